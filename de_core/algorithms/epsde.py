"""EPSDE: Mallipeddi, Suganthan, Pan and Tasgetiren, Applied Soft Computing 11(2), 2011, with the
reassignment rule as the HSPEADE paper states it.

Each member holds a (strategy, F, CR) triple. A winner keeps it and adds it to a store of
successes; a loser gets a new one, from the store or from the pools with equal probability.

    pools    strategies                                 F               CR
    epsde    best/2/bin, rand/1/bin, current-to-rand/1  0.4 ... 0.9     0.1 ... 0.9
    epde1    current-to-pbest/1/bin, p = 0.05           0.5, 0.7, 0.9   0.1, 0.5, 0.9
    epde2    current-to-gr_best/1/bin, q = 0.15         0.5, 0.7, 0.9   0.1, 0.5, 0.9

Our choices: redraw at the bounds, and a store without a size limit, kept as a count per triple.
The authors' program differs enough (no bounds in effect, other reassignment) to give other numbers.
"""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Ints, Matrix, code, inline, kernel
from de_core.operators.crossover import binomial
from de_core.operators.mutation import (
    BEST_2,
    CURRENT_TO_RAND_1,
    RAND_1,
    current_to_gr_best,
    current_to_pbest,
    current_to_rand,
    elite,
    mutant,
)
from de_core.operators.population import Population, Start, rank
from de_core.operators.random import chance, integer, uniform
from de_core.operators.selection import select, trim_archive
from de_core.settings import Count, Repair, setting

_PBEST, _GR_BEST = code("current-to-pbest/1"), code("current-to-gr_best/1")
_POOLS = {
    "epsde": ([BEST_2, RAND_1, CURRENT_TO_RAND_1], np.arange(4, 10) / 10, np.arange(1, 10) / 10),
    "epde1": ([_PBEST], np.array([0.5, 0.7, 0.9]), np.array([0.1, 0.5, 0.9])),
    "epde2": ([_GR_BEST], np.array([0.5, 0.7, 0.9]), np.array([0.1, 0.5, 0.9])),
}


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: Count | None = 50
    repair: Repair = "redraw"
    pools: Literal["epsde", "epde1", "epde2"] = setting(
        "epsde", "the strategies and values of F and CR to choose from"
    )
    archive: bool = setting(False, "whether epde1 keeps JADE's archive")

    def smallest_size(self) -> int:
        return 5 if self.pools == "epsde" else 4


class State(Population):
    settings: Settings
    triples: Matrix
    held: Ints  # each member's row of `triples`
    successes: Ints
    cumulative: Ints

    def __init__(self, start: Start) -> None:
        triples = list(itertools.product(*_POOLS[start.settings.pools]))
        super().__init__(start, archive=2 * start.size * start.settings.archive, triples=triples)
        self.held = np.zeros(start.size, np.int64)
        self.successes, self.cumulative = np.zeros((2, len(triples)), np.int64)


@kernel
def ask(s: State) -> int:
    rank(s)
    for k in range(s.size):
        if s.generation == 0:
            s.held[k] = integer(s.rng, len(s.triples))
        triple = s.triples[s.held[k]]
        strategy, F, CR = int(triple[0]), triple[1], triple[2]
        if strategy == CURRENT_TO_RAND_1:
            v, CR = current_to_rand(s, k, uniform(s.rng), F), 1.0
        elif strategy == _PBEST:
            v = current_to_pbest(s, k, elite(s, 0.05, 2), F, F)
        elif strategy == _GR_BEST:
            v = current_to_gr_best(s, k, 0.15, F)
        else:
            v = mutant(s, k, strategy, F)
        binomial(s, k, v, CR)
    return s.size


@inline
def _from_store(s: State) -> int:
    entry, row = integer(s.rng, s.cumulative[-1]), 0
    for t in range(len(s.cumulative)):
        row += s.cumulative[t] <= entry
    return row


@kernel
def tell(s: State) -> None:
    select(s, 0, s.size, False)
    trim_archive(s, s.size)
    for k in range(s.size):
        s.successes[s.held[k]] += s.gain[k] > 0
    stored = 0
    for t in range(len(s.triples)):
        stored += s.successes[t]
        s.cumulative[t] = stored
    for k in range(s.size):
        if not s.won[k]:
            from_store = stored > 0 and chance(s.rng, 0.5)
            s.held[k] = _from_store(s) if from_store else integer(s.rng, len(s.triples))
    s.generation += 1


ALGORITHM = Algorithm("EPSDE (Mallipeddi et al. 2011)", Settings, State, ask, tell)
