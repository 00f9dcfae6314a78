"""A slow run has one MLflow run, from its first stored evaluation to its end."""

import math
import time
from pathlib import Path

import pytest

from tracking.history import RunProgress
from tracking.store import ResultsStore

STUDY = "name=s", "algorithm=de", "problem=f.py:f", "problem.bounds=[1,2]", "problem.dim=2"
STUDY += "budget=200", "runs=1"
NAME = "run 0 of de on f.py:f"

pytestmark = pytest.mark.parametrize("destination", ["own", "sqlite", "file"], indirect=True)


@pytest.fixture
def store(study, destination):
    """Return the store of a study whose one run is still to be made."""
    Path("f.py").write_text("def f(x):\n    return float(x @ x)\n")
    study(*STUDY, "--results", "made")
    with ResultsStore(Path("made")) as made, ResultsStore(Path("results"), create=True) as store:
        store.save_study(made.study("s"))
        yield store


def store_progress(store, evaluations, best):
    [cell] = store.study("s").cells
    store.history.save([], [RunProgress(cell.key, 0, evaluations, best, b"", time.time())])


@pytest.mark.parametrize("single_runs", [True, False])
def test_it_stops_goes_on_and_finishes_in_place(
    store, study, destination, synchronizer, single_runs
):
    def shown():
        [run] = destination.runs("s/runs").values()
        return run.info.run_id, run.info.status

    command = synchronizer(single_runs)
    store_progress(store, 3, 7.0)
    command.update(final=False)
    run_id, status = shown()
    assert status == "RUNNING"
    command.update(final=True)
    assert shown() == (run_id, "KILLED")

    command = synchronizer(single_runs, since=time.time())
    command.update(final=False)
    assert shown() == (run_id, "KILLED")  # until it stores another evaluation
    store_progress(store, 5, 6.0)
    command.update(final=False)
    assert shown() == (run_id, "RUNNING")

    study(*STUDY)
    for final in (False, True):
        command.update(final)
        assert shown() == (run_id, "FINISHED")
    run = destination.runs("s/runs")[NAME]
    curve = destination.history(run, "best")
    [stored] = store.runs(store.study("s").cells[0])
    assert (curve[3], curve[200], run.data.metrics["best"]) == (7, *[stored.value[-1]] * 2)
    assert run.data.metrics["log10 best"] == math.log10(stored.value[-1])
    assert (run.data.metrics["share done"], run.data.params["run_seed"]) == (1, str(stored.seed))


def test_it_fails_in_place_and_goes_with_its_cell(store, study, destination, synchronizer):
    command = synchronizer()
    store_progress(store, 3, None)
    command.update(final=False)
    store.save_failure(store.study("s").cells[0].key, 0, "no licence")
    command.update(final=True)
    assert destination.runs("s/runs")[NAME].info.status == "FAILED"
    study(*STUDY, "algorithm=jade", "keep=false")
    command.update(final=True)
    assert list(destination.runs("s/runs")) == ["run 0 of jade on f.py:f"]
