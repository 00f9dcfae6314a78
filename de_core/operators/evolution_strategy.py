"""A Gaussian search that learns its shape, in ask-and-tell form.

It is the matrix-adaptation form of CMA-ES (Beyer and Sendhoff, IEEE TEVC 21(5), 2017), which needs
no eigendecomposition. It moves freely in shares of the box, and mirrors at the bounds fold its
points back inside.
"""

import math

from de_core.jit import Floats, kernel
from de_core.jit.lanes import blocks, floor, fma, row
from de_core.operators import gaussian
from de_core.operators.gaussian import Gaussian
from de_core.operators.linear import add, combine
from de_core.operators.population import Population

__all__ = ["Gaussian", "ask", "begin", "tell"]


@kernel
def begin(s: Population, g: Gaussian, x: Floats, size: int, sigma: float) -> None:
    gaussian.centre_on(s, g, x)
    gaussian.reset(g, size, sigma, size // 2 + 0.5)


@kernel
def ask(s: Population, g: Gaussian) -> int:
    for k in range(g.size):
        gaussian.draw(s, g, k)
        for j in range(len(blocks(g.mean))):
            t = fma(g.sigma, row(g.steps, k)[j], blocks(g.mean)[j])
            gaussian.place(s, k, j, abs(t - 2.0 * floor(0.5 * t + 0.5)) if s.bounded else t)
    return g.size


@kernel
def tell(s: Population, g: Gaussian, record: float) -> None:
    """`settled` says when the values hardly differ, beside their distance from the record."""
    n, parents = s.dim, g.size // 2
    gaussian.recombine(g, s.values)
    c_one, c_many = gaussian.learning_rates(g, 2.0)

    length = 0.0
    for j in range(n):
        g.path[j] = (1 - g.path_rate) * g.path[j] + gaussian.gain(g, g.path_rate) * g.drawn[j]
        length += g.path[j] ** 2
    combine(g.path, g.shape, g.steps[-1])
    for j in range(n):
        add(g.shape[j], -(c_one + c_many) / 2, g.shape[j])
        add(g.shape[j], c_one / 2 * g.path[j], g.steps[-1])
        for i in range(parents):
            k = g.order[i]
            add(g.shape[j], c_many / 2 * g.weights[i] * g.draws[k, j], g.steps[k])
    gaussian.adapt_sigma(g, math.sqrt(length) / (math.sqrt(n) * (1 - 1 / (4 * n))))

    best, middle = s.values[g.order[0]], s.values[g.order[parents]]
    flat = not middle - best > max(1e-3 * (best - record), 1e-13 * abs(best))
    longest = 0.0
    for j in range(n):
        longest = max(longest, abs(g.steps[0, j]))
    g.settled = flat or not 1e-16 < g.sigma * longest < 1e3
