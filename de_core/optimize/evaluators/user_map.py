"""Evaluating with a `map` that the user gives as `workers`, and pairing its answers with points.

Such a map may reorder, cache or round. So each point carries its id, and each answer names its
point.
"""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, SupportsIndex

import numpy as np

from de_core.engine.stop_rule import StopRule
from de_core.errors import InputError
from de_core.evaluations import NO_POINTS, ConstrainedValue, Evaluation, Evaluations, Points
from de_core.jit import Floats
from de_core.optimize.evaluators import Map
from de_core.optimize.evaluators.remote_call import RemoteCall, RemoteOutput
from de_core.optimize.evaluators.remote_error import RemoteError
from de_core.optimize.objective import PointFunction
from de_core.optimize.order import check_order
from de_core.optimize.values import as_number

_OF_ANOTHER_POINT = (
    "`workers` gave a value that was computed at another point, as after rounding or from a cache. "
    "It is taken by position, so the map must keep the order of the points. If it does, and "
    "there are no constraints, return `float(value)`, which avoids this warning."
)


class PointWithId(np.ndarray):
    """A point that carries its evaluation's id through the map."""

    id: int

    @classmethod
    def of(cls, x: Floats, id: int) -> "PointWithId":
        point = x.view(cls)
        point.id = id
        return point

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if not hasattr(self, "id"):  # the map has computed it from one
            return np.asarray(self).__reduce_ex__(protocol)
        return PointWithId.of, (np.asarray(self), self.id)


class ValueAtPoint(float):
    """What the map gets back for a point: to the map a number, which also names its point."""

    point: bytes
    id: int
    reply: RemoteOutput


class MapEvaluator:
    """Calls the map once for each batch, and takes its answers as it yields them."""

    def __init__(self, map_function: Map, function: PointFunction, noise_seed: int) -> None:
        self._map = map_function
        self._call = RemoteCall(function, noise_seed)
        self._points, self._deadline = NO_POINTS, 0.0
        self._pairing = _Pairing(NO_POINTS)
        self._answers: Iterator[object] | None = None
        self._answered = 0
        self._finished: list[Evaluation] = []  # not yet collected

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        if not points.ids:
            return
        self._points, self._deadline = points, stop_rule.deadline
        self._pairing = _Pairing(points)
        copies = points.x.copy()  # the objective may write into them
        arguments = [PointWithId.of(x, id) for id, x in zip(points.ids, copies, strict=True)]
        function = partial(_evaluate_in_map, self._call, points.ids[0], stop_rule.deadline)
        answers = self._map(function, arguments)
        check_order(answers, "`workers`")
        self._answers, self._answered = iter(answers), 0

    def collect(self, promptly: bool) -> Evaluations:
        if self._answers is None:
            return self._take_finished()
        count = len(self._points)
        for answer in self._answers:
            self._receive(answer)
            # After the last point's answer, the map must be seen to end.
            if promptly and self._finished and self._answered < count:
                return self._take_finished()
        self._answers = None
        if self._answered != count:
            raise InputError(f"`workers` gave {self._answered} values for {count} points.")
        return self._take_finished()

    def cancel(self) -> Evaluations:
        self._answers = None
        return self._take_finished()

    def _receive(self, answer: object) -> None:
        position = self._answered
        self._answered += 1
        if isinstance(answer, RemoteError):
            raise answer.exception()
        was_too_late = answer is None and time.monotonic() >= self._deadline
        if was_too_late or position >= len(self._points):
            return
        row = self._pairing.row_of(answer, position)
        if isinstance(answer, ValueAtPoint):
            output = self._call.unpack(answer.reply)
        else:
            output = as_number(answer, "`workers`")
        point = self._points.x[row].tobytes()
        self._finished.append(Evaluation.complete(self._points.ids[row], point, output))

    def _take_finished(self) -> Evaluations:
        finished, self._finished = self._finished, []
        return Evaluations.from_rows(finished)


def _evaluate_in_map(
    call: RemoteCall, default_id: int, deadline: float, x: Floats
) -> ValueAtPoint | RemoteError | None:
    """Evaluate one point for the map. One that has lost its id counts as `default_id`."""
    id = x.id if isinstance(x, PointWithId) and hasattr(x, "id") else default_id
    point = np.asarray(x).tobytes()  # before the objective can write into it
    reply = call(id, deadline, np.asarray(x) if isinstance(x, PointWithId) else x)
    if not isinstance(reply, RemoteOutput):
        return reply
    output = reply.output
    answer = ValueAtPoint(output.value if isinstance(output, ConstrainedValue) else output)
    answer.point, answer.id, answer.reply = point, id, reply
    return answer


class _Pairing:
    """Gives each answer of a map the row whose point it names, or else goes by its position."""

    def __init__(self, points: Points) -> None:
        self._ids = points.ids
        self._points = [x.tobytes() for x in points.x]
        self._open_rows: dict[bytes, list[int]] = {}
        for row, point in enumerate(self._points):
            self._open_rows.setdefault(point, []).append(row)
        self._positions: dict[int, int] = {}  # of the answer that each row has got
        self._is_reordered = False

    def row_of(self, answer: object, position: int) -> int:
        """Return the row for the answer at this position, and count that row as answered."""
        if isinstance(answer, ValueAtPoint) and (named := self._open_rows.get(answer.point)):
            row = position if position in named else named[0]
            # An answer from a cache has another id, and says nothing of the order.
            self._is_reordered |= row != position and answer.id == self._ids[row]
        elif self._is_reordered:
            raise InputError(
                "`workers` changed the order, and gave two values for one point or a value that "
                "names none of the points."
            )
        else:
            if isinstance(answer, ValueAtPoint):
                warnings.warn(_OF_ANOTHER_POINT, stacklevel=1)
            row = position
            while row in self._positions:  # a cached answer took it, whose own row is still open
                row = self._positions[row]
        self._positions[row] = position
        self._open_rows[self._points[row]].remove(row)
        return row
