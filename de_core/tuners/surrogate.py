"""The models of the objective and of the constraints, by which `gp_de` rates its candidates."""

import math
from collections.abc import Sequence

import numpy as np

from de_core.jit import Floats, Matrix, kernel
from de_core.space import Flags
from de_core.tuners.gaussian_process import GaussianProcess, fit, predict
from de_core.tuners.tuner import Sample

_PESSIMISM = 1.5  # standard deviations by which an unexplored place is expected to be worse
_FIT_STEPS = 6
_GROWTH_BETWEEN_FITS = 1.05  # of the number of samples
_MOST_CONSTRAINT_MODELS = 6
_LEAST_SCREENING_CHANCE = 0.1  # so that a misleading lowest fidelity rules no place out
_FAR = 8.0  # standard deviations, beyond which the usual formulas would round to 0
_ROOT_OF_TWO_PI = math.sqrt(2 * math.pi)


@kernel
def log_expected_improvements(means: Floats, variances: Floats, best: float) -> Floats:
    """Return the logarithm of each normal distribution's expected improvement on `best`."""
    logs = np.empty(len(means))
    for k in range(len(means)):
        deviation = math.sqrt(variances[k] + 1e-18)
        z = (best - means[k]) / deviation
        if z < -_FAR:
            logs[k] = math.log(deviation / (z * z * _ROOT_OF_TWO_PI)) - z * z / 2
        else:
            density = math.exp(-z * z / 2) / _ROOT_OF_TWO_PI
            logs[k] = math.log(deviation * (z * math.erfc(-z / math.sqrt(2)) / 2 + density))
    return logs


@kernel
def log_chances_below_zero(means: Floats, variances: Floats) -> Floats:
    """Return the logarithm of each normal distribution's chance to be negative."""
    logs = np.empty(len(means))
    for k in range(len(means)):
        z = means[k] / math.sqrt(variances[k] + 1e-18)
        if z > _FAR:
            logs[k] = -math.log(z * _ROOT_OF_TWO_PI) - z * z / 2
        else:
            logs[k] = math.log(math.erfc(z / math.sqrt(2)) / 2)
    return logs


def warped_values(values: Floats) -> Floats | None:
    """Return log(gap + g) as standard scores, or None if all values are equal or none is finite.

    A gap is a value's distance from the least, and g is the median of the gaps above 0. The
    logarithm keeps a few huge values from hiding the others. A failure counts as the worst value.
    """
    is_finite = np.isfinite(values)
    if not is_finite.any():
        return None
    halves = values[is_finite] / 2  # whose differences cannot overflow
    gaps = np.where(is_finite, values / 2, halves.max()) - halves.min()
    positive = np.sort(gaps[gaps > 0])
    if len(positive):
        offset = positive[len(positive) // 2]
        logs = np.array([math.log(total) for total in (gaps / 2 + offset / 2 + 5e-324).tolist()])
    elif not is_finite.all():
        logs = 1.0 - is_finite
    else:
        return None
    return (logs - logs.mean()) / logs.std()


def warped_margins(margins: Floats) -> Floats:
    """Return a constraint's margins on a scale that shrinks the huge ones, and keeps signs."""
    sizes = np.sort(abs(margins[margins != 0]))
    size = sizes[len(sizes) // 2] if len(sizes) else 1.0
    return np.array([math.asinh(min(max(margin / size, -1e9), 1e9)) for margin in margins.tolist()])


class _Model:
    """A Gaussian process whose hyperparameters are fitted again whenever the samples have grown."""

    def __init__(self, unordered: Flags) -> None:
        self._process = GaussianProcess(unordered)
        self._due = 0.0

    def predict(
        self, inputs: Matrix, targets: Floats, candidates: Matrix, told: int
    ) -> tuple[Floats, Floats, float]:
        """Return what `gaussian_process.predict` does, after so many samples in all."""
        if told >= self._due:
            fit(self._process, inputs[: len(targets)], targets, _FIT_STEPS)
            self._due = told * _GROWTH_BETWEEN_FITS
        return predict(self._process, inputs, targets, candidates)


def _without_guarded(samples: Sequence[Sample]) -> list[Sample]:
    """Return the samples, less those at which a constraint kept the objective from being called."""
    return [s for s in samples if s.value < math.inf or not (s.margins > 0).any()]


class Surrogate:
    """Rates candidates by their expected improvement, times their chance to be feasible.

    That is the rule of Jones, Schonlau and Welch (1998), with the constraints of Schonlau (1997).
    With a fidelity, a third factor favours the candidates that would do well at the lowest one.
    """

    def __init__(self, unordered: Flags, is_noisy: bool) -> None:
        self._unordered, self._is_noisy = unordered, is_noisy
        self._objective = _Model(unordered)
        self._screening = _Model(unordered[:-1])  # used only with a fidelity, which comes last
        self._constraints: dict[int, _Model] = {}  # by the index of a margin

    def rate(
        self,
        samples: Sequence[Sample],
        screened: Sequence[Sample],
        pending: list[Floats],
        candidates: Matrix,
        told: int,
        exploration: float,
    ) -> Floats:
        """Return the logarithm of each candidate's merit.

        `samples` are at the highest fidelity, and `screened` at the lowest. `pending` has the
        inputs under way. `exploration` multiplies the objective's variance, unless it is noisy.
        """
        merits = self._log_improvements(samples, pending, candidates, told, exploration)
        merits += self._log_chances_of_better_half(screened, candidates)
        return merits + self._log_chances_to_be_feasible([*screened, *samples], candidates, told)

    def _log_chances_of_better_half(self, screened: Sequence[Sample], candidates: Matrix) -> Floats:
        """Return the log chance that a candidate would beat the median of the screened samples."""
        screened = _without_guarded(screened)
        targets = warped_values(np.array([sample.value for sample in screened]))
        if targets is None:
            return np.zeros(len(candidates))
        targets -= _PESSIMISM
        inputs = np.array([sample.inputs[:-1] for sample in screened])
        rated = np.ascontiguousarray(candidates[:, :-1])
        means, variances, noise = self._screening.predict(inputs, targets, rated, len(screened))
        logs = log_chances_below_zero(means - np.median(targets), variances + noise)
        return np.maximum(logs, math.log(_LEAST_SCREENING_CHANCE))

    def _log_chances_to_be_feasible(
        self, samples: Sequence[Sample], candidates: Matrix, told: int
    ) -> Floats:
        logs = np.zeros(len(candidates))
        size = max(len(sample.margins) for sample in samples)
        if not size:
            return logs
        # An evaluation that has failed has no margins.
        constrained = [sample for sample in samples if len(sample.margins) == size]
        inputs = np.array([sample.inputs for sample in constrained])
        margins = np.array([sample.margins for sample in constrained])
        misses = (margins > 0).sum(axis=0)
        for i in np.argsort(-misses, kind="stable")[:_MOST_CONSTRAINT_MODELS].tolist():
            known = np.isfinite(margins[:, i])
            if misses[i] and margins[known, i].any():
                model = self._constraints.setdefault(i, _Model(self._unordered))
                targets = warped_margins(margins[known, i])
                means, variances, noise = model.predict(inputs[known], targets, candidates, told)
                logs += log_chances_below_zero(means, variances + noise)
        return logs

    def _log_improvements(
        self,
        samples: Sequence[Sample],
        pending: list[Floats],
        candidates: Matrix,
        told: int,
        exploration: float,
    ) -> Floats:
        samples = _without_guarded(samples)
        targets = warped_values(np.array([sample.value for sample in samples]))
        feasible = [k for k, sample in enumerate(samples) if sample.is_feasible_with_value]
        if targets is None or not feasible:
            return np.zeros(len(candidates))
        targets -= _PESSIMISM
        inputs = np.array([*(sample.inputs for sample in samples), *pending])
        rated = np.vstack([candidates, *pending])
        means, variances, noise = self._objective.predict(inputs, targets, rated, told)
        best = targets[feasible].min()
        if self._is_noisy:  # the best value is only a lucky draw
            best = max(best, means.min())
        else:  # what the model takes for noise is roughness, which a point keeps
            variances = variances * exploration + noise
        count = len(candidates)
        best = means[count:].min(initial=best)  # a pending point may already be the best
        return log_expected_improvements(means[:count], variances[:count], best)
