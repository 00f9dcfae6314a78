"""What a run of a user's code prints, and how its failure is reported."""

import os
from pathlib import Path

FAILING = """
    import ctypes, subprocess, sys, warnings
    def chatty(x):
        warnings.warn("coarse mesh")
        ctypes.CDLL(None).printf(b"from C\\n")
        print("\\x1b[31mfirst", *range(200_000), "last", sep="\\n")
        return 0
    def solver(x):
        subprocess.run("echo no $((6 * 7)) licences >&2; exit 3", shell=True, check=True)
    def captured(x):
        subprocess.check_output("echo bad $((6 * 8)) >&2; exit 3", shell=True, stderr=-1)
    def leaves(x):
        sys.exit("gave up")
    def crashes(x):
        ctypes.string_at(0)
"""


def test_what_happened_is_kept_shown_and_quoted(write, values, delab):
    write({"m.py": FAILING})
    names = ["chatty", "solver", "captured", "leaves", "crashes"]
    assert values({name: f"m.py:{name}" for name in names}) == {"chatty": [0]}
    status, here = delab("status", "s").out, f"({Path.cwd()}/m.py, line"
    assert f"exit status 3. {here} 9)\n  | no 42 licences" in status
    assert f"{here} 11)\n  | bad 48" in status
    assert f"SystemExit: gave up {here} 13)" in status
    assert f"by signal 11, Segmentation fault {here} 15)" in status
    logs, failed = delab("logs", "s").out, delab("logs", "s", "--failed").out
    assert all(text in logs for text in ("coarse mesh", "\nfirst\n", "last", "from C", "left out"))
    assert len(logs) < 25_000
    assert "chatty" not in failed
    assert 'm.py", line 9, in solver' in failed


def test_a_log_has_only_the_runs_own_output_and_the_hint_finds_it(start, delab, tmp_path):
    Path("f.py").write_text("def loud(x):\n    print('mine')\n    return x[0]\n")
    usual = "problem=f.py:loud", "problem.bounds=[[0,1]]", "budget=1", "runs=1", "name=s"
    run = "run", *usual, "cluster=serial", "tracking=none", "report=false"
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    start(*run, "algorithm=de", env=cold).ends()
    # Only jde is left to compile, and by then the objective's process is there.
    said = start(*run, "algorithm=de,jde", "--results", "my runs", env=cold).ends()
    assert "`delab logs s --results 'my runs'` shows the output of 2 runs." in said
    logs = delab("logs", "s", "--results", "my runs").out
    assert "mine" in logs and "Compiling" not in logs
