"""Constraints and kinds of variables, in `minimize`, `Optimizer` and SciPy's `method=`."""

import json
import math
from collections import namedtuple
from pathlib import Path

import numba
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from de_core import InputError, Optimizer, get_problem, minimize

SQUARE = [(0, 1), (0, 1)]
INF = math.inf


def sphere(x):
    return x @ x


def total(x):
    return x[0] + x[1]


def solve(constraints, fun=sphere, bounds=SQUARE, **options):
    return minimize(
        fun, bounds, **{"budget": 3000, "seed": 0, "constraints": constraints} | options
    )


@pytest.mark.parametrize(
    "constraints",
    [
        NonlinearConstraint(total, 1, INF),
        [NonlinearConstraint(lambda x: [-total(x), x[0]], [-INF, -1], [-1, 2])],
        LinearConstraint([1, 1], 1),
        LinearConstraint(scipy.sparse.csr_array([[1, 1], [1, 0]]), [1, 0], [2, 1]),
        Bounds(0.5, 2),
        {"type": "ineq", "fun": lambda x, least: total(x) - least, "args": (1,)},
        {"type": "ineq", "fun": lambda x, a, b: total(x) - a / b, "args": np.array([2, 2])},
        (NonlinearConstraint(total, 1, 1 + 1e-9),),
    ],
)
def test_each_of_scipys_forms(constraints):
    result = solve(constraints)
    assert (result.feasible, result.success, result.maxcv) == (True, True, 0)
    assert 0.5 - 1e-15 < result.fun < 0.5 + 1e-6


@pytest.mark.parametrize("tolerance", [None, 1e-2, 1e-9])
def test_an_equality_is_met_to_its_tolerance_and_maxcv_has_none(tolerance):
    result = solve({"type": "eq", "fun": lambda x: total(x) - 1}, equality_tol=tolerance)
    slack = tolerance or 1e-4
    assert result.feasible
    assert 0.99 * slack < result.maxcv == result.constr_violation == result.constr[0][0] <= slack
    assert result.fun == pytest.approx((1 - slack) ** 2 / 2, abs=slack / 50)


def points_of(fun, lb, ub, x0, budget, **options):
    points = []
    constraint = NonlinearConstraint(lambda x: points.append(x) or fun(x), lb, ub)
    solve(constraint, algorithm="de", pop_size=len(x0), x0=x0, budget=budget, **options)
    return np.array(points)[len(x0) :]


def test_the_repair_measures_once_and_then_takes_one_step_a_trial():
    points = points_of(total, 1, 1, [[0.2, 0.2], [0.9, 0.7], [0.5, 0.5], [0.05, 0.5]], 9)
    expected = [
        [0.2 + 1e-7, 0.2],
        [0.2, 0.2 + 1e-7],
        [0.49995005, 0.49995005],
        [0.60004995, 0.40004995],
        [0.27495005, 0.72495005],
    ]
    np.testing.assert_allclose(points, expected, rtol=0, atol=1e-8)


def test_a_variable_that_meets_its_bound_leaves_the_rest_to_the_others():
    points = points_of(total, 1.8, INF, [[0.9, 0.1], *[[1, 1]] * 3], 7)
    np.testing.assert_allclose(points[0], [0.9 - 1e-7, 0.1], rtol=0, atol=1e-12)  # inwards
    np.testing.assert_allclose(points[2], [1, 0.8008], rtol=0, atol=1e-7)


def test_the_repair_moves_no_integer_and_can_be_switched_off():
    x0 = [[0, 0.2], *[[1, 0]] * 3]
    points = points_of(total, 0.7, INF, x0, 6, integrality=[True, False])
    np.testing.assert_allclose(points, [[0, 0.2 + 1e-7], [0, 0.7005]], rtol=0, atol=1e-8)
    plain = points_of(total, 0.7, INF, x0, 6, constraint_repair=False)
    assert not np.allclose(plain[0], [1e-7, 0.2], atol=1e-5)


class Random:
    """It counts its own trials, so all other evaluations are the repair's."""

    trials = 0

    def __init__(self, lower, upper, budget, rng):
        self.rng, self.dim, Random.trials, Random.told = rng, len(lower), 0, []

    def ask(self):
        Random.trials += 20
        return self.rng.random((20, self.dim))

    def tell(self, points, values):
        Random.told.append((points, values))


def share_of_repairs(constraints):
    solve(constraints, bounds=[(0, 1)] * 8, algorithm=Random, budget=20_000)
    return 1 - Random.trials / 20_000


def test_without_an_equality_the_repair_takes_at_most_half():
    assert 0.45 < share_of_repairs(NonlinearConstraint(sphere, 0, 0.5)) < 0.51
    assert share_of_repairs(NonlinearConstraint(sphere, 0.5, 0.5)) > 0.7


@pytest.mark.filterwarnings("ignore:No feasible point")
@pytest.mark.parametrize("lb", [-INF, 0])
def test_the_repair_does_not_eat_the_budget_where_differences_say_nothing(lb):
    rng = np.random.default_rng(0)
    assert share_of_repairs(NonlinearConstraint(lambda x: float(x @ x > 2), lb, 0)) < 0.03
    assert share_of_repairs(NonlinearConstraint(lambda x: x @ x - 2 + rng.normal(), lb, 0)) < 0.3


def test_an_equality_that_is_printed_to_five_digits_is_still_solved():
    rounded = NonlinearConstraint(lambda x: round(x @ x, 5), 1, 1)
    result = solve(rounded, lambda x: -x.sum(), [(0, 1)] * 4, budget=8000)
    assert result.fun < -1.9999


def test_an_own_algorithm_is_told_the_repaired_points_in_the_order_of_the_rules():
    solve(NonlinearConstraint(total, 1, 1), algorithm=Random, budget=200)
    points, values = Random.told[0]
    assert (abs(points.sum(axis=1) - 1) <= 1e-4).all()
    np.testing.assert_array_equal(values, [sphere(x) for x in points])
    solve(Bounds([0.5, 0], 1), algorithm=Random, budget=200, constraint_repair=False)
    points, values = Random.told[0]
    rules = sorted(range(20), key=lambda k: (max(0.5 - points[k, 0], 0), sphere(points[k])))
    assert values.argsort().tolist() == rules


def test_a_repaired_trial_joins_the_population_as_it_was_evaluated():
    seen = []
    solve(NonlinearConstraint(total, 1, 1), algorithm="de", budget=600, callback=seen.append)
    members, values = seen[-1].population, seen[-1].population_values
    assert abs(members.sum(axis=1) - 1).max() <= 1e-4
    assert values == pytest.approx([sphere(x) for x in members])


def test_without_a_feasible_point_the_result_says_so_and_gives_the_least_violating():
    def demand(x):
        return [total(x), x[0]]

    seen = []
    with pytest.warns(RuntimeWarning, match=r"No feasible point .* misses .*demand.* by 1\b"):
        result = solve(NonlinearConstraint(demand, [3, 1.5], INF), seen.append)
    assert (result.feasible, result.success, result.fun, seen) == (False, False, INF, [])
    assert (result.x.tolist(), result.maxcv, result.objective_calls) == ([1, 1], 1, 0)
    assert result.constr[0].tolist() == [1, 0.5]
    assert result.trace.violation[-1] == pytest.approx(1.5)
    assert np.isinf(result.trace.value).all()


def test_a_nan_constraint_is_violated_and_spares_the_objective():
    seen = []
    half = NonlinearConstraint(lambda x: math.nan if x[0] < 0.5 else 0, -INF, 0)
    result = solve(half, lambda x: seen.append(x[0]) or sphere(x))
    assert 0.5 <= min(seen) <= result.x[0] < 0.501


def test_a_nan_that_the_objective_returns_as_a_constraint_is_violated():
    stress = NonlinearConstraint("stress", -INF, 0)
    result = solve(stress, lambda x: (sphere(x), math.nan if x[0] < 0.5 else 0))
    assert 0.5 <= result.x[0] < 0.501
    with pytest.warns(RuntimeWarning):
        never = solve(stress, lambda x: (sphere(x), math.nan), budget=50)
    assert (never.feasible, never.maxcv) == (False, INF)


def test_a_maximum_its_target_and_its_callback_are_in_the_users_sign():
    seen = []
    options = {"maximize": True, "target": 0.999, "callback": seen.append, "algorithm": "jade"}
    result = solve(NonlinearConstraint(total, -INF, 1), total, **options)
    assert 0.999 <= result.fun <= 1
    assert result.nfev == result.evaluations_to_target
    assert all(p.population_values.max() <= 1 and p.feasible for p in seen)


def test_huge_values_stay_ahead_of_violations_and_any_target_needs_a_feasible_point():
    result = solve(Bounds([0.5, 0], 1), lambda x: 1e250 * (1 + x[0]))
    assert result.fun == pytest.approx(1.5e250, rel=1e-6)
    first = solve(Bounds([0.99, 0], 1), target=1e300)
    assert first.feasible
    assert first.objective_calls == 1


def test_tol_does_not_take_an_infeasible_population_for_converged():
    with pytest.warns(RuntimeWarning):
        assert solve(NonlinearConstraint(total, 3, INF), tol=0.1, algorithm="de").nfev == 3000


def ring(x):
    return x[0] * x[0] + x[1] * x[1]


def test_every_way_to_evaluate_gives_the_same_run(tmp_path):
    def run(objective, constraint, **options):
        form = NonlinearConstraint(constraint, 0.5, 0.5)
        result = solve(form, objective, budget=500, integrality=[False, False], **options)
        return result.trace.value.tolist(), result.x.tolist(), result.objective_calls

    plain = run(total, ring)
    assert run(lambda X: total(X.T), lambda X: ring(X.T), vectorized=True) == plain
    assert run(numba.njit(total), numba.njit(ring)) == plain
    assert run(total, ring, workers=2) == plain
    assert run(total, ring, workers=map) == plain
    assert run(total, ring, journal=tmp_path / "j") == plain
    assert run(total, ring, journal=tmp_path / "j") == plain


def test_a_journal_resumes_within_a_repair_and_refuses_other_constraints():
    calls = []

    def fragile(x):
        calls.append(x)
        if len(calls) == 14:
            raise KeyboardInterrupt
        return ring(x)

    call = {"budget": 200, "algorithm": "de", "pop_size": 10}
    with pytest.raises(KeyboardInterrupt) as interrupt:
        solve(NonlinearConstraint(fragile, 0.5, 0.5), journal="j", **call)
    assert interrupt.value.result.nfev == 13
    resumed = solve(NonlinearConstraint(fragile, 0.5, 0.5), journal="j", **call)
    assert len(calls) == 201
    assert resumed.fun == solve(NonlinearConstraint(ring, 0.5, 0.5), **call).fun
    assert "constraints" in json.loads(Path("j").read_text().splitlines()[5])
    for other in (NonlinearConstraint(fragile, 0.5, 0.6), NonlinearConstraint(total, 0.5, 0.5), ()):
        with pytest.raises(InputError, match="journal of another"):
            solve(other, journal="j", **call)


Outputs = namedtuple("Outputs", "cost spare reach")


@pytest.mark.parametrize(
    "simulate",
    [
        lambda x: (sphere(x), [total(x), x[0]]),
        lambda x: {"reach": np.array([total(x), x[0]]), "value": sphere(x), "mass": "heavy"},
        lambda x: Outputs(sphere(x), 0, [total(x), x[0]]),
    ],
)
def test_one_call_may_give_the_value_and_the_constraints(simulate):
    apart = solve(NonlinearConstraint(lambda x: [total(x), x[0]], 0.6, INF), budget=600)
    together = solve(NonlinearConstraint("reach", 0.6, INF), simulate, budget=600)
    assert (together.fun, together.objective_calls) == (apart.fun, 600)
    optimizer = Optimizer(
        SQUARE, budget=600, seed=0, constraints=NonlinearConstraint("reach", 0.6, INF)
    )
    while not optimizer.done:
        optimizer.tell([simulate(x) for x in optimizer.ask()])
    assert optimizer.result.fun == apart.fun


def test_a_point_outside_a_guard_ranks_behind_all_that_were_simulated():
    def simulate(x):
        assert x[0] > 0.98
        return x[1], [1000 * (0.999 - x[0]), -1]

    constraints = [NonlinearConstraint("stress", -INF, 0), Bounds([0.98 + 1e-12, 0], 1)]
    for repair in (True, False):
        result = solve(constraints, simulate, constraint_repair=repair, algorithm="de", pop_size=10)
        assert result.feasible
        assert [len(misses) for misses in result.constr] == [2, 2]


def test_as_scipys_method():
    result = scipy.optimize.minimize(
        sphere,
        [0.4, 0.9],
        method=minimize,
        bounds=[(0, 3), (0, 1)],
        constraints=[{"type": "ineq", "fun": lambda x: total(x) - 1.5}],
        options={"integrality": [1, 0], "seed": 0, "budget": 2000},
    )
    assert result.x == pytest.approx([1, 0.5], abs=1e-6)
    assert (result.success, result.maxcv) == (True, 0)


def test_each_integer_has_an_equal_share_the_bounds_too():
    seen, options = [], {"algorithm": "de", "pop_size": 3000, "integrality": True}
    solve((), lambda x: seen.append(x[0]) or 0, [(-1, 1)], **options)
    values, counts = np.unique(seen, return_counts=True)
    assert (values.tolist(), counts) == ([-1, 0, 1], pytest.approx([1000] * 3, rel=0.1))


def test_a_log_scale_gives_each_decade_its_share_and_keeps_the_bounds():
    points = []
    bounds, kinds = [(1e-7, 10), (1, 9999)], {"log_scale": True, "integrality": [False, True]}
    options = {"algorithm": "de", "pop_size": 4000, "budget": 8000, "repair": "clip", **kinds}
    solve((), lambda x: points.append(x) or 0, bounds, x0=[1e-3, 70], **options)
    points = np.array(points)
    assert points[0].tolist() == [1e-3, 70]
    assert [points.min(axis=0).tolist(), points.max(axis=0).tolist()] == [[1e-7, 1], [10, 9999]]
    for column, decades in zip(points[:4000].T, (8, 4), strict=True):
        _, counts = np.unique(np.floor(np.log10(column)), return_counts=True)
        assert counts == pytest.approx([4000 / decades] * decades, rel=0.2)


def test_a_linear_constraint_on_a_log_scale_takes_one_step_too():
    x0 = [[1e-3, 1e-5], [5, 0.1], [1e-6, 0.3], [0.2, 0.2]]
    points = points_of(total, 1, 1, x0, 10, bounds=[(1e-6, 10)] * 2, log_scale=True)
    assert abs(points[2:].sum(axis=1) - 1) == pytest.approx([0.999e-4] * 4, abs=2e-6)


def test_the_default_starts_again_once_integers_have_settled():
    seen = set()
    options = {"integrality": True, "budget": 20_000, "descend": False, "hop": False}
    options["cache"] = False
    solve(
        LinearConstraint(np.ones(12), 6, 6),
        lambda x: x[:6].sum(),
        [(0, 1)] * 12,
        callback=lambda p: seen.add(p.nfev) if np.isinf(p.population_values).any() else None,
        **options,
    )
    assert len({count // 2000 for count in seen}) >= 8  # it has new members all along


def test_an_objective_without_values_is_not_blamed_on_a_constraint():
    with pytest.warns(RuntimeWarning, match="no finite value at any of .* feasible points"):
        solve(LinearConstraint([1, 1], 1), lambda x: math.nan)


def test_what_is_added_to_a_problem_makes_its_optimum_unknown():
    problem = get_problem("cec2006_g24")
    assert minimize(problem, budget=200, constraints=problem.constraints).error is not None
    narrowed = minimize(problem, budget=2000, seed=0, constraints=Bounds(0, [0.5, 1]))
    assert (narrowed.error, narrowed.fun) == (None, pytest.approx(-1.5, abs=1e-3))
    assert len(narrowed.constr) == 2
    assert minimize(problem, budget=200, integrality=True).error is None


def test_a_setting_of_an_own_algorithm_keeps_its_name():
    class Own(Random):
        def __init__(self, lower, upper, budget, rng, constraints=None, integrality=None):
            super().__init__(lower, upper, budget, rng)
            Own.got = constraints, integrality

    solve("mine", algorithm=Own, integrality=7, budget=20)
    assert Own.got == ("mine", 7)


def varying(x):
    return [0.0] * (1 + (x[0] > 0.5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"integrality": [0, 1], "bounds": [(0, 1), (0.2, 0.8)]}, r"x\[1\] .* no integer between"),
        ({"log_scale": [True, False]}, r"x\[0\] .* log scale needs both above 0"),
        ({"integrality": [True] * 3}, "integrality must be true or false for each of the 2"),
        ({"integrality": [0, 2]}, "integrality must be true or false"),
        ({"constraints": NonlinearConstraint(varying, -1, 1)}, r"\(varying\) gave . values at one"),
        ({"constraints": NonlinearConstraint(total, [0, 0], 1)}, "gave 1 values, but it has 2"),
        ({"constraints": [Bounds(0, 1), NonlinearConstraint(total, 2, 1)]}, r"constraints\[1\]"),
        ({"constraints": NonlinearConstraint(total, math.nan, 1)}, "must be numbers"),
        ({"constraints": NonlinearConstraint(lambda x: None, 0, 1)}, "not the NoneType"),
        ({"constraints": LinearConstraint([1, 1, 1], 1)}, "a column for each of the 2"),
        ({"constraints": total}, "a bare function, whose sign is unclear"),
        ({"constraints": {"type": "le", "fun": total}}, '"ineq" or "eq"'),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0] > 0.5}}, "gave True or False"),
        ({"constraints": NonlinearConstraint("g", 0, 1)}, r"must return \(value, g\)"),
        ({"constraints": Bounds(0, 1), "equality_tol": 0}, "equality_tol must be"),
        (
            {"constraints": NonlinearConstraint(total, 0, 1), "vectorized": True},
            "where SciPy's is a column",
        ),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(**{"constraints": ()} | options)


def test_a_yes_or_no_counts_where_its_limits_tell_them_apart():
    assert 0.5 < solve(NonlinearConstraint(lambda x: x[0] > 0.5, 1, INF)).x[0] < 0.501
