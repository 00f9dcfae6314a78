"""The stage that runs differential evolution: L-SHADE or RDE26, from new uniform points.

An episode is a whole run of that algorithm, with the turn's evaluations as its budget. It has its
own population and random generator, and ignores what the other stages have found.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from de_core.algorithms import lshade, rde26, rdex, shade
from de_core.algorithms.algorithm import Algorithm
from de_core.algorithms.auto.stage import Members, Stage, StageKernels
from de_core.jit import call, kernel
from de_core.operators import selection
from de_core.operators.assist import NONE, assist, uniform_mutation
from de_core.operators.population import Population, Start, copy, diversity
from de_core.settings import Repair

_MIN_DIVERSITY = 1e-14  # below this, the population has converged
_DIVERSITY_CHECK_INTERVAL = 10  # generations
_MIN_GENERATIONS_AFTER_RESTART = 10


class RestartableDe(NamedTuple):
    """A DE algorithm, and the kernel that resets its state for a new run."""

    algorithm: Algorithm
    restart: Callable[[Any], None]

    @property
    def kernels(self) -> tuple[Callable[..., object], ...]:
        """The kernels that an episode of this algorithm calls."""
        return self.restart, self.algorithm.ask, self.algorithm.tell


LSHADE = RestartableDe(lshade.ALGORITHM, shade.restart)
RDE26 = RestartableDe(rde26.ALGORITHM, rdex.restart)


class DeEpisode(Stage):
    """A DE algorithm nested in `auto`. Trials and values are copied between the two states."""

    de: Population
    restart_de: Callable[[Any], None]
    ask_de: Callable[[Any], int]
    tell_de: Callable[[Any], None]
    has_integers: bool
    asked_at: int  # the run's evaluation count at the last `ask`

    def __init__(self, start: Start, variant: RestartableDe, max_size: int, repair: Repair) -> None:
        super().__init__(start.box.dim, KERNELS)
        algorithm = variant.algorithm
        settings = algorithm.settings(
            pop_size=max_size,
            repair=repair,
            assist=start.settings.assist,
            assist_rate=start.settings.assist_rate,
        )
        seed = start.seed ^ zlib.crc32(algorithm.title.encode())
        self.de = algorithm.state(replace(start, settings=settings, size=max_size, seed=seed))
        self.de.multiple = start.settings.batch
        self.restart_de = variant.restart
        self.ask_de = algorithm.ask
        self.tell_de = algorithm.tell
        self.has_integers = start.has_integers

    def members(self, s: Population, batch_is_open: bool) -> Members | None:
        """Return the DE's population, once it has been evaluated."""
        return self.de.members(batch_is_open) if self.de.evaluations > 0 else None


@kernel
def _restart(s: Population, stage: DeEpisode) -> None:
    """Reset the DE for a new run, whose budget is the rest of the turn."""
    stage.de.capacity = stage.size
    stage.de.budget = stage.end - s.evaluations
    call(stage.restart_de, stage.de)


@kernel
def begin(s: Population, stage: DeEpisode) -> None:
    """Start a new run of the DE, which ignores the turn's starting point."""
    stage.best_value = math.inf
    _restart(s, stage)


@kernel
def ask(s: Population, stage: DeEpisode) -> int:
    """Write the DE's next trials, or its uniform first population, and return their number."""
    de = stage.de
    stage.asked_at = s.evaluations
    if de.evaluations > 0:
        de.count = call(stage.ask_de, de)
        if s.settings.assist != NONE:
            assist(de, de.first, de.first + de.count)
    else:
        de.first = 0
        de.count = de.size
        for k in range(de.size):
            uniform_mutation(de, k, de.rng, 1.0)
    for k in range(de.count):
        copy(de.trials[de.first + k], s.trials[k])
    return de.count


@kernel
def _all_values_are_equal(de: Population) -> bool:
    for i in range(1, de.size):  # noqa: SIM110
        if de.fitness[i] != de.fitness[0]:
            return False
    return True


@kernel
def tell(s: Population, stage: DeEpisode) -> None:
    """Pass the values to the DE, and end the turn if its population has converged."""
    if s.evaluations >= stage.end:
        return
    de = stage.de
    is_first_population = de.evaluations == 0
    spent = s.evaluations - stage.asked_at
    de.evaluations += spent
    were_repaired = spent > de.count  # constraint repair spends evaluations, and moves trials
    for k in range(de.count):
        de.values[de.first + k] = s.values[k]
        if were_repaired:
            copy(s.trials[k], de.trials[de.first + k])
    if is_first_population:
        for k in range(de.count):
            selection.replace(de, k, k)
        return

    generation_before = de.generation
    call(stage.tell_de, de)
    if de.generation == generation_before:  # the generation has more batches
        return
    is_check_due = de.generation % _DIVERSITY_CHECK_INTERVAL == 0
    stage.done = is_check_due and diversity(de) < _MIN_DIVERSITY
    # Members that all round to the same integers can still move, so diversity misses this case.
    can_afford_restart = stage.end - s.evaluations >= _MIN_GENERATIONS_AFTER_RESTART * de.capacity
    if stage.has_integers and can_afford_restart and _all_values_are_equal(de):
        _restart(s, stage)


KERNELS = StageKernels(begin, ask, tell)
