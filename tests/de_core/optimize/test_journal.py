import importlib
import json
import multiprocessing
import sys
import warnings
from pathlib import Path

import numba
import numpy as np
import pytest

from de_core import InputError, list_algorithms, minimize

BOUNDS = [(-5, 5)] * 3
DE = {"algorithm": "de", "pop_size": 10, "budget": 60, "journal": "fit.journal"}


def bowl(x):
    return float(((x - 1) ** 2).sum())


class Counting:
    """It stops the run at one of its calls, as Ctrl-C would."""

    def __init__(self, stop_at=None):
        self.calls, self.stop_at = 0, stop_at

    def __call__(self, x):
        self.calls += 1
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        value, x[:] = bowl(x), 0  # what it does to its argument is not what is stored
        return value


def same(a, b):
    return (a.fun, a.nfev, a.nit, a.x.tolist()) == (b.fun, b.nfev, b.nit, b.x.tolist())


def evaluations():
    lines = map(json.loads, Path("fit.journal").read_text().splitlines())
    return [line for line in lines if "evaluation" in line]


@pytest.mark.parametrize("algorithm", list_algorithms())
def test_a_call_goes_on_where_it_stopped_and_ends_as_an_unbroken_one(algorithm):
    options, function = {"budget": 300, "seed": 1, "pop_size": 12}, Counting(stop_at=172)
    with pytest.raises(KeyboardInterrupt):
        minimize(function, BOUNDS, algorithm, journal="fit.journal", **options)
    assert len(evaluations()) == 171
    result = minimize(function, BOUNDS, algorithm, journal="fit.journal", **options)
    assert function.calls == 301
    assert same(result, minimize(bowl, BOUNDS, algorithm, **options))
    assert all(line["value"] == bowl(np.array(line["x"])) for line in evaluations())


def rows(points):
    return ((points - 1) ** 2).sum(axis=1)


def noisy(x):
    return bowl(x) + np.random.random()


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (rows, {"vectorized": True}),
        (numba.njit(lambda x: ((x - 1) ** 2).sum()), {}),
        (noisy, {"workers": 2}),
        (bowl, {"target": 8.0}),
        (bowl, {"maximize": True}),
    ],
)
def test_gaps_and_a_torn_last_line_are_evaluated_again(function, options):
    whole = minimize(function, BOUNDS, **DE, **options)  # the journal keeps the seed that it draws
    count, lines = len(evaluations()), Path("fit.journal").read_text().splitlines(keepends=True)
    Path("fit.journal").write_text("".join(lines[:3] + lines[4:-2:2]) + lines[-1][:20])
    assert same(minimize(function, BOUNDS, **DE, **options), whole)
    assert sorted(line["evaluation"] for line in evaluations()) == list(range(1, count + 1))


def test_values_that_are_not_finite_are_kept():
    def function(x):
        return [np.nan, np.inf, -np.inf, 1.0][int(abs(x[0]) * 100) % 4]

    first, before = minimize(function, BOUNDS, **DE), Path("fit.journal").read_text()
    assert same(minimize(function, BOUNDS, **DE), first)
    assert Path("fit.journal").read_text() == before


def scaled(x, scale=1):
    return scale * bowl(x)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "its seed is 1, not 2"),
        ({"budget": 50}, "its budget"),
        ({"F": 0.6}, "its settings"),
        ({"algorithm": "jde"}, "its algorithm"),
        ({"bounds": [(-5, 6)] * 3}, "its bounds"),
        ({"maximize": True}, "its maximize"),
        ({"x0": [0, 0, 0]}, "its x0"),
        ({"args": (2,)}, "another objective"),
        ({"fun": lambda x: x @ x}, "another objective"),
    ],
)
def test_the_journal_of_another_call_is_refused_and_left_alone(change, message):
    call = {"fun": scaled, "bounds": BOUNDS, "seed": 1} | DE
    minimize(**call)
    before = Path("fit.journal").read_bytes()
    with pytest.raises(InputError, match=message):
        minimize(**call | change)
    assert Path("fit.journal").read_bytes() == before


def test_an_edit_that_keeps_the_values_costs_one_evaluation_and_one_warning():
    minimize(bowl, BOUNDS, **DE)
    with pytest.warns(UserWarning, match="have changed") as caught:
        minimize(function := Counting(), BOUNDS, **DE)
    assert (function.calls, caught[0].filename) == (1, __file__)
    with warnings.catch_warnings(action="error"):
        minimize(Counting(), BOUNDS, **DE)


def test_an_algorithm_that_asks_other_points_is_noticed():
    class Unseeded:
        def __init__(self, lower, upper, budget, rng):
            pass

        def ask(self):
            return np.random.default_rng().random((2, 3))

        def tell(self, points, values):
            pass

    minimize(bowl, BOUNDS, Unseeded, budget=4, journal="fit.journal")
    with pytest.raises(InputError, match="evaluation 1 was at another point"):
        minimize(bowl, BOUNDS, Unseeded, budget=4, journal="fit.journal")


def test_other_files_and_two_writers_are_refused():
    Path("fit.journal").write_text("my notes")
    with pytest.raises(InputError, match="not a journal"):
        minimize(bowl, BOUNDS, **DE)
    assert Path("fit.journal").read_text() == "my notes"
    Path("fit.journal").unlink()
    with pytest.raises(InputError, match="another call is writing"):
        minimize(lambda x: minimize(bowl, BOUNDS, **DE).fun, BOUNDS, **DE)


def test_a_users_own_pool_is_journaled_too():
    with multiprocessing.Pool(2) as pool:
        minimize(bowl, BOUNDS, workers=pool.imap, **DE)
    assert len(evaluations()) == 60


@pytest.mark.parametrize("when", ["before the call", "during it"])
def test_an_edit_that_never_ran_does_not_get_the_journal(monkeypatch, when):
    def edit(_=None):
        Path("edited.py").write_text("def helper(x): return x + 30\ndef f(x): return helper(x[0])")

    Path("edited.py").write_text("def helper(x): return x + 1\ndef f(x): return helper(x[0])")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "edited", raising=False)
    module, call = importlib.import_module("edited"), {"budget": 30, "journal": "j", "seed": 0}
    if when == "before the call":
        edit()
    minimize(module.f, [(0, 1)], "de", pop_size=5, callback=edit, **call)
    with pytest.raises(InputError, match="another objective"):
        minimize(importlib.reload(module).f, [(0, 1)], "de", pop_size=5, **call)
