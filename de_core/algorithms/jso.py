"""jSO: Brest, Sepesy Maučec and Bošković, CEC 2017, as in Brest's program.

L-SHADE with schedules over the share t of the budget that is spent: CR is at least 0.7 and then
0.6 up to t = 0.25 and 0.5; F is at most 0.7 up to t = 0.6; the pull towards x_pbest is 0.7 F,
0.8 F from t = 0.2 and 1.2 F from t = 0.4. The last memory cell always reads as 0.9, and a cell
moves only halfway to its new mean.

p falls from 0.25 to 0.125 as in the program (the paper's formula rises), here in every generation.
"""

import math
from dataclasses import dataclass

from de_core.algorithms import lshade, shade
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import inline, kernel
from de_core.operators.adaptation import means, remember, weigh_gains
from de_core.operators.crossover import binomial
from de_core.operators.mutation import current_to_pbest, elite
from de_core.operators.population import Start, progress, rank
from de_core.operators.random import integer
from de_core.operators.selection import select
from de_core.settings import Count

FIRST_MEANS = 0.3, 0.8  # of F and CR


@dataclass(frozen=True)
class Settings(shade.Settings):
    pop_size: Count | None = None
    memory: Count = 5

    def default_size(self, dim: int, budget: int) -> int:
        """25 sqrt(D) ln(D)"""
        return max(4, int(25 * math.sqrt(dim) * math.log(dim) + 0.5))


def state(start: Start) -> shade.State:
    return shade.State(start, *FIRST_MEANS)


@inline
def draw_centres(s: shade.State) -> tuple[float, float]:
    """Return the F and the CR of a random cell of the memories. The last reads as 0.9."""
    cell = integer(s.rng, len(s.history.F))
    is_last = cell == len(s.history.F) - 1
    return (0.9, 0.9) if is_last else (s.history.F[cell], s.history.CR[cell])


@inline
def draw_around(s: shade.State, mu_F: float, mu_CR: float, t: float) -> tuple[float, float]:
    """Return F and CR as SHADE draws them, within the limits that hold at the progress t."""
    F, CR = shade.draw_around(s, mu_F, mu_CR)
    most_F = 0.7 if t < 0.6 else 1.0
    least_CR = 0.7 if t < 0.25 else 0.6 if t < 0.5 else 0.0
    return min(F, most_F), max(CR, least_CR)


@inline
def draw_pbest(s: shade.State, k: int, t: float) -> int:
    while True:
        pbest = elite(s, 0.25 * (1 - t / 2), 2)
        if pbest != k or t >= 0.5:
            return pbest


@inline
def pull(t: float) -> float:
    """Return the weight of the difference towards x_pbest, as a multiple of F."""
    return 0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2


@kernel
def ask(s: shade.State) -> int:
    rank(s)
    t = progress(s)
    for k in range(s.size):
        mu_F, mu_CR = draw_centres(s)
        F, CR = draw_around(s, mu_F, mu_CR, t)
        v = current_to_pbest(s, k, draw_pbest(s, k, t), pull(t) * F, F)
        binomial(s, k, v, CR)
    return s.size


@inline
def select_and_learn(s: shade.State) -> None:
    select(s, 0, s.size, True)
    if weigh_gains(s, False):
        F, CR = s.history.F[s.history.position], s.history.CR[s.history.position]
        remember(s.history, (F + means(s, s.F)[1]) / 2, (CR + means(s, s.CR)[1]) / 2)


@kernel
def tell(s: shade.State) -> None:
    select_and_learn(s)
    lshade.reduce_population(s)
    s.generation += 1


ALGORITHM = Algorithm("jSO (Brest et al. 2017)", Settings, state, ask, tell)
