"""Keys at the ends of their ranges, and inequalities that leave no room between them."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from de_core import minimize
from de_core.engine.feasibility import feasibility_keys

INF = math.inf
SIZES = [
    5e-324,
    1e-200,
    1e-91,
    1e-90,
    1e-21,
    1e-20,
    1.0,
    1e31,
    1e39,
    1e40,
    1e45,
    1e91,
    1e200,
    1e308,
]
RETURNED = NonlinearConstraint("stress", -INF, 0)


def run_through(outcomes, has_returned=True):
    """Each outcome is (value, guard, stress). Returns the result, and the keys that were told."""
    told = []

    class InOrder:
        def __init__(self, lower, upper, budget, rng):
            pass

        def ask(self):
            return np.arange(len(outcomes))[:, None]

        def tell(self, points, values):
            told.extend(values)

    def objective(x):
        value, _, stress = outcomes[int(x[0])]
        return (value, stress) if has_returned else value

    guard = NonlinearConstraint(lambda x: outcomes[int(x[0])][1], -INF, 0)
    count = len(outcomes)
    options = {"budget": count + 1, "checkpoints": range(1, count + 1), "constraint_repair": False}
    constraints = [guard, RETURNED] if has_returned else guard
    return minimize(objective, [(0, count)], InOrder, constraints=constraints, **options), told


@pytest.mark.parametrize("has_returned", [True, False])
def test_values_and_violations_of_any_size_keep_their_order_and_their_digits(has_returned):
    falling = SIZES[::-1]
    outcomes = [(0, size, 0) for size in [INF, *falling]]
    outcomes += [(-1e308, 0, size) for size in falling if has_returned]
    outcomes += [(size, 0, 0) for size in [*falling, -1e308]]
    result, keys = run_through(outcomes, has_returned)
    assert (np.diff(keys) < 0).all()
    violations = [guard + stress for _, guard, stress in outcomes]
    values = [INF if guard + stress else value for value, guard, stress in outcomes]
    np.testing.assert_allclose(result.trace.violation[:-1], violations, rtol=1e-11)
    np.testing.assert_allclose(result.trace.value[:-1], values, rtol=1e-11)


def test_a_study_ranks_results_of_any_size():
    values = np.array([-1e308, *SIZES, *[INF] * len(SIZES), INF])
    violations = np.array([0, *[0] * len(SIZES), *SIZES, INF])
    assert (np.diff(feasibility_keys(values, violations)) > 0).all()


def solve(constraints, fun=np.sum, **options):
    options = {"algorithm": "de", "pop_size": 20, "budget": 1500, "seed": 0} | options
    return minimize(fun, [(-3, 3)] * 3, constraints=constraints, **options)


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_a_returned_constraint_of_any_scale_is_met(scale):
    options = {"budget": 3000, "constraint_repair": False}  # so that the ranking alone leads there
    result = solve(RETURNED, lambda x: (x.sum(), scale * (x @ x - 0.01)), **options)
    assert result.fun == pytest.approx(-math.sqrt(0.03), abs=0.01)


def test_a_huge_target_is_reached_by_the_value_and_not_by_its_key():
    result = solve(Bounds(-2, 2), lambda x: 1e250 * (1 + x @ x), target=1.1e250)
    assert result.success
    assert result.fun <= 1.1e250


def h(x):
    return x @ x - 1


def at_least_0(*functions):
    return [{"type": "ineq", "fun": function} for function in functions]


@pytest.mark.parametrize(
    "constraints",
    [
        at_least_0(h, lambda x: -h(x)),
        at_least_0(h, lambda x: 1 - np.linalg.norm(x)),
        at_least_0(lambda x: h(x) + 1e-12, lambda x: 1e-12 - h(x)),
        at_least_0(lambda x: [x[0] + 9, 1000 * h(x), -h(x)]),
        [NonlinearConstraint(h, 2, INF), NonlinearConstraint(h, -5, 2)],
        LinearConstraint([[1, 2, 3], [-1, -2, -3]], ub=[1, -1]),
        LinearConstraint([[1, -1, 0], [0, 1, -1], [-1, 0, 1]], lb=0),
    ],
)
def test_an_equality_that_is_written_as_inequalities_gets_a_warning(constraints):
    with pytest.warns(RuntimeWarning, match="limits of constraints.* equality") as caught:
        result = solve(constraints)
    assert caught[0].filename == __file__
    assert result.message.endswith(result.warnings[0])


def test_also_where_the_objective_returns_them():
    with pytest.warns(RuntimeWarning, match="limits of stress.* equality"):
        solve(RETURNED, lambda x: (x.sum(), [h(x), -h(x)]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("constraints", "options"),
    [
        (at_least_0(lambda x: h(x) + 0.01, lambda x: 0.01 - h(x)), {}),
        (Bounds([0, 0, 0], INF), {}),  # all are active at the optimum
        (at_least_0(lambda x: 1e-9 * x), {}),
        (at_least_0(lambda x: 1e-5 - np.exp(-10 * x)), {}),
        (at_least_0(lambda x: np.minimum(x, 0)), {}),
        (LinearConstraint([[1, 2, 3], [1, 0, 0]], 1, 1), {}),
        (LinearConstraint([[1, 2, 3], [1, 0, 0]], 1, 1 + 1e-9), {}),
        (LinearConstraint([[1, 2, 3], [-1, -2, -3]], ub=[1, -1]), {"integrality": True}),
    ],
)
def test_constraints_that_work_get_no_warning(constraints, options):
    assert solve(constraints, **options).warnings == ()
