"""CMA-ES from a wide Gaussian: it learns any rotation, and sees a funnel through its ripples."""

import math
from typing import Any

from de_core.algorithms.auto.stage import Stage, latest_batch
from de_core.jit import Floats, Matrix, kernel
from de_core.operators import covariance
from de_core.operators.population import Population

FLAT = 0.01  # values that differ by less than this share of their way to the record


class Wide(Stage):
    gaussian: covariance.Covariance
    lowest_middle: float  # of the generations' middle values
    idle: int  # the generations since that or the turn's best value fell

    def __init__(self, dim: int, most: int, **kernels: Any) -> None:
        super().__init__(dim, **(kernels or {"begin": begin, "ask": ask, "tell": tell}))
        self.gaussian = covariance.Covariance(dim, most, generations=0)

    def members(self, s: Population, batch_is_open: bool) -> tuple[Matrix, Floats] | None:
        return latest_batch(s, batch_is_open)


@kernel
def begin(s: Population, t: Wide) -> None:
    t.lowest = t.lowest_middle = math.inf
    t.idle = 0
    covariance.unfold(s, t.x, t.gaussian.mean)
    covariance.begin(t.gaussian, t.size, t.sigma)


@kernel
def ask(s: Population, t: Wide) -> int:
    return covariance.ask(s, t.gaussian)


@kernel
def has_settled(s: Population, t: Wide, best: float, middle: float) -> bool:
    """Whether a generation's values hardly differ, beside their distance from the record."""
    t.idle += 1
    if middle < t.lowest_middle or best == t.lowest:
        t.lowest_middle, t.idle = min(middle, t.lowest_middle), 0
    is_flat = not middle - best > max(FLAT * (best - s.fitness[s.best]), 1e-14 * abs(best))
    is_stuck = t.idle > 30 + 60 * s.dim / t.size
    return is_flat or is_stuck or covariance.has_degenerated(t.gaussian)


@kernel
def tell(s: Population, t: Wide) -> None:
    g = t.gaussian
    covariance.update(g, s.values, 10)
    t.done = has_settled(s, t, s.values[g.order[0]], s.values[g.order[g.size // 2]])
