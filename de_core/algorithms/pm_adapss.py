"""PM-AdapSS-DE: Gong, Fialho and Cai, GECCO 2010, Algorithm 2.

    equations 3, 4      quality and probability of each strategy: `probability_matching`
    equation 5          a trial's credit, its gain times best / own value: `_credit`
    equations 6-9       the rewards avg_abs, avg_norm, ext_abs and ext_norm: `_rewards`
    equations 10-13     the pool, all with binomial crossover

`selection="uniform"` is the paper's Uniform-DE. A losing trial adds a zero to its strategy's set.

Equation 5 assumes positive values. We use errors where the optimum is known. Where the best value
is zero or negative the ratio is taken as 1, and a gain over a member without a finite value earns
nothing. While all qualities are 0 the probabilities stay.

Beyond the paper: `selection="pursuit"` (Thierens 2005; `beta`) and `"ucb"` (Auer et al. 2002;
`exploration`), each updated once a generation. UCB always takes normalised rewards.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Floats, Ints, code, inline, kernel
from de_core.operators.crossover import binomial
from de_core.operators.mutation import mutant
from de_core.operators.population import Population, Start, find_best
from de_core.operators.random import roulette
from de_core.operators.selection import select
from de_core.operators.selectors import (
    Selector,
    adaptive_pursuit,
    probability_matching,
    ucb_choose,
    ucb_reward,
)
from de_core.settings import Probability, Range, Repair, ScaleFactor, setting

STRATEGIES = ("rand/1", "rand/2", "rand-to-best/2", "current-to-rand/1")
POOL = tuple(map(code, STRATEGIES))
_MATCHING, _PURSUIT, _UCB = map(code, ["matching", "pursuit", "ucb"])
_AVG_NORM, _EXT_ABS, _EXT_NORM = map(code, ["avg_norm", "ext_abs", "ext_norm"])


@dataclass(frozen=True)
class Settings(settings.Settings):
    repair: Repair = "redraw"
    F: ScaleFactor = setting(0.5, "the scale factor of the differences")
    CR: Probability = setting(0.9, "the crossover rate")
    selection: Literal["matching", "uniform", "pursuit", "ucb"] = setting(
        "matching", "how rewards become the strategies' probabilities"
    )
    credit: Literal["avg_abs", "avg_norm", "ext_abs", "ext_norm"] = setting(
        "avg_abs", "the reward: the average or the extreme gain, absolute or normalised"
    )
    p_min: Annotated[float, Range(0, 0.25)] = setting(0.05, "the least probability of a strategy")
    alpha: Probability = setting(0.3, "how fast a strategy's quality follows its rewards")
    beta: Probability = setting(0.8, "how fast pursuit moves the probabilities")
    exploration: Annotated[float, Range(0, 1e6)] = setting(
        1.0, "the weight of UCB's bonus for seldom used strategies"
    )

    def smallest_size(self) -> int:
        return 6


class State(Population):
    settings: Settings
    selector: Selector
    chosen: Ints
    uses: Floats  # in this generation
    rewards: Floats

    def __init__(self, start: Start) -> None:
        super().__init__(start, selector=Selector(len(POOL)), chosen=np.zeros(start.size))
        self.uses, self.rewards = np.zeros((2, len(POOL)))
        self.signals = self.selector.probabilities.copy()


@kernel
def ask(s: State) -> int:
    find_best(s)
    for k in range(s.size):
        if s.settings.selection == _UCB:
            s.chosen[k] = ucb_choose(s.selector, s.settings.exploration)
        else:
            s.chosen[k] = roulette(s.rng, s.selector.probabilities)
        binomial(s, k, mutant(s, k, POOL[s.chosen[k]], s.settings.F), s.settings.CR)
    return s.size


@inline
def _credit(s: State, k: int) -> float:
    if not 0 < s.gain[k] < 1e300:
        return 0.0
    shift = 0.0 if math.isnan(s.optimum) else s.optimum
    best = s.fitness[s.best] - shift
    return s.gain[k] * (best / (s.values[k] - shift) if best > 0 else 1.0)


@kernel
def _rewards(s: State) -> None:
    extreme = s.settings.credit in (_EXT_ABS, _EXT_NORM)
    s.uses[:] = s.rewards[:] = 0.0
    for k in range(s.size):
        a, credit = s.chosen[k], _credit(s, k)
        s.uses[a] += 1
        s.rewards[a] = max(s.rewards[a], credit) if extreme else s.rewards[a] + credit
    largest = 0.0
    for a in range(len(POOL)):
        s.rewards[a] /= 1.0 if extreme else max(s.uses[a], 1.0)
        largest = max(largest, s.rewards[a])
    if largest > 0 and (
        s.settings.credit in (_AVG_NORM, _EXT_NORM) or s.settings.selection == _UCB
    ):
        for a in range(len(POOL)):
            s.rewards[a] /= largest


@kernel
def tell(s: State) -> None:
    select(s, 0, s.size, True)
    find_best(s)
    _rewards(s)
    c = s.settings
    if c.selection == _MATCHING:
        probability_matching(s.selector, s.rewards, c.alpha, c.p_min)
    elif c.selection == _PURSUIT:
        adaptive_pursuit(s.selector, s.rng, s.rewards, c.alpha, c.beta, c.p_min)
    elif c.selection == _UCB:
        ucb_reward(s.selector, s.rewards, s.uses)
    for a in range(len(POOL)):
        s.signals[a] = s.uses[a] / s.size if c.selection == _UCB else s.selector.probabilities[a]
    s.generation += 1


ALGORITHM = Algorithm(
    "PM-AdapSS-DE, adaptive strategy selection (Gong et al. 2010)",
    Settings,
    State,
    ask,
    tell,
    signals=tuple(f"P({strategy})" for strategy in STRATEGIES),
)
