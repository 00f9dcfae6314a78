"""The base class of the asynchronous algorithms, and the trials that they hand out."""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass

import numpy as np

from de_core.jit import Floats, Matrix
from de_core.operators.assist import uniform_mutation
from de_core.operators.population import Population, Start
from de_core.operators.random import Random


@dataclass(eq=False)
class Trial:
    """A point of the search box. One of this very class is a first point, or a uniform one."""

    y: Floats

    def move_to(self, y: Floats) -> None:
        """Put another point in the place of the one that the algorithm made."""
        self.y = y


class AsynchronousAlgorithm(ABC):
    """Hands out its first points, and then trials. It is told their keys in any order."""

    has_seen_noise = False  # two different values at one point

    def __init__(self, state: Population, first_points: Matrix) -> None:
        self._s = state
        self._first_points = deque(first_points)
        self._workers = 1  # the most points that have been pending at once

    def ask(self, pending: int) -> Trial:
        """Return the next trial, with which so many points are pending."""
        self._workers = max(self._workers, pending)
        if self._first_points:
            return Trial(self._first_points.popleft())
        return self._make_trial()

    @abstractmethod
    def _make_trial(self) -> Trial:
        """Return a trial from the present state, or a uniform one while too little is known."""

    @abstractmethod
    def tell(self, trial: Trial, key: float, evaluations: int) -> None:
        """Take a trial's key, after so many evaluations, those of constraint repair included."""

    def cancel(self, trial: Trial) -> None:
        """Forget a trial. A uniform point takes the place of a first one."""
        if type(trial) is Trial:
            self._first_points.append(self._uniform_trial().y)

    def _uniform_trial(self) -> Trial:
        s = self._s
        uniform_mutation(s, 0, s.rng, 1.0)
        return Trial(s.trials[0, : s.dim].copy())

    @property
    def generation(self) -> int:
        """How often it has been told as many keys as a generation has."""
        return self._s.generation

    @abstractmethod
    def members(self) -> tuple[Matrix, Floats]:
        """Return its population, and their keys."""

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        """Return whether the run may end; see `Population.may_stop_at_tol`."""
        return self._s.may_stop_at_tol(is_converged, improved_at)

    def signals(self) -> dict[str, float]:
        """Return its present figures for the trace."""
        return {"population": len(self.members()[1])}


def uniform_points(start: Start, seed: int) -> Matrix:
    """Return the first population that every algorithm draws from this seed."""
    s, rng = Population(start), Random(seed)
    for k in range(s.size):
        uniform_mutation(s, k, rng, 1.0)
    return s.trials[:, : s.dim].copy()


def mean_of_known(values: Floats) -> float:
    """Return the mean of the values that are not NaN, or NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan
