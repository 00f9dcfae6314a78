"""SaDE: Qin, Huang and Suganthan, IEEE TEVC 13(2), 2009.

Four strategies are dealt to the members by stochastic universal sampling, in proportion to their
success rates (plus 0.01) over the last `learning_period` generations. F is N(0.5, 0.3); CR is
N(CRm, 0.1) around the median of the strategy's successful CR in that window. Qin's "rand-to-best/2"
starts from the target, so it is current-to-best/2 here, and current-to-rand/1 has no crossover.

`fixed=True` is the SaDE of the PM-AdapSS paper: only the choice of strategy adapts, among that
paper's four, all with crossover and with the settings `F` and `CR`.

Unlike the authors' program, donors are distinct and K is drawn for each trial.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.algorithms.pm_adapss import POOL, STRATEGIES
from de_core.jit import Floats, Ints, Matrix, kernel
from de_core.operators.adaptation import truncated_normal
from de_core.operators.crossover import binomial, no_crossover
from de_core.operators.mutation import (
    CURRENT_TO_BEST_2,
    CURRENT_TO_RAND_1,
    RAND_TO_BEST_2,
    current_to_rand,
    mutant,
)
from de_core.operators.population import Population, Start, find_best
from de_core.operators.random import integer, normal, uniform
from de_core.operators.selection import select
from de_core.settings import Count, Probability, Range, Repair, ScaleFactor, setting


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: Count | None = 50
    repair: Repair = "redraw"
    learning_period: Annotated[int, Range(1, 1000)] = setting(
        50, "the generations over which successes are counted"
    )
    fixed: bool = setting(False, "whether only the strategy adapts, as in the PM-AdapSS paper")
    F: ScaleFactor = setting(0.5, "the scale factor, if `fixed`")
    CR: Probability = setting(0.9, "the crossover rate, if `fixed`")

    def smallest_size(self) -> int:
        return 6


class State(Population):
    """`signals` holds the strategies' probabilities."""

    settings: Settings
    chosen: Ints
    CRm: Floats
    uses: Matrix  # by strategy and generation of the window
    wins: Matrix
    winning_CR: Matrix  # a row for each strategy and generation

    def __init__(self, start: Start) -> None:
        window, strategies = start.settings.learning_period, len(POOL)
        super().__init__(start, chosen=np.zeros(start.size), CRm=np.full(strategies, 0.5))
        self.signals = np.full(strategies, 1 / strategies)
        self.uses, self.wins = np.zeros((2, strategies, window))
        self.winning_CR = np.zeros((strategies * window, start.size))


@kernel
def _deal(s: State) -> None:
    offset, a, reached = uniform(s.rng), 0, s.signals[0]
    for k in range(s.size):
        while (k + offset) / s.size >= reached and a < len(POOL) - 1:
            a += 1
            reached += s.signals[a]
        swap = integer(s.rng, k + 1)
        s.chosen[k] = s.chosen[swap]
        s.chosen[swap] = a


@kernel
def ask(s: State) -> int:
    find_best(s)
    _deal(s)
    for k in range(s.size):
        strategy, F, CR = POOL[s.chosen[k]], s.settings.F, s.settings.CR
        if not s.settings.fixed:
            F, CR = normal(s.rng, 0.5, 0.3), truncated_normal(s.rng, s.CRm[s.chosen[k]], 0.1)
            strategy = CURRENT_TO_BEST_2 if strategy == RAND_TO_BEST_2 else strategy
        if strategy == CURRENT_TO_RAND_1 and not s.settings.fixed:
            no_crossover(s, k, current_to_rand(s, k, uniform(s.rng), F))
            s.CR[k] = CR
        else:
            binomial(s, k, mutant(s, k, strategy, F), CR)
    return s.size


@kernel
def _median_CR(s: State, a: int) -> float:
    values, n = np.empty(int(s.wins[a].sum())), 0
    for g in range(s.settings.learning_period):
        for w in range(int(s.wins[a, g])):
            values[n] = s.winning_CR[a * s.settings.learning_period + g, w]
            n += 1
    return np.median(values) if n else uniform(s.rng)


@kernel
def tell(s: State) -> None:
    select(s, 0, s.size, True)
    window = s.settings.learning_period
    g = s.generation % window
    s.uses[:, g] = s.wins[:, g] = 0.0
    for k in range(s.size):
        a = s.chosen[k]
        s.uses[a, g] += not s.assisted[k]
        if s.won[k] and not s.assisted[k]:
            s.winning_CR[a * window + g, int(s.wins[a, g])] = s.CR[k]
            s.wins[a, g] += 1
    s.generation += 1
    if s.generation < window:
        return
    for a in range(len(POOL)):
        s.signals[a] = s.wins[a].sum() / max(s.uses[a].sum(), 1.0) + 0.01
        if not s.settings.fixed:
            s.CRm[a] = _median_CR(s, a)
    total = s.signals.sum()
    for a in range(len(POOL)):
        s.signals[a] /= total


ALGORITHM = Algorithm(
    "SaDE, self-adapting strategies (Qin et al. 2009)",
    Settings,
    State,
    ask,
    tell,
    signals=tuple(f"P({strategy})" for strategy in STRATEGIES),
)
