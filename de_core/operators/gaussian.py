"""What the evolution strategies share: a Gaussian in shares of the box, its mean and its step size.

The formulas are those of Hansen, "The CMA Evolution Strategy: A Tutorial", arXiv:1604.00772.
"""

import math

import numpy as np

from de_core.jit import Floats, Ints, Lanes, Matrix, Struct, inline, kernel
from de_core.jit.elementary import clip
from de_core.jit.lanes import blocks, fma, row, where, zeros
from de_core.operators.linear import add, combine
from de_core.operators.population import Population
from de_core.operators.random import normal
from de_core.operators.sorting import sort_by


class Gaussian(Struct):
    size: int  # lambda; the better half are the parents
    mean: Floats
    sigma: float
    shape: Matrix  # row j is the step that a unit of draw j makes
    path: Floats  # p_sigma
    path_rate: float  # c_sigma
    draws: Matrix  # z
    drawn: Floats  # the parents' mean z
    steps: Matrix  # y, with one more row for scratch
    order: Ints
    weights: Floats
    squares: float  # the sum of the parents' squared weights, 1 / mu_eff
    settled: bool

    def __init__(self, dim: int, most: int) -> None:
        super().__init__(mean=zeros(1, dim)[0], shape=zeros(dim, dim), path=np.zeros(dim))
        self.drawn = np.zeros(dim)
        self.make_room(most)

    def make_room(self, most: int) -> None:
        """Allocate what a generation of so many points needs. Its size must be set afterwards."""
        dim = len(self.path)
        self.draws, self.steps = np.zeros((most, dim)), zeros(most + 1, dim)
        self.order, self.weights = np.arange(most), np.zeros(most)


@inline
def centre_on(s: Population, g: Gaussian, x: Floats) -> None:
    for j in range(len(blocks(x))):
        lower, upper = blocks(s.lower)[j], blocks(s.upper)[j]
        blocks(g.mean)[j] = where(upper > lower, (blocks(x)[j] - lower) / (upper - lower), 0.0)


@inline
def set_size(g: Gaussian, size: int, neutral: float) -> None:
    """Set lambda. The parents' weights fall as the logarithm of the rank, to 0 at `neutral`."""
    g.size = size
    total = g.squares = 0.0
    for i in range(size // 2):
        g.weights[i] = math.log(neutral / (i + 1))
        total += g.weights[i]
    for i in range(size // 2):
        g.weights[i] /= total
        g.squares += g.weights[i] ** 2
    g.path_rate = (1 / g.squares + 2) / (1 / g.squares + len(g.path) + 5)


@kernel
def reset(g: Gaussian, size: int, sigma: float, neutral: float) -> None:
    """Make it round, and set its size as `set_size` does."""
    g.sigma, g.settled = sigma, False
    g.shape[:] = g.path[:] = 0.0
    for j in range(len(g.path)):
        g.shape[j, j] = 1.0
    set_size(g, size, neutral)


@inline
def draw(s: Population, g: Gaussian, k: int) -> None:
    for j in range(s.dim):
        g.draws[k, j] = normal(s.rng, 0.0, 1.0)
    combine(g.draws[k], g.shape, g.steps[k])


@inline
def place(s: Population, k: int, j: int, shares: Lanes) -> None:
    """Set block j of trial k, from shares of the box."""
    lower, upper = blocks(s.lower)[j], blocks(s.upper)[j]
    x = fma(shares, upper - lower, lower)
    row(s.trials, k)[j] = clip(x, lower, upper) if s.bounded else x


@kernel
def recombine(g: Gaussian, values: Floats) -> None:
    """Rank the points, and move the mean to that of the parents."""
    for k in range(g.size):
        g.order[k] = k
    sort_by(g.order[: g.size], values)
    g.drawn[:] = 0.0
    for i in range(g.size // 2):
        add(g.mean, g.sigma * g.weights[i], g.steps[g.order[i]])
        for j in range(len(g.drawn)):
            g.drawn[j] += g.weights[i] * g.draws[g.order[i], j]


@inline
def gain(g: Gaussian, rate: float) -> float:
    """The factor of the parents' mean that keeps a path with this rate standard normal."""
    return math.sqrt(1 / g.squares * rate * (2 - rate))


@inline
def learning_rates(g: Gaussian, deduction: float) -> tuple[float, float]:
    """c_1 and c_mu. The literature takes 2 or 1.75 from mu_eff + 1 / mu_eff."""
    n, effective = len(g.path), 1 / g.squares
    c_one = 2 / ((n + 1.3) ** 2 + effective)
    c_many = 2 * (effective - deduction + g.squares) / ((n + 2) ** 2 + effective)
    return c_one, min(1 - c_one, c_many)


@inline
def adapt_sigma(g: Gaussian, length: float) -> None:
    """`length` is the path's, over that which is expected without selection."""
    excess = math.sqrt((1 / g.squares - 1) / (len(g.path) + 1)) - 1
    damping = 1 + g.path_rate + 2 * max(0.0, excess)
    g.sigma *= math.exp(g.path_rate / damping * (length - 1))
