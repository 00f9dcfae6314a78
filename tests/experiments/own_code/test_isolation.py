"""Each run of a user's code has its own process, state and noise, but shares compiled code."""

import collections
import random
from pathlib import Path

import numpy as np
import psutil
import scipy.stats

STATEFUL = """
    import random, numba, numpy as np
    DATA, rng, calls = np.random.random(), np.random.default_rng(0), []
    def own(x): return rng.random()
    def numpys(x): return np.random.random()
    def pythons(x): return random.random()
    @numba.njit
    def numbas(x): return np.random.random()
    def drawn_at_import(x): return DATA
    def counter(x):
        calls.append(x)
        return len(calls)
    def argument(x, seen):
        seen[0] += 1
        return seen[0]
"""
UNFORKABLE = {
    "unseeded": "import numpy as np\nrng = np.random.default_rng()\ndef f(x): return rng.random()",
    "file": "file = open('lines', 'rb', 0)\ndef f(x): return int(file.readline())",
    "threads": """
        from concurrent.futures import ThreadPoolExecutor
        pool = ThreadPoolExecutor(1)
        pool.submit(int).result()
        def f(x): return pool.submit(float, 1).result()
    """,
    "memory": "import mmap\nm = mmap.mmap(-1, 1)\ndef f(x):\n    m[0] += 1\n    return m[0]",
}


def test_a_run_depends_on_nothing_that_came_before_it(write, values, capsys):
    write({"m.py": STATEFUL, "lines": "1\n2\n3\n"})
    write({f"with_{name}.py": text for name, text in UNFORKABLE.items()})
    noisy = ["numpys", "pythons", "numbas"]
    problems = {name: f"m.py:{name}" for name in [*noisy, "own", "drawn_at_import", "counter"]}
    problems["list"] = {"name": "m.py:argument", "args": [[0]]}
    problems["array"] = {"name": "m.py:argument", "args": [np.zeros(1)]}
    found = values(problems | {n: f"with_{n}.py:f" for n in UNFORKABLE}, runs=4, time_limit=60)
    assert all(len(set(found[name])) == 4 for name in [*noisy, "unseeded"])
    assert all(
        found[n] == [1] * 4 for n in ["counter", "list", "array", "file", "threads", "memory"]
    )
    assert found["own"] == [np.random.default_rng(0).random()] * 4
    messages = capsys.readouterr().err
    assert messages.count("repeat each other's noise") == 1
    assert messages.count("Each run imports") == len(UNFORKABLE)
    elsewhere = values(problems, runs=2, results="other", cluster="serial")
    assert elsewhere == {name: found[name][:2] for name in problems}
    assert len(set(found["drawn_at_import"])) == 1


FORKING = """
    import multiprocessing, random
    import numpy as np
    def draw(_): return random.random() + np.random.random()
    def pool(x):
        with multiprocessing.get_context("fork").Pool(1) as first:
            with multiprocessing.get_context("fork").Pool(1) as second:
                return first.apply(draw, [0]) - second.apply(draw, [0])
    def lazy(x):
        import torch
        return torch.default_generator.seed
"""
FAKE_TORCH = """
    from types import SimpleNamespace as Space
    cuda = Space(is_initialized=lambda: False)
    default_generator = Space(seed=0)
    default_generator.manual_seed = lambda seed: setattr(default_generator, "seed", seed)
"""


def test_the_global_generators_are_seeded_however_they_are_reached(
    write, values, monkeypatch, capsys
):
    write({"m.py": FORKING, "target/torch/__init__.py": FAKE_TORCH})
    write({"target/torch-1.0.dist-info/RECORD": "torch/__init__.py,,"})
    monkeypatch.syspath_prepend(Path("target").absolute())
    normal, gauss = np.random.normal, random.gauss
    problems = {
        "pool": "m.py:pool",
        "lazy": "m.py:lazy",
        "numpy": lambda x: normal(),
        "python": lambda x: gauss(0, 1),
        "scipy": {"name": lambda x, law: law.rvs(), "args": [scipy.stats.norm(0, 1)]},
    }
    found = values(problems, runs=3)
    assert all(len(set(found[name])) == 3 for name in problems)
    normal(), gauss(0, 1)
    assert values(problems, runs=3, results="other") == found
    values(problems, runs=3)
    messages = capsys.readouterr().err
    assert "15 already stored, 0 to run" in messages
    assert "warning" not in messages


SHARING = """
    import multiprocessing, os, signal, subprocess, time
    from pathlib import Path
    HOME = os.getcwd()
    def square(v): return v * v
    def pool(x):
        with multiprocessing.Pool(2) as workers:
            return sum(workers.map(square, [1, 2]))
    def wander(x):
        os.chdir("/")
        return signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    def leave(x):
        stubborn = f"echo $$ >> {HOME}/pids; trap '' TERM; exec sleep 300"
        subprocess.Popen(stubborn, shell=True, start_new_session=True)
        time.sleep(0.2)
        return 1
    def hang(x):
        subprocess.run(f"sleep 300 & echo $! >> {HOME}/pids; wait", shell=True)
    def scratch(x):
        assert Path("mesh/a.dat").read_text() == "mesh"
        with open("input.txt", "a+") as file:
            file.write("x")
        return -len(Path("input.txt").read_text())
    def fixed(x):
        Path("fixed.txt").write_text("x")
        return 0
"""


def test_a_run_has_its_process_and_its_children_to_itself(write, values, cluster, capsys):
    write({"m.py": SHARING, "mesh/a.dat": "mesh"})
    problems = {name: f"m.py:{name}" for name in ("pool", "wander", "leave", "hang", "fixed")}
    for workdir in ("run", "evaluation"):
        problems[workdir] = {"name": "m.py:scratch", "workdir": workdir, "files": ["mesh"]}
    found = values(problems, runs=2, budget=3, time_limit=2)
    expected = {"pool": 5, "wander": 1, "leave": 1, "fixed": 0, "run": -3, "evaluation": -1}
    assert found == {name: [value] * 2 for name, value in expected.items()}
    pids = list(map(int, Path("pids").read_text().split()))
    assert (len(pids), any(map(psutil.pid_exists, pids))) == (8, False)
    assert not Path("input.txt").exists()
    messages = capsys.readouterr().err
    assert f"time limit of 2 s ({Path.cwd()}/m.py, line 18)" in messages
    assert ("write to the same fixed.txt" in messages) == (cluster == "local")
    assert "input.txt" not in messages


COMPILING = """
    import numba, os
    from numba.core import event
    class Count(event.Listener):
        def on_start(self, event):
            worker = os.environ["NUMBA_CACHE_DIR"].rsplit("/", 2)[0]  # each has its own folder
            with open("compiled", "a") as file:
                print(event.data["dispatcher"].__name__, worker, file=file)
        def on_end(self, event): pass
    event.register("numba:compile", Count())
    SCALE = 1
    @numba.njit
    def direct(x): return x[0]
    @numba.njit
    def helper(x): return x[0]
    def through(x): return helper(x)
    @numba.njit
    def frozen(): return SCALE
    def sets(x):
        global SCALE
        SCALE = 5
        return frozen()
"""


def test_numba_functions_do_not_compile_in_each_run(write, values, cluster):
    write({"m.py": COMPILING})
    assert (
        values({n: f"m.py:{n}" for n in ("direct", "through", "sets")}, runs=7)["sets"] == [5] * 7
    )
    # Ray may serve its two CPUs with any number of workers.
    counts = collections.defaultdict(set)
    for line, count in collections.Counter(Path("compiled").read_text().splitlines()).items():
        counts[line.split()[0]].add(count)
    assert counts["direct"] == counts["advance_with"] == {1}
    assert max(counts["helper"]) == 2  # in a worker's first run, and then for all its later ones
