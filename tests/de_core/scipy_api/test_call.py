"""`differential_evolution` as a caller sees it: arguments, callbacks, polish, errors and extras."""

import inspect
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from delab import InputError, differential_evolution, minimize

BOUNDS = [(-5, 5)] * 2
BELOW_ONE = LinearConstraint([[1, 1]], -np.inf, 1)


def bowl(x, floor=3):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + floor


def solve(func=bowl, bounds=BOUNDS, **keywords):
    return differential_evolution(func, bounds, **{"rng": 0} | keywords)


def assert_same(first, second):
    np.testing.assert_equal(dict(first), dict(second))


def counting(function=bowl):
    """Return the function and the list of its points, which a journal takes for no part of it."""
    calls.clear()
    return partial(_counted, function)


calls = []


def _counted(function, x):
    sys.modules[__name__].calls.append(x.tobytes())
    return function(x)


def test_the_signature_is_scipys_with_three_more_keywords():
    def described(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    ours = described(differential_evolution)
    assert ours[:-3] == described(scipy.optimize.differential_evolution)
    assert [name for name, *_ in ours[-3:]] == ["algorithm", "settings", "journal"]


@pytest.mark.parametrize(
    "keywords", [{}, {"polish": False}, {"constraints": BELOW_ONE}, {"maxiter": 1}]
)
def test_the_result_has_scipys_fields(keywords):
    ours = solve(**keywords)
    theirs = scipy.optimize.differential_evolution(bowl, BOUNDS, rng=0, **keywords)
    assert type(ours) is OptimizeResult
    assert ours.keys() == theirs.keys()
    for name, value in ours.items():
        assert type(value) is type(theirs[name])
        assert getattr(value, "shape", None) == getattr(theirs[name], "shape", None)
    assert (ours.message, ours.success) == (theirs.message, theirs.success)
    assert (ours.population[0] == ours.x).all() and ours.population_energies[0] == ours.fun


def test_using_delab_does_not_load_scipys_optimizers():
    program = "import sys, delab; delab.differential_evolution; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"scipy.optimize", "scipy.stats", "scipy.sparse"}.isdisjoint(loaded)


def test_a_callback_gets_the_result_if_it_asks_by_name():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if intermediate_result.nit == 3:
            raise StopIteration

    result = solve(callback=callback, tol=0.001)
    assert [(r.nit, r.nfev, r.message) for r in seen] == [
        (nit, 30 * (nit + 1), "in progress") for nit in (1, 2, 3)
    ]
    for r in seen:
        energies = [bowl(member) for member in r.population]
        assert r.population_energies.tolist() == energies and r.fun == min(energies)
        assert r.convergence == pytest.approx(0.001 * np.mean(energies) / np.std(energies))
    assert (result.nit, result.success) == (3, False)
    assert result.message == "callback function requested stop early"
    assert result.fun == pytest.approx(3) and result.fun < seen[-1].fun  # it is still polished


def test_any_other_callback_gets_x_and_the_convergence():
    seen = []
    result = solve(callback=lambda x, convergence: seen.append((x, convergence)), polish=False)
    assert len(seen) == result.nit and (seen[-1][0] == result.x).all()
    assert [convergence >= 1 for _, convergence in seen] == [False] * (result.nit - 1) + [True]
    stopped = solve(callback=lambda x, convergence: True, atol=np.inf)
    assert (stopped.nit, stopped.success) == (1, False)


def test_disp_prints_each_step_and_the_polish(capsys):
    best = [solve(maxiter=n, polish=False).fun for n in (1, 2)]
    solve(maxiter=2, disp=True)
    assert capsys.readouterr().out.splitlines() == [
        f"differential_evolution step 1: f(x)= {best[0]}",
        f"differential_evolution step 2: f(x)= {best[1]}",
        "Polishing solution with 'L-BFGS-B'",
    ]


def test_seeds_are_read_as_in_scipy():
    def x(*args, **keywords):
        defaults = (), "best1bin", 1, 15, 0.01, (0.5, 1), 0.7
        return differential_evolution(bowl, BOUNDS, *defaults, *args, polish=False, **keywords).x[0]

    def after_global_seed(**keywords):
        np.random.seed(7)
        return x(**keywords)

    assert x(rng=7) == x(rng=np.random.default_rng(7)) == x(seed=np.random.default_rng(7))
    assert x(seed=7) == x(7) == x(seed=np.random.RandomState(7)) == after_global_seed()
    assert len({x(rng=7), x(rng=8), x(seed=7), after_global_seed(rng=None)}) == 4
    shared = np.random.default_rng(7)
    assert x(rng=shared) != x(rng=shared)
    with pytest.raises(TypeError, match="either rng or seed"):
        x(rng=1, seed=1)


@pytest.mark.parametrize(
    ("keywords", "kind"),
    [
        ({}, np.random.RandomState),
        ({"seed": 1}, np.random.RandomState),
        ({"rng": 1}, np.random.Generator),
    ],
)
def test_an_own_strategy_gets_the_kind_of_generator_that_scipy_gives(keywords, kind):
    def strategy(candidate, population, rng=None):
        assert type(rng) is kind
        return rng.uniform(-5, 5, 2)

    assert differential_evolution(bowl, BOUNDS, strategy=strategy, maxiter=1, **keywords).nit == 1


def test_nfev_counts_the_calls_of_the_search_and_of_the_polish():
    assert solve(counting()).nfev == len(calls)
    assert solve(counting(), constraints=BELOW_ONE).nfev == len(calls)
    assert solve(counting(), vectorized=True, updating="deferred").nfev == len(calls)


def test_the_polish_keeps_integers_and_is_skipped_if_there_are_only_those():
    result = solve(lambda x: bowl(x - 0.3), integrality=[True, False], maxiter=10)
    assert result.x[0] == 1 and result.x[1] == pytest.approx(2.3, abs=1e-6)
    assert solve(integrality=True, polish=lambda *_, **__: 1 / 0).x.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("found", "is_taken"),
    [
        ({}, True),
        ({"fun": 100}, False),
        ({"fun": -np.inf}, False),
        ({"success": False}, False),
        ({"x": np.array([1, 6.0])}, False),
    ],
)
def test_an_own_polish_counts_only_if_it_succeeds_and_improves_within_the_bounds(found, is_taken):
    def polish(func, x0, bounds, constraints):
        assert func([1, 2]) == 4 and func([1, 2], 9) == 9  # with the call's args, or its own
        assert (bounds.ub.tolist(), constraints) == ([5, 5], ())
        return OptimizeResult(
            {"x": np.array([1, 2.0]), "fun": 4, "success": True, "nfev": 7} | found
        )

    result = solve(args=[4], polish=polish, maxiter=1)
    assert (result.fun == 4, "jac" in result, result.nfev) == (is_taken, is_taken, 67)


def test_bounds_as_a_constraint_are_polished():
    result = solve(constraints=Bounds([-1, -1], [0, 1]))
    assert result.success and "jac" in result and result.x == pytest.approx([0, 1], abs=1e-3)


def test_the_polish_may_find_the_feasible_point_that_the_search_missed():
    narrow = LinearConstraint([[1, 1]], 1 - 1e-4, 1 + 1e-4)
    with pytest.warns(UserWarning, match="didn't find a feasible point") as caught:
        result = solve(constraints=narrow, maxiter=1)
    assert caught[0].filename == __file__
    assert result.maxcv == 0 and result.fun == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize(
    "constraints",
    [
        (),
        [BELOW_ONE, Bounds(-4, 4)],
        NonlinearConstraint(lambda x: x[0] * x[1], -np.inf, 1),
        NonlinearConstraint(lambda x: [x[0], x[0] + x[1]], [-1, 0], [0.5, 2]),
        {"type": "ineq", "fun": lambda x, top: top - x[0], "args": (0.5,)},
    ],
)
def test_columns_and_a_map_give_the_run_of_single_points(constraints):
    def of_columns(x):
        assert x.ndim == 2 and len(x) == 2
        return bowl(x)[None]

    keywords = {"updating": "deferred", "constraints": constraints, "polish": False}
    expected = solve(**keywords)
    assert_same(solve(workers=map, **keywords), expected)
    vectorized = solve(of_columns, vectorized=True, **keywords)
    assert vectorized.nfev <= expected.nit + 1
    assert_same(vectorized | {"nfev": expected.nfev}, expected)


@pytest.mark.long
def test_processes_give_the_same_run():
    keywords = {"updating": "deferred", "constraints": NonlinearConstraint(lambda x: x[0], -9, 0)}
    assert_same(solve(workers=2, polish=False, **keywords), solve(polish=False, **keywords))


def test_a_map_also_makes_the_calls_of_the_polish():
    sizes = []

    def recording_map(function, points):
        sizes.append(len(points))
        return map(function, points)

    assert solve(workers=recording_map, updating="deferred").nfev == sum(sizes)
    assert set(sizes) == {30, 1}


@pytest.mark.parametrize(
    ("keywords", "message", "same_as"),
    [
        ({"workers": map}, "'workers' keyword needs", {"updating": "deferred"}),
        ({"vectorized": True}, "'vectorized' keyword needs", {"updating": "deferred"}),
        (
            {"vectorized": True, "workers": map, "updating": "deferred"},
            "'vectorized' is off",
            {"updating": "deferred"},
        ),
        ({"recombination": 1.5}, "1.5 acts as 1", {"recombination": 1}),
    ],
)
def test_an_overridden_argument_gets_a_warning_at_the_callers_line(keywords, message, same_as):
    with pytest.warns(UserWarning, match=message) as caught:
        result = solve(**keywords)
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.population == solve(**same_as).population).all()


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_a_value_that_is_not_finite_is_never_the_best(bad):
    result = solve(lambda x: bad if x[0] < 0 else bowl(x))
    assert result.success and result.fun == pytest.approx(3)
    with pytest.warns(RuntimeWarning, match="no finite value") as caught:
        result = solve(lambda x: bad, maxiter=2)
    assert caught[0].filename == __file__
    assert (result.fun, result.success, result.nfev) == (np.inf, False, 90)


def test_a_constraint_that_is_nan_does_not_hold():
    constraint = NonlinearConstraint(lambda x: np.nan if x[0] > 0 else 0, -1, 1)
    assert solve(constraints=constraint, polish=False).x[0] <= 0


@pytest.mark.parametrize("kind", [ValueError, TypeError, InputError, StopIteration])
@pytest.mark.parametrize("keywords", [{}, {"vectorized": True}, {"workers": map}])
def test_the_objectives_exception_arrives_unchanged(kind, keywords):
    def failing(x):
        raise kind("mine")

    with pytest.raises(kind, match=r"^mine"):
        solve(failing, updating="deferred", **keywords)


COLUMNS = {"vectorized": True, "updating": "deferred"}


@pytest.mark.parametrize(
    ("keywords", "kind", "message"),
    [
        ({"func": 3}, ValueError, "func must be callable"),
        ({"bounds": [(1, 0)]}, ValueError, "reversed"),
        ({"bounds": [(0, np.inf)]}, ValueError, "finite"),
        ({"args": 3}, ValueError, r"give \(value,\)"),
        ({"strategy": "best1bim"}, ValueError, "Did you mean 'best1bin'"),
        ({"strategy": "rand2bin", "popsize": 1}, ValueError, "at least 6 members"),
        ({"maxiter": -1}, ValueError, "maxiter"),
        ({"popsize": 1.5}, ValueError, "popsize"),
        ({"tol": np.nan}, ValueError, "tol must be a number"),
        ({"atol": "0"}, ValueError, "atol must be a number"),
        ({"mutation": 2}, ValueError, "mutation"),
        ({"mutation": (0.5, np.nan)}, ValueError, "mutation"),
        ({"mutation": (0.1, 0.2, 0.3)}, ValueError, "mutation"),
        ({"recombination": None}, ValueError, "recombination"),
        ({"callback": 3}, ValueError, "callback must be callable"),
        ({"init": "sobel"}, ValueError, "Did you mean 'sobol'"),
        ({"init": np.zeros((4, 2))}, ValueError, "at least 5 members"),
        ({"init": np.zeros((5, 3))}, ValueError, r"shape \(S, 2\)"),
        ({"init": np.full((5, 2), np.nan)}, ValueError, "NaN"),
        ({"updating": "later"}, ValueError, "unknown updating"),
        ({"x0": [0, 6]}, ValueError, "outside"),
        ({"x0": [0, 0, 0]}, ValueError, "one point of 2"),
        ({"integrality": True, "bounds": [(0.1, 0.9)]}, ValueError, "no integer lies"),
        ({"integrality": [1, 0, 1]}, ValueError, "integrality"),
        ({"constraints": bowl}, ValueError, "NonlinearConstraint"),
        ({"constraints": NonlinearConstraint("g", 0, 1)}, ValueError, "needs a function"),
        ({"polish": lambda *_, **__: 0}, ValueError, "must be an OptimizeResult"),
        ({"settings": {"F": 0.5}}, ValueError, "`algorithm`, which was not given"),
        ({"algorithm": "de", "settings": 3}, ValueError, "must be a dict"),
        ({"algorithm": "aut"}, ValueError, "Did you mean 'auto'"),
        ({"budget": 100}, TypeError, "unexpected keyword argument 'budget'"),
        ({"workers": 0}, RuntimeError, "workers must be"),
        ({"func": lambda x: x}, RuntimeError, "must return a scalar"),
        ({"func": lambda x: None}, RuntimeError, "not the NoneType"),
        ({"strategy": lambda *_, rng: [1]}, RuntimeError, r"shape \(2,\)"),
        ({"func": lambda x: x.sum(axis=1), **COLUMNS}, RuntimeError, "a point in each column"),
        (
            {"constraints": NonlinearConstraint(lambda x: x.T, 0, 1), **COLUMNS},
            RuntimeError,
            "a column for each point",
        ),
    ],
)
def test_bad_input_is_named(keywords, kind, message):
    with pytest.raises(kind, match=message):
        solve(**keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {"popsize": 15},
        {"maxiter": 10},
        {"strategy": "best1bin"},
        {"strategy": "randtobest1bin", "algorithm": "de"},
        {"strategy": bowl, "algorithm": "de"},
    ],
)
def test_minimize_points_a_scipy_keyword_to_this_function(keywords):
    with pytest.raises(InputError, match=r"delab\.differential_evolution"):
        minimize(bowl, BOUNDS, **keywords)


class RandomSearch:
    def __init__(self, lower, upper, budget, rng):
        self.draw = partial(rng.uniform, lower, upper, (7, len(lower)))

    def ask(self):
        return self.draw()

    def tell(self, points, values):
        pass


@pytest.mark.parametrize("algorithm", ["auto", "jade", RandomSearch])
def test_another_algorithm_gets_the_budget_and_reports_each_iteration(algorithm):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result.nit)

    result = solve(
        counting(),
        algorithm=algorithm,
        maxiter=9,
        popsize=60,
        tol=-1,
        polish=False,
        callback=callback,
    )
    assert result.nfev == len(calls) == 1200
    assert seen == list(range(1, 10)) and result.nit == 9
    assert not result.success and "Maximum number of iterations" in result.message
    assert result.fun == min(bowl(np.frombuffer(x)) for x in calls) == bowl(result.x)
    assert result.population_energies.tolist() == [bowl(x) for x in result.population]
    assert solve(algorithm=algorithm, callback=lambda *_: True).message.startswith("callback")


@pytest.mark.parametrize("keywords", [{"tol": 1e-3}, {"tol": 0, "atol": 3e-3}])
def test_another_algorithm_stops_at_the_tolerance(keywords):
    result = solve(algorithm="de", settings={"pop_size": 20}, polish=False, **keywords)
    assert result.success and len(result.population) == 20
    assert 3e-4 < np.ptp(result.population_energies) <= 3.01e-3


def test_another_algorithm_converges_on_a_minimum_of_zero():
    result = solve(lambda x: x[0] ** 2 + x[1] ** 2, algorithm="de", polish=False)
    assert result.success and result.nit < 500 and 0 < result.fun < 1e-17


def test_an_algorithm_that_converged_has_succeeded_although_its_restarts_spend_the_budget():
    result = solve(algorithm="cmaes", maxiter=15, polish=False)
    assert result.success and result.nit == 15


@pytest.mark.long
def test_auto_gets_batches_for_its_workers():
    keywords = {"algorithm": "auto", "maxiter": 5}
    assert_same(solve(workers=2, **keywords), solve(settings={"batch": 2}, **keywords))


@pytest.mark.long
def test_auto_keeps_constraints_integers_and_the_guess():
    result = solve(
        counting(), algorithm="auto", constraints=BELOW_ONE, integrality=[1, 0], x0=[-3, 0.5]
    )
    assert np.frombuffer(calls[0]).tolist() == [-3, 0.5]
    assert result.success and result.maxcv == 0
    assert result.x == pytest.approx([0, 1], abs=1e-2)


def test_keywords_that_another_algorithm_cannot_obey_get_a_warning():
    with pytest.warns(UserWarning, match="no effect: strategy, mutation, init, updating") as caught:
        differential_evolution(
            bowl,
            BOUNDS,
            (),
            "best1bin",
            1,
            mutation=1,
            init="sobol",
            updating="deferred",
            algorithm="de",
        )
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        result = solve(algorithm="de", init=np.eye(6, 2), maxiter=0, polish=False, **COLUMNS)
    assert sorted(result.population.tolist()) == sorted(np.eye(6, 2).tolist())


def random_trial(candidate, population, rng):
    return population[0] + rng.normal(size=2)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        COLUMNS,
        {"constraints": BELOW_ONE},
        {"strategy": random_trial},
        {"algorithm": "jade"},
        {"polish": partial(scipy.optimize.minimize, method="Nelder-Mead")},
    ],
)
def test_a_journal_goes_on_from_any_line_and_pays_for_nothing_twice(keywords):
    keywords = {"maxiter": 3, "popsize": 5} | keywords
    expected = solve(**keywords)
    assert_same(solve(counting(), journal="j", **keywords), expected)
    all_calls, lines = list(calls), Path("j").read_text().splitlines(keepends=True)
    assert_same(solve(counting(), journal="j", **keywords), expected)
    assert not calls

    last_of_polish = max(i for i, line in enumerate(lines) if '"polish"' in line)
    Path("j").write_text("".join(lines[: last_of_polish - 1]))
    assert_same(solve(counting(), journal="j", **keywords), expected)
    assert calls == all_calls[-2:]

    Path("j").write_text("".join(lines[:12]))  # two lines of header, and the first population
    assert_same(solve(counting(), journal="j", **keywords), expected)
    assert 0 < len(calls) < len(all_calls) and calls == all_calls[-len(calls) :]


def test_a_journal_has_no_value_for_a_polish_with_other_args():
    def with_floor(floor):
        return lambda func, x0, **keywords: scipy.optimize.minimize(func, x0, (floor,), **keywords)

    for floor in (1, 2):
        assert solve(polish=with_floor(floor), journal="j").fun == pytest.approx(floor)


def test_the_polish_of_a_changed_objective_is_made_again():
    def with_a_hole(x, depth):
        return bowl(x) - depth * (bowl(x) < 3 + 1e-9)

    keywords = {"func": with_a_hole, "maxiter": 1, "journal": "j"}
    assert solve(args=(0,), **keywords).fun == pytest.approx(3)
    with pytest.warns(UserWarning, match="have changed"):
        assert solve(args=(1,), **keywords).fun == pytest.approx(2)
    assert solve(args=(0,), **keywords).fun == pytest.approx(3)


@pytest.mark.parametrize(("algorithm", "is_feasible"), [(None, False), ("jade", True)])
def test_only_scipys_method_lets_the_polish_leave_the_feasible_region(algorithm, is_feasible):
    def polish(func, x0, **keywords):
        return OptimizeResult(x=np.array([1, 2.0]), fun=3, success=True)

    result = solve(constraints=BELOW_ONE, polish=polish, maxiter=5, algorithm=algorithm)
    assert (result.maxcv == 0, result.fun > 3) == (is_feasible, is_feasible)


def test_constraints_from_an_iterator_also_reach_the_polish():
    assert_same(solve(constraints=iter([BELOW_ONE])), solve(constraints=[BELOW_ONE]))


def test_a_journal_keeps_its_seed_and_serves_a_larger_maxiter():
    first = differential_evolution(counting(), BOUNDS, maxiter=2, journal="j")
    longer = differential_evolution(counting(), BOUNDS, maxiter=3, journal="j", polish=False)
    assert (first.nit, longer.nit, longer.nfev, len(calls)) == (2, 3, 120, 30)


def test_the_journal_of_another_call_is_refused_with_the_difference():
    solve(maxiter=1, journal="j")
    with pytest.raises(InputError, match=r"are \{'CR': 0.7\}, not \{'CR': 0.9\}"):
        solve(maxiter=1, journal="j", recombination=0.9)
    with pytest.raises(InputError, match="its seed"):
        solve(maxiter=1, journal="j", rng=1)
    with pytest.raises(InputError, match="another objective"):
        solve(maxiter=1, journal="j", args=(4,))
