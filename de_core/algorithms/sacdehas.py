"""SaCDEhaS: Hu, Xiong, Fang and Su, Math. Problems in Engineering 2014, doi:10.1155/2014/135652.

    equations 2-4, 6, 7   self-adapting F and CR, mutation, crossover: `jde.make_trial`
    equation 8            uniform mutation, with probability `p_ac`
    equation 9            haS: after a losing trial, with probability `p_ac`, the generation ends

The break is drawn before the trial is evaluated, so a batch can run up to the next member that
might break. Skipped members cost no evaluations.

Where the paper is unclear:
- Equations 6 and 7 keep a new F and CR whether or not the trial wins; `inherit="on_win"` is jDE's.
- Equation 8 and the proof redraw the whole vector; one sentence says each element
  (`uniform="element"`).
- Algorithm 1 can be read as updating in place: `updating="immediate"`.
- The text states rand/1, but the tables fit `strategy="best/1"`.

Beyond the paper: `uniform="off"` and `breaks=False` switch one operator off, and with
`adapt_p_ac` each member carries its own P_ac, redrawn log-uniformly from the paper's range
[1e-5, 1e-1] with probability 0.1 and kept when its trial wins.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from de_core.algorithms import jde
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Floats, code, inline, kernel
from de_core.jit.lanes import natural
from de_core.operators.assist import uniform_mutation
from de_core.operators.population import Start
from de_core.operators.random import chance, uniform
from de_core.operators.selection import judge
from de_core.settings import Probability, Repair, ScaleFactor, setting

_VECTOR, _ELEMENT = code("vector"), code("element")


@dataclass(frozen=True)
class Settings(jde.Settings):
    repair: Repair = "periodic"
    F: ScaleFactor = 0.6
    inherit: Literal["on_win", "always"] = "always"
    p_ac: Probability = setting(
        1e-3, "P_ac: the chance of a uniform mutation, and of a break after a loss"
    )
    uniform: Literal["vector", "element", "off"] = setting(
        "vector", "what the uniform mutation redraws"
    )
    breaks: bool = setting(True, "whether a losing trial may end the generation (haS)")
    adapt_p_ac: bool = setting(False, "whether each member adapts a P_ac of its own")


class State(jde.State):
    settings: Settings
    member_p_ac: Floats
    trial_p_ac: Floats
    may_break: bool  # if the batch's last trial loses

    def __init__(self, start: Start) -> None:
        p_ac = np.full(start.size, start.settings.p_ac)
        super().__init__(start, signals=2, member_p_ac=p_ac, trial_p_ac=p_ac.copy())
        self.signals[1] = start.settings.p_ac


@inline
def _p_ac(s: State, k: int) -> float:
    if s.settings.adapt_p_ac:
        s.trial_p_ac[k] = 10 ** (4 * uniform(s.rng) - 5) if chance(s.rng, 0.1) else s.member_p_ac[k]
    return s.trial_p_ac[k]


@kernel
def ask(s: State) -> int:
    stop = jde.open_batch(s)
    for k in range(s.first, stop):
        k = natural(k)
        jde.make_trial(s, k)
        p_ac = _p_ac(s, k)
        if s.settings.uniform == _VECTOR and chance(s.rng, p_ac):
            uniform_mutation(s, k, s.rng, 1.0)
        elif s.settings.uniform == _ELEMENT:
            uniform_mutation(s, k, s.rng, p_ac)
        s.may_break = s.settings.breaks and chance(s.rng, p_ac)
        if s.may_break:
            break
    return k + 1 - s.first


@kernel
def tell(s: State) -> None:
    s.done = s.first + s.count
    broken = s.may_break and not judge(s, s.done - 1, False)
    at_once = s.settings.updating == jde.IMMEDIATE
    is_over = broken or s.done == s.size
    if at_once or is_over:  # else winners wait, and all trials come from the old population
        jde.adopt_winners(s, s.first if at_once else 0, s.done)
    if not is_over:
        return
    s.generation += 1
    s.signals[0] += broken
    if s.settings.adapt_p_ac:
        for k in range(s.done):
            if s.won[k]:
                s.signals[1] += (s.trial_p_ac[k] - s.member_p_ac[k]) / s.size
                s.member_p_ac[k] = s.trial_p_ac[k]
    s.done = 0


ALGORITHM = Algorithm(
    "SaCDEhaS, jDE with uniform mutation and haS (Hu et al. 2014)",
    Settings,
    State,
    ask,
    tell,
    convergent=True,
    signals=("breaks", "P_ac"),
)
