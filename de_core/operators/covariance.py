"""One run of CMA-ES with the active update, from its start to one of its stopping rules.

The symbols are those of Hansen's tutorial (arXiv:1604.00772, revised, appendices A and B).
"""

import math

import numpy as np

from de_core.jit import Floats, Ints, Lanes, Matrix, inline, kernel
from de_core.jit.elementary import square
from de_core.jit.lanes import blocks, floor, fma, minimum, row, where, zeros
from de_core.operators import gaussian
from de_core.operators.gaussian import Gaussian
from de_core.operators.linear import add, combine, decompose
from de_core.operators.population import Population, copy
from de_core.operators.sorting import sort_by

_LONGEST_WINDOW = 20_000  # generations


class Covariance(Gaussian):
    """`shape` is diag(d) B'."""

    C: Matrix
    axes: Matrix  # B'
    variances: Floats  # d^2
    p_c: Floats
    c_c: float
    c_one: float
    c_many: float
    total_weight: float
    first_sigma: float
    generation: int
    bests: Floats  # of the latest generations, as a ring
    medians: Floats
    work: Matrix
    scratch: Matrix

    def __init__(self, dim: int, most: int, generations: int) -> None:
        super().__init__(dim, most)
        self.C, self.axes, self.work = zeros(dim, dim), zeros(dim, dim), zeros(dim, dim)
        self.variances, self.p_c, self.scratch = np.ones(dim), zeros(1, dim)[0], zeros(3, dim)
        self.bests, self.medians = np.zeros((2, min(generations, _LONGEST_WINDOW) + 1))


@kernel
def set_size(g: Covariance, size: int) -> None:
    """Set lambda, with the weights and the rates that follow from it. What it has learned stays."""
    gaussian.set_size(g, size, (size + 1) / 2)
    n, effective = len(g.C), 1 / g.squares
    g.c_c = (4 + effective / n) / (n + 4 + 2 * effective / n)
    g.c_one, g.c_many = gaussian.learning_rates(g, 1.75)

    total = squares = 0.0
    for i in range(size // 2, size):
        g.weights[i] = math.log((size + 1) / 2 / (i + 1))
        total, squares = total - g.weights[i], squares + g.weights[i] ** 2
    allowed = min(
        1 + g.c_one / g.c_many,
        1 + 2 * (total**2 / squares) / (effective + 2),
        (1 - g.c_one - g.c_many) / (n * g.c_many),
    )
    for i in range(size // 2, size):
        g.weights[i] *= allowed / total
    g.total_weight = 1 - allowed


@kernel
def begin(g: Covariance, size: int, sigma: float) -> None:
    """Start a run at the mean that it has."""
    gaussian.reset(g, size, sigma, (size + 1) / 2)
    g.first_sigma, g.generation = sigma, 0
    g.p_c[:], g.variances[:] = 0.0, 1.0
    for j in range(len(g.C)):
        copy(g.shape[j], g.C[j])
        copy(g.shape[j], g.axes[j])
    set_size(g, size)


@inline
def fold(t: Lanes) -> Lanes:
    """Into [0, 1], smoothly: the identity in the middle, and a parabola at each end."""
    s = t + 0.05
    s -= 2.2 * floor(s / 2.2)
    s = minimum(s, 2.2 - s)
    return where(s < 0.1, 5.0 * s * s, where(s > 1.0, 1.0 - 5.0 * square(1.1 - s), s - 0.05))


@kernel
def unfold(s: Population, x: Floats, shares: Floats) -> None:
    """The place that `fold` takes to the point x."""
    for j in range(s.dim):
        width = s.upper[j] - s.lower[j]
        t = (x[j] - s.lower[j]) / width if width > 0 else 0.5
        if s.bounded and t < 0.05:
            t = math.sqrt(t / 5) - 0.05
        elif s.bounded and t > 0.95:
            t = 1.05 - math.sqrt((1 - t) / 5)
        shares[j] = t


@kernel
def ask(s: Population, g: Covariance) -> int:
    for k in range(g.size):
        gaussian.draw(s, g, k)
        for j in range(len(blocks(g.mean))):
            t = fma(g.sigma, row(g.steps, k)[j], blocks(g.mean)[j])
            gaussian.place(s, k, j, fold(t) if s.bounded else t)
    return g.size


@kernel
def _follow_paths(g: Covariance) -> tuple[float, bool]:
    """The length of p_sigma over its expectation, and whether p_c has taken this step (h)."""
    n, direction, step = len(g.C), g.scratch[0], g.scratch[1]
    combine(g.drawn, g.axes, direction)
    combine(g.drawn, g.shape, step)
    length = 0.0
    for j in range(n):
        g.path[j] = (1 - g.path_rate) * g.path[j] + gaussian.gain(g, g.path_rate) * direction[j]
        length += g.path[j] ** 2
    length = math.sqrt(length) / (math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n)))
    h = length / math.sqrt(1 - (1 - g.path_rate) ** (2.0 * g.generation)) < 1.4 + 2 / (n + 1)
    add(g.p_c, -g.c_c, g.p_c)
    add(g.p_c, h * gaussian.gain(g, g.c_c), step)
    return length, h


@kernel
def _adapt_C(g: Covariance, h: bool) -> None:
    n, weights, factors = len(g.C), np.empty(g.size), np.empty(g.size)
    for i in range(g.size):
        k, length = g.order[i], 0.0
        for j in range(n):
            length += g.draws[k, j] ** 2
        weights[k] = g.c_many * g.weights[i] * (n / length if g.weights[i] < 0 else 1.0)
    forgotten = g.c_one + g.c_many * g.total_weight - (1 - h) * g.c_one * g.c_c * (2 - g.c_c)
    for j in range(n):
        for k in range(g.size):
            factors[k] = weights[k] * g.steps[k, j]
        combine(factors, g.steps[: g.size], g.scratch[0])
        add(g.C[j], -forgotten, g.C[j])
        add(g.C[j], g.c_one * g.p_c[j], g.p_c)
        add(g.C[j], 1.0, g.scratch[0])


@kernel
def _refresh_axes(g: Covariance) -> None:
    n = len(g.C)
    for i in range(n):
        for j in range(i + 1):
            g.work[i, j] = g.work[j, i] = g.C[j, i] = g.C[i, j]
    decompose(g.work, g.variances, g.axes, g.scratch)
    g.shape[:] = 0.0
    for i in range(n):
        add(g.shape[i], math.sqrt(max(g.variances[i], 0.0)), g.axes[i])


@kernel
def _is_flat(g: Covariance, worst: float) -> bool:
    window = min(10 + math.ceil(30 * len(g.C) / g.size), len(g.bests))
    if g.generation < window:
        return False
    low, high = math.inf, -math.inf
    for back in range(window):
        best = g.bests[(g.generation - back) % len(g.bests)]
        low, high = min(low, best), max(high, best)
    return low == high or max(high, worst) - low < 1e-12


@kernel
def has_degenerated(g: Covariance) -> bool:
    """Its steps are too short, too long or too unequal, or rounding swallows them."""
    n, low, high = len(g.C), math.inf, 0.0
    reach, moves_along_axis = 0.0, False
    for j in range(n):
        deviation = g.sigma * math.sqrt(g.C[j, j])
        if not g.variances[j] > 0 or g.mean[j] + 0.2 * deviation == g.mean[j]:
            return True
        low, high = min(low, g.variances[j]), max(high, g.variances[j])
        reach = max(reach, deviation, g.sigma * abs(g.p_c[j]))
        moves_along_axis |= g.mean[j] + 0.1 * g.sigma * g.shape[g.generation % n, j] != g.mean[j]
    is_too_long = not g.sigma * math.sqrt(high) <= 1e4 * g.first_sigma
    return reach < 1e-12 * g.first_sigma or is_too_long or high > 1e14 * low or not moves_along_axis


@inline
def _middle(values: Floats, order: Ints) -> float:
    return values[order[(len(order) - 1) // 2]] / 2 + values[order[len(order) // 2]] / 2


@kernel
def _median(ring: Floats, last: int, count: int) -> float:
    """Of so many generations up to the `last`."""
    order = np.empty(count, np.int64)
    for i in range(count):
        order[i] = (last - i) % len(ring)
    sort_by(order, ring)
    return _middle(ring, order)


@kernel
def _stagnates(g: Covariance) -> bool:
    n, now = len(g.C), g.generation
    window = min(_LONGEST_WINDOW, max(math.ceil(120 + 30 * n / g.size), now // 5))
    if now < window:
        return False
    count = int(0.3 * window)
    for ring in (g.bests, g.medians):
        if _median(ring, now, count) < _median(ring, now - window + count, count):
            return False
    return True


@kernel
def update(g: Covariance, values: Floats, laziness: int) -> None:
    """One generation. The axes are refreshed so many times less often than the tutorial says."""
    g.generation += 1
    gaussian.recombine(g, values)
    length, h = _follow_paths(g)
    _adapt_C(g, h)
    gaussian.adapt_sigma(g, length)
    if g.generation % max(1, int(laziness / (10 * len(g.C) * (g.c_one + g.c_many)))) == 0:
        _refresh_axes(g)


@kernel
def tell(g: Covariance, values: Floats) -> None:
    """`settled` then says whether a stopping rule holds."""
    n = len(g.C)
    update(g, values, 1)
    slot = g.generation % len(g.bests)
    g.bests[slot], g.medians[slot] = values[g.order[0]], _middle(values, g.order[: g.size])
    is_old = g.generation >= 100 + 150 * (n + 3) ** 2 / math.sqrt(g.size)
    is_flat = _is_flat(g, values[g.order[g.size - 1]])
    g.settled = is_old or is_flat or has_degenerated(g) or _stagnates(g)
