"""The repair of infeasible trials: Newton steps onto the constraints, in ask-and-tell form.

It is the gradient repair of Chootinan and Chen (2006), in shares of the box. A trial starts with
the Jacobian that the last one ended with, which Broyden's update keeps fresh; only after a step has
failed is it measured, by forward differences. Many trials are repaired abreast, each in a slot, so
that their points come in batches. No random number is drawn.

A log-scaled variable moves as if the constraints were linear in the variable itself. Its slopes are
per share of the logarithm's range, so they scale with its value.

Differences say nothing of a noisy or a stepped constraint. So a measurement that led nowhere
changes the step of the next, and repairs pause while too many evaluations have gone to waste.
"""

import math

import numpy as np

from de_core.engine.feasibility import Limits, Table, miss
from de_core.engine.newton import System, shortest_step
from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.jit.elementary import clip
from de_core.jit.lanes import blocks, fma, row, where, zeros
from de_core.operators.linear import dot
from de_core.operators.population import copy
from de_core.variables import Variables

_USUAL_STEPS, _MOST_STEPS = 6, 20  # it takes more only while each halves the violation
_DIFFERENCES = (1e-7, 1e-5, 1e-3)
_MOST_SHARE = 0.5  # of all evaluations, unless there is an equality, which little else would meet
_MOST_WASTE, _MOST_WASTE_ON_FLAT = 0.05, 0.01
_FLAT = 2 * len(_DIFFERENCES)  # measurements in a row that found a violated constraint flat
_MOST_SLOTS, _MOST_ACTIVE, _MOST_ENTRIES = 64, 300, 4_000_000
_IDLE, _MEASURING, _STEPPING = range(3)


def rows_for(dim: int) -> int:
    """The most points that it asks for at once."""
    return min(_MOST_SLOTS * dim, max(_MOST_ENTRIES // 4 // dim, 1), 1024)


class Projection(Struct):
    limits: Limits
    lower: Floats
    upper: Floats
    width: Floats  # 0 for a variable that it may not move
    bounded: bool
    movable: Ints
    logs: Ints  # those of them that are log-scaled
    has_equality: bool
    system: System

    jacobian: Matrix  # of the last trial
    jacobian_at: Floats
    has_jacobian: bool
    is_trusted: bool  # the last repair was of use; until one is, trials take turns
    busy: int  # slots
    difference: int  # which of them is used
    flat: Ints  # for each constraint
    spent: int
    wasted: int
    grace: int  # the waste that is allowed from the start
    evaluations: int  # of the run, with those that have just been asked for
    waiting: int  # the first trial that has not had its turn
    trials: int
    slots: int  # that this batch has used

    # The rest has an entry for each slot.
    stage: Ints
    trial: Ints  # its row in the table, which always holds the best point so far
    y: Matrix
    constraints: Matrix
    jacobians: Matrix
    active: Matrix
    step: Matrix
    steps: Ints
    probed: Ints  # variables; all of them once it has measured
    probe_step: Floats
    asked: Ints
    cost: Ints
    first_violation: Floats
    travelled: Floats

    def __init__(self, variables: Variables, is_on: bool, limits: Limits, budget: int) -> None:
        box, may_move = variables.search_box, ~variables.integer & is_on
        m, dim = len(limits.lower), box.dim
        is_affordable = 0 < m * dim <= _MOST_ENTRIES
        movable = np.flatnonzero(may_move & (box.upper > box.lower) & is_affordable)
        n = min(_MOST_SLOTS, _MOST_ENTRIES // (m * dim)) if len(movable) else 0
        super().__init__(limits=limits, bounded=box.bounded, movable=movable)
        self.logs = movable[variables.log[movable]]
        self.lower, self.upper, self.width, self.jacobian_at = zeros(4, dim)
        self.lower[:dim], self.upper[:dim] = box.lower, box.upper
        self.width[movable] = (box.upper - box.lower)[movable]
        self.has_equality = (limits.lower == limits.upper).any()
        self.system = System(min(m, _MOST_ACTIVE, n * m), dim)
        self.jacobian, self.jacobians = zeros(m if n else 0, dim), zeros(n * m, dim)
        self.flat = np.zeros(m, np.int64)
        self.grace = min(20 * (len(movable) + _USUAL_STEPS), budget // 20)
        self.stage, self.trial, self.steps = np.zeros((3, n), np.int64)
        self.probed, self.asked, self.cost = np.zeros((3, n), np.int64)
        self.probe_step, self.first_violation, self.travelled = np.zeros((3, n))
        self.y, self.step = zeros(n, dim), zeros(n, dim)
        self.constraints, self.active = np.zeros((2, n, m))


@inline
def _jacobian_of(p: Projection, slot: int) -> Matrix:
    m = len(p.flat)
    return p.jacobians[slot * m : (slot + 1) * m]


@inline
def _copy_rows(source: Matrix, destination: Matrix) -> None:
    for i in range(len(source)):
        copy(source[i], destination[i])


@inline
def _copy_values(source: Floats, destination: Floats) -> None:
    for i in range(len(source)):
        destination[i] = source[i]


@inline
def _can_afford(p: Projection, constraints: Floats) -> bool:
    if not p.has_equality and p.spent > _MOST_SHARE * p.evaluations:
        return False
    if p.wasted <= _MOST_WASTE_ON_FLAT * p.evaluations:
        return True
    for i in range(len(constraints)):
        if p.flat[i] >= _FLAT and miss(p.limits, i, constraints[i]) > 0:
            return False
    return p.wasted <= _MOST_WASTE * p.evaluations + p.grace


@inline
def _spend(p: Projection, slot: int, count: int) -> None:
    p.cost[slot] += count
    p.spent += count
    p.evaluations += count


@inline
def _go_to(p: Projection, t: Table, slot: int, k: int) -> None:
    jacobian = _jacobian_of(p, slot)
    for j in p.logs:
        growth = math.exp(min(t.y[k, j] - p.y[slot, j], 100.0))
        for i in range(len(jacobian)):
            jacobian[i, j] *= growth
    copy(t.y[k], p.y[slot])
    _copy_values(t.constraints[k], p.constraints[slot])


@kernel
def _begin_to_measure(p: Projection, t: Table, slot: int) -> None:
    _go_to(p, t, slot, p.trial[slot])
    p.stage[slot], p.probe_step[slot] = _MEASURING, _DIFFERENCES[p.difference]
    _spend(p, slot, len(p.movable))


@kernel
def _admit(p: Projection, t: Table, slot: int) -> bool:
    """Give the slot the next trial that is worth a repair, if there is one."""
    while p.waiting < p.trials and (p.is_trusted or not p.busy):
        k = p.waiting
        p.waiting += 1
        if 0 < t.violations[k] < math.inf and _can_afford(p, t.constraints[k]):
            p.trial[slot], p.first_violation[slot], p.travelled[slot] = k, t.violations[k], 0.0
            p.steps[slot] = p.probed[slot] = p.cost[slot] = 0
            p.slots, p.busy = max(p.slots, slot + 1), p.busy + 1
            for i in range(len(p.flat)):
                p.active[slot, i] = p.limits.lower[i] == p.limits.upper[i]
            if p.has_jacobian:
                p.stage[slot] = _STEPPING
                _copy_rows(p.jacobian, _jacobian_of(p, slot))
                copy(p.jacobian_at, p.y[slot])
                _go_to(p, t, slot, k)
            else:
                _begin_to_measure(p, t, slot)
            return True
    return False


@kernel
def _finish(p: Projection, t: Table, slot: int) -> None:
    p.stage[slot], p.busy, p.has_jacobian = _IDLE, p.busy - 1, True
    _copy_rows(_jacobian_of(p, slot), p.jacobian)
    copy(p.y[slot], p.jacobian_at)
    has_gained = t.violations[p.trial[slot]] < 0.5 * p.first_violation[slot]
    if not p.probed[slot]:
        p.wasted += 0 if has_gained else p.cost[slot]
        p.is_trusted |= has_gained
        return
    # Noise may halve a violation by luck, but only on a way as short as the differences.
    p.is_trusted = has_gained and p.travelled[slot] > 10 * p.probe_step[slot]
    if not p.is_trusted:
        p.wasted += p.cost[slot]
        if p.probe_step[slot] == _DIFFERENCES[p.difference]:
            p.difference = (p.difference + 1) % len(_DIFFERENCES)


@kernel
def _after_step(p: Projection, t: Table, slot: int, violation: float, before: float) -> None:
    p.steps[slot] += 1
    has_failed = not violation < 0.5 * before
    if violation == 0 or p.steps[slot] >= (_USUAL_STEPS if has_failed else _MOST_STEPS):
        _finish(p, t, slot)
    elif has_failed and not p.probed[slot]:
        if _can_afford(p, t.constraints[p.trial[slot]]):
            _begin_to_measure(p, t, slot)
        else:
            _finish(p, t, slot)
    elif violation == math.inf:
        _finish(p, t, slot)


@inline
def _wanted_change(p: Projection, i: int, value: float, slopes: Floats) -> float:
    """It aims at the edge of what is allowed, where the best values lie."""
    lower, upper, band = p.limits.lower[i], p.limits.upper[i], 0.999 * p.limits.equality_tol
    if lower == upper:
        return min(max(value - lower, -band), band) - (value - lower)
    if lower <= value <= upper:
        return 0.0
    gap = lower - value if value < lower else upper - value
    margin = 0.001 * abs(gap) + 1e-14 * math.sqrt(dot(slopes, slopes))
    return gap + math.copysign(min(margin, 0.5 * (upper - lower)), gap)


@kernel
def _aim(p: Projection, slot: int) -> bool:
    """Find the slot's next step. Returns whether there is one."""
    e, jacobian, y = p.system, _jacobian_of(p, slot), row(p.y, slot)
    e.count = 0
    for i in range(len(p.flat)):
        value = p.constraints[slot, i]
        if value < p.limits.lower[i] or value > p.limits.upper[i]:
            p.active[slot, i] = 1
        if p.active[slot, i] and not math.isnan(value) and e.count < len(e.rows):
            e.rows[e.count], e.wanted[e.count] = i, _wanted_change(p, i, value, jacobian[i])
            e.count += 1
    for j in range(len(y)):
        width = blocks(p.width)[j]
        least = (blocks(p.lower)[j] - y[j]) / width if p.bounded else -math.inf
        most = (blocks(p.upper)[j] - y[j]) / width if p.bounded else math.inf
        blocks(e.least)[j] = where(width > 0.0, least, 0.0)
        blocks(e.most)[j] = where(width > 0.0, most, 0.0)
    for j in p.logs:
        e.least[j] = math.expm1(p.lower[j] - p.y[slot, j]) / p.width[j]
        e.most[j] = math.expm1(p.upper[j] - p.y[slot, j]) / p.width[j]
    shortest_step(e, jacobian, p.step[slot])
    return 0 < dot(p.step[slot], p.step[slot]) < math.inf


@kernel
def _ask_slot(p: Projection, t: Table, slot: int, at: int) -> int:
    """Write its points into the table from this row on. If it has none, its stage has changed."""
    if p.stage[slot] == _MEASURING:
        count = min(len(p.movable) - p.probed[slot], len(t.y) - at)
        for k in range(count):
            j = p.movable[p.probed[slot] + k]
            inwards = 0.5 * (p.lower[j] + p.upper[j]) - p.y[slot, j]
            copy(p.y[slot], t.y[at + k])
            t.y[at + k, j] += math.copysign(p.probe_step[slot] * p.width[j], inwards)
        return count
    if not _aim(p, slot):
        _after_step(p, t, slot, math.inf, math.inf)
        return 0
    for j in range(len(blocks(p.width))):
        moved = fma(row(p.step, slot)[j], blocks(p.width)[j], row(p.y, slot)[j])
        inside = clip(moved, blocks(p.lower)[j], blocks(p.upper)[j])
        row(t.y, at)[j] = inside if p.bounded else moved
    for j in p.logs:
        growth = math.log1p(max(p.step[slot, j] * p.width[j], -1.0))
        t.y[at, j] = min(max(p.y[slot, j] + growth, p.lower[j]), p.upper[j])
    _spend(p, slot, 1)
    return 1


@inline
def begin(p: Projection, trials: int) -> None:
    """The table's first rows are a new batch of trials."""
    p.waiting, p.trials, p.slots = 0, trials, 0


@kernel
def ask(p: Projection, t: Table, first: int, evaluations: int) -> int:
    """Write the next points into the table from row `first` on. None means that all is done."""
    p.evaluations, at = evaluations, first
    for slot in range(len(p.stage)):
        p.asked[slot] = 0
        while at < len(t.y) and (p.stage[slot] != _IDLE or _admit(p, t, slot)):
            p.asked[slot] = _ask_slot(p, t, slot, at)
            if p.asked[slot]:
                break
        at += p.asked[slot]
        if slot + 1 >= p.slots and (p.waiting == p.trials or not p.is_trusted):
            break
    return at - first


@kernel
def _take_probes(p: Projection, t: Table, slot: int, at: int) -> None:
    jacobian, here = _jacobian_of(p, slot), p.constraints[slot]
    for k in range(at, at + p.asked[slot]):
        j = p.movable[p.probed[slot]]
        share = (t.y[k, j] - p.y[slot, j]) / p.width[j]
        for i in range(len(here)):
            slope = (t.constraints[k, i] - here[i]) / share
            jacobian[i, j] = slope if abs(slope) < math.inf else 0.0
        p.probed[slot] += 1
    if p.probed[slot] < len(p.movable):
        return
    p.stage[slot] = _STEPPING
    for i in range(len(here)):
        if dot(jacobian[i], jacobian[i]) > 0:
            p.flat[i] = 0
        elif 0 < miss(p.limits, i, here[i]) < math.inf:
            p.flat[i] += 1


@kernel
def _take_step(p: Projection, t: Table, slot: int, at: int) -> None:
    k, step, violation = p.trial[slot], p.step[slot], t.violations[at]
    before = t.violations[k]
    if violation < math.inf:
        jacobian, square = _jacobian_of(p, slot), dot(step, step)
        for i in range(len(p.flat)):  # Broyden's update
            change = t.constraints[at, i] - p.constraints[slot, i]
            surprise = (change - dot(jacobian[i], step)) / square
            if abs(surprise) < math.inf and p.flat[i] == 0:
                for j in range(len(blocks(step))):
                    row(jacobian, i)[j] = fma(surprise, blocks(step)[j], row(jacobian, i)[j])
        p.travelled[slot] += math.sqrt(square)
        _go_to(p, t, slot, at)
    is_less = violation < before if t.keys[at] == t.keys[k] else t.keys[at] < t.keys[k]
    if is_less or violation == 0:
        copy(t.y[at], t.y[k])
        _copy_values(t.constraints[at], t.constraints[k])
        t.violations[k], t.keys[k] = violation, t.keys[at]
    _after_step(p, t, slot, violation, before)


@kernel
def tell(p: Projection, t: Table, first: int) -> None:
    at = first
    for slot in range(p.slots):
        if p.asked[slot] and p.stage[slot] == _MEASURING:
            _take_probes(p, t, slot, at)
        elif p.asked[slot]:
            _take_step(p, t, slot, at)
        at += p.asked[slot]
        p.asked[slot] = 0
