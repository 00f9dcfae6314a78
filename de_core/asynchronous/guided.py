"""CMA-ES without generations, guided by a quadratic model of the latest evaluations."""

import math

from de_core.asynchronous.gaussian import GaussianSearch, GaussianTrial
from de_core.jit import Floats
from de_core.jit.lanes import zeros
from de_core.operators import quadratic
from de_core.operators.covariance import Covariance
from de_core.operators.population import Population

_MIN_AGREEMENT = 0.5  # Kendall's tau of the model with the latest values, for it to be trusted
_CANDIDATES = 12  # of which a trusted model picks one
_FITS_PER_GENERATION = 8


class GuidedSearch(GaussianSearch):
    """Tries the optimum of each new model that it trusts. Other samples are the best of a few."""

    def __init__(self, s: Population, begun: Covariance) -> None:
        super().__init__(s, begun)
        self._model = quadratic.Model(s.dim)
        self._fitted_at = 0  # the number of points that the model had been given
        self._is_trusted = False

    def ask(self, workers: int) -> GaussianTrial:
        s, model = self._s, self._model
        if (model.added - self._fitted_at) * _FITS_PER_GENERATION >= self.gaussian.size:
            self._fitted_at = model.added
            quadratic.fit(s, model, self.gaussian)
            self._is_trusted = quadratic.agreement(model) >= _MIN_AGREEMENT
            optimum = zeros(1, s.dim)[0]
            if self._is_trusted and quadratic.optimum(s, model, math.sqrt(s.dim), optimum):
                return GaussianTrial(optimum[: s.dim], self, self.gaussian.generation, None)
        sample = super().ask
        if not self._is_trusted:
            return sample(workers)
        candidates = [sample(workers) for _ in range(_CANDIDATES)]
        return min(candidates, key=lambda trial: quadratic.predict(model, _padded(trial.y)))

    def tell(self, trial: GaussianTrial, key: float) -> bool:
        quadratic.remember(self._model, _padded(trial.y), key)
        return super().tell(trial, key)


def _padded(y: Floats) -> Floats:
    padded = zeros(1, len(y))[0]
    padded[: len(y)] = y
    return padded
