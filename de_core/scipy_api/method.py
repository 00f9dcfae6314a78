"""The method of SciPy's `differential_evolution`, as a compiled algorithm.

It is classical DE (Storn and Price 1997) with these rules:

- The best member is always member 0.
- One F is drawn for each generation, which is called dithering.
- A coordinate that leaves the box is drawn anew.
- Selection is Lampinen's (CEC 2002). Without constraints, a trial wins if it is no worse.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from de_core import settings
from de_core.algorithms import Algorithm
from de_core.engine.constrained_loop import ConstrainedLoop
from de_core.engine.constrained_search import ConstrainedSearch
from de_core.engine.feasibility import violation_at
from de_core.engine.run import Run
from de_core.engine.search import CompiledSearch
from de_core.jit import Floats, Matrix, code, inline, kernel
from de_core.operators.crossover import binomial, exponential
from de_core.operators.mutation import NOTHING, Mutant, mutant
from de_core.operators.population import Population, Start, copy, move
from de_core.operators.random import three_others, uniform
from de_core.operators.repair import repair
from de_core.operators.selection import replace
from de_core.scipy_api.sampling import Sampling, sample_unit_cube
from de_core.settings import Probability, Repair, ScaleFactor, setting

Mutation = Literal["best/1", "rand/1", "rand-to-best/1", "current-to-best/1", "best/2", "rand/2"]

_RAND_TO_BEST_1, _FUNCTION = code("rand-to-best/1"), code("function")
_BINOMIAL, _IMMEDIATE = code("bin"), code("immediate")


@dataclass(frozen=True)
class Settings(settings.Settings):
    repair: Repair = "redraw"
    strategy: Literal[Mutation, "function"] = setting(
        "best/1", "the mutation; with `function`, Python writes the trials before each ask"
    )
    crossover: Literal["bin", "exp"] = setting("bin", "binomial or exponential")
    F_min: ScaleFactor = setting(0.5, "the lowest scale factor that a generation can draw")
    F_max: ScaleFactor = setting(1.0, "the highest scale factor that a generation can draw")
    CR: Probability = setting(0.7, "the crossover rate")
    updating: Literal["deferred", "immediate"] = setting(
        "immediate", "whether winners join after the generation, or at once"
    )
    init: Sampling = setting("latinhypercube", "how the first population is spread")


class State(Population):
    settings: Settings
    sampling_seed: int
    grid_steps: Floats  # for each variable; see `_round_to_grid`
    done: int  # members whose trial of this generation has been judged
    generation_F: float

    constrained_loop: ConstrainedLoop  # set only with constraints
    violations: Matrix  # a row for each member, and a column for each value of each constraint
    trial_violations: Floats

    def __init__(self, start: Start) -> None:
        widths = start.box.upper - start.box.lower
        super().__init__(
            start,
            sampling_seed=start.seed,
            grid_steps=np.spacing(np.where(widths > 1e-290, widths, 1e-290)) / 2,
            violations=np.zeros((start.size, 0)),
            trial_violations=np.zeros(0),
        )

    def arrange_first(self) -> None:
        """Spread the first population as `init` says."""
        lower, upper = self.lower[: self.dim], self.upper[: self.dim]
        shares = sample_unit_cube(self.settings.init, self.size, self.dim, self.sampling_seed)
        self.trials[:, : self.dim] = np.minimum(lower + shares * (upper - lower), upper)


@inline
def _draw_mutant(s: State, k: int) -> Mutant:
    F = s.generation_F
    if s.settings.strategy != _RAND_TO_BEST_1:
        return mutant(s, k, s.settings.strategy, F)
    r1, r2, r3 = three_others(s.rng, s.size, k)
    s.F[k] = F
    return r1, (F, s.best, r1), (F, r2, r3), NOTHING


@inline
def _round_to_grid(s: State, k: int) -> None:
    """Round trial k to about 16 digits of each variable's range.

    SciPy has this resolution because it computes in the unit cube, and its convergence rule relies
    on it. Around a minimum of 0 at x = 0, the rule holds only once all members are equal. Plain
    doubles would go on shrinking for another 140 digits.
    """
    for j in range(s.dim):
        step = s.grid_steps[j]
        rounded = np.rint(s.trials[k, j] / step) * step + 0.0  # never -0.0
        s.trials[k, j] = min(max(rounded, s.lower[j]), s.upper[j])


@kernel
def ask(s: State) -> int:
    """Write the next trial, or all of a deferred generation, and return their number."""
    if s.done == 0:
        s.generation_F = s.settings.F_min + (s.settings.F_max - s.settings.F_min) * uniform(s.rng)
    s.first = s.done
    stop = s.done + 1 if s.settings.updating == _IMMEDIATE else s.size
    for k in range(s.first, stop):
        if s.settings.strategy == _FUNCTION:
            repair(s, k)
        elif s.settings.crossover == _BINOMIAL:
            binomial(s, k, _draw_mutant(s, k), s.settings.CR)
        else:
            exponential(s, k, _draw_mutant(s, k), s.settings.CR)
        _round_to_grid(s, k)
    return stop - s.first


@inline
def _read_violations(s: State, row: int, violations: Floats) -> None:
    """Write how far this row of the last batch misses each constraint into `violations`."""
    for j in range(len(violations)):
        c = s.constrained_loop
        violations[j] = violation_at(c.limits, j, c.table.constraints[row, j])


@inline
def _is_feasible(violations: Floats) -> bool:
    total = 0.0
    for j in range(len(violations)):
        total += violations[j]
    return total == 0


@inline
def _trial_wins(s: State, k: int, member: int) -> bool:
    """Return whether trial k may replace the member, by Lampinen's rule."""
    if _is_feasible(s.trial_violations):
        return s.values[k] <= s.fitness[member] or not _is_feasible(s.violations[member])
    is_nowhere_worse = True
    for j in range(len(s.trial_violations)):
        is_nowhere_worse &= s.trial_violations[j] <= s.violations[member, j]
    return is_nowhere_worse


@kernel
def _move_best_to_front(s: State) -> None:
    """Swap member 0 with the best feasible member, or else with the least violating one."""
    best, is_best_feasible = 0, _is_feasible(s.violations[0])
    for i in range(1, s.size):
        is_feasible = _is_feasible(s.violations[i])
        # The fitness of an infeasible member rises with the sum of its violations.
        is_lower = s.fitness[i] < s.fitness[best]
        if is_lower if is_feasible == is_best_feasible else is_feasible:
            best, is_best_feasible = i, is_feasible
    if best == 0:
        return
    first_fitness = s.fitness[0]
    copy(s.points[0], s.points[s.spare])
    move(s, best, 0)
    copy(s.points[s.spare], s.points[best])
    s.fitness[best] = first_fitness
    for j in range(s.violations.shape[1]):
        s.violations[0, j], s.violations[best, j] = s.violations[best, j], s.violations[0, j]


@kernel
def tell(s: State) -> None:
    """Let the trials replace their targets if they win, and keep the best member in front."""
    has_new_best = False
    for k in range(s.first, s.first + s.count):
        _read_violations(s, k - s.first, s.trial_violations)
        if _trial_wins(s, k, k):
            has_new_best |= _trial_wins(s, k, 0)
            replace(s, k, k)
            for j in range(len(s.trial_violations)):
                s.violations[k, j] = s.trial_violations[j]
    s.done = (s.first + s.count) % s.size
    s.generation += s.done == 0
    if has_new_best or s.done == 0:
        _move_best_to_front(s)


@kernel
def order_first_population(s: State) -> None:
    """Note the violations of the first population, and move its best member to the front."""
    for i in range(s.size):
        _read_violations(s, i, s.violations[i])
    _move_best_to_front(s)


METHOD = Algorithm("SciPy's differential_evolution", Settings, State, ask, tell)


def state_of(run: Run) -> State | None:
    """Return the state of a run of this method, and None for a run of another algorithm."""
    search = run.algorithm_search
    state = search.state if isinstance(search, CompiledSearch) else None
    return state if isinstance(state, State) else None


def take_first_population(run: Run) -> None:
    """Prepare a run of this method for its first generation. A monitor must call this.

    The engine does not call `tell` for the first population. Only that population shows how many
    values each constraint has.
    """
    state = state_of(run)
    assert state
    if state.generation > 0:
        return
    if run.problem.constraints:
        assert isinstance(run.search, ConstrainedSearch)
        state.constrained_loop = run.search.loop
        count = len(run.search.loop.limits.lower)
        state.violations, state.trial_violations = np.zeros((state.size, count)), np.zeros(count)
    order_first_population(state)
