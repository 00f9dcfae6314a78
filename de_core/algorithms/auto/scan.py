"""A global search along each variable, for as long as their effects add up.

Each variable has a profile: what its values add to that of the base point, which has the best of
each. Its next value is the minimum of a parabola through three neighbours, if that promises a
record. Otherwise it halves the interval that could most easily hide one. This is Brent-STEP
(Baudiš and Pošík, GECCO 2015). The base is evaluated with each batch, and the turn ends as soon as
its value is not the sum that the profiles predict; so most problems pay for a few batches only.
"""

import math

import numpy as np

from de_core.algorithms.auto.stage import Stage
from de_core.jit import Floats, Ints, Matrix, kernel
from de_core.jit.lanes import zeros
from de_core.operators.population import Population, copy

_MOST_POINTS = 400  # of a profile


class Scan(Stage):
    places: Matrix  # a row for each variable, rising
    rises: Matrix
    counts: Ints
    base: Floats
    expected: float  # its value
    rounding: float  # how far that may be off
    free: Ints  # the variables that are not pinned
    moved: Ints  # the variable of each trial
    next: int
    is_tried: bool  # whether the base has moved in several variables at once
    is_additive: bool  # it has, and its last value was the predicted one
    idle: int  # the batches since it moved; until it is tried, all

    def __init__(self, dim: int, free: Ints, most: int) -> None:
        super().__init__(dim, begin=begin, ask=ask, tell=tell, base=zeros(1, dim)[0], free=free)
        self.places, self.rises = np.zeros((2, dim, _MOST_POINTS))
        self.counts, self.moved = np.zeros(dim, np.int64), np.zeros(most, np.int64)


@kernel
def begin(s: Population, t: Scan) -> None:
    copy(t.x, t.base)
    t.expected, t.rounding, t.next = t.lowest, 0.0, 0
    t.is_tried, t.idle = len(t.free) == 1, 0
    for j in range(s.dim):
        t.places[j, 0], t.rises[j, 0], t.counts[j] = t.x[j], 0.0, 1
    t.done = t.lowest == math.inf


@kernel
def _by_parabola(x: Floats, y: Floats, least_gain: float) -> float:
    """The lowest minimum that three neighbours bracket, or NaN."""
    best, lowest = math.nan, -least_gain
    for i in range(1, len(x) - 1):
        if y[i] <= y[i - 1] and y[i] <= y[i + 1]:
            left, right = x[i] - x[i - 1], x[i + 1] - x[i]
            fall, rise = (y[i - 1] - y[i]) / left, (y[i + 1] - y[i]) / right
            step = (fall * right - rise * left) / (fall + rise) / 2
            value = y[i] - (fall + rise) * step * (step / (left + right))
            if value < lowest and x[i - 1] < x[i] + step < x[i + 1] and x[i] + step != x[i]:
                best, lowest = x[i] + step, value
    return best


@kernel
def _by_halving(x: Floats, y: Floats, gain: float) -> float:
    """Of the interval in which the flattest parabola would reach this gain."""
    best, easiest = x[0], math.inf
    for i in range(len(x) - 1):
        middle = x[i] + (x[i + 1] - x[i]) / 2
        difficulty = (math.sqrt(y[i] + gain) + math.sqrt(y[i + 1] + gain)) / (x[i + 1] - x[i])
        if difficulty < easiest and x[i] < middle < x[i + 1]:
            best, easiest = middle, difficulty
    return best


@kernel
def _beside_best(x: Floats, y: Floats, least_gain: float) -> float:
    """A golden section next to the best place, or NaN. Parabolas creep at a lopsided minimum."""
    for i in range(1, len(x) - 1):
        if y[i] == 0 and max(y[i - 1], y[i + 1]) > least_gain:
            far = x[i - 1] if x[i] - x[i - 1] > x[i + 1] - x[i] else x[i + 1]
            return x[i] + 0.382 * (far - x[i])
    return math.nan


@kernel
def _choose(s: Population, t: Scan, j: int, is_first: bool) -> float:
    """The ends first. Then in turn a parabola, a section, a parabola and a halving."""
    x, y = t.places[j, : t.counts[j]], t.rises[j, : t.counts[j]]
    if x[0] > s.lower[j]:
        return s.lower[j]
    if x[-1] < s.upper[j]:
        return s.upper[j]
    if is_first and len(x) % 4 != 0:
        least_gain = 1e-15 * abs(t.expected)
        if len(x) % 4 == 2:
            place = _beside_best(x, y, least_gain)
        else:
            place = _by_parabola(x, y, least_gain)
        if not math.isnan(place):
            return place
    highest = 1e-300
    for rise in y:
        highest = max(highest, rise)
    return _by_halving(x, y, 1e-4 * highest)


@kernel
def _slot(t: Scan, j: int, place: float) -> int:
    """Of this place in profile j. A new one starts with the greater of its neighbours' rises."""
    x, y, i = t.places[j], t.rises[j], 0
    while i < t.counts[j] and x[i] < place:
        i += 1
    if i == t.counts[j] or x[i] > place:
        for later in range(t.counts[j], i, -1):
            x[later], y[later] = x[later - 1], y[later - 1]
        t.counts[j] += 1
        x[i], y[i] = place, max(y[max(i - 1, 0)], y[min(i + 1, t.counts[j] - 1)])
    return i


@kernel
def ask(s: Population, t: Scan) -> int:
    copy(t.base, s.trials[0])
    for k in range(1, t.size):
        j = t.moved[k] = t.free[t.next]
        t.next = (t.next + 1) % len(t.free)
        copy(t.base, s.trials[k])
        if t.counts[j] < _MOST_POINTS:
            s.trials[k, j] = _choose(s, t, j, k <= len(t.free))
            _slot(t, j, s.trials[k, j])
        else:
            t.done = True
    return t.size


@kernel
def _move_base(t: Scan, j: int) -> bool:
    y, best = t.rises[j, : t.counts[j]], 0
    for i in range(len(y)):
        best = i if y[i] < y[best] else best
    gain = -y[best]
    if gain > 0:
        t.base[j], t.expected = t.places[j, best], t.expected - gain
        for i in range(len(y)):
            y[i] += gain
    return gain > 0


@kernel
def tell(s: Population, t: Scan) -> None:
    value = s.values[0]
    is_as_predicted = abs(value - t.expected) <= t.rounding
    t.is_additive = t.is_tried and is_as_predicted
    t.done |= not is_as_predicted
    t.expected, t.rounding = value, 1e-10 * abs(value)
    for k in range(1, t.size):
        j = t.moved[k]
        t.rises[j, _slot(t, j, s.trials[k, j])] = s.values[k] - value
        t.done |= s.values[k] == math.inf
    moves = 0
    for j in range(s.dim):
        moves += _move_base(t, j)
    t.is_tried |= moves > 1
    t.idle = 0 if moves and t.is_tried else t.idle + 1
    t.done |= t.idle >= (100 if t.is_tried else 6)  # as on a plateau, or under a maximum
