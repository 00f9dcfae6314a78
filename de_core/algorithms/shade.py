"""SHADE: Tanabe and Fukunaga, CEC 2013.

JADE with an archive, except that each trial draws F and CR around a random cell of two memories,
and its own p from [2/NP, 0.2]. After a generation with successes the next cell takes the Lehmer
mean of F and the mean of CR, weighted by the gains. A tie replaces its target but is no success.

The archive takes the beaten parent, as the paper says; the competition program took the trial.
"""

from dataclasses import dataclass
from typing import Annotated

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import inline, kernel
from de_core.operators.adaptation import (
    History,
    cauchy_F,
    clipped_normal,
    means,
    remember,
    weigh_gains,
)
from de_core.operators.crossover import binomial
from de_core.operators.mutation import current_to_pbest, elite
from de_core.operators.population import Population, Start, nearest, rank, reset
from de_core.operators.random import integer, uniform
from de_core.operators.selection import select
from de_core.settings import Count, Range, Repair, setting

ArchiveRate = Annotated[float, Range(0, 10)]


@dataclass(frozen=True)
class Settings(settings.Settings):
    repair: Repair = "midpoint"
    memory: Count = setting(100, "the number of cells in the memories of F and CR")
    archive_rate: ArchiveRate = setting(
        1.0, "the archive's size, as a multiple of the population's"
    )


class State(Population):
    settings: Settings
    history: History

    def __init__(self, start: Start, F: float = 0.5, CR: float = 0.5) -> None:
        archive = int(start.settings.archive_rate * start.size + 0.5)
        super().__init__(start, archive=archive, history=History(start.settings.memory, F, CR))


@kernel
def restart(s: State) -> None:
    reset(s)
    s.archive_size = nearest(s.settings.archive_rate * s.size)
    s.history.F[:] = s.history.CR[:] = 0.5


@inline
def draw_around(s: Population, F: float, CR: float) -> tuple[float, float]:
    return cauchy_F(s.rng, F), 0.0 if CR < 0 else clipped_normal(s.rng, CR, 0.1)


@inline
def draw_centres(s: State) -> tuple[float, float]:
    """Return the F and the CR of a random cell of the memories."""
    cell = integer(s.rng, len(s.history.F))
    return s.history.F[cell], s.history.CR[cell]


@inline
def draw_parameters(s: State) -> tuple[float, float]:
    """Return F and CR for one trial."""
    mu_F, mu_CR = draw_centres(s)
    return draw_around(s, mu_F, mu_CR)


@inline
def draw_pbest(s: State) -> int:
    p = 2 / s.size + uniform(s.rng) * (0.2 - 2 / s.size)
    return elite(s, p, 2)


@kernel
def ask(s: State) -> int:
    rank(s)
    for k in range(s.size):
        F, CR = draw_parameters(s)
        v = current_to_pbest(s, k, draw_pbest(s), F, F)
        binomial(s, k, v, CR)
    return s.size


@kernel
def tell(s: State) -> None:
    select(s, 0, s.size, True)
    if weigh_gains(s, False):
        remember(s.history, means(s, s.F)[1], means(s, s.CR)[0])
    s.generation += 1


ALGORITHM = Algorithm("SHADE (Tanabe and Fukunaga 2013)", Settings, State, ask, tell)
