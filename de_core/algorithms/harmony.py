"""Harmony search, as in Algorithm 2 of Mallipeddi, J. Applied Mathematics 2013,
doi:10.1155/2013/750819.

One new point at a time is improvised from the memory, and replaces the worst point if it is
better. `pop_size` is the memory's size HMS. The paper gives no values: the defaults are customary
ones, with `bandwidth` a share of each variable's range. A variable that is not taken from the
memory is drawn from the box.
"""

from dataclasses import dataclass

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import kernel
from de_core.operators.harmony import improvise
from de_core.operators.population import Population
from de_core.operators.repair import repair
from de_core.operators.selection import select
from de_core.settings import Count, Probability, Repair, setting


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: Count | None = 30
    repair: Repair = "clip"
    hmcr: Probability = setting(0.9, "the chance that a variable is taken from the memory")
    par: Probability = setting(0.3, "the chance that a variable from the memory is adjusted")
    bandwidth: Probability = setting(
        0.01, "the largest adjustment, as a share of the variable's range"
    )

    def smallest_size(self) -> int:
        return 1


class State(Population):
    settings: Settings


@kernel
def ask(s: State) -> int:
    s.target[0] = 0
    for i in range(s.size):
        if s.fitness[i] > s.fitness[s.target[0]]:
            s.target[0] = i
    lower, upper, c = s.lower[: s.dim], s.upper[: s.dim], s.settings
    improvise(s.rng, s.points[: s.size], s.trials[0], lower, upper, c.hmcr, c.par, c.bandwidth)
    repair(s, 0)
    return 1


@kernel
def tell(s: State) -> None:
    select(s, 0, 1, False)
    s.generation += 1


ALGORITHM = Algorithm(
    "Harmony search (as in Mallipeddi 2013)", Settings, State, ask, tell, revision=2
)
