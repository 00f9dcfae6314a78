"""Constraint repair: Newton steps that move infeasible trials onto the constraints.

This is the gradient repair of Chootinan and Chen (2006), in ask-and-tell form. Steps and slopes are
measured in shares of the box. No random number is drawn.

A repair starts with the Jacobian that the previous one ended with, and Broyden's update corrects it
after each step. It is measured by forward differences only for the first repair, and after a step
has failed. Many trials are repaired at once, each in a slot, so that their points come in batches.

A log-scaled variable moves as if the constraints were linear in the variable itself. Its slopes are
per share of the logarithm's range, so they scale with its value.

Finite differences say nothing about a noisy or a stepped constraint. So after a measurement that
did not help, the next one uses another difference step. Repairs also pause while too many
evaluations have been wasted.
"""

import math

import numpy as np

from de_core.engine.feasibility import Limits, PointTable, violation_at
from de_core.engine.newton_step import NewtonSystem, solve_for_step
from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.jit.elementary import clip
from de_core.jit.lanes import blocks, fma, row, where, zeros
from de_core.operators.linear import dot
from de_core.operators.population import copy
from de_core.space import Space

_SUCCESS_RATIO = 0.5  # a step or a repair succeeds if it shrinks the violation below this share
_USUAL_STEPS = 6  # a repair takes more steps only while each succeeds
_MAX_STEPS = 20
_DIFFERENCE_STEPS = (1e-7, 1e-5, 1e-3)

# Limits on the repair's evaluations, as shares of all evaluations of the run.
_MAX_SPENT_SHARE = 0.5  # ignored if there is an equality, which little else would meet
_MAX_WASTED_SHARE = 0.05
_MAX_WASTED_SHARE_IF_FLAT = 0.01
# A constraint counts as flat after so many measurements in a row found it violated with no slope.
_FLAT_MEASUREMENTS = 2 * len(_DIFFERENCE_STEPS)

MAX_SLOTS = 64
_MAX_ACTIVE_CONSTRAINTS = 300
_MAX_JACOBIAN_ENTRIES = 4_000_000  # of all slots together

IDLE, _MEASURING, _STEPPING = range(3)  # the phases of a slot


def max_batch_size(dim: int) -> int:
    """Return the largest number of points that the repair asks for at once."""
    rows_within_memory = max(_MAX_JACOBIAN_ENTRIES // 4 // dim, 1)
    return min(MAX_SLOTS * dim, rows_within_memory, 1024)


class ConstraintRepair(Struct):
    """The state of constraint repair in one run.

    For each batch of trials, call `begin`, and then `ask` and `tell` until `ask` returns 0. Each
    trial's row in the table always holds the best point that its repair has found so far.
    """

    limits: Limits
    constraint_count: int
    has_equality: bool
    lower: Floats
    upper: Floats
    width: Floats  # 0 for a variable that the repair may not move
    bounded: bool
    movable_variables: Ints
    log_variables: Ints  # the movable ones that are log-scaled
    system: NewtonSystem

    # What earlier repairs have found.
    has_last_jacobian: bool
    last_jacobian: Matrix
    last_jacobian_point: Floats
    is_effective: bool  # recent repairs have helped; until then, one trial is repaired at a time
    difference_index: int  # into `_DIFFERENCE_STEPS`
    flat_measurements: Ints  # in a row, for each constraint

    # Counts of evaluations.
    run_evaluations: int  # including those that have just been asked for
    spent: int  # by all repairs
    wasted: int  # by the repairs that did not help
    initial_waste_allowance: int

    # The current batch.
    trial_count: int
    next_trial: int  # the first one that has not been considered for repair
    used_slots: int
    busy_slots: int

    # The remaining fields have an entry for each slot.
    phase: Ints
    trial: Ints  # its row in the table
    y: Matrix  # the current point, which may be worse than the one in that row
    constraints: Matrix  # their values at `y`
    jacobians: Matrix  # stacked; see `_jacobian_of`
    is_active: Matrix  # 1 for an equality, and for an inequality that this repair has seen violated
    step: Matrix
    step_count: Ints
    probed: Ints  # the variables whose slopes have been measured; all of them after a measurement
    difference_step: Floats
    asked: Ints  # its points in the open batch
    cost: Ints  # its evaluations
    first_violation: Floats
    path_length: Floats  # the total length of its steps

    def __init__(self, space: Space, is_enabled: bool, limits: Limits, budget: int) -> None:
        super().__init__()
        box, variables = space.search_box, space.variables
        dim = box.dim
        constraint_count = len(limits.lower)
        jacobian_entries = constraint_count * dim
        can_repair = is_enabled and 0 < jacobian_entries <= _MAX_JACOBIAN_ENTRIES
        movable = np.flatnonzero(~variables.integer & (box.upper > box.lower) & can_repair)
        slots = min(MAX_SLOTS, _MAX_JACOBIAN_ENTRIES // jacobian_entries) if len(movable) else 0
        jacobian_rows = constraint_count if slots else 0

        self.limits = limits
        self.constraint_count = constraint_count
        self.has_equality = (limits.lower == limits.upper).any()
        self.lower, self.upper, self.width, self.last_jacobian_point = zeros(4, dim)
        self.lower[:dim] = box.lower
        self.upper[:dim] = box.upper
        self.width[movable] = (box.upper - box.lower)[movable]
        self.bounded = box.bounded
        self.movable_variables = movable
        self.log_variables = movable[variables.log[movable]]
        self.system = NewtonSystem(min(jacobian_rows, _MAX_ACTIVE_CONSTRAINTS), dim)

        self.last_jacobian = zeros(jacobian_rows, dim)
        self.flat_measurements = np.zeros(constraint_count, np.int64)
        usual_repair_cost = len(movable) + _USUAL_STEPS
        self.initial_waste_allowance = min(20 * usual_repair_cost, budget // 20)

        self.phase, self.trial, self.step_count = np.zeros((3, slots), np.int64)
        self.probed, self.asked, self.cost = np.zeros((3, slots), np.int64)
        self.difference_step, self.first_violation, self.path_length = np.zeros((3, slots))
        self.constraints, self.is_active = np.zeros((2, slots, constraint_count))
        self.y = zeros(slots, dim)
        self.step = zeros(slots, dim)
        self.jacobians = zeros(slots * constraint_count, dim)


@inline
def _jacobian_of(repair: ConstraintRepair, slot: int) -> Matrix:
    """Return a view of the slot's Jacobian, which has a row for each constraint."""
    rows = repair.constraint_count
    return repair.jacobians[slot * rows : (slot + 1) * rows]


@inline
def _copy_rows(source: Matrix, destination: Matrix) -> None:
    for i in range(len(source)):
        copy(source[i], destination[i])


@inline
def _copy_unpadded(source: Floats, destination: Floats) -> None:
    """Copy an array that is not padded to whole lanes, as `copy` would need it to be."""
    for i in range(len(source)):
        destination[i] = source[i]


@inline
def _can_afford(repair: ConstraintRepair, constraints: Floats) -> bool:
    """Return whether more evaluations may be spent on a trial with these constraint values."""
    evaluations = repair.run_evaluations
    if not repair.has_equality and repair.spent > _MAX_SPENT_SHARE * evaluations:
        return False
    if repair.wasted <= _MAX_WASTED_SHARE_IF_FLAT * evaluations:
        return True
    for i in range(len(constraints)):
        is_flat = repair.flat_measurements[i] >= _FLAT_MEASUREMENTS
        if is_flat and violation_at(repair.limits, i, constraints[i]) > 0:
            return False
    return repair.wasted <= _MAX_WASTED_SHARE * evaluations + repair.initial_waste_allowance


@inline
def _count_evaluations(repair: ConstraintRepair, slot: int, count: int) -> None:
    repair.cost[slot] += count
    repair.spent += count
    repair.run_evaluations += count


@inline
def _move_to_row(repair: ConstraintRepair, table: PointTable, slot: int, k: int) -> None:
    """Make row k of the table the slot's point, and rescale the slopes of log-scaled variables."""
    jacobian = _jacobian_of(repair, slot)
    for j in repair.log_variables:
        growth = math.exp(min(table.y[k, j] - repair.y[slot, j], 100.0))
        for i in range(len(jacobian)):
            jacobian[i, j] *= growth
    copy(table.y[k], repair.y[slot])
    _copy_unpadded(table.constraints[k], repair.constraints[slot])


@kernel
def _begin_measurement(repair: ConstraintRepair, table: PointTable, slot: int) -> None:
    """Start to measure the Jacobian by forward differences, at the best point of the trial."""
    _move_to_row(repair, table, slot, repair.trial[slot])
    repair.phase[slot] = _MEASURING
    repair.difference_step[slot] = _DIFFERENCE_STEPS[repair.difference_index]
    _count_evaluations(repair, slot, len(repair.movable_variables))


@inline
def _begin_repair(repair: ConstraintRepair, table: PointTable, slot: int, k: int) -> None:
    """Start to repair trial k in an idle slot, with the last Jacobian if there is one."""
    repair.trial[slot] = k
    repair.first_violation[slot] = table.violations[k]
    repair.path_length[slot] = 0.0
    repair.step_count[slot] = 0
    repair.probed[slot] = 0
    repair.cost[slot] = 0
    repair.used_slots = max(repair.used_slots, slot + 1)
    repair.busy_slots += 1
    for i in range(repair.constraint_count):
        repair.is_active[slot, i] = repair.limits.lower[i] == repair.limits.upper[i]
    if repair.has_last_jacobian:
        repair.phase[slot] = _STEPPING
        _copy_rows(repair.last_jacobian, _jacobian_of(repair, slot))
        copy(repair.last_jacobian_point, repair.y[slot])
        _move_to_row(repair, table, slot, k)
    else:
        _begin_measurement(repair, table, slot)


@kernel
def _assign_next_trial(repair: ConstraintRepair, table: PointTable, slot: int) -> bool:
    """Give an idle slot the next trial that is worth repairing, and return whether it got one."""
    if repair.busy_slots > 0 and not repair.is_effective:
        return False
    while repair.next_trial < repair.trial_count:
        k = repair.next_trial
        repair.next_trial += 1
        if 0 < table.violations[k] < math.inf and _can_afford(repair, table.constraints[k]):
            _begin_repair(repair, table, slot, k)
            return True
    return False


@kernel
def try_to_begin(repair: ConstraintRepair, table: PointTable, slot: int, evaluations: int) -> bool:
    """Give an idle slot the trial in the row of its own number, if that is worth repairing.

    This is for repairs that go on at their own pace, with `ask_slot` and `tell_slot`.
    """
    repair.run_evaluations = evaluations
    repair.next_trial, repair.trial_count = slot, slot + 1
    return _assign_next_trial(repair, table, slot)


@kernel
def _finish_repair(repair: ConstraintRepair, table: PointTable, slot: int) -> None:
    """Free the slot, keep its Jacobian for the next repair, and record whether this one helped."""
    repair.phase[slot] = IDLE
    repair.busy_slots -= 1
    repair.has_last_jacobian = True
    _copy_rows(_jacobian_of(repair, slot), repair.last_jacobian)
    copy(repair.y[slot], repair.last_jacobian_point)

    violation = table.violations[repair.trial[slot]]
    has_succeeded = violation < _SUCCESS_RATIO * repair.first_violation[slot]
    has_measured = repair.probed[slot] > 0
    if not has_measured:
        if has_succeeded:
            repair.is_effective = True
        else:
            repair.wasted += repair.cost[slot]
        return
    # Noise may halve a violation by luck, but then the path is as short as the difference step.
    has_moved = repair.path_length[slot] > 10 * repair.difference_step[slot]
    repair.is_effective = has_succeeded and has_moved
    if not repair.is_effective:
        repair.wasted += repair.cost[slot]
        # Another slot may have changed the difference step already.
        if repair.difference_step[slot] == _DIFFERENCE_STEPS[repair.difference_index]:
            repair.difference_index = (repair.difference_index + 1) % len(_DIFFERENCE_STEPS)


@kernel
def _choose_next_phase(
    repair: ConstraintRepair,
    table: PointTable,
    slot: int,
    violation: float,
    violation_before: float,
) -> None:
    """Count a step, and decide whether the slot steps again, measures its Jacobian or finishes."""
    repair.step_count[slot] += 1
    has_failed = not violation < _SUCCESS_RATIO * violation_before
    has_measured = repair.probed[slot] > 0
    max_steps = _USUAL_STEPS if has_failed else _MAX_STEPS
    if violation == 0 or repair.step_count[slot] >= max_steps:
        _finish_repair(repair, table, slot)
    elif has_failed and not has_measured:
        if _can_afford(repair, table.constraints[repair.trial[slot]]):
            _begin_measurement(repair, table, slot)
        else:
            _finish_repair(repair, table, slot)
    elif violation == math.inf:
        _finish_repair(repair, table, slot)


@inline
def _target_change(limits: Limits, i: int, value: float, slopes: Floats) -> float:
    """Return the change that takes constraint i from `value` to just inside its limits.

    The target is the edge of the feasible range, because the best objective values lie there.
    """
    lower, upper = limits.lower[i], limits.upper[i]
    if lower == upper:
        tolerance = 0.999 * limits.equality_tol
        residual = value - lower
        return min(max(residual, -tolerance), tolerance) - residual
    if lower <= value <= upper:
        return 0.0
    gap = lower - value if value < lower else upper - value
    margin = 0.001 * abs(gap) + 1e-14 * math.sqrt(dot(slopes, slopes))
    return gap + math.copysign(min(margin, 0.5 * (upper - lower)), gap)


@inline
def _set_equations(repair: ConstraintRepair, slot: int) -> None:
    """Activate the slot's violated constraints, and give the system a row for each active one."""
    system = repair.system
    limits = repair.limits
    jacobian = _jacobian_of(repair, slot)
    system.row_count = 0
    for i in range(repair.constraint_count):
        value = repair.constraints[slot, i]
        if value < limits.lower[i] or value > limits.upper[i]:
            repair.is_active[slot, i] = 1
        has_room = system.row_count < len(system.rows)
        if repair.is_active[slot, i] and not math.isnan(value) and has_room:
            system.rows[system.row_count] = i
            system.target_changes[system.row_count] = _target_change(limits, i, value, jacobian[i])
            system.row_count += 1


@inline
def _set_step_bounds(repair: ConstraintRepair, slot: int) -> None:
    """Bound the system's step, so that the slot's point stays in the box."""
    system = repair.system
    y = row(repair.y, slot)
    for j in range(len(y)):
        width = blocks(repair.width)[j]
        min_step = (blocks(repair.lower)[j] - y[j]) / width if repair.bounded else -math.inf
        max_step = (blocks(repair.upper)[j] - y[j]) / width if repair.bounded else math.inf
        blocks(system.min_step)[j] = where(width > 0.0, min_step, 0.0)
        blocks(system.max_step)[j] = where(width > 0.0, max_step, 0.0)
    for j in repair.log_variables:
        system.min_step[j] = math.expm1(repair.lower[j] - repair.y[slot, j]) / repair.width[j]
        system.max_step[j] = math.expm1(repair.upper[j] - repair.y[slot, j]) / repair.width[j]


@kernel
def _compute_step(repair: ConstraintRepair, slot: int) -> bool:
    """Compute the slot's next Newton step, and return whether it is finite and not zero."""
    _set_equations(repair, slot)
    _set_step_bounds(repair, slot)
    step = repair.step[slot]
    solve_for_step(repair.system, _jacobian_of(repair, slot), step)
    return 0 < dot(step, step) < math.inf


@inline
def _ask_probes(repair: ConstraintRepair, table: PointTable, slot: int, first_row: int) -> int:
    """Write as many of the slot's forward differences as fit, and return their number."""
    unprobed = len(repair.movable_variables) - repair.probed[slot]
    count = min(unprobed, len(table.y) - first_row)
    for k in range(count):
        j = repair.movable_variables[repair.probed[slot] + k]
        distance = repair.difference_step[slot] * repair.width[j]
        towards_centre = 0.5 * (repair.lower[j] + repair.upper[j]) - repair.y[slot, j]
        copy(repair.y[slot], table.y[first_row + k])
        table.y[first_row + k, j] += math.copysign(distance, towards_centre)
    return count


@inline
def _ask_step(repair: ConstraintRepair, table: PointTable, slot: int, k: int) -> None:
    """Write the point to which the slot's step leads into row k of the table."""
    for j in range(len(blocks(repair.width))):
        moved = fma(row(repair.step, slot)[j], blocks(repair.width)[j], row(repair.y, slot)[j])
        clipped = clip(moved, blocks(repair.lower)[j], blocks(repair.upper)[j])
        row(table.y, k)[j] = clipped if repair.bounded else moved
    for j in repair.log_variables:
        log_growth = math.log1p(max(repair.step[slot, j] * repair.width[j], -1.0))
        table.y[k, j] = min(max(repair.y[slot, j] + log_growth, repair.lower[j]), repair.upper[j])
    _count_evaluations(repair, slot, 1)


@kernel
def ask_slot(repair: ConstraintRepair, table: PointTable, slot: int, first_row: int) -> int:
    """Write the slot's next points into the table from `first_row` on, and return their number.

    If there is no usable step, that counts as a failed one: the slot changes its phase, and the
    result is 0.
    """
    if repair.phase[slot] == _MEASURING:
        return _ask_probes(repair, table, slot, first_row)
    if not _compute_step(repair, slot):
        _choose_next_phase(repair, table, slot, math.inf, math.inf)
        return 0
    _ask_step(repair, table, slot, first_row)
    return 1


@inline
def begin(repair: ConstraintRepair, trial_count: int) -> None:
    """Start on a new batch of evaluated trials, which are the first rows of the table."""
    repair.trial_count = trial_count
    repair.next_trial = 0
    repair.used_slots = 0


@kernel
def ask(repair: ConstraintRepair, table: PointTable, first_row: int, run_evaluations: int) -> int:
    """Write the next points into the table from `first_row` on, and return their number.

    A result of 0 means that the repair of this batch has finished.
    """
    repair.run_evaluations = run_evaluations
    next_row = first_row
    for slot in range(len(repair.phase)):
        repair.asked[slot] = 0
        while repair.asked[slot] == 0 and next_row < len(table.y):
            if repair.phase[slot] == IDLE and not _assign_next_trial(repair, table, slot):
                break
            repair.asked[slot] = ask_slot(repair, table, slot, next_row)
        next_row += repair.asked[slot]
        may_use_more_slots = repair.is_effective and repair.next_trial < repair.trial_count
        if slot + 1 >= repair.used_slots and not may_use_more_slots:
            break
    return next_row - first_row


@kernel
def _tell_probes(repair: ConstraintRepair, table: PointTable, slot: int, first_row: int) -> None:
    """Enter the slot's forward differences into its Jacobian, and go on to steps after the last."""
    jacobian = _jacobian_of(repair, slot)
    constraints = repair.constraints[slot]
    for k in range(first_row, first_row + repair.asked[slot]):
        j = repair.movable_variables[repair.probed[slot]]
        distance = (table.y[k, j] - repair.y[slot, j]) / repair.width[j]
        for i in range(len(constraints)):
            slope = (table.constraints[k, i] - constraints[i]) / distance
            jacobian[i, j] = slope if abs(slope) < math.inf else 0.0
        repair.probed[slot] += 1
    if repair.probed[slot] < len(repair.movable_variables):
        return
    repair.phase[slot] = _STEPPING
    for i in range(len(constraints)):
        if dot(jacobian[i], jacobian[i]) > 0:
            repair.flat_measurements[i] = 0
        elif 0 < violation_at(repair.limits, i, constraints[i]) < math.inf:
            repair.flat_measurements[i] += 1


@inline
def _update_jacobian(
    repair: ConstraintRepair, slot: int, new_constraints: Floats, squared_length: float
) -> None:
    """Apply Broyden's update for the slot's last step, except to constraints measured as flat."""
    jacobian = _jacobian_of(repair, slot)
    step = repair.step[slot]
    for i in range(repair.constraint_count):
        change = new_constraints[i] - repair.constraints[slot, i]
        correction = (change - dot(jacobian[i], step)) / squared_length
        if abs(correction) < math.inf and repair.flat_measurements[i] == 0:
            for j in range(len(blocks(step))):
                row(jacobian, i)[j] = fma(correction, blocks(step)[j], row(jacobian, i)[j])


@kernel
def _tell_step(repair: ConstraintRepair, table: PointTable, slot: int, k: int) -> None:
    """Move the slot to its new point in row k, and replace the trial by that if it is better."""
    trial = repair.trial[slot]
    violation = table.violations[k]
    violation_before = table.violations[trial]
    if violation < math.inf:
        squared_length = dot(repair.step[slot], repair.step[slot])
        _update_jacobian(repair, slot, table.constraints[k], squared_length)
        repair.path_length[slot] += math.sqrt(squared_length)
        _move_to_row(repair, table, slot, k)
    if table.keys[k] == table.keys[trial]:
        is_better = violation < violation_before
    else:
        is_better = table.keys[k] < table.keys[trial]
    if is_better or violation == 0:
        copy(table.y[k], table.y[trial])
        _copy_unpadded(table.constraints[k], table.constraints[trial])
        table.violations[trial] = violation
        table.keys[trial] = table.keys[k]
    _choose_next_phase(repair, table, slot, violation, violation_before)


@kernel
def tell_slot(repair: ConstraintRepair, table: PointTable, slot: int, first_row: int) -> None:
    """Pass a slot the results of the points that it has `asked` for, from `first_row` on."""
    if repair.phase[slot] == _MEASURING:
        _tell_probes(repair, table, slot, first_row)
    else:
        _tell_step(repair, table, slot, first_row)


@kernel
def tell(repair: ConstraintRepair, table: PointTable, first_row: int) -> None:
    """Pass each slot the results of its points, which are in the table from `first_row` on."""
    next_row = first_row
    for slot in range(repair.used_slots):
        if repair.asked[slot] > 0:
            tell_slot(repair, table, slot, next_row)
            next_row += repair.asked[slot]
            repair.asked[slot] = 0
