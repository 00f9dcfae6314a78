"""GA-MPC: Elsayed, Sarker and Essam, CEC 2011 (the winner), as in Elsayed's program.

Three tournament winners, sorted from best to worst, have three children: x_1 + beta (x_2 - x_3)
and its rotations, with one normal beta. Each coordinate may then be copied from the better half,
the elite. The best of the elite and the children survive. A member that repeats the one before it
is moved by about 0.25, whatever its range, and keeps its old value.

The program is tuned to each problem, which these settings reach: `repair=centre` on T07,
`repair=lower` on T12 and T13, and `beta=0.5 beta_deviation=0.3` on the dispatch problems.
Unlike it, we rank NaN last. A population that is no multiple of 3 cuts the last triple short.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Floats, Ints, Matrix, inline, kernel
from de_core.jit.lanes import fma, row, some
from de_core.operators.population import Population, Start, rank
from de_core.operators.random import integer, normal, other, uniform
from de_core.operators.repair import repair
from de_core.operators.selection import keep_best
from de_core.settings import Count, Probability, Repair, ScaleFactor, setting


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: Count | None = 90
    repair: Literal[Repair, "centre", "lower"] = "redraw"  # type: ignore[assignment]
    beta: ScaleFactor = setting(0.7, "the mean factor of the parents' difference")
    beta_deviation: ScaleFactor = setting(0.1, "the standard deviation of that factor")
    p: Probability = setting(0.1, "the share of coordinates that are copied from the elite")

    def default_size(self, dim: int, budget: int) -> int:
        """90"""
        return 90


class State(Population):
    settings: Settings
    is_moved: Ints  # so that its value is another point's

    def __init__(self, start: Start) -> None:
        super().__init__(start, is_moved=np.zeros(start.size))

    def members(self, batch_is_open: bool) -> tuple[Matrix, Floats]:
        """Those whose values are their own."""
        points, values = super().members(batch_is_open)
        is_true = self.is_moved[: len(values)] == 0
        return points[is_true], values[is_true]


@inline
def _tournament(s: State) -> int:
    """The rank of its winner."""
    return min(integer(s.rng, s.size), integer(s.rng, s.size), integer(s.rng, s.size))


@kernel
def _parents(s: State) -> tuple[int, int, int]:
    a, b, c = _tournament(s), _tournament(s), _tournament(s)
    if b == a:
        b = other(s.rng, s.size, (a, c))
    if c in (a, b):
        c = other(s.rng, s.size, (a, b))
    best, worst = min(a, b, c), max(a, b, c)
    return s.order[best], s.order[a + b + c - best - worst], s.order[worst]


@kernel
def ask(s: State) -> int:
    if s.generation == 0:
        rank(s)
    for triple in range(0, s.size, 3):
        base, plus, minus = _parents(s)
        beta = normal(s.rng, s.settings.beta, s.settings.beta_deviation)
        for k in range(triple, min(triple + 3, s.size)):
            child = row(s.trials, k)
            for j in range(len(child)):
                difference = row(s.points, plus)[j] - row(s.points, minus)[j]
                child[j] = fma(beta, difference, row(s.points, base)[j])
            s.F[k], s.target[k] = beta, base
            repair(s, k)
            for j in range(s.dim):
                if uniform(s.rng) < s.settings.p:
                    s.trials[k, j] = s.points[s.order[integer(s.rng, s.size // 2)], j]
            base, plus, minus = plus, minus, base
    return s.size


@inline
def _are_equal(s: State, a: int, b: int) -> bool:
    differ = False
    for j in range(len(row(s.points, a))):
        differ |= row(s.points, a)[j] != row(s.points, b)[j]
    return not some(differ)


@kernel
def _move_repeats(s: State) -> None:
    for r in range(1, s.size):
        member = s.order[r]
        if _are_equal(s, member, s.order[r - 1]):
            s.is_moved[member] = 1
            for j in range(s.dim):
                step = 0.5 * uniform(s.rng) + 0.25 * uniform(s.rng) * normal(s.rng, 0.0, 1.0)
                x = s.points[member, j] + step
                s.points[member, j] = min(max(x, s.lower[j]), s.upper[j]) if s.bounded else x


@kernel
def tell(s: State) -> None:
    keep_best(s, s.size // 2)
    for k in range(s.size):
        if s.won[k]:
            s.is_moved[s.target[k]] = 0
    _move_repeats(s)
    s.generation += 1


ALGORITHM = Algorithm("GA-MPC (Elsayed et al. 2011)", Settings, State, ask, tell)
