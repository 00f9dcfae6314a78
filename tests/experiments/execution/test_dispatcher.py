"""The order in which the dispatcher starts work and has it stored, on the backends without Ray."""

from pathlib import Path

import pytest

from experiments.execution import progress
from experiments.execution.backends import Task, local, selection
from experiments.execution.clusters import ray_cluster

MODEL = """
import time
def note(name):
    with open("calls", "a") as file:
        print(name, file=file)
    return 0.0
def whole(x): return note("whole")
def parallel(x): return note("parallel")
def fails(x): raise ValueError("mesh")
def slow(x): return time.sleep(1) or 0.0
class Talkative:
    def __init__(self, lower, upper, budget, rng):
        print("the algorithm starts")
        self.point = upper
    def ask(self): return self.point[None]
    def tell(self, points, values): pass
"""
ONE_EVALUATION = "algorithm=de", "problem.bounds=[[0,1]]", "budget=1", "runs=1"
MIXED_STUDY = """
algorithm: de
budget: 1
runs: 1
problems:
  - {name: "m.py:parallel", bounds: [[0, 1]], parallel: true}
  - {name: "m.py:whole", bounds: [[0, 1]]}
"""


@pytest.fixture(autouse=True)
def model():
    Path("m.py").write_text(MODEL)


def test_a_serial_study_notes_a_parallel_runs_end_before_it_opens_the_next(study):
    words = "problem=m.py:fails", "problem.parallel=true", "runs=22"
    assert "2 runs not started" in study(*ONE_EVALUATION, *words, status=1).err


def test_a_serial_study_shows_what_its_first_parallel_run_prints(study):
    words = "algorithm=m.py:Talkative", "problem=m.py:parallel", "problem.parallel=true"
    assert "the algorithm starts" in study(*ONE_EVALUATION[1:], *words).err


def test_a_serial_study_makes_its_whole_runs_first(study):
    Path("s.yaml").write_text(MIXED_STUDY)
    study("study=s.yaml")
    assert Path("calls").read_text().split() == ["whole", "parallel"]


def test_progress_is_shown_while_nothing_is_reported(delab, monkeypatch):
    monkeypatch.setattr(ray_cluster, "is_connected", lambda: False)
    monkeypatch.setattr(selection, "_LOCAL_SECONDS", 600)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    said = delab("run", *ONE_EVALUATION, "problem=m.py:slow", "tracking=none", "report=false").err
    assert said.count("0/1 run,") > 3


def test_the_local_backend_reports_what_came_before_an_error(monkeypatch):
    def do_task(*arguments, **keywords):
        yield "evaluations"
        raise OSError("no more processes")

    monkeypatch.setattr(local, "do_task", do_task)
    backend = local.LocalBackend(isolation=None)
    backend.submit(Task([]))
    backend._thread.join()
    assert backend.poll(0) == ["evaluations"]
    with pytest.raises(OSError, match="no more processes"):
        backend.poll(0)
