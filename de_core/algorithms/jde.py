"""jDE: Brest, Greiner, Bošković, Mernik and Žumer, IEEE TEVC 10(6), 2006.

Each member carries its own F and CR. Before its trial, F is redrawn from [0.1, 1) with
probability `tau_F`, and CR from [0, 1) with probability `tau_CR`. The member keeps the new values
if the trial wins, or in any case with `inherit="always"`. `F` and `CR` are the initial values.

The paper was read at second hand (J. Zhang's program): clipping and strict selection follow that
account. The "SaDE" of the SaCDEhaS paper is this with F=0.6, periodic repair and
inherit="always".
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Floats, code, inline, kernel
from de_core.operators.crossover import binomial
from de_core.operators.mutation import MEMBERS_NEEDED, RAND_1, Strategy, mutant
from de_core.operators.population import Population, Start, find_best
from de_core.operators.random import uniform
from de_core.operators.selection import select
from de_core.settings import Probability, Repair, ScaleFactor

_ALWAYS = code("always")


@dataclass(frozen=True)
class Settings(settings.Settings):
    repair: Repair = "clip"
    strategy: Strategy = "rand/1"
    F: ScaleFactor = 0.5
    CR: Probability = 0.9
    tau_F: Probability = 0.1
    tau_CR: Probability = 0.1
    inherit: Literal["on_win", "always"] = "on_win"

    def smallest_size(self) -> int:
        return MEMBERS_NEEDED[self.strategy]


class State(Population):
    settings: Settings
    member_F: Floats
    member_CR: Floats

    def __init__(self, start: Start, **own: Any) -> None:
        F, CR = (np.full(start.size, value) for value in (start.settings.F, start.settings.CR))
        super().__init__(start, member_F=F, member_CR=CR, **own)


@inline
def make_trial(s: State, k: int) -> None:
    # A draw below tau, divided by tau, is uniform again and serves as the new value.
    u, v = uniform(s.rng), uniform(s.rng)
    F = 0.1 + 0.9 * u / s.settings.tau_F if u < s.settings.tau_F else s.member_F[k]
    CR = v / s.settings.tau_CR if v < s.settings.tau_CR else s.member_CR[k]
    binomial(s, k, mutant(s, k, s.settings.strategy, F), CR)


@kernel
def end_generation(s: State, trials: int) -> None:
    select(s, 0, trials, False)
    always = s.settings.inherit == _ALWAYS
    for k in range(trials):
        F, CR, old_F, old_CR = s.F[k], s.CR[k], s.member_F[k], s.member_CR[k]
        kept = always | (s.gain[k] > 0)
        s.member_F[k], s.member_CR[k] = (F, CR) if kept else (old_F, old_CR)
    s.generation += 1


@kernel
def ask(s: State) -> int:
    if s.settings.strategy != RAND_1:
        find_best(s)
    for k in range(s.size):
        make_trial(s, k)
    return s.size


@kernel
def tell(s: State) -> None:
    end_generation(s, s.size)


ALGORITHM = Algorithm("jDE, self-adapting F and CR (Brest et al. 2006)", Settings, State, ask, tell)
