"""An episode of DE: a whole run of L-SHADE or of RDE26, from new uniform points."""

import math
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from de_core.algorithms.algorithm import Algorithm
from de_core.algorithms.auto.stage import Stage
from de_core.jit import Floats, Matrix, call, kernel
from de_core.operators import selection
from de_core.operators.assist import NONE, assist, uniform_mutation
from de_core.operators.population import Population, Start, copy, diversity
from de_core.settings import Repair


class Episode(Stage):
    de: Population
    restart_de: Callable[[Any], None]
    ask_de: Callable[[Any], int]
    tell_de: Callable[[Any], None]
    has_integers: bool
    asked_at: int

    def __init__(
        self, start: Start, algorithm: Algorithm, restart: Any, size: int, repair: Repair
    ) -> None:
        super().__init__(start.box.dim, begin=begin, ask=ask, tell=tell)
        c = start.settings
        settings = algorithm.settings(size, repair, c.assist, c.assist_rate)
        own_seed = start.seed ^ zlib.crc32(algorithm.title.encode())
        self.de = algorithm.state(replace(start, settings=settings, size=size, seed=own_seed))
        self.de.multiple, self.has_integers = c.batch, start.has_integers
        self.restart_de, self.ask_de, self.tell_de = restart, algorithm.ask, algorithm.tell

    def members(self, s: Population, batch_is_open: bool) -> tuple[Matrix, Floats] | None:
        return self.de.members(batch_is_open) if self.de.evaluations > 0 else None


@kernel
def _restart(s: Population, t: Episode) -> None:
    t.de.capacity, t.de.budget = t.size, t.until - s.evaluations
    call(t.restart_de, t.de)


@kernel
def begin(s: Population, t: Episode) -> None:
    t.lowest = math.inf
    _restart(s, t)


@kernel
def ask(s: Population, t: Episode) -> int:
    e, t.asked_at = t.de, s.evaluations
    if e.evaluations > 0:
        e.count = call(t.ask_de, e)
        if s.settings.assist != NONE:
            assist(e, e.first, e.first + e.count)
    else:
        e.first, e.count = 0, e.size
        for k in range(e.size):
            uniform_mutation(e, k, e.rng, 1.0)
    for k in range(e.count):
        copy(e.trials[e.first + k], s.trials[k])
    return e.count


@kernel
def _has_one_value(e: Population) -> bool:
    for i in range(1, e.size):  # noqa: SIM110
        if e.fitness[i] != e.fitness[0]:
            return False
    return True


@kernel
def tell(s: Population, t: Episode) -> None:
    if s.evaluations >= t.until:
        return
    e = t.de
    generation, is_first = e.generation, e.evaluations == 0
    spent = s.evaluations - t.asked_at  # more than its trials, if some were repaired
    e.evaluations += spent
    for k in range(e.count):
        e.values[e.first + k] = s.values[k]
        if spent > e.count:
            copy(s.trials[k], e.trials[e.first + k])
    if is_first:
        for k in range(e.count):
            selection.replace(e, k, k)
        return
    call(t.tell_de, e)
    if e.generation == generation:
        return
    t.done = e.generation % 10 == 0 and diversity(e) < 1e-14
    # Among integers a population can settle on one point and still move.
    if t.has_integers and t.until - s.evaluations >= 10 * e.capacity and _has_one_value(e):
        _restart(s, t)
