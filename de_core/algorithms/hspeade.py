"""HSPEADE: Mallipeddi, J. Applied Mathematics 2013, doi:10.1155/2013/750819, Algorithm 3.

A harmony memory holds vectors (F, CR, p) within [0.2, 1.2] x [0, 1] x [0.05, 0.25]. Each round
improvises one more, lets each of them drive one generation of DE, and drops the one that scored
worst. Over the budget HMCR rises from 0 to 1 and PAR falls from 1 to 0. HSPEADE1 uses
current-to-pbest/1/bin, HSPEADE2 current-to-gr_best/1/bin with p as its group share q.

The paper's "p from 0.05 to 2.50" must mean 0.25. It gives no population, memory size, bandwidth
or bound rule, and does not say how a vector is scored.
docs/reference/reproduction-hspeade.md compares these `score`s:

    wins        the number of trials that improved
    best        the fall in the best value
    total       the sum of the gains
    median      the fall in the median value
    distance    how far the improving trials moved, as shares of the box
    squared     the same, with each distance squared

Beyond the paper: with `strategy="both"`, the vector has a fourth entry that picks the strategy.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Floats, Matrix, code, inline, kernel
from de_core.operators.crossover import binomial
from de_core.operators.harmony import improvise
from de_core.operators.mutation import current_to_gr_best, current_to_pbest, elite
from de_core.operators.population import Population, Start, progress, rank
from de_core.operators.selection import select, trim_archive
from de_core.settings import Count, Probability, Repair, setting

_WINS, _BEST, _TOTAL, _MEDIAN = map(code, ["wins", "best", "total", "median"])
_SQUARED = code("squared")
_STRATEGY_RANGES = {"current-to-pbest/1": (0, 0), "current-to-gr_best/1": (1, 1), "both": (0, 1)}


@dataclass(frozen=True)
class Settings(settings.Settings):
    repair: Repair = "midpoint"
    strategy: Literal["current-to-pbest/1", "current-to-gr_best/1", "both"] = setting(
        "current-to-pbest/1", "the mutation; with `both`, the harmony memory chooses it"
    )
    score: Literal["wins", "best", "total", "median", "distance", "squared"] = setting(
        "squared", "how a parameter vector's generation is scored"
    )
    memory: Count = setting(5, "the number of parameter vectors in the harmony memory")
    bandwidth: Probability = setting(
        0.1, "the largest adjustment of a parameter, as a share of its range"
    )
    archive: bool = setting(True, "whether current-to-pbest/1 keeps JADE's archive")


class State(Population):
    settings: Settings
    vectors: Matrix  # the memory, then the improvised vector
    least: Floats
    most: Floats
    scores: Floats
    turn: int

    def __init__(self, start: Start) -> None:
        super().__init__(start, archive=2 * start.size * start.settings.archive, signals=2)
        ranges = [(0.2, 1.2), (0, 1), (0.05, 0.25), _STRATEGY_RANGES[start.settings.strategy]]
        self.least, self.most = np.transpose(ranges)
        self.vectors = np.zeros((start.settings.memory + 1, len(ranges)))
        self.scores = np.zeros(start.settings.memory + 1)


@kernel
def _improvise(s: State, row: int, hmcr: float) -> None:
    new, memory = s.vectors[row], s.vectors[: s.settings.memory]
    improvise(s.rng, memory, new, s.least, s.most, hmcr, 1 - hmcr, s.settings.bandwidth)
    for j in range(len(new)):
        new[j] = min(max(new[j], s.least[j]), s.most[j])


@kernel
def ask(s: State) -> int:
    if s.generation == 0:
        rank(s)
        for row in range(s.settings.memory):
            _improvise(s, row, 0.0)
    if s.turn == 0:
        _improvise(s, s.settings.memory, progress(s))
    vector = s.vectors[s.turn]
    F, CR, p, grouped = vector[0], vector[1], vector[2], vector[3] > 0.5
    s.signals[0], s.signals[1] = not grouped, grouped
    for k in range(s.size):
        if grouped:
            v = current_to_gr_best(s, k, p, F)
        else:
            v = current_to_pbest(s, k, elite(s, p, 2), F, F)
        binomial(s, k, v, CR)
    return s.size


@inline
def _distance_moved(s: State) -> float:
    total = 0.0
    for k in range(s.size):
        if s.values[k] < s.fitness[k] and not s.assisted[k]:
            squares = 0.0
            for j in range(s.dim):
                if s.upper[j] > s.lower[j]:
                    squares += ((s.trials[k, j] - s.points[k, j]) / (s.upper[j] - s.lower[j])) ** 2
            total += squares if s.settings.score == _SQUARED else math.sqrt(squares)
    return total


@kernel
def _select_and_score(s: State) -> float:
    rule = s.settings.score
    watched = 0 if rule == _BEST else s.size // 2
    before = s.fitness[s.order[watched]]
    score = 0.0 if rule in (_WINS, _BEST, _TOTAL, _MEDIAN) else _distance_moved(s)
    select(s, 0, s.size, True)
    rank(s)
    if rule in (_BEST, _MEDIAN) and s.fitness[s.order[watched]] < before:
        score = before - s.fitness[s.order[watched]]
    if rule in (_WINS, _TOTAL):
        for k in range(s.size):
            score += s.gain[k] > 0 if rule == _WINS else s.gain[k]
    return score


@kernel
def tell(s: State) -> None:
    s.scores[s.turn] = _select_and_score(s)
    trim_archive(s, s.size)
    s.generation += 1
    s.turn = s.generation % len(s.scores)
    if s.turn == 0:
        worst = new = s.settings.memory
        for row in range(new):
            if s.scores[row] < s.scores[worst]:
                worst = row
        for j in range(len(s.least)):
            s.vectors[worst, j] = s.vectors[new, j]


ALGORITHM = Algorithm(
    "HSPEADE, harmony search over F, CR and p (Mallipeddi 2013)",
    Settings,
    State,
    ask,
    tell,
    signals=("P(current-to-pbest/1)", "P(current-to-gr_best/1)"),
)
