"""Opposition-based DE: Rahnamayan, Tizhoosh and Salama, IEEE TEVC 12(1), 2008.

It is DE/rand/1/bin with jumps. A jump evaluates each member's opposite, low + high - x, and keeps
the best of both sets. The first one follows the first population, and mirrors it in the box. Later
ones follow a generation with probability `jumping_rate`, and mirror it in its own extremes.

We have the rules at second hand, and have not seen the paper. The repair and that ties win are our
choices. In a box centred on a symmetric function's optimum, opposites have equal values, which
flatters the method.
"""

from dataclasses import dataclass

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import kernel
from de_core.jit.elementary import clip
from de_core.jit.lanes import blocks, maximum, minimum, row
from de_core.operators.crossover import binomial
from de_core.operators.mutation import RAND_1, mutant
from de_core.operators.population import Population, Start
from de_core.operators.random import chance
from de_core.operators.selection import keep_best, select
from de_core.settings import Probability, Repair, ScaleFactor, setting


@dataclass(frozen=True)
class Settings(settings.Settings):
    repair: Repair = "redraw"
    F: ScaleFactor = setting(0.5, "the scale factor of the difference")
    CR: Probability = setting(0.9, "the crossover rate")
    jumping_rate: Probability = setting(0.3, "the chance of a jump after a generation")


class State(Population):
    """`verbatim` says that the batch is a jump."""

    settings: Settings

    def __init__(self, start: Start) -> None:
        super().__init__(start, verbatim=True)


@kernel
def _oppose(s: State) -> None:
    for j in range(len(blocks(s.lower))):
        low, high = blocks(s.lower)[j], blocks(s.upper)[j]
        if s.generation > 0:
            low = high = row(s.points, 0)[j]
            for i in range(1, s.size):
                low, high = minimum(low, row(s.points, i)[j]), maximum(high, row(s.points, i)[j])
        for i in range(s.size):
            row(s.trials, i)[j] = clip(low + (high - row(s.points, i)[j]), low, high)


@kernel
def ask(s: State) -> int:
    if s.verbatim:
        _oppose(s)
        return s.size
    for k in range(s.size):
        s.target[k] = k
        binomial(s, k, mutant(s, k, RAND_1, s.settings.F), s.settings.CR)
    return s.size


@kernel
def tell(s: State) -> None:
    if s.verbatim:
        keep_best(s, s.size)
        s.verbatim = False
    else:
        select(s, 0, s.size, True)
        s.generation += 1
        s.verbatim = chance(s.rng, s.settings.jumping_rate)


ALGORITHM = Algorithm("Opposition-based DE (Rahnamayan et al. 2008)", Settings, State, ask, tell)
