"""The stage that does basin hopping: perturb the best point many times, and descend by BFGS.

A hop is one batch of perturbed points, followed by a descent from the best of them.
"""

import math

from de_core.algorithms.auto.stage import Members, Stage, StageKernels, keep_if_best, latest_batch
from de_core.jit import kernel
from de_core.operators import descent
from de_core.operators.assist import gaussian_mutation, uniform_mutation
from de_core.operators.population import Population, copy
from de_core.operators.random import integer, uniform

_REDRAW_RATE = 0.55  # of the hops from the best point; the others add Gaussian noise
_MAX_REDRAWN_VARIABLES = 3


class BasinHopping(Stage):
    """Hops that repeat until the turn is cut off. `bfgs` is idle between two descents."""

    uses_descents: bool
    uniform_hop_rate: float  # the share of the hops that draw uniform points in the whole box
    bfgs: descent.Descent

    def __init__(self, dim: int, uses_descents: bool, uniform_hop_rate: float) -> None:
        super().__init__(dim, KERNELS)
        self.uses_descents = uses_descents
        self.uniform_hop_rate = uniform_hop_rate
        self.bfgs = descent.Descent(dim if uses_descents else 1)  # it holds a D x D matrix

    def members(self, s: Population, batch_is_open: bool) -> Members | None:
        """Return the last batch, unless a descent is under way."""
        return latest_batch(s, batch_is_open) if self.bfgs.stage == descent.IDLE else None


@kernel
def begin(s: Population, stage: BasinHopping) -> None:
    """Drop any descent that the end of an earlier turn cut off."""
    stage.bfgs.stage = descent.IDLE


@kernel
def _draw_hop_points(s: Population, stage: BasinHopping) -> None:
    """Write the trials of one hop, which are all of one randomly chosen kind.

    They are uniform in the box, or the best point with a few variables redrawn, or the best point
    with Gaussian noise.
    """
    is_uniform = uniform(s.rng) < stage.uniform_hop_rate or stage.best_value == math.inf
    redraws_variables = uniform(s.rng) < _REDRAW_RATE
    redraw_count = 1 + integer(s.rng, _MAX_REDRAWN_VARIABLES)
    sigma = 0.01 * 30 ** uniform(s.rng)  # log-uniform from 0.01 to 0.3
    for k in range(stage.size):
        copy(stage.best_x, s.trials[k])
        if is_uniform:
            uniform_mutation(s, k, s.rng, 1.0)
        elif redraws_variables:
            for _ in range(redraw_count):
                j = integer(s.rng, s.dim)
                drawn = s.lower[j] + uniform(s.rng) * (s.upper[j] - s.lower[j])
                s.trials[k, j] = min(drawn, s.upper[j])
        else:
            gaussian_mutation(s, k, sigma)


@kernel
def ask(s: Population, stage: BasinHopping) -> int:
    """Write the next points of the descent, or those of a new hop, and return their number."""
    s.is_probing = stage.bfgs.stage != descent.IDLE
    if s.is_probing:
        return descent.ask(s, stage.bfgs)
    _draw_hop_points(s, stage)
    return stage.size


@kernel
def tell(s: Population, stage: BasinHopping) -> None:
    """Continue the descent, or start one from the best point of a new hop."""
    if s.is_probing:
        descent.tell(s, stage.bfgs)
    elif stage.uses_descents:
        best = 0
        for k in range(stage.size):
            if s.values[k] < s.values[best]:
                best = k
        descent.begin(stage.bfgs, s.trials[best], s.values[best], stage.best_value)
    if stage.bfgs.stage == descent.IDLE:
        keep_if_best(s, stage.best_x, stage.best_value)


KERNELS = StageKernels(begin, ask, tell)
