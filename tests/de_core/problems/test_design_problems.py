"""CEC2006 and the engineering designs."""

import itertools

import numpy as np
import pytest

from de_core import get_problem, minimize


def constraints(problem, x):
    return problem.constraints[0].fun(x)


@pytest.mark.parametrize("k", range(1, 25))
def test_cec2006_against_pygmo_and_at_its_best_known_point(k):
    pygmo = pytest.importorskip("pygmo")
    ours, theirs = get_problem(f"cec2006_g{k:02}"), pygmo.problem(pygmo.cec2006(k))
    np.testing.assert_array_equal([ours.lower, ours.upper], theirs.get_bounds())
    assert (ours.inequalities, ours.equalities) == (theirs.get_nic(), theirs.get_nec())
    best = pygmo.cec2006(k).best_known()
    points = np.random.default_rng(k).uniform(ours.lower, ours.upper, (300, ours.dim))
    points = np.vstack([points, best])
    f, h, g = np.split(np.array([theirs.fitness(x) for x in points]), [1, 1 + ours.equalities], 1)
    expected, found = np.hstack([f, g, h]), np.c_[ours(points), constraints(ours, points)]
    assert (abs(found - expected) <= 1e-10 * np.maximum(1, abs(expected))).all()
    assert ours(best) == pytest.approx(ours.optimum, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "x", "active"),
    [
        ("vessel", [13, 7, 42.0984456, 176.6365958], [0, 2]),
        ("beam", [0.20572964, 3.47048867, 9.03662391, 0.20572964], [0, 1, 2, 6]),
        ("spring", [0.05168905, 0.35671753, 11.288978], [0, 1]),
        ("spring_whole", [0.05189732, 0.36174867, 11], [0, 1]),
        ("reducer", [3.5, 0.7, 17, 7.3, 7.71531991, 3.35021467, 5.28665446], [4, 5, 7, 10]),
    ],
)
def test_an_engineering_design_at_its_best_known_point(name, x, active):
    problem = get_problem(f"engineering_{name}")
    assert problem(x) == pytest.approx(problem.optimum, rel=1e-6)
    g = constraints(problem, x)
    assert np.flatnonzero(g > -2e-3).tolist() == active
    assert g.max() < 2e-3  # the points are rounded, and some limits are in the thousands


@pytest.mark.parametrize("name", ["vessel", "beam", "spring", "spring_whole", "reducer"])
def test_the_search_finds_the_best_known_design_and_none_better(name):
    problem = get_problem(f"engineering_{name}")
    result = minimize(problem, algorithm="lshade", seed=0)
    assert result.fun == pytest.approx(problem.optimum, rel=1e-6)


def test_the_gear_train_has_no_better_teeth():
    problem = get_problem("engineering_gears")
    products = np.array(sorted({a * b for a, b in itertools.product(range(12, 61), repeat=2)}))
    least = ((1 / 6.931 - products[:, None] / products) ** 2).min()
    assert problem([16, 19, 43, 49]) == pytest.approx(least, rel=1e-9)
    assert problem.optimum == pytest.approx(least, rel=1e-9, abs=0)


@pytest.mark.parametrize("k", [3, 5, 13, 17, 21, 23])
def test_equalities_are_solved(k):
    result = minimize(get_problem(f"cec2006_g{k:02}"), seed=0, target=1e-4)
    assert result.success
    assert result.maxcv <= 1e-4
