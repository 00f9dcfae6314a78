"""`suggest`, `report`, `cancel` and `pending`, with a journal that several optimizers share."""

import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from de_core import InputError, Optimizer, minimize

BOUNDS = [(-5, 5)] * 2
LAB = {"bounds": BOUNDS, "budget": 40, "journal": "lab.journal"}
MODES = [{"asynchronous": True}, {"algorithm": "jde", "pop_size": 6}]


def bowl(x):
    return float(x @ x)


def ids(trials):
    return [trial.id for trial in trials]


@pytest.mark.parametrize("mode", MODES)
def test_each_call_may_be_made_by_a_new_optimizer(mode):
    def finish(lab):
        rng, made = np.random.default_rng(0), []
        while not lab().done:
            lab().suggest(3)
            pending = lab().pending
            trial = pending[rng.integers(len(pending))]
            if rng.random() < 0.2:
                lab().cancel(trial.id)
            else:
                lab().report(trial.id, bowl(trial.x))
                made.append((trial.id, trial.x.tolist()))
        return made, lab().result.fun, lab().result.nfev

    one = Optimizer(BOUNDS, budget=40, seed=5, **mode)
    made, best, count = finish(lambda: one)
    assert (best, count) == (min(bowl(np.array(x)) for _, x in made), 40)
    assert finish(lambda: Optimizer(**LAB, seed=5, **mode)) == (made, best, count)


def test_two_optimizers_and_a_pickled_one_see_each_other():
    first, second = (Optimizer(**LAB, asynchronous=True) for _ in range(2))
    third = pickle.loads(pickle.dumps(first))
    assert (ids(first.suggest(2)), ids(second.suggest(2))) == ([0, 1], [2, 3])
    third.report(2, 7.0)
    second.cancel(0)
    assert ids(first.pending) == ids(second.pending) == [1, 3]
    assert (first.result.fun, first.result.nfev) == (7, 1)


WORKER = """
import de_core
lab = de_core.Optimizer([(-5, 5)] * 2, budget=150, asynchronous=True, journal="lab.journal")
while trials := lab.suggest():
    lab.report(trials[0].id, trials[0].x @ trials[0].x)
    print(trials[0].id)
"""


def test_processes_at_once_share_the_budget():
    command = [sys.executable, "-c", WORKER]
    workers = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(3)]
    printed = b"".join(worker.communicate()[0] for worker in workers)
    assert sorted(map(int, printed.split())) == list(range(150))
    assert Optimizer(**LAB | {"budget": 150}, asynchronous=True).result.fun < 1e-6


def test_a_cancelled_trial_neither_ranks_nor_counts_and_a_failed_one_does():
    lab = Optimizer(BOUNDS, budget=3, asynchronous=True)
    assert ids(lab.suggest(9)) == [0, 1, 2]
    lab.cancel(0)
    lab.report(1, math.nan)
    assert ids(lab.suggest(9)) == [3]
    lab.report(2, 4), lab.report(3, 5)
    assert (lab.done, lab.result.nfev, lab.result.fun, lab.suggest()) == (True, 3, 4, [])


def test_a_generation_waits_for_its_values_and_gives_a_cancelled_point_again():
    lab = Optimizer(BOUNDS, "de", pop_size=4)
    trials = lab.suggest(9)
    lab.report(1, 3.0)
    assert (len(trials), lab.suggest(), lab.result.fun) == (4, [], 3)
    lab.cancel(0)
    assert [(t.id, t.x.tolist()) for t in lab.suggest(9)] == [(4, trials[0].x.tolist())]


def test_a_bad_report_changes_nothing():
    lab = Optimizer(**LAB, asynchronous=True)
    lab.suggest(2)
    lab.report(0, 1.0)
    before = Path("lab.journal").read_bytes()
    for id, value, message in [
        (0, 2.0, "has been reported"),
        (5, 2.0, "has not been suggested"),
        (1, "broke", "trial 1 must give a real number"),
        (1, None, "trial 1 must give a real number"),
    ]:
        with pytest.raises(InputError, match=message):
            lab.report(id, value)
    assert (Path("lab.journal").read_bytes(), ids(lab.pending)) == (before, [1])


def test_another_call_and_a_removed_journal_are_refused():
    lab = Optimizer(**LAB, asynchronous=True)
    with pytest.raises(InputError, match="its asynchronous differs"):
        Optimizer(**LAB)
    Path("lab.journal").unlink()
    with pytest.raises(InputError, match="has been removed"):
        lab.suggest()


@pytest.mark.parametrize("mode", MODES)
def test_ask_and_tell_with_a_journal_give_the_points_of_minimize(counted, mode):
    call = LAB | mode | {"seed": 2, "constraints": {sum: {"low": 1}}}
    expected = minimize(f := counted(bowl), **call | {"journal": None})
    g = counted(bowl)
    while not (lab := Optimizer(**call)).done:
        lab.tell([g(x) for x in lab.ask()])
    assert (g.points, lab.result.fun) == (f.points, expected.fun)


@pytest.mark.parametrize("mode", MODES)
def test_minimize_and_an_optimizer_go_on_from_each_others_journal(counted, mode):
    minimize(f := counted(bowl), **LAB, **mode, callback=lambda progress: progress.nfev > 10)
    lab = Optimizer(**LAB, **mode)
    for trial in lab.suggest(4):
        lab.report(trial.id, f(trial.x))
    assert minimize(f, **LAB, **mode).nfev == len(f.points) == 40


def test_suggest_after_ask_is_refused():
    lab = Optimizer(BOUNDS)
    lab.ask()
    with pytest.raises(InputError, match="has begun with ask"):
        lab.suggest()


@pytest.mark.parametrize(
    ("options", "returned"),
    [
        ({"constraints": {"gap": {"high": 1}}}, (3.0, 0.0)),
        ({"objectives": {"cost": "min"}}, {"cost": 3.0}),
    ],
)
def test_nan_alone_reports_a_failure_whatever_else_is_returned(options, returned):
    Optimizer(**LAB, **options).suggest(2)
    Optimizer(**LAB, **options).report(0, math.nan)
    Optimizer(**LAB, **options).report(1, returned)
    result = Optimizer(**LAB, **options).result
    assert (result.nfev, result.fun, result.feasible) == (2, 3, True)


def test_no_constraint_may_be_named_value():
    with pytest.raises(InputError, match="needs another name"):
        Optimizer(BOUNDS, objectives={"cost": "min"}, constraints={"value": {"low": 5}})


def test_an_optimizer_with_the_earlier_budget_is_told_that_the_journal_has_gone_on():
    for budget in (4, 8):
        optimizer = Optimizer(**LAB | {"budget": budget}, asynchronous=True)
        for trial in optimizer.suggest(4):
            optimizer.report(trial.id, bowl(trial.x))
    with pytest.warns(UserWarning, match="larger budget than 4"):
        assert Optimizer(**LAB | {"budget": 4}, asynchronous=True).done
