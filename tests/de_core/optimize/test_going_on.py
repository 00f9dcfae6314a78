"""Paying for an evaluation once: `horizon`, a journal with a larger budget, `y0` and `cache`."""

import importlib
import itertools
import math
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from de_core import InputError, Optimizer, get_problem, list_algorithms, minimize

BOUNDS = [(-5, 5)] * 3


def valley(x):
    return float((x[0] - 1) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2 + abs(x[2]))


@pytest.mark.parametrize("name", ["auto", "lshade", "de", "cmaes"])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_runs_with_one_horizon_begin_alike(counted, name, asynchronous):
    runs = {}
    for budget in (130, 400, 450, 1300):
        call = {"budget": budget, "horizon": 400, "asynchronous": asynchronous, "seed": 3}
        result = minimize(f := counted(valley), BOUNDS, name, **call)
        assert (result.nfev, result.fun) == (budget, min(map(valley, f.points)))
        runs[budget] = f.points
    assert all(points == runs[1300][: len(points)] for points in runs.values())
    assert result.message == "The budget is spent, with a horizon of 400."


def test_past_the_horizon_the_search_goes_on_from_its_best_points(counted):
    minimize(f := counted(valley), BOUNDS, "lshade", budget=4000, horizon=2000, seed=0)
    values = np.array(list(map(valley, f.points)))
    assert np.median(values[2000:2100]) < 1e-3 * np.median(values[:100])
    assert values[2000:].min() < values[:2000].min()


class RandomSearch:
    def __init__(self, lower, upper, budget, rng):
        self.draw = lambda: rng.uniform(lower, upper)

    def ask(self):
        return self.draw()

    def tell(self, points, values):
        pass


def test_an_algorithm_in_python_starts_again_with_another_seed(counted):
    minimize(f := counted(valley), BOUNDS, RandomSearch, budget=30, horizon=10, seed=0)
    assert len(set(f.points)) == 30


@pytest.mark.parametrize(
    "options", [{}, {"asynchronous": True}, {"constraints": {sum: {"high": 1}}}]
)
def test_a_journal_with_ever_larger_budgets_pays_for_no_point_again(counted, options):
    f = counted(valley)
    for budget in (100, 120, 350):
        result = minimize(f, BOUNDS, budget=budget, journal="j", seed=0, **options)
    fresh = minimize(g := counted(valley), BOUNDS, budget=350, horizon=100, seed=0, **options)
    assert f.points == g.points and (result.nfev, result.fun) == (350, fresh.fun)


def test_a_comment_in_the_objectives_file_costs_nothing(monkeypatch):
    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def calls_with(source):
        Path("commented.py").write_text(source)
        sys.modules.pop("commented", None)
        importlib.invalidate_caches()
        Path("calls").write_text("")
        with warnings.catch_warnings(action="ignore"):
            minimize(importlib.import_module("commented").f, BOUNDS, budget=30, journal="j")
        return len(Path("calls").read_text())

    source = "def f(x):\n    with open('calls', 'a') as file: file.write('.')\n    return x @ x\n"
    assert [calls_with(text) for text in (source, f"# mm\n\n{source}", f"{source}a = 1\n")] == [
        30,
        0,
        1,
    ]


@pytest.mark.parametrize("name", ["auto", "de", "cmaes"])
@pytest.mark.parametrize("maximize", [False, True])
def test_y0_costs_no_budget_and_its_best_points_start_the_search(counted, name, maximize):
    sign, rng = -1 if maximize else 1, np.random.default_rng(0)
    x0 = np.vstack([rng.uniform(-5, 5, (300, 3)), rng.normal([1, 1, 0], 0.01, (100, 3))])
    y0 = [sign * valley(x) for x in x0]
    f = counted(lambda x: sign * valley(x))
    result = minimize(f, BOUNDS, name, x0=x0, y0=y0, budget=50, maximize=maximize, seed=0)
    assert (result.nfev, len(f.points)) == (50, 50)
    assert set(f.points).isdisjoint(map(tuple, x0))
    assert sign * result.fun == min(map(valley, [*x0, *f.points])) == valley(result.x)
    assert np.median(f.points, axis=0) == pytest.approx([1, 1, 0], abs=1)


def test_y0_may_hold_constraints_failures_and_a_shipped_problems_bias():
    x0, y0 = [[1, 1, 0], [0, 0, 0], [2, 2, 2]], [(-9, 5), (-3, 0), (math.nan, 0)]
    call = {"x0": x0, "y0": y0, "budget": 5, "constraints": {"load": {"high": 1}}}
    result = minimize(lambda x: (valley(x), 0), BOUNDS, **call)
    assert (result.fun, result.x.tolist(), result.constraint_values) == (-3, [0, 0, 0], [0])
    problem = get_problem("cec2005_f01", dim=2)
    assert minimize(problem, x0=[0, 0], y0=-449, budget=5).error == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y0": [1]}, "needs x0"),
        ({"x0": [[0, 0, 0]] * 2, "y0": [1]}, "each of the 2 points"),
        ({"x0": [0, 0, 0], "y0": ["low"]}, "y0 must give a real number"),
        ({"x0": [0, 0, 0.5], "y0": 1, "integrality": True}, "a fraction"),
        ({"x0": [0, 0, 9], "y0": 1}, "outside"),
        ({"x0": [0, 0, 0], "y0": 1, "target": 2}, "already reaches"),
        ({"horizon": 0}, "horizon must be"),
        ({"cache": "yes"}, "cache must be"),
    ],
)
def test_what_cannot_be_used_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        minimize(valley, BOUNDS, **options)


GRID = {"bounds": [(0, 5), (0, 5), (0, 3)], "integrality": True}


@pytest.mark.parametrize("name", [*list_algorithms()[::5], RandomSearch])
def test_with_the_cache_a_finite_space_is_used_up_and_no_more(counted, name):
    table = np.random.default_rng(0).random((6, 6, 4))
    f = counted(lambda x: math.nan if x[0] == 5 else table[tuple(x.astype(int))])
    result = minimize(f, **GRID, algorithm=name, budget=200, cache=True, seed=0)
    assert sorted(f.points) == list(itertools.product(range(6), range(6), range(4)))
    assert (result.nfev, result.fun) == (144, table[:5].min())
    assert result.message == "No point is left to evaluate."


def test_the_cache_leaves_out_the_repeats_of_the_run_without_it(counted):
    call = {"bounds": [(-20, 20)] * 3, "integrality": True, "budget": 600, "seed": 1}
    call["gp_de_share"] = 0
    minimize(plain := counted(valley), **call, cache=False)
    minimize(cached := counted(valley), **call)
    distinct = list(dict.fromkeys(plain.points))
    assert len(distinct) < 500 and cached.points[: len(distinct)] == distinct
    assert len(set(cached.points)) == len(cached.points) == 600


@pytest.mark.parametrize(
    "options", [{"algorithm": "de"}, {"noisy": True}, {"integrality": [True, True, False]}]
)
def test_only_auto_in_a_finite_space_without_noise_has_the_cache_by_default(counted, options):
    minimize(f := counted(lambda x: x[0] + x[1] - x[2]), **GRID | options, budget=3000, seed=0)
    assert len(set(f.points)) < len(f.points) == 3000


def test_a_point_that_is_under_way_is_not_handed_out_again():
    optimizer = Optimizer(**GRID, budget=200, asynchronous=True, seed=0)
    trials = optimizer.suggest(500)
    assert len({tuple(trial.x) for trial in trials}) == len(trials) == 144
    optimizer.cancel(trials[7].id)
    assert [trial.x.tolist() for trial in optimizer.suggest(5)] == [trials[7].x.tolist()]


def test_tol_sees_the_generations_whose_points_were_all_known():
    call = {"bounds": [(-300, 300)] * 3, "integrality": True, "tol": 1e-3, "seed": 0}
    cached, plain = (minimize(valley, **call, cache=cache) for cache in (True, False))
    assert "tol" in cached.message and cached.nfev < plain.nfev


def test_the_cache_ends_a_run_whose_real_variables_are_all_fixed():
    result = minimize(valley, [(1, 1)] * 3, "de", cache=True, budget=100)
    assert (result.nfev, result.message) == (1, "No point is left to evaluate.")


@pytest.mark.parametrize(
    ("now", "before"),
    [
        (GRID, {"cache": False}),
        ({"bounds": BOUNDS, "constraints": {sum: {"low": 4}}}, {"scale_constraints": False}),
    ],
)
def test_a_journal_of_auto_without_the_cache_or_scaling_goes_on_so(counted, now, before):
    call = now | {"budget": 300, "seed": 0, "journal": "j"}
    first = minimize(counted(valley), **call, **before)
    again = minimize(f := counted(valley), **call)
    assert (f.points, again.nfev, again.fun) == ([], 300, first.fun)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_that_goes_on_past_its_target_ends_when_no_point_is_left(asynchronous):
    call = {"target": 0, "stop_at_target": False, "asynchronous": asynchronous, "time_limit": 20}
    result = minimize(valley, [(-1, 1)] * 3, integrality=[True] * 3, budget=100, seed=0, **call)
    assert (result.nfev, result.fun) == (27, 0) and "target was reached" in result.message


def test_an_asynchronous_run_that_finds_only_known_points_still_calls_back():
    counts = []

    def stop_when_stuck(progress):
        counts.append(progress.nfev)
        return counts[-20:] == [progress.nfev] * 20

    call = {"cache": True, "asynchronous": True, "callback": stop_when_stuck, "pop_size": 5}
    result = minimize(valley, BOUNDS, "de", integrality=[True] * 3, budget=1000, seed=0, **call)
    assert "callback" in result.message


def test_a_best_value_that_was_only_given_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="one that you gave"):
        assert minimize(valley, BOUNDS, x0=[0, 0, 0], y0=-1, budget=20, seed=0).fun == -1
    assert not minimize(valley, BOUNDS, x0=[0, 0, 0], y0=1e9, budget=20, seed=0).warnings


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("integrality", [None, [True, True, False]])
def test_past_the_horizon_no_point_is_evaluated_again(counted, integrality, asynchronous):
    call = {"integrality": integrality, "asynchronous": asynchronous, "seed": 0}
    minimize(f := counted(valley), BOUNDS, budget=500, horizon=100, **call)
    points = list(map(tuple, f.points))
    assert len(set(points[100:]) - set(points[:100])) == 400


def test_past_the_horizon_a_run_ends_when_no_point_is_left(counted):
    call = {"integrality": [True] * 3, "budget": 500, "horizon": 40, "pop_size": 5, "seed": 0}
    result = minimize(f := counted(valley), [(-1, 1)] * 3, "de", **call)
    assert len(set(map(tuple, f.points))) == 27 and "No point is left" in result.message


def test_that_holds_if_none_is_left_at_the_horizon_already():
    result = minimize(np.sum, [(0, 1)], "de", integrality=[True], budget=99, horizon=40, seed=0)
    assert (result.nfev, result.message) == (40, "No point is left to evaluate.")
