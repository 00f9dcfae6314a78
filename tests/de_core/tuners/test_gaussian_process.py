"""The regression and the merits, against the textbook's formulas in NumPy and SciPy."""

import numpy as np
import pytest
from scipy import integrate, stats

from de_core.tuners import surrogate
from de_core.tuners.gaussian_process import GaussianProcess, fit, log_posterior_slopes, predict

RNG = np.random.default_rng(0)
UNORDERED = np.array([False, True, False])
POINTS = np.column_stack([RNG.random(27), RNG.integers(3, size=27) / 3, RNG.random(27)])
TARGETS = np.sin(5 * POINTS[:, 0]) + (POINTS[:, 1] == 0)
LOGS = np.array([0.5, -0.3, 0.1, -3.0])


def correlations(logs, a, b):
    gaps = a[:, None] - b
    squares = np.where(UNORDERED, 0.5 * (gaps != 0), gaps**2)
    r = np.sqrt(5 * squares @ np.exp(2 * logs[:3]))
    return (1 + r + r**2 / 3) * np.exp(-r)


def covariance(logs, points):
    return correlations(logs, points, points) + np.exp(logs[-1]) * np.eye(len(points))


@pytest.fixture
def model():
    model = GaussianProcess(UNORDERED)
    model.logs[:] = LOGS
    return model


@pytest.mark.parametrize("pending", [0, 4])
def test_the_prediction_and_what_pending_points_change(model, pending):
    points, candidates, targets = POINTS[: 17 + pending], POINTS[21:], TARGETS[:17]
    means, variances, noise = predict(model, points, targets, candidates)
    weights = np.linalg.solve(covariance(LOGS, points[:17]), targets)
    scale, cross = targets @ weights / 17, correlations(LOGS, points, candidates)
    explained = (cross * np.linalg.solve(covariance(LOGS, points), cross)).sum(axis=0)
    assert means == pytest.approx(weights @ cross[:17])
    assert variances == pytest.approx(scale * (1 - explained))
    assert noise == pytest.approx(scale * np.exp(-3))


def test_the_slopes_are_those_of_the_log_posterior(model):
    def log_posterior(logs):
        matrix = covariance(logs, POINTS)
        scale = TARGETS @ np.linalg.solve(matrix, TARGETS) / len(TARGETS)
        prior = stats.norm.logpdf(logs, model.prior_means, model.prior_deviations).sum()
        return stats.multivariate_normal.logpdf(TARGETS, cov=scale * matrix) + prior

    slopes = [(log_posterior(LOGS + h) - log_posterior(LOGS - h)) / 2e-5 for h in 1e-5 * np.eye(4)]
    assert log_posterior_slopes(model, POINTS, TARGETS) == pytest.approx(slopes, rel=1e-5)


def test_a_fit_finds_the_variable_that_does_nothing(model):
    fit(model, POINTS, TARGETS, 30)
    assert model.logs[2] < model.logs[0] - 2


@pytest.mark.parametrize("mean", [-1.0, 0.5, 4.0, 30.0])
def test_the_merits_also_far_in_the_tail(mean):
    means, variances = np.array([mean]), np.array([4.0])
    improvement = integrate.quad(lambda y: -y * stats.norm.pdf(y, mean, 2), -40, 0, epsabs=0)[0]
    found = surrogate.log_expected_improvements(means, variances, 0.0)
    assert found == pytest.approx(np.log(improvement), rel=2e-4)
    chance = surrogate.log_chances_below_zero(means, variances)
    assert chance == pytest.approx(stats.norm.logcdf(0, mean, 2), rel=2e-4)


def test_the_warp_keeps_the_order_and_takes_a_failure_as_the_worst():
    targets = surrogate.warped_values(np.array([3, -1.7e308, np.inf, 1.7e308, 3]))
    assert targets[1] < targets[0] == targets[4] < targets[2] == targets[3]
    assert surrogate.warped_values(np.array([2.0, np.inf])).tolist() == [-1, 1]
    assert surrogate.warped_values(np.array([2.0, 2.0])) is None
