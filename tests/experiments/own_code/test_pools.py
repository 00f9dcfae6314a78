"""A process pool inside a study's objective runs the snapshot, with noise of its own."""

import itertools
import json
import sys
from pathlib import Path

import pytest

from de_core.worker.snapshot.access_tracker import AccessTracker
from experiments import load_results, run_study

pytestmark = pytest.mark.long

MODEL = """
import json, multiprocessing, os
from concurrent.futures import ProcessPoolExecutor
import numpy as np

DATA = np.random.random()
np.random.seed(0)

def part(_):
    return "first version", DATA, np.random.random()

def in_pool(method):
    with multiprocessing.get_context(method).Pool(1) as pool:
        return pool.map(part, [0])

def in_executor(method):
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        return list(pool.map(part, [0]))

def in_joblib():
    from joblib import Parallel, delayed
    return Parallel(2)(delayed(part)(k) for k in range(2))

def log(parts):
    with open(os.environ["PARTS"], "a") as file:
        print(json.dumps([part(0), *parts]), file=file)
    return 0

def cost(x):
    if not os.path.exists("edit"):  # the edit has started the run again
        return 0
    os.replace("edit", "model.py")
    forked = in_pool("fork") + in_pool("forkserver") + in_executor("forkserver")
    return log(forked + in_pool("spawn") + in_joblib())
"""
BARE = "cluster=serial", "tracking=none", "report=false", "name=s", "algorithm=de"


@pytest.fixture
def parts(monkeypatch):
    """Gives a list for each evaluation, of what its own process and its children returned."""
    monkeypatch.setenv("PARTS", str(Path("parts").absolute()))
    return lambda: list(map(json.loads, Path("parts").read_text().splitlines()))


def test_children_import_the_snapshot_and_draw_apart(parts):
    Path("model.py").write_text(MODEL)
    Path("edit").write_text(MODEL.replace("first version", "later version"))
    run_study(*BARE, problem={"name": "model.py:cost", "bounds": [[0, 1]]}, budget=1, runs=1)
    [evaluation] = parts()
    versions, data, noise = zip(*evaluation, strict=True)
    assert set(versions) == {"first version"}
    assert len(set(data)) == 1
    assert len(set(noise)) == len(noise) == 7


def test_a_pool_that_starts_with_the_import_draws_apart_in_each_run(parts):
    kept = 'POOL = multiprocessing.get_context("fork").Pool(1)\n'
    Path("model.py").write_text(MODEL + kept + "def cost(x): return log(POOL.map(part, [0]))")
    run_study(*BARE, problem={"name": "model.py:cost", "bounds": [[0, 1]]}, budget=1, runs=2)
    assert len({noise for _, _, noise in itertools.chain(*parts())}) == 4


def test_a_scripts_function_reaches_a_child_that_is_not_forked():
    script = {"__name__": "__main__"}
    program = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
def part():
    return 7
def cost(x):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(part).result()
"""
    exec(program, script)
    run_study(*BARE, problem={"name": script["cost"], "bounds": [[0, 1]]}, budget=1, runs=1)
    assert load_results("s").value.tolist() == [7]


def test_a_pool_is_noticed_before_the_run_ends(monkeypatch):
    """Evaluations are stored meanwhile, and must not be those of an edited file."""
    tracker = AccessTracker()
    monkeypatch.setitem(sys.modules, "multiprocessing.popen_forkserver", None)
    assert tracker.started_python
