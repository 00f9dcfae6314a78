"""The stage that descends by BFGS on finite differences, the quickest way down a smooth basin."""

from de_core.algorithms.auto.stage import Stage, StageKernels
from de_core.jit import kernel
from de_core.operators import descent
from de_core.operators.population import Population


class BfgsDescent(Stage):
    """One local search from the turn's starting point. The turn ends when that search does."""

    bfgs: descent.Descent

    def __init__(self, dim: int) -> None:
        super().__init__(dim, KERNELS)
        self.bfgs = descent.Descent(dim)


@kernel
def begin(s: Population, stage: BfgsDescent) -> None:
    """Start the descent, or end the turn at once if the starting point has no finite value."""
    descent.begin(stage.bfgs, stage.best_x, stage.best_value, s.fitness[s.best])
    stage.done = stage.bfgs.stage == descent.IDLE


@kernel
def ask(s: Population, stage: BfgsDescent) -> int:
    """Write the points of a gradient or a line search, which constraint repair must not move."""
    s.is_probing = True
    return descent.ask(s, stage.bfgs)


@kernel
def tell(s: Population, stage: BfgsDescent) -> None:
    """Pass the values to the descent, and end the turn if it has finished."""
    descent.tell(s, stage.bfgs)
    stage.done = stage.bfgs.stage == descent.IDLE


KERNELS = StageKernels(begin, ask, tell)
