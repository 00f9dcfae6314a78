"""What a search keeps across its restarts: points with their values, and where it has not been."""

import math

import numpy as np

from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.jit.lanes import zeros
from de_core.operators.population import Population, copy
from de_core.operators.random import Random, uniform
from de_core.operators.sorting import sort_by


class Store(Struct):
    """When it is full, the oldest entry goes; with `keeps_best`, the oldest but for the best."""

    points: Matrix
    values: Floats
    count: int
    position: int
    keeps_best: bool
    best: int

    def __init__(self, capacity: int, dim: int, keeps_best: bool = False) -> None:
        super().__init__(points=zeros(capacity, dim), values=np.zeros(capacity))
        self.keeps_best = keeps_best


@inline
def lowest(store: Store) -> float:
    """Of one that keeps its best."""
    return store.values[store.best] if store.count else math.inf


@kernel
def put(store: Store, s: Population, member: int) -> None:
    capacity, slot = len(store.values), store.position
    if store.keeps_best and store.count == capacity and slot == store.best:
        slot = (slot + 1) % capacity
    if s.fitness[member] < lowest(store):
        store.best = slot
    copy(s.points[member], store.points[slot])
    store.values[slot] = s.fitness[member]
    store.count, store.position = max(store.count, slot + 1), (slot + 1) % capacity


@inline
def take(store: Store, entry: int, s: Population) -> None:
    """Add an entry to the population."""
    copy(store.points[entry], s.points[s.size])
    s.fitness[s.size] = store.values[entry]
    s.size += 1


@kernel
def take_best(store: Store, s: Population, size: int) -> None:
    """Until the population has this size, or all are taken."""
    order = np.arange(store.count)
    sort_by(order, store.values)
    for entry in order[: size - s.size]:
        take(store, entry, s)


class Gaps(Struct):
    """For each coordinate, the stretches of its range that have not been excluded."""

    lows: Matrix
    highs: Matrix
    counts: Ints

    def __init__(self, lower: Floats, upper: Floats, most: int) -> None:
        super().__init__(counts=np.ones(len(lower)))
        self.lows, self.highs = np.zeros((2, len(lower), most))
        self.lows[:, 0], self.highs[:, 0] = lower, upper


@kernel
def exclude(gaps: Gaps, j: int, low: float, high: float) -> None:
    """A gap is left whole if splitting it would take more room than there is."""
    lows, highs = gaps.lows[j], gaps.highs[j]
    for i in range(gaps.counts[j]):
        if low <= lows[i]:
            lows[i] = min(max(lows[i], high), highs[i])
        elif high >= highs[i]:
            highs[i] = min(highs[i], low)
        elif low < high and gaps.counts[j] < len(lows):
            lows[gaps.counts[j]], highs[gaps.counts[j]] = high, highs[i]
            highs[i] = low
            gaps.counts[j] += 1


@kernel
def draw_from(gaps: Gaps, j: int, rng: Random) -> float:
    """Uniform on the gaps of coordinate j; NaN if none is left."""
    lows, highs, total = gaps.lows[j], gaps.highs[j], 0.0
    for i in range(gaps.counts[j]):
        total += highs[i] - lows[i]
    ahead = total * uniform(rng)
    for i in range(gaps.counts[j]):
        if ahead < highs[i] - lows[i]:
            return min(lows[i] + ahead, highs[i])
        ahead -= highs[i] - lows[i]
    return math.nan
