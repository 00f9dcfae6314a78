"""CMA-ES without generations, with the restarts of its usual form."""

import math

from de_core.algorithms import cmaes
from de_core.asynchronous.algorithm import AsynchronousAlgorithm, Trial
from de_core.asynchronous.gaussian import GaussianSearch, GaussianTrial
from de_core.jit import Floats, Matrix
from de_core.operators import covariance
from de_core.operators.population import Start


class AsynchronousCmaes(AsynchronousAlgorithm):
    """Draws uniform points until `pop_size` values have arrived, and starts from the best."""

    _s: cmaes.State

    def __init__(self, start: Start, first_points: Matrix) -> None:
        super().__init__(cmaes.State(start), first_points)
        self._search: GaussianSearch | None = None
        self._first_values = 0
        self._best_y, self._best_key = first_points[0], math.inf

    def _make_trial(self) -> Trial:
        return self._search.ask(self._workers) if self._search else self._uniform_trial()

    def tell(self, trial: Trial, key: float, evaluations: int) -> None:
        s, search = self._s, self._search
        s.evaluations = evaluations
        if not search:
            self._take_first_value(trial, key)
        elif (
            isinstance(trial, GaussianTrial) and trial.source is search and search.tell(trial, key)
        ):
            s.generation += 1
            if cmaes.restart_if_due(s):
                self._search = GaussianSearch(s, s.run)
                self._search.latest = search.latest

    def _take_first_value(self, trial: Trial, key: float) -> None:
        s = self._s
        if key < self._best_key:
            self._best_y, self._best_key = trial.y, key
        self._first_values += 1
        if self._first_values == s.capacity:
            covariance.unfold(s, self._best_y, s.run.mean)
            covariance.begin(s.run, s.capacity, s.settings.sigma)
            self._search = GaussianSearch(s, s.run)

    def members(self) -> tuple[Matrix, Floats]:
        """Return the points of the last update."""
        s = self._s
        return self._search.latest if self._search else (s.points[:0, : s.dim], s.fitness[:0])

    def signals(self) -> dict[str, float]:
        gaussian = self._s.run
        return super().signals() | {"lambda": gaussian.size, "sigma": gaussian.sigma}
