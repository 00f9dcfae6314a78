"""MDE_pBX: Islam, Das, Ghosh, Roy and Suganthan, IEEE Trans. SMC-B 42(2), 2012, equations 5-13.

current-to-gr_best/1 heads for the best of a random group of `q` of the members. p-best crossover
mixes the mutant with one of the p best members, p falling from NP/2 to 1. F is Cauchy and CR
normal around values that follow the winners' power means. `crossover="bin"` gives the "MDE" of the
HSPEADE paper.

Equation 10 prints the power mean with its root inside the sum; we use the true one. The paper has
no rule for bounds or for a generation without winners: as in PaGMO, redraw and no update.
The power mean keeps F too low on smooth problems. The HSPEADE paper's tables fit JADE's Lehmer
mean instead: `mean_F="lehmer"`.
"""

import math
from dataclasses import dataclass
from typing import Literal

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Floats, code, inline, kernel
from de_core.operators.adaptation import truncated_normal
from de_core.operators.crossover import binomial_with
from de_core.operators.mutation import current_to_gr_best
from de_core.operators.population import Population, Start, rank
from de_core.operators.random import cauchy, integer, uniform
from de_core.operators.selection import select
from de_core.settings import Probability, Repair, setting

_PBEST, _LEHMER = code("pbest"), code("lehmer")


@dataclass(frozen=True)
class Settings(settings.Settings):
    repair: Repair = "redraw"
    q: Probability = setting(0.15, "the share of members in the group whose best is followed")
    crossover: Literal["pbest", "bin"] = setting(
        "pbest", "whether the mutant is crossed with a top member, or the target"
    )
    mean_F: Literal["power", "lehmer"] = setting(
        "power", "the mean of the winners' F that is followed"
    )


class State(Population):
    settings: Settings
    F_m: float
    CR_m: float

    def __init__(self, start: Start) -> None:
        super().__init__(start, F_m=0.5, CR_m=0.6)


@kernel
def ask(s: State) -> int:
    rank(s)
    generations = (s.budget - 1) // s.size
    p = math.ceil(s.size / 2 * (1 - s.generation / generations))
    for k in range(s.size):
        F = 0.0
        while not 0 < F <= 1:
            F = cauchy(s.rng, s.F_m, 0.1)
        v = current_to_gr_best(s, k, s.settings.q, F)
        partner = s.order[integer(s.rng, p)] if s.settings.crossover == _PBEST else k
        binomial_with(s, k, v, partner, truncated_normal(s.rng, s.CR_m, 0.1))
    return s.size


@inline
def _follow(s: State, current: float, values: Floats, least_weight: float, lehmer: bool) -> float:
    """Move `current` a random way towards the power mean (n = 1.5) of the winners' values."""
    total, winners, plain, squares = 0.0, 0, 0.0, 0.0
    for k in range(s.size):
        if s.won[k] and not s.assisted[k]:
            total += values[k] * math.sqrt(values[k])
            winners, plain, squares = winners + 1, plain + values[k], squares + values[k] ** 2
    if winners == 0:
        return current
    weight = least_weight + (1 - least_weight) * uniform(s.rng)
    mean = squares / plain if lehmer else (total / winners) ** (1 / 1.5)
    return weight * current + (1 - weight) * mean


@kernel
def tell(s: State) -> None:
    select(s, 0, s.size, True)
    s.F_m = _follow(s, s.F_m, s.F, 0.8, s.settings.mean_F == _LEHMER)
    s.CR_m = _follow(s, s.CR_m, s.CR, 0.9, False)
    s.generation += 1


ALGORITHM = Algorithm("MDE_pBX (Islam et al. 2012)", Settings, State, ask, tell)
