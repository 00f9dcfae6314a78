"""Ranking a population, which costs more than its trials if a general sort does it."""

import numpy as np

from de_core.jit import Floats, Ints, inline, kernel
from de_core.jit.lanes import blocks, lane, lane_numbers, where
from de_core.jit.types import WIDTH

_RUN = 128


@inline
def _sort_run(order: Ints, values: Floats, keys: Floats, indices: Ints) -> None:
    """Give each entry the place after all that precede it. Counting has no branch to mispredict."""
    n = len(order)
    for i in range(n):
        keys[i], indices[i] = values[order[i]], order[i]
    for start in range(0, n, WIDTH):
        own, stop = blocks(keys)[start // WIDTH], min(start + WIDTH, n)
        place = even = 0.0
        for i in range(0, start, 2):
            place += where(own >= keys[i], 1.0, 0.0)
            even += where(own >= keys[i + 1], 1.0, 0.0)
        for i in range(start, stop):
            later = lane_numbers() > i - start
            place += where((own > keys[i]) | ((own == keys[i]) & later), 1.0, 0.0)
        for i in range(stop, n):
            even += where(own > keys[i], 1.0, 0.0)
        for i in range(start, stop):
            order[int(lane(place + even, i - start))] = indices[i]


@inline
def _merge(order: Ints, values: Floats, middle: int, left: Ints) -> None:
    for i in range(middle):
        left[i] = order[i]
    i, j = 0, middle
    while i < middle and j < len(order):
        a, b = left[i], order[j]
        right = values[b] < values[a]
        order[i + j - middle] = a + right * (b - a)
        i, j = i + 1 - right, j + right
    for rest in range(i, middle):
        order[rest + j - middle] = left[rest]


@kernel
def sort_by(order: Ints, values: Floats) -> None:
    """Sort indices by their values, stably."""
    keys, indices = np.zeros(_RUN), np.empty(len(order), np.int64)
    for start in range(0, len(order), _RUN):
        _sort_run(order[start : start + _RUN], values, keys, indices)
    width = _RUN
    while width < len(order):
        for start in range(0, len(order) - width, 2 * width):
            _merge(order[start : start + 2 * width], values, width, indices)
        width *= 2
