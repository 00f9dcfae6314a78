"""The two kinds of search that the asynchronous `auto` runs, each until it has converged."""

import math
from dataclasses import replace

import numpy as np

from de_core.algorithms import lshade
from de_core.algorithms.auto.shares import is_continuous_unconstrained
from de_core.algorithms.auto.wide_cmaes import FLAT_SHARE
from de_core.asynchronous.algorithm import AsynchronousAlgorithm, Trial
from de_core.asynchronous.differential import LSHADE, AsynchronousDe
from de_core.asynchronous.gaussian import GaussianSearch, GaussianTrial
from de_core.asynchronous.guided import GuidedSearch
from de_core.jit import Floats, Matrix
from de_core.operators import covariance
from de_core.operators.population import Population, Start

_STALLS_BEFORE_GROWTH = 4  # generations
_LEAST_GENERATIONS_AFTER_GROWTH = 10


class GaussianEpisode(AsynchronousAlgorithm):
    """One run of CMA-ES. It has converged when its values are flat, or have stopped falling.

    They are flat if they hardly differ, beside their gap to the `record` of earlier episodes.
    """

    def __init__(self, start: Start, centre: Floats, sigma: float, record: float) -> None:
        super().__init__(Population(start), np.empty((0, start.box.dim)))
        gaussian = covariance.Covariance(start.box.dim, start.size, start.budget // start.size)
        covariance.unfold(self._s, centre, gaussian.mean)
        covariance.begin(gaussian, start.size, sigma)
        kind = GuidedSearch if is_continuous_unconstrained(start) else GaussianSearch
        self._search = kind(self._s, gaussian)
        self._record, self._is_noisy = record, start.is_noisy
        self._lowest_best = self._lowest_median = math.inf
        self._stalled_generations = 0
        self.has_converged = False

    def _make_trial(self) -> Trial:
        return self._search.ask(self._workers)

    def tell(self, trial: Trial, key: float, evaluations: int) -> None:
        assert isinstance(trial, GaussianTrial)
        if not self._search.tell(trial, key):
            return
        self._s.generation += 1
        keys = self._search.latest[1].tolist()
        best, median = keys[0], keys[len(keys) // 2]
        has_fallen = best < self._lowest_best or median < self._lowest_median
        self._stalled_generations = 0 if has_fallen else self._stalled_generations + 1
        self._lowest_best = min(self._lowest_best, best)
        self._lowest_median = min(self._lowest_median, median)
        if self._is_noisy and self._stalled_generations >= _STALLS_BEFORE_GROWTH:
            self._grow(len(keys), self._s.budget - evaluations)
        least_spread = max(FLAT_SHARE * (best - self._record), 1e-12 * abs(best))
        is_flat = not median - best > least_spread  # also true if infinite values give NaN
        has_stalled = self._stalled_generations > 30 + 60 * self._s.dim / len(keys)
        self.has_converged = is_flat or has_stalled or bool(self._search.gaussian.settled)

    def _grow(self, size: int, evaluations_left: int) -> None:
        """Enlarge the population, which averages out the noise that has stalled the search."""
        larger = min(size * 3 // 2, evaluations_left // _LEAST_GENERATIONS_AFTER_GROWTH)
        if larger > size:
            self._search.enlarge(larger)
            self._lowest_median, self._stalled_generations = math.inf, 0

    def members(self) -> tuple[Matrix, Floats]:
        return self._search.latest


class DeEpisode(AsynchronousDe):
    """One run of L-SHADE. It has converged when all its members have one value."""

    has_converged = False

    def __init__(self, start: Start, first_points: Matrix) -> None:
        of_auto = start.settings
        settings = lshade.Settings(start.size, of_auto.repair, of_auto.assist, of_auto.assist_rate)
        super().__init__(LSHADE, replace(start, settings=settings), first_points)

    def _end_generation(self) -> None:
        super()._end_generation()
        keys = self.members()[1]
        self.has_converged = not self._vacancies and keys.min() == keys.max()


Episode = GaussianEpisode | DeEpisode
