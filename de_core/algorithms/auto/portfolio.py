"""The state and the kernels of `auto`, which run its stages in the order of the schedule.

This module starts and ends the turns, keeps the best point, and fills batches up to a multiple of
the setting `batch`. The current stage chooses all other points.
"""

import math
from collections.abc import Callable

import numpy as np

from de_core.algorithms.auto import schedule
from de_core.algorithms.auto.schedule import StageKind
from de_core.algorithms.auto.settings import Settings, cycle_length
from de_core.algorithms.auto.stage import Members, Stage, differ_by_noise, keep_if_best
from de_core.algorithms.auto.stage_factory import kernels_of, make_stage
from de_core.jit import Floats, Ints, call_with, inline, kernel
from de_core.operators.assist import gaussian_mutation, uniform_mutation
from de_core.operators.population import Population, Start, copy, filled, rank
from de_core.operators.random import uniform
from de_core.stored_names import stored_as

# Kernels see a `StageKind` as a plain integer.
_LSHADE = int(StageKind.LSHADE)
_RDE26 = int(StageKind.RDE26)

_MAX_DE_SHARE = 0.9  # of the remaining budget, so that some is left to polish the result

# `tol` may end a run once basin hopping has gained nothing for the shorter of these two spans.
_STALLED_HOPS_CYCLE_SHARE = 0.2
_STALLED_HOPS_EVALUATIONS_PER_VARIABLE = 1000
# It may end a run during L-SHADE only if the population is at least this large.
_LARGE_POPULATION_PER_VARIABLE = 10


@stored_as("de_core.algorithms.auto", "State")
class State(Population):
    """The state of a run of `auto`: its stages, its schedule and the current turn.

    Its own population is the first sample, in which each new best point replaces the worst member.
    """

    has_episodes = True
    evolves_first_population = False

    settings: Settings

    # One field for each `StageKind`. A stage that gets no turn is neither built nor compiled.
    coordinate_scan: Stage
    bfgs_descent: Stage
    surrogate_cmaes: Stage
    lshade: Stage
    rde26: Stage
    wide_cmaes: Stage
    narrow_maes: Stage
    basin_hopping: Stage

    # The schedule, as one array for each field of `schedule.Turn`.
    kinds: Ints
    max_evaluations: Floats
    sizes: Ints
    sigmas: Floats
    skip_if_lshade_leads: Ints
    continues_previous: Ints

    turn: int  # the current index into those arrays
    turn_began_at: int  # the evaluation count
    best_value_by_kind: Floats  # in this cycle
    cycle_length: int  # in evaluations

    def __init__(self, start: Start) -> None:
        turns = schedule.plan_cycle(start)
        super().__init__(start, trials=max(turn.size for turn in turns), verbatim=True)
        self.multiple = start.settings.batch

        self.kinds = np.array([turn.kind for turn in turns])
        self.max_evaluations = np.array([turn.max_evaluations for turn in turns])
        self.sizes = np.array([turn.size for turn in turns])
        self.sigmas = np.array([turn.sigma for turn in turns])
        self.skip_if_lshade_leads = np.array([turn.skip_if_lshade_leads for turn in turns])
        self.continues_previous = np.array([turn.continues_previous for turn in turns])

        self.turn = -1  # a new stage is `done`, so the first `ask` moves on to turn 0
        self.best_value_by_kind = np.full(len(StageKind), math.inf)
        self.cycle_length = cycle_length(start.box.dim, start.budget)

        for kind in {turn.kind for turn in turns}:
            max_size = max(turn.size for turn in turns if turn.kind == kind)
            setattr(self, kind.name.lower(), make_stage(kind, start, max_size))

    @staticmethod
    def kernels_held(start: Start) -> list[Callable[..., object]]:
        """Return the kernels of the stages that get a turn."""
        kernels: list[Callable[..., object]] = []
        for kind in sorted({turn.kind for turn in schedule.plan_cycle(start)}):
            kernels += kernels_of(kind)
        return kernels

    def members(self, batch_is_open: bool) -> Members:
        """Return the current stage's population, or the run's own if the stage has none."""
        kind = StageKind(self.kinds[self.turn])
        stage: Stage = getattr(self, kind.name.lower())
        stage_members = stage.members(self, batch_is_open) if self.generation > 0 else None
        return stage_members or super().members(batch_is_open)

    def has_seen_noise(self) -> bool:
        stages = (getattr(self, StageKind(kind).name.lower()) for kind in set(self.kinds))
        return any(stage.has_seen_noise for stage in stages)

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        """Return whether the best value has withstood a search that could have left its basin.

        The short episodes often agree on a local minimum, which only basin hopping then leaves.
        """
        kind = self.kinds[self.turn]
        evaluations_without_gain = self.evaluations - improved_at
        if evaluations_without_gain >= self.cycle_length:
            return True
        if kind == StageKind.BASIN_HOPPING:
            evaluations_in_turn = self.evaluations - self.turn_began_at
            required = min(
                _STALLED_HOPS_CYCLE_SHARE * self.cycle_length,
                _STALLED_HOPS_EVALUATIONS_PER_VARIABLE * self.dim,
            )
            return min(evaluations_in_turn, evaluations_without_gain) >= required
        if kind == StageKind.RDE26:
            has_scan = hasattr(self, "coordinate_scan")
            return is_converged and has_scan and bool(self.coordinate_scan.is_additive)
        if kind == StageKind.LSHADE:
            is_long = self.max_evaluations[self.turn] >= self.cycle_length / 2
            is_large = self.sizes[self.turn] >= _LARGE_POPULATION_PER_VARIABLE * self.dim
            return is_converged and bool(is_long and is_large)
        return False


@inline
def _current_stage(s: State) -> Stage:
    stages_by_kind = (
        s.coordinate_scan,
        s.bfgs_descent,
        s.surrogate_cmaes,
        s.lshade,
        s.rde26,
        s.wide_cmaes,
        s.narrow_maes,
        s.basin_hopping,
    )
    return stages_by_kind[s.kinds[s.turn]]


@inline
def _lshade_leads(s: State) -> bool:
    """Return whether L-SHADE has found a lower value than RDE26 in this cycle."""
    return s.best_value_by_kind[_LSHADE] < s.best_value_by_kind[_RDE26]


@kernel
def _advance_schedule(s: State, previous: Stage) -> None:
    """Record the result of the turn that has ended, and set `s.turn` to the next one to run."""
    kind = s.kinds[s.turn]
    s.best_value_by_kind[kind] = min(s.best_value_by_kind[kind], previous.best_value)
    s.turn += 1
    while s.turn < len(s.kinds) and s.skip_if_lshade_leads[s.turn] and _lshade_leads(s):
        s.turn += 1
    s.turn %= len(s.kinds)
    if s.turn == 0:
        s.best_value_by_kind[:] = math.inf


@kernel
def _set_starting_point(s: State, stage: Stage, previous: Stage) -> None:
    """Start the stage from the run's best point, or from the previous turn's if it continues that.

    While the run has no finite value, a uniform point takes the place of its best one.
    """
    if s.continues_previous[s.turn]:
        copy(previous.best_x, stage.best_x)
        stage.best_value = previous.best_value
    elif s.fitness[s.best] == math.inf:
        uniform_mutation(s, 0, s.rng, 1.0)
        copy(s.trials[0], stage.best_x)
        stage.best_value = math.inf
    else:
        copy(s.points[s.best], stage.best_x)
        stage.best_value = s.fitness[s.best]


@kernel
def _begin_next_turn(s: State) -> None:
    """Keep the best point of the turn that has ended, and set up the stage of the next one."""
    previous = _current_stage(s)
    keep_if_best(s, previous.best_x, previous.best_value)
    _advance_schedule(s, previous)
    stage = _current_stage(s)
    _set_starting_point(s, stage, previous)

    allowance = s.max_evaluations[s.turn]
    if allowance == math.inf:
        allowance = s.cycle_length - s.evaluations % s.cycle_length
    if s.kinds[s.turn] in (_LSHADE, _RDE26):
        allowance = min(allowance, _MAX_DE_SHARE * (s.budget - s.evaluations))
    stage.end = min(s.evaluations + math.ceil(allowance), s.budget)

    s.turn_began_at = s.evaluations
    stage.size = s.sizes[s.turn]
    stage.sigma = s.sigmas[s.turn]
    stage.done = False
    call_with(stage.begin, s, stage)


@stored_as("de_core.algorithms.auto", "ask")
@kernel
def ask(s: State) -> int:
    """Write the current stage's trials, filled up to whole batches, and return their number."""
    if s.generation == 0:
        rank(s)
    while _current_stage(s).done:
        _begin_next_turn(s)
    stage = _current_stage(s)
    s.is_probing = False
    count = call_with(stage.ask, s, stage)
    # Workers that would be idle get random points near the stage's best one.
    for k in range(count, filled(s, count)):
        copy(stage.best_x, s.trials[k])
        sigma = 0.3 * 1e-4 ** uniform(s.rng)  # log-uniform from 3e-5 to 0.3
        gaussian_mutation(s, k, sigma)
    return filled(s, count)


@inline
def _is_same_point(first: Floats, second: Floats) -> bool:
    for j in range(len(first)):  # noqa: SIM110
        if first[j] != second[j]:
            return False
    return True


@stored_as("de_core.algorithms.auto", "tell")
@kernel
def tell(s: State) -> None:
    """Pass the values to the current stage, and end its turn if it has used its evaluations."""
    s.generation += 1
    stage = _current_stage(s)
    for k in range(s.count):
        if _is_same_point(s.trials[k], stage.best_x):
            stage.has_seen_noise |= differ_by_noise(s.values[k], stage.best_value)
        if s.values[k] < stage.best_value:
            stage.best_value = s.values[k]
            copy(s.trials[k], stage.best_x)
    call_with(stage.tell, s, stage)
    stage.done |= s.evaluations >= stage.end
