"""ARRDE: Muzakka, Shali, Suhendar, Möller and Finsterbusch, arXiv:2511.18429, as in Minion 1.9.

The DE is jSO with narrower draws of F and CR, a fixed p and no weight on the pull. It starts from
a Latin hypercube, shrinks until 90 % of the budget is spent, and then grows once and shrinks again.
A phase ends when its values have converged, or at that jump. The next one is
- a restart: new points, outside the intervals in which earlier phases ended; or
- a refinement: members drawn from those phases' last populations, at no cost.

The test of convergence is relative to the mean value, so it depends on a constant added to the
objective. It includes a benchmark's bias, as in the published runs, unless `with_bias` is off.

Our choices: every trial feeds the memories, also when the population shrinks; `pop_size` caps all
later sizes; and the stores are bounded, far above what the competitions' budgets fill.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from de_core.algorithms import jso, shade
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Matrix, inline, kernel
from de_core.operators.adaptation import History, capped_cauchy, clipped_normal, remember
from de_core.operators.assist import uniform_mutation
from de_core.operators.crossover import binomial
from de_core.operators.mutation import current_to_pbest, elite
from de_core.operators.population import Start, find_best, nearest, progress, rank, shrink
from de_core.operators.random import integer
from de_core.operators.selection import replace, trim_archive
from de_core.operators.sorting import sort_by
from de_core.operators.stores import Gaps, Store, draw_from, exclude, lowest, put, take, take_best
from de_core.settings import Count, Repair, setting

_FIRST, _RESTART, _REFINE = range(3)
_JUMP = 0.9  # of the budget
_F, _CR = 0.3, 0.8
_MOST_NUMBERS = 2_000_000  # in a store
_MOST_WITHOUT_GAIN = 2500  # evaluations per variable that `tol` waits for


@dataclass(frozen=True)
class Settings(shade.Settings):
    pop_size: Count | None = None
    repair: Literal[Repair, "near"] = "near"  # type: ignore[assignment]
    memory: Count = 6
    latin_hypercube: bool = setting(True, "whether the first population is a Latin hypercube")
    with_bias: bool = setting(True, "whether the test of convergence sees a shipped problem's bias")

    def default_size(self, dim: int, budget: int) -> int:
        """a size that suits the dimension and the budget"""
        per_variable = 2 + 5.756 * max(0.0, math.log10(budget / dim) - 2) ** 1.609
        return max(4, 2 * dim, int(min(3000, per_variable * dim)))


class State(shade.State):
    has_episodes = True

    settings: Settings
    bias: float
    phase: int
    restarts: int  # in a row
    tolerance: float
    finals: Store  # R: the last populations of phases
    beaten: Store  # Q: their archives
    records: Store  # B: the first phase's best points
    cells: History  # the memories at the ends of phases
    cell_count: int
    gaps: Gaps

    def __init__(self, start: Start) -> None:
        super().__init__(start, _F, _CR)
        box, size = start.box, start.size
        room = max(2 * size, min(start.budget, _MOST_NUMBERS // box.dim))
        self.finals = Store(room, box.dim, keeps_best=True)
        self.records = Store(size, box.dim, keeps_best=True)  # no more are ever taken
        self.beaten, self.cells = Store(1000, box.dim), History(6000, 0.0, 0.0)
        self.gaps = Gaps(box.lower, box.upper, max(8, min(1000, _MOST_NUMBERS // box.dim)))
        self.bias = start.bias if start.settings.with_bias else 0.0
        self.tolerance, self.signals = 1e-8, np.zeros(1)

    def arrange_first(self) -> None:
        """Each point keeps its rank in each coordinate, so it stays near the uniform one."""
        if self.settings.latin_hypercube:
            points: Matrix = self.trials[: self.size]
            strata = points.argsort(axis=0, kind="stable").argsort(axis=0)
            shares = strata + np.random.default_rng(self.rng.counter).random(points.shape)
            spread = self.lower + shares / self.size * (self.upper - self.lower)
            points[:] = np.minimum(spread, self.upper)

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        """Return whether restarts have had a quarter of the budget to find something better."""
        return self.evaluations - improved_at >= min(self.budget / 4, _MOST_WITHOUT_GAIN * self.dim)


@kernel
def scheduled_size(s: State) -> int:
    t, fewest = progress(s), max(4.0, s.dim / 2)
    if t <= _JUMP:
        steepness = 1.17 + 2.075 * math.exp(-0.0567 * s.dim)
        size = fewest + (s.capacity - fewest) * (1 - t / _JUMP) ** steepness
    else:
        size = fewest + (max(2 * s.dim, s.capacity / 4) - fewest) * (10 * (1 - t)) ** 2
    return min(max(4, nearest(size)), s.capacity)


@kernel
def _has_converged(s: State) -> bool:
    mean = variance = 0.0
    for i in range(s.size):
        mean += (s.fitness[i] - s.fitness[0]) / s.size
    for i in range(s.size):
        variance += ((s.fitness[i] - s.fitness[0] - mean) / (s.fitness[0] + mean + s.bias)) ** 2
    return math.sqrt(variance / s.size) <= s.tolerance


@kernel
def _exclude_population(s: State) -> None:
    for j in range(s.dim):
        mean = variance = 0.0
        for i in range(s.size):
            mean += s.points[i, j] / s.size
        for i in range(s.size):
            variance += (s.points[i, j] - mean) ** 2 / s.size
        exclude(s.gaps, j, mean - math.sqrt(variance), mean + math.sqrt(variance))


@kernel
def _end_phase(s: State, has_converged: bool) -> None:
    if has_converged or s.phase == _FIRST:
        for i in range(s.size):
            put(s.finals, s, i)
    if s.phase != _RESTART:
        for cell in range(len(s.history.F)):
            remember(s.cells, s.history.F[cell], s.history.CR[cell])
            s.cell_count = min(s.cell_count + 1, len(s.cells.F))
    archive = np.arange(s.capacity, s.capacity + s.archived)
    sort_by(archive, s.fitness)
    for i in range(s.archived):
        put(s.beaten, s, archive[i])
    s.archived = s.history.position = 0
    _exclude_population(s)


@kernel
def _restart(s: State, size: int) -> None:
    """The new points wait in `trials` for their values."""
    s.phase, s.restarts, s.tolerance, s.verbatim = _RESTART, s.restarts + 1, 1e-4, True
    s.history.F[:], s.history.CR[:] = _F, _CR
    for k in range(size):
        uniform_mutation(s, k, s.rng, 1.0)
        for j in range(s.dim):
            x = draw_from(s.gaps, j, s.rng)
            if not math.isnan(x):
                s.trials[k, j] = x


@kernel
def _refine(s: State, size: int, is_growing: bool) -> None:
    s.phase, s.restarts, s.size = _REFINE, 0, 0
    s.tolerance = 1e-6 if progress(s) <= _JUMP else 0.0
    left = np.arange(s.finals.count)
    for i in range(min(size, len(left))):
        chosen = i + integer(s.rng, len(left) - i)
        take(s.finals, s.finals.best if is_growing and i == 0 else left[chosen], s)
        left[chosen] = left[i]
    take_best(s.records, s, size)
    take_best(s.beaten, s, size)
    source = s.records if s.records.count else s.finals
    while s.size < size:
        take(source, integer(s.rng, source.count), s)
    for cell in range(len(s.history.F)):
        s.history.F[cell] = s.cells.F[integer(s.rng, s.cell_count)]
        s.history.CR[cell] = s.cells.CR[integer(s.rng, s.cell_count)]


@kernel
def _next_phase(s: State, size: int, has_converged: bool) -> None:
    is_growing = s.size < size
    has_improved = s.fitness[s.best] < lowest(s.finals)
    may_go_on = not has_improved and s.restarts < nearest(1 + 4 * progress(s))
    _end_phase(s, has_converged)
    if not is_growing and (s.phase != _RESTART or may_go_on):
        _restart(s, size)
    else:
        _refine(s, size, is_growing)
    for i in range(size):
        s.order[i] = i
    s.signals[0] += 1


@inline
def _draw_parameters(s: State) -> tuple[float, float]:
    t = progress(s) if s.phase == _FIRST else 1.0
    least_CR = 0.7 if t < 0.225 else 0.6 if t < 0.45 else 0.0
    most_F = 0.7 if t < 0.54 else 1.0
    cell = integer(s.rng, len(s.history.F))
    F, CR = capped_cauchy(s.rng, s.history.F[cell], 0.05), s.history.CR[cell]
    return min(F, most_F), max(0.0 if CR < 0 else clipped_normal(s.rng, CR, 0.05), least_CR)


@kernel
def ask(s: State) -> int:
    size = scheduled_size(s)
    shrink(s, size)
    s.archive_size = nearest(s.settings.archive_rate * size)
    trim_archive(s, s.archive_size)
    rank(s)
    has_converged = _has_converged(s)
    if has_converged or s.size < size:
        _next_phase(s, size, has_converged)
        if s.verbatim:
            return size
        rank(s)
    for k in range(size):
        F, CR = _draw_parameters(s)
        binomial(s, k, current_to_pbest(s, k, elite(s, 0.11, 2), F, F), CR)
    return size


@kernel
def tell(s: State) -> None:
    if s.verbatim:
        s.verbatim = False
        for k in range(s.size):
            replace(s, k, k)
        return
    cell, record = s.history.position, s.fitness[s.best]
    jso.select_and_learn(s)
    if cell == len(s.history.F) - 1 and s.history.position == 0 and s.settings.memory > 1:
        s.history.F[cell] = s.history.CR[cell] = 0.9
    find_best(s)
    if s.phase == _FIRST and s.fitness[s.best] < record:
        put(s.records, s, s.best)
    s.generation += 1


ALGORITHM = Algorithm(
    "ARRDE (Muzakka et al. 2025)", Settings, State, ask, tell, signals=("phases ended",)
)
