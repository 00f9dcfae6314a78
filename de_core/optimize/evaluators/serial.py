"""Evaluating in this process: point by point, or all points in one call."""

from collections.abc import Iterator

import numpy as np

from de_core.engine.stop_rule import StopRule
from de_core.evaluations import (
    NO_EVALUATIONS,
    NO_POINTS,
    ConstrainedValue,
    Evaluations,
    ObjectiveOutput,
    Points,
)
from de_core.jit import Floats
from de_core.optimize.objective import PointFunction, RowsFunction
from de_core.optimize.values import as_number

# Any other type is read at once: an array might be a buffer that the next call fills anew.
_READY_TYPES = frozenset([float, np.float64, ConstrainedValue])


class SerialEvaluator:
    """Calls a function for each point in turn, until the stop rule applies."""

    def __init__(self, function: PointFunction) -> None:
        self._function = function
        self._points, self._stop_rule = NO_POINTS, StopRule()
        self._waiting: Iterator[Floats] = iter(())
        self._outputs: list[ObjectiveOutput] = []  # not yet collected
        self._collected = 0

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        self._points, self._stop_rule = points, stop_rule
        self._waiting = iter(points.x.copy())  # the objective may write into its point
        self._collected = 0

    def collect(self, promptly: bool) -> Evaluations:
        function, outputs, stop_rule = self._function, self._outputs, self._stop_rule
        may_stop = stop_rule.can_apply
        for x in self._waiting:
            output = function(x)
            if type(output) not in _READY_TYPES:
                output = as_number(output)
            outputs.append(output)
            if may_stop and stop_rule.applies_after(output):
                return self.cancel()  # the rest of the batch is not needed
            if promptly:
                break
        return self._take_finished()

    def value_at(self, x: Floats) -> float:
        """Return the value at one point at once, on a problem without constraints."""
        value = self._function(x.copy())
        if type(value) is ConstrainedValue:  # with named outputs
            return value.value
        return value if isinstance(value, float) else as_number(value)

    def cancel(self) -> Evaluations:
        self._waiting = iter(())
        return self._take_finished()

    def _take_finished(self) -> Evaluations:
        outputs, self._outputs = self._outputs, []
        start = self._collected
        self._collected += len(outputs)
        return Evaluations.of(self._points.between(start, self._collected), outputs)


class VectorizedEvaluator:
    """Calls a function once, with all points as its rows."""

    def __init__(self, function: RowsFunction) -> None:
        self._function = function
        self._points = NO_POINTS

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        self._points = points

    def collect(self, promptly: bool) -> Evaluations:
        points, self._points = self._points, NO_POINTS
        if not points.ids:
            return NO_EVALUATIONS
        return Evaluations.of(points, self._function(points.x.copy()))

    def cancel(self) -> Evaluations:
        self._points = NO_POINTS
        return NO_EVALUATIONS
