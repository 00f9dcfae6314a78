"""The stage that runs CMA-ES with a quadratic surrogate, after lq-CMA-ES (Hansen, GECCO 2019).

A generation's candidates are evaluated a few at a time, the most promising first. Once the model
ranks the latest points well, its predictions rank the whole generation. The model's optimum is one
of the candidates. The settings and the manual call this stage "guided".
"""

import math

import numpy as np

from de_core.algorithms.auto import wide_cmaes
from de_core.algorithms.auto.stage import Members, StageKernels
from de_core.jit import Floats, Ints, Matrix, kernel
from de_core.jit.lanes import zeros
from de_core.operators import covariance, quadratic
from de_core.operators.linear import add, combine, dot
from de_core.operators.population import Population, copy, filled
from de_core.operators.sorting import sort_by

_MIN_AGREEMENT = 0.8  # of the model with the latest values, for it to rank a generation


class SurrogateCmaes(wide_cmaes.WideCmaes):
    """One run of CMA-ES, its model, and the generation that is being evaluated."""

    model: quadratic.Model
    candidates: Matrix
    predictions: Floats  # for each candidate
    values: Floats  # for each candidate that has been evaluated
    queue: Ints  # the evaluated candidates, then the others from best to worst prediction
    evaluated: int  # the number of evaluated candidates

    def __init__(self, dim: int, max_size: int) -> None:
        super().__init__(dim, max_size, KERNELS)
        self.model = quadratic.Model(dim)
        self.candidates = zeros(max_size, dim)
        self.predictions, self.values = np.zeros((2, max_size))
        self.queue = np.arange(max_size)

    def members(self, s: Population, batch_is_open: bool) -> Members | None:
        """Return the points that the model stores, once its store is full.

        The points of one generation lie so close together that `tol` would end the run.
        """
        is_full = self.model.added >= len(self.model.values)
        return (self.model.points, self.model.values) if is_full else None


@kernel
def begin(s: Population, stage: SurrogateCmaes) -> None:
    """Centre a new Gaussian on the turn's starting point, and empty the model."""
    wide_cmaes.begin(s, stage)
    stage.evaluated = 0
    stage.model.added = 0
    stage.model.terms = 0


@kernel
def _inject_first_candidate(s: Population, stage: SurrogateCmaes) -> None:
    """Rewrite the Gaussian's first sample as if it had produced the first candidate.

    The sample is clipped to the usual length of one, so that a distant candidate cannot upset the
    update.
    """
    gaussian = stage.gaussian
    n = s.dim
    offset = gaussian.scratch[0]
    covariance.unfold(s, stage.candidates[0], offset)
    add(offset, -1.0, gaussian.mean)
    squared_length = 0.0
    for i in range(n):
        scale = gaussian.sigma * gaussian.variances[i]
        gaussian.draws[0, i] = dot(gaussian.shape[i], offset) / scale
        squared_length += gaussian.draws[0, i] ** 2
    max_length = math.sqrt(n) + 2 * n / (n + 2)
    shrinkage = min(1.0, max_length / math.sqrt(squared_length))
    for i in range(n):
        gaussian.draws[0, i] *= shrinkage
    combine(gaussian.draws[0], gaussian.shape, gaussian.steps[0])


@kernel
def _sample_generation(s: Population, stage: SurrogateCmaes) -> None:
    """Sample the candidates, and replace the first by the model's optimum if it has one."""
    count = covariance.ask(s, stage.gaussian)
    for k in range(count):
        copy(s.trials[k], stage.candidates[k])
        stage.queue[k] = k
    if quadratic.optimum(s, stage.model, math.sqrt(s.dim), stage.candidates[0]):
        _inject_first_candidate(s, stage)


@kernel
def _predict_candidates(stage: SurrogateCmaes) -> None:
    for k in range(stage.size):
        stage.predictions[k] = quadratic.predict(stage.model, stage.candidates[k])


@kernel
def _next_batch_size(s: Population, stage: SurrogateCmaes) -> int:
    """Return half the number of candidates evaluated so far, or all the rest without a model."""
    remaining = stage.size - stage.evaluated
    if stage.model.terms == 0:
        return remaining
    half = max(1, (stage.evaluated + 1) // 2)
    return min(filled(s, half), remaining)


@kernel
def ask(s: Population, stage: SurrogateCmaes) -> int:
    """Write the most promising candidates that have no value yet, and return their number."""
    if stage.evaluated == 0:
        _sample_generation(s, stage)
    _predict_candidates(stage)
    sort_by(stage.queue[stage.evaluated : stage.size], stage.predictions)
    count = _next_batch_size(s, stage)
    for k in range(count):
        candidate = stage.queue[stage.evaluated + k]
        copy(stage.candidates[candidate], s.trials[k])
    return count


@kernel
def _latest_values_are_flat(s: Population, model: quadratic.Model) -> bool:
    """Return whether the model's latest values hardly differ, beside their gap to the best one."""
    low, high = math.inf, -math.inf
    for age in range(min(model.added, quadratic.LATEST)):
        value = model.values[(model.added - 1 - age) % len(model.values)]
        low, high = min(low, value), max(high, value)
    return high - low < wide_cmaes.FLAT_SHARE * (low - s.fitness[s.best])


@kernel
def _finish_generation(s: Population, stage: SurrogateCmaes) -> None:
    """Update the Gaussian, and end the turn if a stopping rule holds.

    The update uses the true values if every candidate has one, and otherwise only predictions.
    """
    gaussian = stage.gaussian
    if stage.evaluated == stage.size:
        covariance.update(gaussian, stage.values, 1)
        best = stage.values[gaussian.order[0]]
        median = stage.values[gaussian.order[gaussian.size // 2]]
        stage.done = wide_cmaes.check_stopping_rules(s, stage, best, median)
    else:
        _predict_candidates(stage)
        covariance.update(gaussian, stage.predictions, 1)
        stage.done = _latest_values_are_flat(s, stage.model) or covariance.has_degenerated(gaussian)
    stage.evaluated = 0


@kernel
def tell(s: Population, stage: SurrogateCmaes) -> None:
    """Refit the model to the new values, and finish the generation if it can be ranked."""
    count = _next_batch_size(s, stage)
    for k in range(count):
        stage.values[stage.queue[stage.evaluated]] = s.values[k]
        stage.evaluated += 1
        quadratic.remember(stage.model, s.trials[k], s.values[k])
    # The model leaves out infinite values, so it cannot rank a generation that has one.
    has_infinite_value = False
    for k in range(stage.evaluated):
        has_infinite_value |= stage.values[stage.queue[k]] == math.inf
    quadratic.fit(s, stage.model, stage.gaussian)
    if stage.evaluated == stage.size or (
        not has_infinite_value and quadratic.agreement(stage.model) >= _MIN_AGREEMENT
    ):
        _finish_generation(s, stage)


KERNELS = StageKernels(begin, ask, tell)
