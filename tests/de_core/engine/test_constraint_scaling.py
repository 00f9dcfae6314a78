"""`auto` weighs constraints by their sizes, and still reports them in the user's units."""

import warnings

import numpy as np
import pytest

from de_core import minimize
from de_core.engine.constraint_scaling import fit_weights
from de_core.engine.feasibility import Limits


def test_a_weight_is_one_over_the_median_distance_from_the_nearer_limit():
    lower, upper = np.array([[10, 0, -np.inf], [np.inf, 100, 0]])
    limits = Limits(lower=lower, upper=upper, weights=np.ones(3))
    sample = [[12, 96, 0], [6, -1, np.nan], [1e9, 108, np.inf], [10, np.nan, 0]]
    fit_weights(limits, np.array(sample, float))
    assert limits.weights.tolist() == [1 / 4, 1 / 4, 1]


def search(unit, **options):
    points = []

    def design(x):
        points.append(x.tolist())
        return x.sum(), unit * (x[0] - 4) ** 2, (x[1] + x[0]) ** 2

    limits = {"first": {"high": unit / 64}, "second": {"high": 1 / 64}}
    with warnings.catch_warnings(action="ignore"):  # of no feasible point
        return points, minimize(design, [(-5, 5)] * 3, constraints=limits, seed=0, **options)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_unit_of_a_constraint_changes_no_point(asynchronous):
    options = {"budget": 150, "asynchronous": asynchronous}
    assert search(1, **options)[0] == search(2**20, **options)[0]
    options["scale_constraints"] = False
    assert search(1, **options)[0] != search(2**20, **options)[0]


def test_the_trace_has_the_violation_in_the_users_units():
    points, result = search(1024, budget=12)
    x = np.array(points).T
    violations = 1024 * np.maximum((x[0] - 4) ** 2 - 1 / 64, 0)
    violations += np.maximum((x[1] + x[0]) ** 2 - 1 / 64, 0)
    assert result.trace.violation[-1] == pytest.approx(violations.min()) != 0
