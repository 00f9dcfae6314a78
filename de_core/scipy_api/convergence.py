"""SciPy's rule of convergence, and its counterpart for delab's other algorithms."""

import math
import sys
from dataclasses import dataclass

from de_core.jit import Floats, kernel
from de_core.optimize.monitor import ConvergenceStop

_EPSILON = sys.float_info.epsilon


@kernel
def mean_and_deviation(values: Floats) -> tuple[float, float]:
    """Return the mean and the standard deviation, which is NaN if a value is not finite.

    The sums are over scaled differences, so equal values give exactly 0, and no square underflows.
    """
    scale = 0.0
    for value in values:
        if not abs(value) < math.inf:
            return math.nan, math.nan
        scale = max(scale, abs(value - values[0]))
    if scale == 0:
        return values[0], 0.0
    mean = variance = 0.0
    for value in values:
        mean += (value - values[0]) / scale / len(values)
    for value in values:
        variance += ((value - values[0]) / scale - mean) ** 2 / len(values)
    return values[0] + mean * scale, math.sqrt(variance) * scale


@dataclass(frozen=True)
class Tolerances:
    """SciPy's convergence rule, on the values of a population."""

    tol: float
    atol: float

    def are_met(self, values: Floats) -> bool:
        """Return whether the population has converged."""
        mean, deviation = mean_and_deviation(values)
        return deviation <= self.atol + self.tol * abs(mean)

    def convergence(self, values: Floats) -> float:
        """Return the number that a callback gets: `tol` over the values' relative deviation."""
        mean, deviation = mean_and_deviation(values)
        if math.isnan(deviation):
            return 0.0
        return self.tol / (deviation / (abs(mean) + _EPSILON) + _EPSILON)


class OtherAlgorithmStop(ConvergenceStop):
    """The rule of `minimize`, which lets an algorithm seek a better basin, with SciPy's margin."""

    def __init__(self, tolerances: Tolerances) -> None:
        super().__init__(tolerances.tol)
        self._tolerances = tolerances

    def margin(self, best_value: float) -> float:
        """Return the margin. A minimum of 0 needs a floor, as these algorithms have no grid."""
        size = max(abs(best_value), _EPSILON * self._scale)
        return self._tolerances.atol + self._tolerances.tol * size
