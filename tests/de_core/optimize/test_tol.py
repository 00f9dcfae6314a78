"""`tol` ends a search with stages or restarts only after it has looked for a better basin."""

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds

from de_core import minimize

BOX = [(-5, 5)] * 2


def valley(x):
    """Not separable, with its minimum of 1 at the origin."""
    return 1 + (x[0] + x[1]) ** 2 + 3 * (x[0] - x[1]) ** 2


def with_a_well(x):
    """A narrow basin, far from the valley's floor, goes down to 0."""
    return min(valley(x), 15 * ((x[0] - 3) ** 2 + (x[1] + 2) ** 2))


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 10_000},
        {"budget": 3000},
        {"budget": 3000, "constraints": Bounds(-4.9, 4.9)},
        {"budget": 6000, "algorithm": "cmaes"},
        {"budget": 6000, "algorithm": "arrde"},
    ],
)
def test_tol_loses_hardly_any_of_the_basins_that_the_whole_budget_finds(options):
    def found(**tol):
        runs = [minimize(with_a_well, BOX, seed=seed, **options, **tol) for seed in range(6)]
        return sum(result.fun < 0.1 for result in runs)

    assert found(tol=0.01) >= found() - 1 > 0


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"budget": 2000},
        {"constraints": Bounds(0.5, 5)},
        {"integrality": True, "cache": False},
        {"algorithm": "cmaes"},
        {"algorithm": "arrde"},
    ],
)
def test_tol_saves_evaluations_and_returns_the_population_that_converged(options):
    options = {"budget": 20_000, "seed": 0} | options
    result = minimize(valley, BOX, tol=1e-3, **options)
    assert result.nfev < 0.8 * options["budget"]
    assert "converged" in result.message
    assert result.fun == result.population_values.min()
    assert np.ptp(result.population_values) <= 1e-3 * (result.fun + 1)
    assert result.population_values.tolist() == [valley(x) for x in result.population]
    whole = minimize(valley, BOX, checkpoints=[result.nfev], **options)
    assert whole.trace.at(result.nfev) == result.fun == pytest.approx(whole.fun, abs=2e-3)


def test_scipys_tol_is_the_same():
    options = {"budget": 3000, "seed": 0}
    found = scipy.optimize.minimize(
        valley, [1, 1], method=minimize, bounds=BOX, tol=0.01, options=options
    )
    assert "further search" in found.message
    assert found.nfev == minimize(valley, BOX, x0=[1, 1], tol=0.01, **options).nfev


def test_tol_compares_huge_values_and_not_their_keys():
    options = {"constraints": Bounds(-4, 4), "tol": 1e-6, "seed": 0, "pop_size": 20}
    result = minimize(lambda x: 1e200 * valley(x), BOX, "de", **options)
    assert result.nfev < 20_000
    assert result.fun == pytest.approx(1e200, rel=1e-5)
