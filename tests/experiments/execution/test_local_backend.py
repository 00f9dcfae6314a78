"""With cluster=auto, a user's code begins here, and Ray starts only if that takes long."""

import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from experiments.execution.backends import selection
from experiments.execution.clusters import ray_cluster, resources
from experiments.execution.clusters.ray_import import RayStartError

MODEL = """
import os, time
def threads(x): return float(os.environ.get("OMP_NUM_THREADS", 0))
def slow(x, pause=0.05):
    with open("calls", "a") as file:
        print(os.getpid(), file=file)
    time.sleep(pause)
    return float(x @ x)
"""
STUDY = "name=s algorithm=de algorithm.pop_size=8 problem.bounds=[-1,1] problem.dim=2 budget=40"
STUDY = (*STUDY.split(), "runs=3", "tracking=none", "report=false")


@pytest.fixture(autouse=True)
def model(monkeypatch):
    Path("m.py").write_text(MODEL)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(ray_cluster, "is_connected", lambda: False)


@pytest.fixture
def no_ray(monkeypatch):
    """Ray fails to start, after doing what is in `meanwhile`."""

    def connect(options):
        for step in connect.meanwhile:
            step()
        raise RayStartError("it was asked for")

    connect.meanwhile = []
    monkeypatch.setattr(ray_cluster, "connect", connect)
    return connect


def stored():
    uri = "file:results/results.db?mode=ro"
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as db:
        return db.execute("SELECT count(*) FROM evaluations").fetchone()[0]
    return 0


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def ctrl_c():
    raise KeyboardInterrupt


def names(processes):
    with suppress(psutil.Error):
        return [process.name() for process in processes]
    return []


def values(rows):
    return [row["value"] for row in rows]


def test_a_quick_study_needs_no_ray_and_has_a_workers_threads(delab, exported, no_ray, monkeypatch):
    monkeypatch.setattr(selection, "_LOCAL_SECONDS", 600)
    assert "Ray" not in delab("run", *STUDY, "problem=m.py:threads").err
    assert values(exported("s")) == ["1.0"] * 3


@pytest.mark.parametrize(("words", "threads"), [((), "1.0"), (["cluster.cpus_per_run=2"], "2.0")])
def test_a_serial_run_has_the_threads_that_ray_would_give_it(study, exported, words, threads):
    study(*STUDY, "problem=m.py:threads", *words)
    assert values(exported("s")) == [threads] * 3


def test_the_last_run_is_finished_without_ray(delab, no_ray, monkeypatch):
    monkeypatch.setattr(selection, "_LOCAL_SECONDS", 0.05)
    monkeypatch.setattr(resources, "allotted_cpus", lambda: 4)
    said = delab("run", *STUDY, "problem=m.py:slow", "runs=1", "budget=80").err
    assert "Ray" not in said
    assert "can keep only 1 of 4 workers busy" in said


@pytest.mark.parametrize(
    "words", ["cluster.workers=2", "time_limit=600", "problem.parallel=true", "budget=1e7"]
)
def test_what_ray_has_to_count_stop_or_share_does_not_begin_here(delab, no_ray, monkeypatch, words):
    monkeypatch.setattr(selection, "_LOCAL_SECONDS", 600)
    no_ray.meanwhile.append(ctrl_c)
    delab("run", *STUDY, "problem=m.py:slow", words, status=130)
    assert not Path("calls").exists()


def test_evaluations_are_stored_while_ray_starts(delab, study, exported, no_ray, monkeypatch):
    monkeypatch.setattr(selection, "_LOCAL_SECONDS", 0.05)
    no_ray.meanwhile.append(lambda: until(stored))
    assert "Ray did not start" in delab("run", *STUDY, "problem=m.py:slow", "runs=2").err
    assert len(Path("calls").read_text().split()) == 2 * 40
    study(*STUDY, "problem=m.py:slow", "runs=2", "problem.args.pause=0", "--results", "serial")
    assert values(exported("s")) == values(exported("s", "--results", "serial"))


def test_ctrl_c_ends_the_run_that_is_under_way(delab, no_ray, monkeypatch):
    monkeypatch.setattr(selection, "_LOCAL_SECONDS", 0.05)
    has_begun = Path("calls").exists
    no_ray.meanwhile += [lambda: until(has_begun), ctrl_c]
    delab("run", *STUDY, "problem=m.py:slow", "problem.args.pause=600", status=130)
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("calls").read_text()), 0)


@pytest.mark.faults
def test_ray_takes_over_and_no_evaluation_is_made_twice(start, study, exported):
    command = *STUDY, "problem=m.py:slow", "runs=6"
    running = start("run", *command)
    running.until(lambda: "raylet" in names(running.living()))
    running.ends()
    assert len(Path("calls").read_text().split()) == 6 * 40
    study(*command, "problem.args.pause=0", "--results", "serial")
    assert values(exported("s")) == values(exported("s", "--results", "serial"))
