"""CoDE: Wang, Cai and Zhang, IEEE TEVC 15(1), 2011, as in the authors' program.

Each member gets three trials, each with an (F, CR) pair from a pool of three: rand/1/bin,
rand/2/bin with its first difference scaled by U(0, 1), and current-to-rand/1 with donors drawn
with replacement. The best of the three replaces the member if it is no worse.

current-to-rand/1 has no crossover. `cross_third=True` adds one, and `plain_rand_2=True` takes F
for U(0, 1); both come nearer to the weaker CoDE in the tables of Hu et al. 2013.
"""

from dataclasses import dataclass

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import inline, kernel
from de_core.operators.crossover import binomial
from de_core.operators.mutation import NOTHING, RAND_1, mutant, rand_2
from de_core.operators.population import Population, Start
from de_core.operators.random import integer, uniform
from de_core.operators.selection import select
from de_core.settings import Count, Repair, setting

_POOL = ((1.0, 0.1), (1.0, 0.9), (0.8, 0.2))


@dataclass(frozen=True)
class Composite(settings.Settings):
    pop_size: Count | None = 30
    repair: Repair = "reflect"
    plain_rand_2: bool = setting(
        False, "whether rand/2 scales both its differences by F", is_addition=True
    )

    def smallest_size(self) -> int:
        return 6


@dataclass(frozen=True)
class Settings(Composite):
    cross_third: bool = setting(False, "whether current-to-rand/1 has a crossover too")


class State(Population):
    settings: Settings

    def __init__(self, start: Start) -> None:
        super().__init__(start, trials=3 * start.size)


@inline
def draw_parameters(s: Population) -> tuple[float, float]:
    return _POOL[integer(s.rng, len(_POOL))]


@kernel
def rand_trials(s: Population, plain_rand_2: bool) -> None:
    for k in range(2 * s.size):
        F, CR = draw_parameters(s)
        if k < s.size:
            v = mutant(s, k, RAND_1, F)
        else:
            v = rand_2(s, k, F if plain_rand_2 else uniform(s.rng), F)
        binomial(s, k, v, CR)


@kernel
def first_two_trials(s: Population) -> None:
    """As in the paper, for variants that bring their own third."""
    rand_trials(s, False)


@kernel
def ask(s: State) -> int:
    rand_trials(s, s.settings.plain_rand_2)
    for k in range(2 * s.size, 3 * s.size):
        F, CR = draw_parameters(s)
        i = s.target[k]
        r1, r2, r3 = integer(s.rng, s.size), integer(s.rng, s.size), integer(s.rng, s.size)
        v = i, (uniform(s.rng), r1, i), (F, r2, r3), NOTHING
        binomial(s, k, v, CR if s.settings.cross_third else 1.0)
    return 3 * s.size


@kernel
def tell(s: Population) -> None:
    for first in range(0, 3 * s.size, s.size):  # three duels in a row leave the best of the four
        select(s, first, first + s.size, True)
    s.generation += 1


ALGORITHM = Algorithm("CoDE, three trials a member (Wang et al. 2011)", Settings, State, ask, tell)
