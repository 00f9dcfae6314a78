"""Slow objectives in a study: journals, parallel evaluations, failures and programs."""

import csv
import io
import json
import math
import os
import shlex
import signal
import sqlite3
import sys
import textwrap
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import pytest

MODEL = """
    import ctypes, os, time
    import numpy as np
    def note(x):
        with open(os.environ.get("CALLS", "calls"), "a") as file:
            file.write(f"{os.getppid()} {x[0]!r}\\n")
    def fast(x): return float(x @ x)
    def slow(x, pause=0.01):
        note(x)
        time.sleep(pause)
        return fast(x)
    pauses = [0.3] * 3
    def warms_up(x):
        if pauses: time.sleep(pauses.pop())
        return fast(x)
    def noisy(x): return fast(x) + np.random.random()
    def breaks(x):
        if os.path.exists("broken") and len(open("calls").readlines()) >= 17:
            raise RuntimeError("no licence")
        return slow(x)
    def moody(x):
        print("trying", x[0])
        if x[0] > 0.8: raise ValueError("mesh")
        if x[0] > 0.6: ctypes.string_at(0)
        if x[0] < -0.8: time.sleep(60)
        return fast(x)
    def never(x):
        note(x)
        raise ValueError("mesh")
    def named(width, height): return (width - 2) ** 2 + height
    class Search:
        def __init__(self, lower, upper, budget, rng): self.rng, self.centre = rng, upper
        def ask(self): return self.centre * self.rng.random((5, 2))
        def tell(self, points, values): self.centre = points[values.argmin()]
"""
USUAL = "name=s algorithm=de algorithm.pop_size=8 problem.bounds=[-1,1] problem.dim=2 runs=1"
USUAL += " tracking=none report=false"


@pytest.fixture(autouse=True)
def model():
    Path("m.py").write_text(textwrap.dedent(MODEL))


@pytest.fixture
def run(delab, cluster):
    def run(words, status=0, cluster=cluster):
        return delab(
            "run", *USUAL.split(), f"cluster={cluster}", *shlex.split(words), status=status
        )

    return run


@pytest.fixture
def history(delab):
    def history(*words):
        text = delab("export", "s", "--format", "evaluations", *words).out
        return list(csv.DictReader(io.StringIO(text)))

    return history


def calls():
    return Path("calls").read_text().splitlines() if Path("calls").exists() else []


def test_parallel_runs_have_the_numbers_of_serial_ones(run, exported, history):
    study = "algorithm=de,auto,sacdehas,m.py:Search problem=m.py:fast budget=30 target=0.004 runs=2"
    run(f"{study} problem.parallel=true")
    run(f"{study} --results serial", cluster="serial")
    assert exported("s") == exported("s", "--results", "serial")
    rows = history()
    assert all(
        float(r["value"]) == pytest.approx(float(r["x1"]) ** 2 + float(r["x2"]) ** 2) for r in rows
    )
    assert {row["algorithm"] for row in rows} == {"de", "auto", "sacdehas", "m.py:Search"}


@pytest.mark.parametrize(
    ("words", "advice"),
    [("", "problem.parallel=true"), ("problem.parallel=true", "algorithm.batch=2")],
)
def test_a_slow_run_that_leaves_workers_waiting_says_how_to_use_them(run, cluster, words, advice):
    study = f"algorithm=auto problem=m.py:slow problem.args.pause=0.1 budget=24 runs=1 {words}"
    assert (advice in run(study).err) == (cluster != "serial")
    assert "batch=" not in run(f"{study} algorithm.batch=2").err


def test_the_noise_of_a_parallel_evaluation_follows_from_its_number(run, history):
    study = "problem=m.py:noisy problem.parallel=true budget=16"
    run(study)
    run(f"{study} --results serial", cluster="serial")
    here, there = ([row["value"] for row in history(*at)] for at in ([], ["--results", "serial"]))
    noise = {
        round(float(r["value"]) - float(r["x1"]) ** 2 - float(r["x2"]) ** 2, 9) for r in history()
    }
    assert (here, len(noise)) == (there, 16)


@pytest.mark.parametrize("then", ["", "problem.parallel=true", "problem.on_error=skip"])
def test_a_failed_run_goes_on_from_its_stored_evaluations(run, delab, exported, history, then):
    Path("broken").touch()
    Path("calls").touch()
    run("problem=m.py:breaks budget=40", status=1)
    assert "17/40" in delab("status", "s").out
    [best] = json.loads(delab("best", "s", "--format", "json").out)
    assert (best["value"], best["finished"]) == (min(float(r["value"]) for r in history()), False)
    Path("broken").unlink()
    run(f"problem=m.py:breaks budget=40 keep=false {then}")
    assert (len(calls()), [int(row["evaluation"]) for row in history()]) == (40, list(range(1, 41)))
    assert "best so far" not in delab("status", "s").out
    run("problem=m.py:breaks budget=40 --results unbroken", cluster="serial")
    assert exported("s")[0]["value"] == exported("s", "--results", "unbroken")[0]["value"]


def test_a_fast_function_leaves_no_history(run, delab):
    run("problem=m.py:fast budget=3000")
    assert "no stored evaluations" in delab("export", "s", "--format", "evaluations", status=2).err


@pytest.mark.parametrize("parallel", ["false", "true"])
def test_an_error_a_crash_and_a_hang_can_be_skipped(run, delab, history, exported, parallel):
    study = f"problem=m.py:moody budget=24 seed=3 problem.timeout=0.4 problem.parallel={parallel}"
    assert "evaluations failed and ranked last" in run(f"{study} problem.on_error=skip").err
    skipped = [row for row in history() if row["failure"]]
    causes = {"ValueError: mesh": (0.8, 1), "Segmentation": (0.6, 0.8), "timeout": (-1, -0.8)}
    for cause, (low, high) in causes.items():
        rows = [row for row in skipped if cause in row["failure"]]
        assert rows
        assert all(low < float(row["x1"]) < high for row in rows)
    for row in skipped:
        assert row["output"].count("trying") >= 1
        assert row["output"].startswith(f"trying {row['x1']}")
        assert math.isnan(float(row["value"] or "nan"))
    assert delab("logs", "s", "--failed").out.count("== evaluation") == len(skipped)
    assert float(exported("s")[0]["value"]) < 1
    assert f"{len(skipped)} evaluations failed" in run(f"{study} problem.on_error=skip").err
    assert "run 0 of de" in run(f"{study} name=strict", status=1).err


@pytest.mark.parametrize("parallel", ["false", "true"])
def test_a_timeout_fails_the_run_by_default(run, parallel):
    study = "problem=m.py:slow problem.args.pause=60 problem.timeout=0.2 budget=1"
    error = run(f"{study} problem.parallel={parallel}", status=1).err
    assert "evaluation 1" in error
    assert "past the timeout of 0.2 s" in error


@pytest.mark.parametrize("parallel", ["false", "true"])
def test_twenty_failures_from_the_start_stop_it(run, parallel):
    study = f"problem=m.py:never problem.on_error=skip budget=32 problem.parallel={parallel}"
    error = run(study, status=1).err
    assert "its first 20 evaluations all failed. The last: ValueError: mesh" in error
    assert 20 <= len(calls()) <= 24
    assert "repeat the command" in error
    assert "its first 32 evaluations all failed" in run(study, status=1).err
    assert 20 + 32 <= len(calls()) <= 24 + 32


SOLVER = f"""#!{sys.executable} -S
import os, sys
width, height, note = sys.argv[2], sys.argv[3].removeprefix("--height="), sys.argv[4]
assert not os.path.exists("scratch") and note == "$(touch made); a b"
open("scratch", "w").close()
print("meshing")
if float(width) > 4.5:
    sys.exit("too wide")
print(repr(float(width) * float(open("mesh.dat").read()) + float(height)).replace("e", "D"), "\\n")
"""
STUDY = """
algorithm: {name: de, pop_size: 8}
budget: 24
runs: 1
problems:
  - label: beam
    command: [./solver, --width, {width}, "--height={height}", "{note}"]
    variables: {width: {low: 1, high: 5}, height: {low: 1, high: 9}}
    args: {note: "$(touch made); a b"}
    files: [mesh.dat]
    on_error: skip
"""


@pytest.fixture
def solver():
    Path("solver").write_text(SOLVER)
    Path("solver").chmod(0o755)
    Path("mesh.dat").write_text("3")
    Path("s.yaml").write_text(STUDY)


def test_a_program_is_an_objective(solver, delab, history, cluster):
    command = "run", "study=s.yaml", "tracking=none", "report=false", f"cluster={cluster}"
    messages = delab(*command).err
    rows = history()
    for row in rows:
        width, height = float(row["width"]), float(row["height"])
        if width > 4.5:
            assert "solver ended with exit status 1" in row["failure"]
            assert "too wide" in row["output"]
        else:
            assert float(row["value"]) == width * 3 + height  # to the last bit
    assert any(row["failure"] for row in rows)
    advice = messages.count("times differ widely")  # which a busy machine can make true
    assert messages.count("warning") - advice == 1
    assert not {"made", "scratch"} & set(os.listdir())
    best = min((row for row in rows if not row["failure"]), key=lambda row: float(row["value"]))
    assert f"width = {best['width']}\n  height = {best['height']}" in delab("best", "s").out
    assert "1 already stored" in delab(*command).err
    for edited in ("solver", "mesh.dat"):
        Path(edited).write_text(Path(edited).read_text() + "\n")
        assert "0 already stored" in delab(*command).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{height}", "{heigth}", "has {heigth}, which is none of width, height, note"),
        ('"--height={height}", ', "", 'lacks "{height}"'),
        ("./solver", "./solve", "there is no program ./solve"),
        ("--width", "'|'", "no shell runs the command"),
        ("low: 1, high: 9", "low: 9, high: 1", "height has its `low` above"),
        ("skip", "ignore", "unknown on_error"),
    ],
)
def test_a_bad_command_is_refused_before_it_runs(solver, delab, old, new, message):
    Path("s.yaml").write_text(STUDY.replace(old, new))
    assert message in delab("run", "study=s.yaml", "--dry-run", status=2).err


def test_a_program_must_end_with_a_number_and_may_take_the_whole_point(study, history):
    options = "name=s", "algorithm=de", "problem.bounds=[[0,1],[2,3]]", "budget=2", "runs=1"
    error = study(*options, "problem.command=[echo,{x}]", status=1).err
    assert "must be one number, not '0." in error
    study(*options, "problem.command=printf '%s\\n' {x}", "keep=false")
    assert [row["value"] for row in history()] == [row["x2"] for row in history()]


def script(path, text):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{text}\n")
    Path(path).chmod(0o755)


WRAPPED = "name=s", "algorithm=de", "problem.bounds=[[0,1]]", "budget=2", "runs=1"
WRAPPED += ("problem.command=[./wrapper,{x}]",)


@pytest.mark.parametrize("by_its_path", [True, False])
def test_a_program_behind_a_wrapper_is_in_the_key(study, exported, monkeypatch, by_its_path):
    real = Path("elsewhere/real").absolute()
    monkeypatch.setenv("PATH", f"{real.parent}:{os.environ['PATH']}")
    script("wrapper", f'set -e\nexec {real if by_its_path else real.name} "$@"')
    for value in (1, 2):
        script(real, f"echo {value}")
        study(*WRAPPED)
        assert float(exported("s")[0]["value"]) == value


def test_an_unfinished_run_does_not_go_on_with_values_of_a_solver_since_rebuilt(run, history):
    Path("m.py").write_text(
        "import os, subprocess, time\n"
        "calls = []\n"
        "def f(x):\n"
        "    calls.append(time.sleep(0.01))\n"
        "    if len(calls) == 5 and os.path.exists('broken'): os._exit(1)\n"
        "    return float(subprocess.check_output('./real'))\n"
    )
    script("real", "echo 1")
    Path("broken").write_text("")
    run("problem=m.py:f budget=50", status=1)
    assert {row["value"] for row in history()} == {"1.0"}
    script("real", "echo 2")
    Path("broken").unlink()
    run("problem=m.py:f budget=50 keep=false")
    assert {row["value"] for row in history()} == {"2.0"}


def test_a_program_is_not_waited_for_once_it_has_exited(study, exported):
    script("wrapper", "sleep 300 &\necho 1")
    study(*WRAPPED, "problem.timeout=20")
    assert float(exported("s")[0]["value"]) == 1


def test_a_program_gets_a_flag_in_one_spelling(study, exported):
    script("wrapper", '[ "$2" = true ] && [ "$3" = true ] && echo 1')
    study(*WRAPPED[:-1], "problem.command=[./wrapper,{x},true,{fine}]", "problem.args.fine=true")
    assert float(exported("s")[0]["value"]) == 1


def test_a_program_that_only_diverges_is_pointed_out(study):
    script("wrapper", "sleep 0.01; echo NaN")
    assert "no finite value after 20 evaluations" in study(*WRAPPED, "budget=40").err


def test_what_a_program_prints_does_not_command_the_terminal(study, delab):
    script("wrapper", r"printf 'a\033[2Jb\n'; exit 1")
    study(*WRAPPED, status=1)
    shown = delab("status", "s").out + delab("logs", "s").out
    assert "| a" in shown
    assert "\x1b" not in shown


def test_a_parallel_run_builds_its_target_once_and_shares_it_with_no_other(run, history):
    Path("built.py").write_text(
        "class Counter:\n"
        "    def __init__(self): self.calls = 0\n"
        "    def __call__(self, x):\n"
        "        self.calls += 1\n"
        "        return self.calls\n"
    )
    words = "problem={_target_:built.Counter} problem.parallel=true budget=8 runs=2"
    run(words, cluster="serial")
    assert [float(row["value"]) for row in history()] == [1, 2, 3, 4, 5, 6, 7, 8] * 2


def test_building_is_outside_the_timeout_and_is_not_repeated_as_runs_take_turns(run):
    Path("built.py").write_text(
        "import os, time\n"
        "class Model:\n"
        "    def __init__(self): print(os.getppid(), file=open('built', 'a')), time.sleep(1)\n"
        "    def __call__(self, x): return x @ x\n"
    )
    run("problem={_target_:built.Model} problem.parallel=true problem.timeout=0.8 budget=40 runs=2")
    by_host = Counter(Path("built").read_text().split())
    assert max(by_host.values()) <= 2 * 2  # for each run's algorithm, and for its evaluations


def test_waiting_behind_other_runs_is_outside_the_time_limit(run):
    words = "problem=m.py:slow problem.args.pause=0.25 problem.parallel=true budget=10"
    run(f"{words} runs=4 time_limit=4", cluster="local")
    assert "time limit" in run(f"{words} name=t seed=5 time_limit=0.6", status=1).err


def test_a_failure_after_the_target_was_met_does_not_count(run, exported):
    Path("m.py").write_text(
        "import os, time\n"
        "def f(x):\n"
        "    if not os.path.exists('first'): open('first', 'w').write(repr(x))\n"
        "    if open('first').read() != repr(x): raise ValueError('mesh')\n"
        "    return time.sleep(1) or 0\n"
    )
    run("problem=m.py:f budget=1 name=first")
    run("problem=m.py:f budget=8 target=0 problem.parallel=true")
    assert float(exported("s")[0]["value"]) == 0


def test_a_run_that_goes_on_under_another_environment_says_so(run, monkeypatch):
    Path("broken").touch()
    Path("calls").touch()
    monkeypatch.setenv("CALLS", "calls")
    run("problem=m.py:breaks budget=30", status=1, cluster="serial")
    Path("broken").unlink()
    monkeypatch.setenv("CALLS", "other")
    assert "variable CALLS" in run("problem=m.py:breaks budget=30", cluster="serial").err


def test_a_function_gets_its_variables_by_name(study, delab):
    variables = "problem.variables={height:{low:3,high:3},width:{low:2,high:2}}"
    study("name=s", "algorithm=de", "problem=m.py:named", variables, "budget=5", "runs=1")
    assert json.loads(delab("best", "s", "--format", "json").out) == [
        {"problem": "m.py:named", "dim": 2, "algorithm": "de", "run": 0, "value": 3}
        | {"feasible": True, "x": {"height": 3, "width": 2}, "finished": True}
    ]


def points_of_running():
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect("file:results/mlflow.db?mode=ro", uri=True)) as db,
    ):
        sql = "SELECT count(*) FROM runs JOIN metrics USING (run_uuid) WHERE status = 'RUNNING'"
        return db.execute(f"{sql} AND key = 'best'").fetchone()[0]
    return 0


def stored():
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect("file:results/results.db?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM evaluations").fetchone()[0]
    return 0


@pytest.mark.faults
@pytest.mark.parametrize("words", ["cluster=serial", "cluster=local", "problem.parallel=true"])
def test_a_kill_repeats_only_what_was_in_flight(start, study, exported, words):
    command = [*USUAL.split(), "problem=m.py:slow", "problem.args.pause=0.1", "budget=70"]
    for count in (15, 40):
        running = start("run", *command, words, "cluster.workers=2")
        running.until(lambda count=count: stored() >= count)
        running.process.kill()
        running.ends(-signal.SIGKILL)
    start("run", *command, words).ends()
    assert 70 <= len(calls()) <= 70 + 2 * (2 + 10)  # two workers, and a second
    assert ("add problem.parallel=true" in running.output) == (words == "cluster=local")
    study(*command, "problem.args.pause=0", "--results", "unbroken")
    assert exported("s")[0]["value"] == exported("s", "--results", "unbroken")[0]["value"]


@pytest.mark.faults
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_slow_run_can_be_watched_and_none_stays_running(start, mlflow_runs, ending):
    words = [*USUAL.split(), "problem=m.py:slow", "problem.args.pause=0.2", "budget=5000"]
    command = start("run", *words, "cluster=serial", "tracking=mlflow")
    command.until(
        lambda: points_of_running() >= 2 and "/5,000 evaluations, best " in command.output
    )
    assert [run.info.status for run in mlflow_runs("s/runs").runs] == ["RUNNING"]
    command.process.send_signal(ending)
    command.ends(130 if ending == signal.SIGINT else -ending)
    assert [run.info.status for run in mlflow_runs("s/runs").runs] == ["KILLED"]


@pytest.mark.faults
def test_after_a_power_cut_a_command_for_another_study_marks_what_ran_as_killed(start, mlflow_runs):
    words = [*USUAL.split(), "cluster=serial", "tracking=mlflow"]
    command = start("run", *words, "problem=m.py:slow", "problem.args.pause=0.2", "budget=5000")
    command.until(points_of_running)
    start("run", *words, "name=t", "problem=m.py:fast", "budget=9").ends()
    assert points_of_running()  # it still runs
    for process in command.living():
        process.kill()
    command.process.kill()
    command.process.wait()
    assert points_of_running()
    start("run", *words, "name=t", "problem=m.py:fast", "budget=9").ends()
    assert [run.info.status for run in mlflow_runs("s/runs").runs] == ["KILLED"]


@pytest.mark.faults
def test_sigterm_has_its_own_status_while_ray_is_awaited(start):
    words = "problem=m.py:slow problem.args.pause=0.3 problem.parallel=true budget=500"
    command = start("run", *USUAL.split(), *words.split(), "cluster=local")
    command.until(stored)
    command.process.terminate()
    command.ends(143)


def test_the_last_progress_line_has_the_best_of_evaluations_that_were_not_stored(run, exported):
    shown = run("problem=m.py:warms_up budget=5000").err
    assert f"5,000/5,000 evaluations, best {float(exported('s')[0]['value']):.6g}, " in shown
