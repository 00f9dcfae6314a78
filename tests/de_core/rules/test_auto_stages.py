"""Tests of the coordinate scan, the surrogate-assisted CMA-ES and `batch` of `auto`."""

import logging
import sys

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import ortho_group

from de_core import InputError, Optimizer, minimize

DIM = 6
BOX = [(-5, 5)] * DIM
CENTRE = np.linspace(-3, 2, DIM)
ROTATION = ortho_group.rvs(DIM, random_state=0)
SEEDS = range(3)


def rastrigin(x):
    z = x - CENTRE
    return float((z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum())


def ellipsoid(x):
    return float(1e6 ** np.linspace(0, 1, DIM) @ (ROTATION @ (x - CENTRE)) ** 2)


def record_batches(objective, bounds=BOX, budget=600, **settings):
    """Run `auto` to the end of its budget, and return the points of each batch."""
    optimizer = Optimizer(bounds, budget=budget, seed=0, **settings)
    batches = []
    while sum(map(len, batches)) < budget:
        batches.append(optimizer.ask())
        optimizer.tell([objective(x) for x in batches[-1]])
    return batches


def is_scan(batch):
    """Return whether the batch is a base point and D copies that each move one variable."""
    return len(batch) == DIM + 1 and (batch != batch[0]).sum(axis=1).max() == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_the_scan_solves_a_separable_function_with_many_optima(seed):
    assert minimize(rastrigin, BOX, budget=200 * DIM, seed=seed).fun < 1e-8
    assert minimize(rastrigin, BOX, budget=200 * DIM, seed=seed, scan=False).fun > 0.9


@pytest.mark.parametrize(
    ("objective", "max_batches"),
    [(ellipsoid, 4), (lambda x: 1.0, 6), (lambda x: abs(x - CENTRE).max(), 6)],
)
def test_the_scan_soon_ends_where_effects_do_not_add_up_or_there_are_none(objective, max_batches):
    assert 1 < sum(map(is_scan, record_batches(objective))) <= max_batches


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_the_model_solves_a_rotated_ill_conditioned_quadratic_at_any_scale(seed, scale):
    result = minimize(lambda x: scale * ellipsoid(x), BOX, budget=25 * DIM, seed=seed)
    assert result.fun / scale < 1e-8


@pytest.mark.parametrize("seed", range(10))
def test_a_penalty_of_the_largest_float_leads_to_no_point_outside_the_box(seed):
    def penalised(x):
        assert np.abs(x).max() <= 5
        return sys.float_info.max if x[0] > 1 else float(((x - 2) ** 2).sum())

    assert minimize(penalised, BOX[:4], budget=400, seed=seed).x[0] <= 1


def test_the_scan_spends_nothing_on_pinned_variables():
    _, first, *_ = record_batches(rastrigin, [*BOX[:2], *[(0, 0)] * 4], budget=50)
    assert len(np.unique(first, axis=0)) == len(first) == 3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_good_guess_is_polished_first(seed):
    x0 = 1 + 0.02 * np.random.default_rng(1).normal(size=10)
    assert minimize(rosen, [(-5, 5)] * 10, budget=400, x0=x0, seed=seed).fun < rosen(x0) / 100


@pytest.mark.parametrize("seed", SEEDS)
def test_tol_does_not_end_a_run_that_is_creeping_along_a_valley(seed):
    result = minimize(rosen, [(-5, 5)] * 10, budget=5000, tol=1e-2, seed=seed)
    assert result.fun < 0.1 or result.fun == pytest.approx(3.987, abs=0.05)  # its other minimum


def test_the_model_leaves_out_nan_values_and_pinned_variables():
    def with_nan_region(x):
        return np.nan if x[0] > 0 else ellipsoid(x)

    bounds = [*BOX[:-1], (CENTRE[-1], CENTRE[-1])]
    assert minimize(with_nan_region, bounds, budget=100 * DIM, seed=0).fun < 1e-8


def test_the_model_finds_an_optimum_on_the_bounds():
    result = minimize(lambda x: ellipsoid(x), [(-5, 5)] * 5 + [(-5, 1)], budget=1200, seed=0)
    hessian = ROTATION.T @ np.diag(1e6 ** np.linspace(0, 1, DIM)) @ ROTATION
    assert result.fun == pytest.approx(1 / np.linalg.inv(hessian)[-1, -1], rel=1e-6)


@pytest.mark.parametrize("batch", [2, 7, 32, 100])
@pytest.mark.parametrize("budget", [2000, 13_000])
@pytest.mark.parametrize("settings", [{}, {"pop_size": 9, "integrality": [True] + [False] * 5}])
def test_every_step_offers_whole_batches_within_the_box(batch, budget, settings):
    *batches, _ = record_batches(
        lambda x: rastrigin(ROTATION @ x), budget=budget, batch=batch, **settings
    )
    assert {len(points) % batch for points in batches} == {0}
    assert np.abs(np.vstack(batches)).max() <= 5


def test_a_descent_in_batches_takes_a_gradient_and_a_line_search_in_one_each():
    _, probes, line, *_ = record_batches(ellipsoid, budget=13_000, batch=32, scan=False)
    assert np.ptp(probes[: 2 * DIM], axis=0) == pytest.approx([2e-5] * DIM)  # central differences
    assert (len(np.unique(line, axis=0)), np.linalg.matrix_rank(line - line[0], 1e-9)) == (32, 1)
    assert minimize(ellipsoid, BOX, seed=0, batch=32, target=1e-8).nfev < 32 * 100


@pytest.mark.parametrize("batch", [0, 2.5, "many"])
def test_a_bad_batch_is_refused(batch):
    with pytest.raises(InputError, match="batch"):
        minimize(ellipsoid, BOX, batch=batch)


@pytest.mark.parametrize(
    ("given", "is_suggested"),
    [
        ({"workers": 2}, True),
        ({"workers": 2, "batch": 1}, False),
        ({"workers": 2, "algorithm": "de"}, False),
        ({}, False),
    ],
)
def test_minimize_suggests_a_batch_where_workers_would_wait(caplog, given, is_suggested):
    with caplog.at_level(logging.WARNING, "de_core"):
        minimize(np.linalg.norm, BOX, budget=30, seed=0, **given)
    assert ("batch=2" in caplog.text) == is_suggested
