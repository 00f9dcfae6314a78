"""The state that all algorithms share, and its upkeep."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from de_core.box import Box
from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.jit.lanes import blocks, zeros
from de_core.operators.random import Random
from de_core.settings import Settings


@dataclass(frozen=True)
class Start:
    """What an algorithm knows when it begins. `settings` are checked, and `size` is a number."""

    settings: Any
    size: int
    box: Box
    budget: int
    seed: int
    optimum: float


class Population(Struct):
    """Members, their trials and the generator. An algorithm's state extends it.

    Rows of points are padded with zeros to whole lanes: loop over `range(s.dim)`. Every value
    that is not finite has become +inf before an algorithm sees it.
    """

    settings: Settings
    rng: Random
    dim: int
    lower: Floats
    upper: Floats
    bounded: bool
    optimum: float  # NaN where it is unknown
    budget: int
    evaluations: int

    size: int
    capacity: int  # the initial size
    points: Matrix  # the members, and from row `capacity` on the archive
    fitness: Floats
    order: Ints  # the members from best to worst, as of the last `rank`
    best: int  # as of the last `rank` or `find_best`
    archived: int
    archive_size: int
    generation: int

    trials: Matrix
    first: int  # the slot at which the batch starts
    count: int  # its number of trials
    verbatim: bool  # the batch is not DE's trials, so the assisting mutation leaves it alone
    values: Floats
    target: Ints  # the member that each trial competes with
    F: Floats
    CR: Floats
    assisted: Ints  # whether the assisting mutation replaced the trial
    won: Ints
    gain: Floats  # positive where the algorithm's own trial improved on its target
    signals: Floats  # the algorithm's own, for the trace

    def __init__(
        self, start: Start, trials: int = 0, archive: int = 0, signals: int = 0, **own: Any
    ) -> None:
        size, dim = start.size, start.box.dim
        trials = max(trials, size)
        corners = zeros(2, dim)
        corners[:, :dim] = start.box.lower, start.box.upper
        super().__init__(
            settings=start.settings,
            rng=Random(start.seed),
            dim=dim,
            lower=corners[0],
            upper=corners[1],
            bounded=start.box.bounded,
            optimum=start.optimum,
            budget=start.budget,
            size=size,
            capacity=size,
            points=zeros(size + archive, dim),
            fitness=np.full(size + archive, math.inf),
            order=np.arange(size),
            archive_size=archive,
            trials=zeros(trials, dim),
            values=np.zeros(trials),
            target=np.arange(trials) % size,
            F=np.full(trials, math.nan),
            CR=np.full(trials, math.nan),
            assisted=np.zeros(trials),
            won=np.zeros(trials),
            gain=np.zeros(trials),
            signals=np.zeros(signals),
        )
        for name, value in own.items():
            setattr(self, name, value)


@inline
def copy(source: Floats, destination: Floats) -> None:
    """Copy a padded row."""
    a, b = blocks(source), blocks(destination)
    for j in range(len(a)):
        b[j] = a[j]


@inline
def progress(s: Population) -> float:
    return s.evaluations / s.budget


@inline
def nearest(x: float) -> int:
    """Round, with halves going up."""
    return int(x + 0.5)


@kernel
def find_best(s: Population) -> None:
    best, lowest = 0, s.fitness[0]
    for i in range(1, s.size):
        if s.fitness[i] < lowest:
            best, lowest = i, s.fitness[i]
    s.best = best


@kernel
def sort_by(order: Ints, values: Floats) -> None:
    """Sort indices by their values, stably. Quick when they are nearly in order already."""
    n = len(order)
    for i in range(n):  # insertion sort within runs of 32
        index, value, j = order[i], values[order[i]], i
        while j % 32 and values[order[j - 1]] > value:
            order[j] = order[j - 1]
            j -= 1
        order[j] = index
    left, width = np.empty(n, np.int64), 32
    while width < n:
        for start in range(0, n - width, 2 * width):
            for i in range(width):
                left[i] = order[start + i]
            i, j, stop = 0, start + width, min(start + 2 * width, n)
            for k in range(start, stop):
                if i == width:
                    break
                if j < stop and values[order[j]] < values[left[i]]:
                    order[k], j = order[j], j + 1
                else:
                    order[k], i = left[i], i + 1
        width *= 2


@kernel
def rank(s: Population) -> None:
    sort_by(s.order[: s.size], s.fitness)
    s.best = s.order[0]


@kernel
def shrink(s: Population, size: int) -> None:
    """Drop the worst members; the others keep their sequence."""
    if size >= s.size:
        return
    rank(s)
    place = np.full(s.size, -1)
    for r in range(size):
        place[s.order[r]] = r
    s.size = 0
    for i in range(len(place)):
        if place[i] >= 0:
            copy(s.points[i], s.points[s.size])
            s.fitness[s.size], s.order[place[i]] = s.fitness[i], s.size
            s.size += 1
    s.best = s.order[0]


@kernel
def diversity(s: Population) -> float:
    """The members' standard deviation as a share of the box, averaged over the coordinates."""
    mean, squares = np.zeros(s.dim), np.zeros(s.dim)
    for i in range(s.size):
        for j in range(s.dim):
            mean[j] += s.points[i, j] - s.points[0, j]
            squares[j] += (s.points[i, j] - s.points[0, j]) ** 2
    total = 0.0
    for j in range(s.dim):
        if s.upper[j] > s.lower[j]:
            variance = max(squares[j] / s.size - (mean[j] / s.size) ** 2, 0.0)
            total += math.sqrt(variance) / (s.upper[j] - s.lower[j])
    return total / s.dim
