"""Classical differential evolution: Storn and Price, J. Global Optimization 11, 1997.

The defaults are those of the three papers by Hu et al.: rand/1/bin, periodic repair, and only a
strict improvement wins. With `updating="immediate"` a winner can serve as a donor, or as the best
member, within its own generation. `p_b` is the share of boundary individuals in um-best/1.
"""

from dataclasses import dataclass
from typing import Literal

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import code, inline, kernel
from de_core.jit.lanes import natural
from de_core.operators.crossover import binomial, exponential
from de_core.operators.mutation import MEMBERS_NEEDED, RAND_1, Mutant, Strategy, mutant, um_best
from de_core.operators.population import Population, find_best
from de_core.operators.selection import select
from de_core.settings import Probability, ScaleFactor, setting

_UM_BEST_1, _BINOMIAL, _IMMEDIATE = map(code, ["um-best/1", "bin", "immediate"])


@dataclass(frozen=True)
class Settings(settings.Settings):
    strategy: Literal[Strategy, "um-best/1"] = setting("rand/1", "the mutation")
    crossover: Literal["bin", "exp"] = setting("bin", "binomial or exponential")
    F: ScaleFactor = setting(0.5, "the scale factor of the differences")
    CR: Probability = setting(0.9, "the crossover rate")
    ties_win: bool = setting(False, "whether a trial that is as good as its target replaces it")
    updating: Literal["deferred", "immediate"] = setting(
        "deferred", "whether winners join after the generation, or at once"
    )
    p_b: Probability = setting(0.2, "boundary individuals in um-best/1, as a share of the members")

    def smallest_size(self) -> int:
        return MEMBERS_NEEDED[self.strategy]


class State(Population):
    settings: Settings
    done: int  # members whose trial of this generation has been judged


@inline
def open_batch(s: State) -> int:
    """Start the next batch, and return the slot at which it stops."""
    s.first = s.done
    if s.settings.strategy != RAND_1:
        find_best(s)
    return s.done + 1 if s.settings.updating == _IMMEDIATE else s.size


@inline
def mutant_with(s: State, k: int, F: float) -> Mutant:
    if s.settings.strategy == _UM_BEST_1:
        return um_best(s, k, F, s.settings.p_b)
    return mutant(s, k, s.settings.strategy, F)


@inline
def cross_with(s: State, k: int, v: Mutant, CR: float) -> None:
    if s.settings.crossover == _BINOMIAL:
        binomial(s, k, v, CR)
    else:
        exponential(s, k, v, CR)


@inline
def draw_mutant(s: State, k: int) -> Mutant:
    return mutant_with(s, k, s.settings.F)


@inline
def cross(s: State, k: int, v: Mutant) -> None:
    cross_with(s, k, v, s.settings.CR)


@kernel
def ask(s: State) -> int:
    stop, F, CR = open_batch(s), s.settings.F, s.settings.CR
    if s.settings.strategy == RAND_1 and s.settings.crossover == _BINOMIAL:
        for k in range(s.first, stop):  # the usual case, compiled without the choices
            k = natural(k)
            binomial(s, k, mutant(s, k, RAND_1, F), CR)
    else:
        for k in range(s.first, stop):
            cross(s, k, draw_mutant(s, k))
    return stop - s.first


@kernel
def tell(s: State) -> None:
    select(s, s.first, s.first + s.count, s.settings.ties_win)
    s.done = (s.first + s.count) % s.size
    s.generation += s.done == 0


ALGORITHM = Algorithm("Classical DE (Storn and Price 1997)", Settings, State, ask, tell)
