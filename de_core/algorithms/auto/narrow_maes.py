"""The stage that runs MA-ES, a form of CMA-ES, from a narrow Gaussian around the best point.

It refines that point where noise or a rugged objective stops a descent by gradients.
"""

import math

from de_core.algorithms.auto.stage import Members, Stage, StageKernels, latest_batch
from de_core.jit import kernel
from de_core.operators import evolution_strategy
from de_core.operators.population import Population


class NarrowMaes(Stage):
    """One run of the matrix-adaptation evolution strategy."""

    gaussian: evolution_strategy.Gaussian

    def __init__(self, dim: int, max_size: int) -> None:
        super().__init__(dim, KERNELS)
        self.gaussian = evolution_strategy.Gaussian(dim, max_size)

    def members(self, s: Population, batch_is_open: bool) -> Members | None:
        """Return the last generation."""
        return latest_batch(s, batch_is_open)


@kernel
def begin(s: Population, stage: NarrowMaes) -> None:
    """Centre a new Gaussian on the turn's starting point."""
    stage.best_value = math.inf
    evolution_strategy.begin(s, stage.gaussian, stage.best_x, stage.size, stage.sigma)


@kernel
def ask(s: Population, stage: NarrowMaes) -> int:
    """Sample a generation, and return its size."""
    return evolution_strategy.ask(s, stage.gaussian)


@kernel
def tell(s: Population, stage: NarrowMaes) -> None:
    """Update the Gaussian, and end the turn if it has converged."""
    evolution_strategy.tell(s, stage.gaussian, s.fitness[s.best])
    stage.done = stage.gaussian.settled


KERNELS = StageKernels(begin, ask, tell)
