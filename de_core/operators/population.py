"""The state that all algorithms share, and its upkeep."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from de_core.box import Box
from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.jit.lanes import blocks, maximum, row, sqrt, sum_of, where, zeros
from de_core.operators.random import Random
from de_core.operators.sorting import sort_by
from de_core.settings import Settings


@dataclass(frozen=True)
class Start:
    """What an algorithm knows when it begins. Its state is made from this."""

    settings: Any  # the checked settings
    size: int  # the number of members
    box: Box  # the bounds, as `box.lower` and `box.upper`, and `box.dim`
    budget: int  # the evaluations that the run plans for
    seed: int  # the seed of the algorithm's generator
    optimum: float  # the best possible value, or NaN where it is unknown
    is_constrained: bool = False  # whether the problem has constraints
    has_integers: bool = False  # whether some variables are integers
    bias: float = 0.0  # what a shipped problem has left out of the values that the algorithm sees
    guesses: int = 0  # how many of the first points the user gave
    is_noisy: bool = False  # whether the user has said that the values are noisy


class Population(Struct):
    """Members, their trials and the generator. An algorithm's state extends it.

    Rows of points are padded with zeros to a multiple of eight, so loop over `range(s.dim)`. Every
    value that is not finite has become +inf before an algorithm sees it.
    """

    has_episodes = False  # whether it restarts, so that its members may lack the best point
    evolves_first_population = True  # false if it goes on from the best member alone

    settings: Settings  # the algorithm's settings, by name
    rng: Random  # the run's generator
    dim: int  # the number of variables
    lower: Floats  # the lower bounds
    upper: Floats  # the upper bounds
    bounded: bool  # whether trials must stay within the bounds
    optimum: float  # the best possible value, or NaN where it is unknown
    budget: int  # the evaluations that the run plans for
    evaluations: int  # the evaluations that have been made

    size: int  # the number of members
    capacity: int  # the number of members at the start
    multiple: int  # the number of workers; `shrink` keeps the size a multiple of it
    points: Matrix  # the members, a row each, and from row `capacity` on the archive
    spare: int  # the last row of `points`, for a base vector that is no member
    fitness: Floats  # the value of each row of `points`
    order: Ints  # the members from best to worst, as of the last `rank`
    best: int  # the best member, as of the last `rank` or `find_best`
    archived: int  # the entries in the archive
    archive_size: int  # the entries that the archive may hold
    generation: int  # the finished generations, which `tell` counts

    trials: Matrix  # the trials, a row for each slot
    first: int  # the slot at which the batch starts
    count: int  # the number of trials in the batch
    verbatim: bool  # the batch is not DE's trials, so the assisting mutation leaves it alone
    is_probing: bool  # the batch measures around a point, so a constraint's repair must not move it
    values: Floats  # the value of each trial, once it has been evaluated
    target: Ints  # the member that each trial competes with; at first, trial k with member k
    F: Floats  # the F that made each trial, which adaptation and the trace read
    CR: Floats  # the CR that made each trial, which adaptation and the trace read
    assisted: Ints  # whether the assisting mutation replaced the trial
    won: Ints  # whether the trial replaced its target
    winners: Ints  # scratch space of `select`
    gain: Floats  # by how much the algorithm's own trial improved on its target, or 0
    signals: Floats  # the algorithm's own figures for the trace, named by `Algorithm.signals`

    def __init__(
        self, start: Start, trials: int = 0, archive: int = 0, signals: int = 0, **own: Any
    ) -> None:
        """Make room for so many trials (at least one a member), entries of the archive and signals.

        Further keywords are the first values of a subclass's own fields.
        """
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
            multiple=1,
            points=zeros(size + archive + 1, dim),
            spare=size + archive,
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
            winners=np.zeros(trials),
            gain=np.zeros(trials),
            signals=np.zeros(signals),
        )
        for name, value in own.items():
            setattr(self, name, value)

    @staticmethod
    def kernels_held(start: Start) -> list[Any]:
        """Return the kernels that its fields will hold, so that they can be compiled early."""
        return []

    def arrange_first(self) -> None:
        """Rearrange the first population, which has been drawn uniformly into `trials`."""

    def members(self, batch_is_open: bool) -> tuple[Matrix, Floats]:
        """Return the population that is evolving and its values, for a callback or a result."""
        size = min(self.size, self.evaluations)
        return self.points[:size], self.fitness[:size]

    def has_seen_noise(self) -> bool:
        """Return whether it has noticed two different values at one point."""
        return False

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        """Return whether the run may end, now that some population has converged on its best value.

        `is_converged` says whether the present one has. `improved_at` is the evaluation at which
        the best value last fell by more than the tolerance.
        """
        return is_converged


@inline
def copy(source: Floats, destination: Floats) -> None:
    """Copy a padded row of coordinates."""
    a, b = blocks(source), blocks(destination)
    for j in range(len(a)):
        b[j] = a[j]


@inline
def move(s: Population, source: int, destination: int) -> None:
    """Copy a member or an entry of the archive, with its value."""
    copy(s.points[source], s.points[destination])
    s.fitness[destination] = s.fitness[source]


@inline
def progress(s: Population) -> float:
    """Return the share of the budget that is spent, from 0 to 1."""
    return s.evaluations / s.budget


@inline
def nearest(x: float) -> int:
    """Return the nearest whole number, with halves going up."""
    return int(x + 0.5)


@inline
def filled(s: Population, count: int) -> int:
    """Return the count rounded up to whole batches."""
    return (count + s.multiple - 1) // s.multiple * s.multiple


@kernel
def reset(s: Population) -> None:
    """Make the state ready for a new first population."""
    s.size, s.evaluations, s.generation, s.archived = s.capacity, 0, 0, 0
    for i in range(s.size):
        s.order[i] = i


@kernel
def find_best(s: Population) -> None:
    """Set `s.best` to the best member."""
    best, lowest = 0, s.fitness[0]
    for i in range(1, s.size):
        if s.fitness[i] < lowest:
            best, lowest = i, s.fitness[i]
    s.best = best


@kernel
def rank(s: Population) -> None:
    """Sort `s.order` from the best member to the worst, and set `s.best`."""
    sort_by(s.order[: s.size], s.fitness)
    s.best = s.order[0]


@kernel
def shrink(s: Population, size: int) -> None:
    """Drop the worst members until `size` remain. The others keep their sequence."""
    size = filled(s, size)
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
    """Return the members' standard deviation as a share of the box, averaged over coordinates."""
    total = 0.0
    for j in range(len(blocks(s.lower))):
        mean = square = 0.0
        for i in range(s.size):
            offset = row(s.points, i)[j] - row(s.points, 0)[j]
            mean, square = mean + offset, square + offset * offset
        deviation = sqrt(maximum(square * s.size - mean * mean, 0.0)) / s.size
        width = blocks(s.upper)[j] - blocks(s.lower)[j]
        total += where(width > 0.0, deviation / width, 0.0)
    return sum_of(total) / s.dim
