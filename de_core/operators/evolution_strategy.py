"""A Gaussian search that learns its shape, in ask-and-tell form.

It is the matrix-adaptation form of CMA-ES (Beyer and Sendhoff, IEEE TEVC 21(5), 2017), which needs
no eigendecomposition. It moves freely in shares of the box, and mirrors at the bounds fold its
points back inside.
"""

import math

import numpy as np

from de_core.jit import Floats, Ints, Matrix, Struct, kernel
from de_core.jit.elementary import clip
from de_core.jit.lanes import blocks, floor, fma, row, where, zeros
from de_core.operators.population import Population
from de_core.operators.random import normal
from de_core.operators.sorting import sort_by


class Gaussian(Struct):
    size: int
    mean: Floats
    sigma: float
    shape: Matrix  # row j is the step that a unit of draw j makes
    path: Floats
    draws: Matrix
    steps: Matrix  # with one more row, for the path's
    order: Ints
    weights: Floats
    settled: bool

    def __init__(self, dim: int, most: int) -> None:
        super().__init__(mean=zeros(1, dim)[0], shape=zeros(dim, dim), path=np.zeros(dim))
        self.draws, self.steps = np.zeros((most, dim)), zeros(most + 1, dim)
        self.order, self.weights = np.arange(most), np.zeros(most)


@kernel
def begin(s: Population, g: Gaussian, x: Floats, size: int, sigma: float) -> None:
    g.size, g.sigma, g.settled = size, sigma, False
    g.shape[:] = g.path[:] = 0.0
    for j in range(s.dim):
        g.shape[j, j] = 1.0
    for j in range(len(blocks(x))):
        lower, upper = blocks(s.lower)[j], blocks(s.upper)[j]
        blocks(g.mean)[j] = where(upper > lower, (blocks(x)[j] - lower) / (upper - lower), 0.0)
    total = 0.0
    for i in range(size // 2):
        g.weights[i] = math.log((size // 2 + 0.5) / (i + 1))
        total += g.weights[i]
    for i in range(size // 2):
        g.weights[i] /= total


@kernel
def _add(total: Floats, weight: float, term: Floats) -> None:
    for j in range(len(blocks(total))):
        blocks(total)[j] = fma(weight, blocks(term)[j], blocks(total)[j])


@kernel
def _step(g: Gaussian, draws: Floats, step: Floats) -> None:
    step[:] = 0.0
    for j in range(len(draws)):
        _add(step, draws[j], g.shape[j])


@kernel
def ask(s: Population, g: Gaussian) -> int:
    for k in range(g.size):
        for j in range(s.dim):
            g.draws[k, j] = normal(s.rng, 0.0, 1.0)
        _step(g, g.draws[k], g.steps[k])
        for j in range(len(blocks(g.mean))):
            lower, upper = blocks(s.lower)[j], blocks(s.upper)[j]
            t = fma(g.sigma, row(g.steps, k)[j], blocks(g.mean)[j])
            x = fma(abs(t - 2.0 * floor(0.5 * t + 0.5)) if s.bounded else t, upper - lower, lower)
            row(s.trials, k)[j] = clip(x, lower, upper) if s.bounded else x
    return g.size


@kernel
def tell(s: Population, g: Gaussian, record: float) -> None:
    """`settled` says when the values hardly differ, beside their distance from the record."""
    n, parents = s.dim, g.size // 2
    for k in range(g.size):
        g.order[k] = k
    sort_by(g.order[: g.size], s.values)
    squares = 0.0
    for i in range(parents):
        squares += g.weights[i] ** 2
    effective = 1 / squares
    c_path, c_one = (effective + 2) / (effective + n + 5), 2 / ((n + 1.3) ** 2 + effective)
    c_many = min(1 - c_one, 2 * (effective - 2 + squares) / ((n + 2) ** 2 + effective))
    damping = 1 + c_path + 2 * max(0.0, math.sqrt((effective - 1) / (n + 1)) - 1)

    length = 0.0
    for j in range(n):
        drawn = 0.0
        for i in range(parents):
            drawn += g.weights[i] * g.draws[g.order[i], j]
        g.path[j] = (1 - c_path) * g.path[j] + math.sqrt(effective * c_path * (2 - c_path)) * drawn
        length += g.path[j] ** 2
    for i in range(parents):
        _add(g.mean, g.sigma * g.weights[i], g.steps[g.order[i]])
    _step(g, g.path, g.steps[-1])
    for j in range(n):
        _add(g.shape[j], -(c_one + c_many) / 2, g.shape[j])
        _add(g.shape[j], c_one / 2 * g.path[j], g.steps[-1])
        for i in range(parents):
            k = g.order[i]
            _add(g.shape[j], c_many / 2 * g.weights[i] * g.draws[k, j], g.steps[k])
    usual = math.sqrt(n) * (1 - 1 / (4 * n))
    g.sigma *= math.exp(c_path / damping * (math.sqrt(length) / usual - 1))

    best, middle = s.values[g.order[0]], s.values[g.order[parents]]
    flat = not middle - best > max(1e-3 * (best - record), 1e-13 * abs(best))
    longest = 0.0
    for j in range(n):
        longest = max(longest, abs(g.steps[0, j]))
    g.settled = flat or not 1e-16 < g.sigma * longest < 1e3
