"""A narrow Gaussian around the best point, for where noise or jags stop a descent."""

import math

from de_core.algorithms.auto.stage import Stage, latest_batch
from de_core.jit import Floats, Matrix, kernel
from de_core.operators import evolution_strategy
from de_core.operators.population import Population


class Narrow(Stage):
    gaussian: evolution_strategy.Gaussian

    def __init__(self, dim: int, most: int) -> None:
        super().__init__(dim, begin=begin, ask=ask, tell=tell)
        self.gaussian = evolution_strategy.Gaussian(dim, most)

    def members(self, s: Population, batch_is_open: bool) -> tuple[Matrix, Floats] | None:
        return latest_batch(s, batch_is_open)


@kernel
def begin(s: Population, t: Narrow) -> None:
    t.lowest = math.inf
    evolution_strategy.begin(s, t.gaussian, t.x, t.size, t.sigma)


@kernel
def ask(s: Population, t: Narrow) -> int:
    return evolution_strategy.ask(s, t.gaussian)


@kernel
def tell(s: Population, t: Narrow) -> None:
    evolution_strategy.tell(s, t.gaussian, s.fitness[s.best])
    t.done = t.gaussian.settled
