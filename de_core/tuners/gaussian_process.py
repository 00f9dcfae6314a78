"""Gaussian process regression with a Matérn 5/2 kernel (Rasmussen and Williams 2006, 2.2 and 5.4).

Each variable has a length of its own, and two different unordered choices are a fixed distance
apart. The mean is 0, and the variance is profiled out. It uses no LAPACK, whose last digits would
vary from one CPU to the next, and with them a run's points.
"""

import math

import numpy as np

from de_core.jit import Floats, Ints, Lanes, Matrix, Struct, inline, kernel
from de_core.jit.elementary import exp
from de_core.jit.lanes import blocks, fma, row, sqrt, sum_of, where
from de_core.jit.types import WIDTH
from de_core.operators.linear import add, combine, dot
from de_core.space import Flags

_CHOICE_GAP = 0.5  # the squared distance of two unordered choices


class GaussianProcess(Struct):
    """The hyperparameters, as logarithms: each variable's inverse length, and last the noise."""

    unordered: Ints
    logs: Floats
    prior_means: Floats  # of the normal priors of `logs`
    prior_deviations: Floats
    least: Floats  # the limits of `logs`
    most: Floats

    def __init__(self, unordered: Flags) -> None:
        def by_entry(of_length: float, of_noise: float) -> Floats:
            return np.append(np.full(len(unordered), of_length), of_noise)

        super().__init__(
            unordered=unordered,
            logs=by_entry(0.4, -6.0),
            prior_means=by_entry(0.4, -6.0),
            prior_deviations=by_entry(1.3, 2.5),
            least=by_entry(-4.0, -14.0),
            most=by_entry(4.0, 0.0),
        )


@kernel
def _padded_zeros(rows: int, columns: int) -> Matrix:
    return np.zeros((rows, (columns + WIDTH - 1) // WIDTH * WIDTH))


@kernel
def _by_variable(points: Matrix) -> Matrix:
    """Return points as columns, so that each lane has one of them."""
    columns = _padded_zeros(points.shape[1], len(points))
    for k in range(len(points)):
        for j in range(points.shape[1]):
            columns[j, k] = points[k, j]
    return columns


@inline
def _squared_gaps(model: GaussianProcess, j: int, x: float, others: Lanes) -> Lanes:
    gaps = others - x
    return where(gaps == 0.0, 0.0, _CHOICE_GAP) if model.unordered[j] else gaps * gaps


@kernel
def _distances(model: GaussianProcess, points: Matrix, columns: Matrix) -> Matrix:
    """Return r times the root of 5, for each of the points and each of the columns."""
    distances = _padded_zeros(len(points), columns.shape[1])
    for j in range(len(columns)):
        weight = 5 * math.exp(2 * model.logs[j])
        for i in range(len(points)):
            total = row(distances, i)
            for b in range(len(total)):
                gaps = _squared_gaps(model, j, points[i, j], row(columns, j)[b])
                total[b] = fma(weight, gaps, total[b])
    for i in range(len(points)):
        total = row(distances, i)
        for b in range(len(total)):
            total[b] = sqrt(total[b])
    return distances


@kernel
def _correlations(distances: Matrix) -> Matrix:
    correlations = _padded_zeros(len(distances), distances.shape[1])
    for i in range(len(distances)):
        for b in range(len(row(distances, i))):
            r = row(distances, i)[b]
            row(correlations, i)[b] = fma(r, fma(r, 1 / 3, 1.0), 1.0) * exp(-r)
    return correlations


@kernel
def _cholesky(correlations: Matrix, noise: float) -> Matrix:
    """Return the lower triangular L for which L L' is the correlations plus the noise."""
    n = len(correlations)
    factor = _padded_zeros(n, n)
    for j in range(n):
        known = (j + WIDTH - 1) // WIDTH * WIDTH  # the rest of row j is still 0
        pivot = math.sqrt(max(1 + noise - dot(factor[j, :known], factor[j, :known]), noise))
        for i in range(j + 1, n):
            factor[i, j] = (correlations[j, i] - dot(factor[i, :known], factor[j, :known])) / pivot
        factor[j, j] = pivot
    return factor


@kernel
def _solve_columns(factor: Matrix, columns: Matrix) -> None:
    """Replace each column c by the solution of L v = c."""
    known = np.empty(columns.shape[1])
    for i in range(len(factor)):
        combine(factor[i], columns[:i], known)
        scale = 1 / factor[i, i]
        for b in range(len(blocks(known))):
            row(columns, i)[b] = (row(columns, i)[b] - blocks(known)[b]) * scale


@kernel
def _solve(factor: Matrix, targets: Floats) -> Floats:
    """Return the solution of L v = targets, padded with zeros."""
    solution = np.zeros(factor.shape[1])
    for i in range(len(targets)):
        solution[i] = (targets[i] - dot(factor[i], solution)) / factor[i, i]
    return solution


@kernel
def predict(
    model: GaussianProcess, points: Matrix, targets: Floats, candidates: Matrix
) -> tuple[Floats, Floats, float]:
    """Return the mean and the variance at each candidate, and the variance of the noise.

    Points beyond the last target are pending. They are believed to have their predicted means, so
    they only lessen the variance around them (Ginsbourger, Le Riche and Carraro 2010).
    """
    noise = math.exp(model.logs[-1])
    factor = _cholesky(_correlations(_distances(model, points, _by_variable(points))), noise)
    whitened = _solve(factor, targets)
    scale = dot(whitened, whitened) / len(targets)
    solved = _correlations(_distances(model, points, _by_variable(candidates)))
    _solve_columns(factor, solved)
    means, variances = np.empty(solved.shape[1]), np.empty(solved.shape[1])
    combine(whitened, solved, means)
    for b in range(len(blocks(variances))):
        explained = 0.0
        for i in range(len(points)):
            explained = fma(row(solved, i)[b], row(solved, i)[b], explained)
        blocks(variances)[b] = scale * abs(1.0 - explained)
    return means[: len(candidates)], variances[: len(candidates)], scale * noise


@kernel
def log_posterior_slopes(model: GaussianProcess, points: Matrix, targets: Floats) -> Floats:
    """Return the derivative of the log posterior by each of the hyperparameters' logarithms."""
    n, noise, columns = len(points), math.exp(model.logs[-1]), _by_variable(points)
    distances = _distances(model, points, columns)
    factor = _cholesky(_correlations(distances), noise)
    inverse = _padded_zeros(n, n)  # of L
    for i in range(n):
        inverse[i, i] = 1.0
    _solve_columns(factor, inverse)
    whitened, alpha = _solve(factor, targets), np.empty(factor.shape[1])
    combine(whitened, inverse, alpha)
    scale = dot(whitened, whitened) / n

    # The slope is half the sum of W dK, where W = alpha alpha' / scale - K^-1 (equation 5.9).
    slopes, weights, column = np.zeros(len(model.logs)), np.empty(len(alpha)), np.empty(n)
    for i in range(n):
        for k in range(i, n):
            column[k] = -inverse[k, i]
        combine(column[i:], inverse[i:], weights)
        add(weights, alpha[i] / scale, alpha)
        slopes[-1] += 0.5 * noise * weights[i]
        for b in range(len(blocks(weights))):
            r = row(distances, i)[b]
            blocks(weights)[b] *= (1.0 + r) * exp(-r)
        for j in range(len(columns)):
            total = 0.0
            for b in range(len(blocks(weights))):
                gaps = _squared_gaps(model, j, points[i, j], row(columns, j)[b])
                total = fma(blocks(weights)[b], gaps, total)
            slopes[j] -= 5 / 6 * math.exp(2 * model.logs[j]) * sum_of(total)
    for j in range(len(slopes)):
        slopes[j] -= (model.logs[j] - model.prior_means[j]) / model.prior_deviations[j] ** 2
    return slopes


@kernel
def fit(model: GaussianProcess, points: Matrix, targets: Floats, steps: int) -> None:
    """Move the hyperparameters towards their most probable values, by so many steps of Rprop.

    Each has a step size, which grows while its slope keeps its sign (Riedmiller and Braun 1993).
    """
    sizes, earlier = np.empty(len(model.logs)), np.zeros(len(model.logs))
    for j in range(len(sizes)):
        sizes[j] = 0.2 * model.prior_deviations[j]
    for _ in range(steps):
        slopes = log_posterior_slopes(model, points, targets)
        for j in range(len(slopes)):
            if slopes[j] * earlier[j] != 0:
                sizes[j] *= 1.3 if slopes[j] * earlier[j] > 0 else 0.5
            moved = model.logs[j] + math.copysign(sizes[j], slopes[j])
            model.logs[j] = min(max(moved, model.least[j]), model.most[j])
        earlier = slopes
