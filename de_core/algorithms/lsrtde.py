"""L-SRTDE: Stanovov and Semenkin, CEC 2024 (the winner), as in Stanovov's program.

It keeps the newest winners X and the best points so far T. A trial is
x_a + F (T_b - x_a) + F (X_r1 - T_r2): a is uniform, b is among the best of T, r1 favours the high
ranks of X. F and the greediness follow the success rate, and CR a memory of realised rates. A
winner at once overwrites the next slot of X, taken as a ring. Both populations shrink linearly.

A batch holds as many trials as read no slot that an earlier one of them could overwrite, which
gives exactly the points of the one-by-one algorithm. Unlike the program, gains are measured before
the overwrite, and T is ranked before it shrinks.
"""

import math
from dataclasses import dataclass

import numpy as np

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Ints, inline, kernel
from de_core.operators.adaptation import (
    History,
    clipped_normal,
    means,
    remember,
    truncated_normal,
    weigh_gains,
)
from de_core.operators.crossover import binomial
from de_core.operators.mutation import NOTHING, Mutant
from de_core.operators.population import Population, Start, move, progress, rank, reset, shrink
from de_core.operators.random import integer, other, uniform
from de_core.operators.selection import judge, replace
from de_core.operators.sorting import sort_by
from de_core.settings import Count, Repair, setting


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: Count | None = None
    repair: Repair = "redraw"
    memory: Count = setting(5, "the number of cells in the memory of CR")

    def default_size(self, dim: int, budget: int) -> int:
        """20 D"""
        return 20 * dim


class State(Population):
    settings: Settings
    history: History
    top: Ints  # rows of the archive: T from best to worst, this generation's winners, free ones
    b: Ints
    r1: Ints
    r2: Ints
    ring: int
    done: int
    wins: int
    success_rate: float

    def __init__(self, start: Start) -> None:
        n = start.size
        super().__init__(start, archive=2 * n, signals=1, top=np.arange(n, 3 * n), success_rate=0.5)
        self.history = History(start.settings.memory, 0.0, 1.0)
        self.b, self.r1, self.r2 = np.zeros((3, n), np.int64)


@kernel
def restart(s: State) -> None:
    reset(s)
    s.ring = s.done = s.wins = 0
    s.history.CR[:], s.success_rate = 1.0, 0.5


@kernel
def open_generation(s: State) -> None:
    rank(s)
    n = s.size
    if s.generation == 0:  # T and X both start as the first population, best first
        for r in range(n):
            move(s, s.order[r], s.top[r])
        for r in range(n):
            move(s, s.top[r], r)
        rank(s)
    greedy = max(2, int(0.7 * n * math.exp(-7 * s.success_rate)))
    mean_F = 0.4 + 0.25 * math.tanh(5 * s.success_rate)
    for k in range(n):
        s.target[k] = integer(s.rng, n)
        s.F[k] = truncated_normal(s.rng, mean_F, 0.02)
        s.b[k] = s.r1[k] = other(s.rng, greedy, (s.target[k],))
        while s.r1[k] == s.b[k]:  # rank j with a probability in proportion to exp(-3 j / n)
            j = -n / 3 * math.log(1 - uniform(s.rng) * (1 - math.exp(-3)))
            s.r1[k] = s.order[min(int(j), n - 1)]
        s.r2[k] = other(s.rng, n, (s.b[k], s.r1[k]))


@inline
def _may_change(s: State, slot: int, trials: int) -> bool:
    ahead = slot - s.ring
    return ahead + (ahead < 0) * s.size < trials


@inline
def has_to_wait(s: State, k: int) -> bool:
    """Whether trial k reads a slot that an earlier one of its batch could overwrite."""
    if s.multiple > 1:  # whole generations are wanted
        return False
    return _may_change(s, s.target[k], k - s.first) or _may_change(s, s.r1[k], k - s.first)


@inline
def mutant_and_CR(s: State, k: int) -> tuple[Mutant, float]:
    a, F = s.target[k], s.F[k]
    v = a, (F, s.top[s.b[k]], a), (F, s.r1[k], s.top[s.r2[k]]), NOTHING
    return v, clipped_normal(s.rng, s.history.CR[integer(s.rng, len(s.history.CR))], 0.05)


@kernel
def ask(s: State) -> int:
    if s.done == 0:
        open_generation(s)
    s.first = s.done
    for k in range(s.first, s.size):
        if has_to_wait(s, k):
            return k - s.first
        v, CR = mutant_and_CR(s, k)
        s.CR[k] = binomial(s, k, v, CR) / s.dim
    return s.size - s.first


@kernel
def close_generation(s: State) -> None:
    s.signals[0] = s.success_rate = s.wins / s.size
    if s.wins > 0:
        learned = means(s, s.CR)[1] if weigh_gains(s, False) else 1.0
        cell = s.history.position
        remember(s.history, s.history.F[cell], (s.history.CR[cell] + learned) / 2)
    sort_by(s.top[: s.size + s.wins], s.fitness)
    shrink(s, int(s.capacity + (4 - s.capacity) * progress(s)))
    s.ring %= s.size
    s.done = s.wins = 0
    s.generation += 1


@inline
def select(s: State) -> None:
    s.done = s.first + s.count
    for k in range(s.first, s.done):
        if judge(s, k, True):
            replace(s, k, s.ring)
            replace(s, k, s.top[s.size + s.wins])
            s.ring = (s.ring + 1) % s.size
            s.wins += 1


@kernel
def tell(s: State) -> None:
    select(s)
    if s.done == s.size:
        close_generation(s)


ALGORITHM = Algorithm(
    "L-SRTDE (Stanovov and Semenkin 2024)", Settings, State, ask, tell, signals=("success rate",)
)
