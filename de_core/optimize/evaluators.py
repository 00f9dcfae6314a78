"""Evaluating a batch with a user's Python function, point by point or all at once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from de_core.errors import InputError
from de_core.jit import Floats, Matrix
from de_core.optimize.values import as_number, as_values


@dataclass(slots=True)
class Batch:
    """Values arrive in here one by one, so that an interruption loses none."""

    points: Matrix
    start: int  # the evaluations before this batch
    values: Any = field(default_factory=list)
    rows: list[int] | None = None  # the points that have them, if not the first ones
    offsets: list[int] | None = None  # of these points in their batch, if they are a part of it
    notify: Callable[..., None] | None = None  # of each row and its value, as it arrives

    def number(self, row: int) -> int:
        """Of this evaluation within its run."""
        return self.start + (row if self.offsets is None else self.offsets[row])

    def take(self, row: int, value: float, *skipped: str) -> None:
        """`skipped` is the failure and the output of an evaluation that gave no value."""
        self.values.append(value)
        if self.rows is not None:
            self.rows.append(row)
        if self.notify:
            self.notify(row, value, *skipped)


_FLOATS = frozenset([float, np.float64])
Evaluator = Callable[[Batch], None]


def bind(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    return partial(_call, function, args) if args else function


def _call(function: Callable[..., Any], args: tuple[Any, ...], x: Floats) -> Any:
    return function(x, *args)


def of_one_point(function: Callable[..., Any], vectorized: bool) -> Callable[[Floats], float]:
    if vectorized:
        return lambda x: as_values(function(x[None]), 1, "a vectorized objective").item(0)
    return lambda x: as_number(function(x))


def one_by_one(function: Callable[..., Any], ends: Callable[[float], bool] | None) -> Evaluator:
    """Call a plain function for each point, until a value `ends` the run."""

    def evaluate(batch: Batch) -> None:
        values, notify = batch.values, batch.notify
        for x in batch.points:
            value = function(x)
            # An array might be a buffer that the objective fills anew at each call.
            if type(value) not in _FLOATS:
                value = as_number(value)
            values.append(value)
            if notify:
                notify(len(values) - 1, value)
            if ends and ends(value):
                break

    return evaluate


@dataclass
class OfRows:
    """A vectorized function, with its values checked."""

    function: Callable[..., Any]
    takes_rows: bool = False

    def __call__(self, points: Matrix) -> Floats:
        count, dim = points.shape
        if count == dim > 1 and not self.takes_rows:
            # A function of columns would give the right shape for a square batch, but not for part.
            return np.append(self(points[:-1]), self(points[-1:]))
        returned = self.function(points)
        try:
            values = as_values(returned, count, "a vectorized objective")
        except InputError as error:
            if getattr(returned, "shape", None) != (dim,):
                raise
            hint = "It looks transposed: here a point is a row, where SciPy's is a column."
            raise InputError(f"{error}\n{hint}") from None
        self.takes_rows = True
        return values


def all_at_once(function: Callable[..., Any]) -> Evaluator:
    of_rows = OfRows(function)

    def evaluate(batch: Batch) -> None:
        batch.values = of_rows(batch.points)

    return evaluate
