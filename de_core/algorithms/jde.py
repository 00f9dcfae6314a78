"""jDE: Brest, Greiner, Bošković, Mernik and Žumer, IEEE TEVC 10(6), 2006.

Each member carries its own F and CR. Before its trial, F is redrawn from [0.1, 1) with
probability `tau_F`, and CR from [0, 1) with probability `tau_CR`. The member keeps the new values
if the trial wins, or in any case with `inherit="always"`. `F` and `CR` are the initial values.

The paper was read at second hand (J. Zhang's program): clipping and strict selection follow that
account. The "SaDE" of the SaCDEhaS paper is this with F=0.6, periodic repair and
inherit="always".
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.errors import InputError
from de_core.jit import Floats, code, inline, kernel
from de_core.jit.lanes import natural
from de_core.operators.adaptation import NOT_NOTED
from de_core.operators.crossover import binomial
from de_core.operators.mutation import MEMBERS_NEEDED, RAND_1, Strategy, mutant
from de_core.operators.population import Population, Start, find_best
from de_core.operators.random import uniform
from de_core.operators.selection import select
from de_core.settings import Probability, Repair, ScaleFactor, setting

_ALWAYS, IMMEDIATE = code("always"), code("immediate")


@dataclass(frozen=True)
class Settings(settings.Settings):
    repair: Repair = "clip"
    strategy: Strategy = setting("rand/1", "the mutation")
    F: ScaleFactor = setting(0.5, "each member's first scale factor")
    CR: Probability = setting(0.9, "each member's first crossover rate")
    tau_F: Probability = setting(0.1, "the chance that F is redrawn before a trial")
    tau_CR: Probability = setting(0.1, "the chance that CR is redrawn before a trial")
    inherit: Literal["on_win", "always"] = setting(
        "on_win", "when a member keeps its redrawn F and CR"
    )

    updating: Literal["deferred", "immediate"] = setting(
        "deferred", "whether winners join after the generation, or at once", is_addition=True
    )

    def smallest_size(self) -> int:
        return MEMBERS_NEEDED[self.strategy]


class State(Population):
    settings: Settings
    member_F: Floats
    member_CR: Floats
    done: int  # trials of this generation that have been evaluated

    def __init__(self, start: Start, **own: Any) -> None:
        F, CR = (np.full(start.size, value) for value in (start.settings.F, start.settings.CR))
        super().__init__(start, member_F=F, member_CR=CR, **own)


@kernel
def _by_any_strategy(s: State, k: int, F: float, CR: float) -> None:
    binomial(s, k, mutant(s, k, s.settings.strategy, F), CR)


@inline
def draw_parameters(s: State, k: int) -> tuple[float, float]:
    # A draw below tau, divided by tau, is uniform again and serves as the new value.
    u, v = uniform(s.rng), uniform(s.rng)
    F = 0.1 + 0.9 * u / s.settings.tau_F if u < s.settings.tau_F else s.member_F[k]
    CR = v / s.settings.tau_CR if v < s.settings.tau_CR else s.member_CR[k]
    return F, CR


@inline
def make_trial(s: State, k: int) -> None:
    F, CR = draw_parameters(s, k)
    if s.settings.strategy == RAND_1:  # the usual case, compiled without the choices
        binomial(s, k, mutant(s, k, RAND_1, F), CR)
    else:
        _by_any_strategy(s, k, F, CR)


@inline
def open_batch(s: State) -> int:
    """Start the next batch, and return the slot at which it stops."""
    s.first, at_once = s.done, s.settings.updating == IMMEDIATE
    if (s.first == 0 or at_once) and s.settings.strategy != RAND_1:
        find_best(s)
    return s.first + 1 if at_once else s.size


@kernel
def adopt_winners(s: State, first: int, stop: int) -> None:
    select(s, first, stop, False)
    always, total = s.settings.inherit == _ALWAYS, 0.0
    for k in range(first, stop):
        k = natural(k)
        F, CR, old_F, old_CR = s.F[k], s.CR[k], s.member_F[k], s.member_CR[k]
        kept = always | (s.gain[k] > 0)
        s.member_F[k], s.member_CR[k] = (F, CR) if kept else (old_F, old_CR)
        total += s.member_F[k] + s.member_CR[k]
    if math.isnan(total):
        raise InputError(NOT_NOTED)


@kernel
def end_generation(s: State, trials: int) -> None:
    """For variants whose winners always wait until the generation ends."""
    adopt_winners(s, 0, trials)
    s.generation += 1


@kernel
def ask(s: State) -> int:
    stop = open_batch(s)
    for k in range(s.first, stop):
        k = natural(k)
        make_trial(s, k)
    return stop - s.first


@kernel
def tell(s: State) -> None:
    adopt_winners(s, s.first, s.first + s.count)
    s.done = (s.first + s.count) % s.size
    s.generation += s.done == 0


ALGORITHM = Algorithm("jDE, self-adapting F and CR (Brest et al. 2006)", Settings, State, ask, tell)
