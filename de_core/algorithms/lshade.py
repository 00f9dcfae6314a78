"""L-SHADE: Tanabe and Fukunaga, CEC 2014, as in the authors' release 1.0.1.

SHADE with a fixed p, the Lehmer mean for CR too, and a population that shrinks linearly from
18 D to 4 over the budget; the archive shrinks with it. A cell whose successful CR were all 0 gets
the terminal mark and gives CR = 0, until the cell is next written (the paper keeps it for good).

`memory=6` and `archive_rate=2.6` are the tuned values; copies of the program carry 5 and 1.4.
"""

from dataclasses import dataclass

from de_core.algorithms import shade
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import inline, kernel
from de_core.operators.adaptation import means, remember, weigh_gains
from de_core.operators.crossover import binomial
from de_core.operators.mutation import current_to_pbest, elite
from de_core.operators.population import nearest, progress, rank, shrink
from de_core.operators.selection import select, trim_archive
from de_core.settings import Count, Probability, setting


@dataclass(frozen=True)
class Settings(shade.Settings):
    pop_size: Count | None = None
    memory: Count = 6
    archive_rate: shade.ArchiveRate = 2.6
    p: Probability = setting(0.11, "the share of best members from which x_pbest is drawn")

    def default_size(self, dim: int, budget: int) -> int:
        """18 D"""
        return 18 * dim


class State(shade.State):
    settings: Settings


@inline
def linear_size(s: shade.State, last_size: int) -> int:
    """Return the size that falls linearly from the first to `last_size` over the budget."""
    return nearest(s.capacity + (last_size - s.capacity) * progress(s))


@inline
def shrink_with_archive(s: shade.State, size: int) -> None:
    shrink(s, size)
    s.archive_size = nearest(s.settings.archive_rate * s.size)
    trim_archive(s, s.archive_size)


@kernel
def reduce_population(s: shade.State) -> None:
    shrink_with_archive(s, linear_size(s, 4))


@inline
def make_trial(s: State, k: int) -> None:
    F, CR = shade.draw_parameters(s)
    v = current_to_pbest(s, k, elite(s, s.settings.p, 2), F, F)
    binomial(s, k, v, CR)


@kernel
def ask(s: State) -> int:
    rank(s)
    for k in range(s.size):
        make_trial(s, k)
    return s.size


@inline
def learn(s: shade.State) -> None:
    if weigh_gains(s, False):
        remember(s.history, means(s, s.F)[1], means(s, s.CR)[1])


@inline
def select_and_learn(s: shade.State) -> None:
    select(s, 0, s.size, True)
    learn(s)


@kernel
def tell(s: State) -> None:
    select_and_learn(s)
    reduce_population(s)
    s.generation += 1


ALGORITHM = Algorithm("L-SHADE (Tanabe and Fukunaga 2014)", Settings, State, ask, tell)
