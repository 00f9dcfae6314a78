"""JADE: Zhang and Sanderson, IEEE TEVC 13(5), 2009.

current-to-pbest/1/bin. F is Cauchy around mu_F and CR normal around mu_CR; after each generation
mu_F moves by `c` towards the Lehmer mean of the successful F, and mu_CR towards their mean CR.
Beaten members join the archive, which is then trimmed at random to the population's size.

As in the authors' program, x_pbest comes from at least two members. The paper's populations are
30 (D <= 10), 100 (D = 30) and 400 (D = 100); we use 100 for every D between 11 and 99.
"""

from dataclasses import dataclass

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import inline, kernel
from de_core.operators.adaptation import cauchy_F, clipped_normal, means, weigh_gains
from de_core.operators.crossover import binomial
from de_core.operators.mutation import current_to_pbest, elite
from de_core.operators.population import Population, Start, rank
from de_core.operators.selection import select, trim_archive
from de_core.settings import Count, Probability, Repair, setting


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: Count | None = None
    repair: Repair = "midpoint"
    p: Probability = setting(0.05, "the share of best members from which x_pbest is drawn")
    c: Probability = setting(0.1, "how fast the means of F and CR follow the winners")
    archive: bool = setting(True, "whether beaten members can serve as donors")

    def default_size(self, dim: int, budget: int) -> int:
        """30 up to D = 10, 400 from D = 100, else 100"""
        return 30 if dim <= 10 else 100 if dim < 100 else 400


class State(Population):
    settings: Settings
    mu_F: float
    mu_CR: float

    def __init__(self, start: Start) -> None:
        room = 2 * start.size * start.settings.archive  # for the archive before it is trimmed
        super().__init__(start, archive=room, mu_F=0.5, mu_CR=0.5)


@inline
def make_trial(s: State, k: int) -> None:
    F = cauchy_F(s.rng, s.mu_F)
    v = current_to_pbest(s, k, elite(s, s.settings.p, 2), F, F)
    binomial(s, k, v, clipped_normal(s.rng, s.mu_CR, 0.1))


@inline
def end_generation(s: State) -> None:
    trim_archive(s, s.size)
    if weigh_gains(s, True):
        s.mu_F += s.settings.c * (means(s, s.F)[1] - s.mu_F)
        s.mu_CR += s.settings.c * (means(s, s.CR)[0] - s.mu_CR)
    s.generation += 1


@kernel
def ask(s: State) -> int:
    rank(s)
    for k in range(s.size):
        make_trial(s, k)
    return s.size


@kernel
def tell(s: State) -> None:
    select(s, 0, s.size, False)
    end_generation(s)


ALGORITHM = Algorithm("JADE (Zhang and Sanderson 2009)", Settings, State, ask, tell)
