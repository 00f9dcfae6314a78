"""The stage that scans each coordinate by Brent-STEP (Baudiš and Pošík, GECCO 2015).

This is a global line search along every variable at once, which solves separable problems.

Each variable has a profile: the positions tried along it, and how much each raises the objective
above its value at the base point. The base point has the best position of every profile. A
variable's next position is the minimum of a parabola through three neighbours, if that promises an
improvement. Otherwise it is the middle of the interval that could most easily hide one.

The base point is evaluated with each batch. The turn ends as soon as its value is not the sum that
the profiles predict, so a problem that is not separable pays for only a few batches.
"""

import math

import numpy as np

from de_core.algorithms.auto.stage import Stage, StageKernels, differ_by_noise
from de_core.jit import Floats, Ints, Matrix, kernel
from de_core.jit.lanes import zeros
from de_core.operators.population import Population, copy

_MAX_PROFILE_LENGTH = 400
_GOLDEN_SECTION = 0.382
_MAX_STALLED_BATCHES = 100
# On a plateau, or where the objective is a maximum of terms, the base point never moves in several
# variables at once. Additivity is then never tested, and the scan gives up after so many batches.
_MAX_BATCHES_BEFORE_TEST = 6


class CoordinateScan(Stage):
    """The profiles of all variables, and the base point that combines their best positions."""

    positions: Matrix  # a row for each variable, in ascending order
    rises: Matrix  # the value at each position, less that of the base point
    profile_lengths: Ints
    base: Floats
    predicted_value: float  # of the base point
    tolerance: float  # the error that rounding may cause in that prediction
    free_variables: Ints  # those whose bounds differ
    next_variable: int  # an index into `free_variables`
    moved_variables: Ints  # for each trial, the one in which it differs from the base point
    tests_additivity: bool  # the base point has moved in several variables at once
    is_additive: bool  # it has, and its latest value was the predicted one
    has_values: bool  # of a batch in this turn; until then the base point is a known one
    stalled_batches: int  # since the base point moved; before `tests_additivity`, all batches

    def __init__(self, dim: int, free_variables: Ints, max_size: int) -> None:
        super().__init__(dim, KERNELS)
        self.positions, self.rises = np.zeros((2, dim, _MAX_PROFILE_LENGTH))
        self.profile_lengths = np.zeros(dim, np.int64)
        self.base = zeros(1, dim)[0]
        self.free_variables = free_variables
        self.moved_variables = np.zeros(max_size, np.int64)


@kernel
def begin(s: Population, scan: CoordinateScan) -> None:
    """Make the turn's starting point the base point, and the only entry of each profile."""
    copy(scan.best_x, scan.base)
    scan.predicted_value = scan.best_value
    scan.tolerance = 0.0
    scan.next_variable = 0
    scan.has_values = False
    scan.tests_additivity = len(scan.free_variables) == 1  # one variable is always additive
    scan.stalled_batches = 0
    for j in range(s.dim):
        scan.positions[j, 0] = scan.best_x[j]
        scan.rises[j, 0] = 0.0
        scan.profile_lengths[j] = 1
    scan.done = scan.best_value == math.inf


@kernel
def _parabola_minimum(x: Floats, y: Floats, min_gain: float) -> float:
    """Return the position of the lowest minimum of a parabola through three neighbours.

    `x` and `y` are a profile's positions and rises. Only neighbours that bracket a minimum count.
    Return NaN if no parabola gains more than `min_gain` at a new position.
    """
    best_position = math.nan
    best_rise = -min_gain
    for i in range(1, len(x) - 1):
        if y[i] <= y[i - 1] and y[i] <= y[i + 1]:
            left_width = x[i] - x[i - 1]
            right_width = x[i + 1] - x[i]
            left_slope = (y[i - 1] - y[i]) / left_width  # both are taken away from x[i]
            right_slope = (y[i + 1] - y[i]) / right_width
            slope_sum = left_slope + right_slope
            step = (left_slope * right_width - right_slope * left_width) / slope_sum / 2
            position = x[i] + step
            rise = y[i] - slope_sum * step * (step / (left_width + right_width))
            if rise < best_rise and x[i - 1] < position < x[i + 1] and position != x[i]:
                best_position = position
                best_rise = rise
    return best_position


@kernel
def _easiest_interval_midpoint(x: Floats, y: Floats, gain: float) -> float:
    """Return the middle of the interval in which the flattest parabola would reach `gain`.

    This is the rule of STEP, which calls that parabola's curvature the interval's difficulty.
    """
    best_position = x[0]
    lowest_difficulty = math.inf
    for i in range(len(x) - 1):
        width = x[i + 1] - x[i]
        middle = x[i] + width / 2
        difficulty = (math.sqrt(y[i] + gain) + math.sqrt(y[i + 1] + gain)) / width
        if difficulty < lowest_difficulty and x[i] < middle < x[i + 1]:
            best_position = middle
            lowest_difficulty = difficulty
    return best_position


@kernel
def _golden_section_point(x: Floats, y: Floats, min_gain: float) -> float:
    """Return the golden section of the wider interval next to the best position.

    Parabolas alone converge slowly at a lopsided minimum. Return NaN if the best position is at an
    end of the profile, or if neither neighbour rises by more than `min_gain`.
    """
    for i in range(1, len(x) - 1):
        if y[i] == 0 and max(y[i - 1], y[i + 1]) > min_gain:
            is_left_wider = x[i] - x[i - 1] > x[i + 1] - x[i]
            neighbour = x[i - 1] if is_left_wider else x[i + 1]
            return x[i] + _GOLDEN_SECTION * (neighbour - x[i])
    return math.nan


@kernel
def _next_position(s: Population, scan: CoordinateScan, j: int, is_first_in_batch: bool) -> float:
    """Return the position to try next along variable j.

    The two bounds come first. Then a parabola, a golden section, a parabola and a midpoint take
    turns. A midpoint also replaces a rule that finds nothing, and is the only rule for a variable's
    further trials in one batch.
    """
    length = scan.profile_lengths[j]
    x = scan.positions[j, :length]
    y = scan.rises[j, :length]
    if x[0] > s.lower[j]:
        return s.lower[j]
    if x[-1] < s.upper[j]:
        return s.upper[j]
    phase = length % 4
    if is_first_in_batch and phase != 0:
        min_gain = 1e-15 * abs(scan.predicted_value)
        if phase == 2:
            position = _golden_section_point(x, y, min_gain)
        else:
            position = _parabola_minimum(x, y, min_gain)
        if not math.isnan(position):
            return position
    highest_rise = 1e-300
    for rise in y:
        highest_rise = max(highest_rise, rise)
    return _easiest_interval_midpoint(x, y, 1e-4 * highest_rise)


@kernel
def _find_or_insert(scan: CoordinateScan, j: int, position: float) -> int:
    """Return the index of `position` in the profile of variable j, inserting it if it is new.

    Until it is evaluated, a new position has the greater of its neighbours' rises.
    """
    x = scan.positions[j]
    y = scan.rises[j]
    length = scan.profile_lengths[j]
    i = 0
    while i < length and x[i] < position:
        i += 1
    if i == length or x[i] > position:
        for later in range(length, i, -1):
            x[later] = x[later - 1]
            y[later] = y[later - 1]
        scan.profile_lengths[j] = length + 1
        x[i] = position
        y[i] = max(y[max(i - 1, 0)], y[min(i + 1, length)])
    return i


@kernel
def ask(s: Population, scan: CoordinateScan) -> int:
    """Write the base point, then copies of it that each move one variable; return their number."""
    free_count = len(scan.free_variables)
    copy(scan.base, s.trials[0])
    for k in range(1, scan.size):
        j = scan.free_variables[scan.next_variable]
        scan.next_variable = (scan.next_variable + 1) % free_count
        scan.moved_variables[k] = j
        copy(scan.base, s.trials[k])
        if scan.profile_lengths[j] < _MAX_PROFILE_LENGTH:
            s.trials[k, j] = _next_position(s, scan, j, k <= free_count)
            _find_or_insert(scan, j, s.trials[k, j])
        else:
            scan.done = True
    return scan.size


@kernel
def _move_base(scan: CoordinateScan, j: int) -> bool:
    """Move variable j of the base point to its best position, and return whether it moved."""
    y = scan.rises[j, : scan.profile_lengths[j]]
    best = 0
    for i in range(len(y)):
        if y[i] < y[best]:
            best = i
    gain = -y[best]
    if gain > 0:
        scan.base[j] = scan.positions[j, best]
        scan.predicted_value -= gain
        for i in range(len(y)):
            y[i] += gain
    return gain > 0


@kernel
def tell(s: Population, scan: CoordinateScan) -> None:
    """Enter the values into the profiles, and move the base point.

    End the turn if the base point's value was not the predicted one, if a value is infinite, or if
    the scan has stalled.
    """
    base_value = s.values[0]
    if not scan.has_values:
        scan.has_seen_noise |= differ_by_noise(base_value, scan.predicted_value)
    scan.has_values = True
    is_as_predicted = abs(base_value - scan.predicted_value) <= scan.tolerance
    scan.is_additive = scan.tests_additivity and is_as_predicted
    scan.done |= not is_as_predicted
    scan.predicted_value = base_value
    scan.tolerance = 1e-10 * abs(base_value)

    for k in range(1, scan.size):
        j = scan.moved_variables[k]
        i = _find_or_insert(scan, j, s.trials[k, j])
        scan.rises[j, i] = s.values[k] - base_value
        scan.done |= s.values[k] == math.inf

    moves = 0
    for j in range(s.dim):
        moves += _move_base(scan, j)
    scan.tests_additivity |= moves > 1
    if moves > 0 and scan.tests_additivity:
        scan.stalled_batches = 0
    else:
        scan.stalled_batches += 1
    limit = _MAX_STALLED_BATCHES if scan.tests_additivity else _MAX_BATCHES_BEFORE_TEST
    scan.done |= scan.stalled_batches >= limit


KERNELS = StageKernels(begin, ask, tell)
