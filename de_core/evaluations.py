"""Points that await evaluation, and their evaluations: one by one, or as columns.

An evaluation's id is the number of evaluations that its run asked for before it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, Self

import numpy as np

from de_core.jit import Floats, Matrix

# The values of each constraint at one point. Those that the objective would have returned are None
# where it was not called.
ConstraintValues = Sequence[Sequence[float] | None]


NamedOutputs = Mapping[str, float]  # all that an objective with `objectives` gave at one point


class ConstrainedValue(NamedTuple):
    """The objective's value at one point, with the constraints and the named outputs there."""

    value: float  # NaN if the objective was not called
    constraints: ConstraintValues
    violation: float
    named: NamedOutputs | None = None


ObjectiveOutput = float | ConstrainedValue


class Status(Enum):
    """How an evaluation ended."""

    COMPLETE = "complete"
    FAILED = "failed"  # it raised, crashed or timed out, and is skipped: its value is NaN


@dataclass(slots=True)
class Points:
    """Points to evaluate, a row for each id. The rows may be the algorithm's own memory."""

    ids: Sequence[int]
    x: Matrix

    def __len__(self) -> int:
        return len(self.ids)

    def select(self, rows: Sequence[int]) -> "Points":
        """Return a copy of some rows."""
        return Points([self.ids[row] for row in rows], self.x[list(rows)])

    def between(self, start: int, stop: int) -> "Points":
        """Return a view of consecutive rows."""
        if stop - start == len(self.ids):
            return self
        return Points(self.ids[start:stop], self.x[start:stop])


class Evaluation(NamedTuple):
    """One evaluation: the record that every journal holds."""

    id: int
    point: bytes  # of doubles, which compare and travel faster than an array
    value: float
    seconds: float = 0.0
    failure: str = ""  # why it failed, if it did
    output: str = ""  # what a failed one printed
    constraints: ConstraintValues | None = None  # None without constraints, or after a failure
    violation: float = 0.0
    named: NamedOutputs | None = None
    # The run's `proposals` when this arrived. It is None if no other evaluation was under way.
    proposals: int | None = None

    @classmethod
    def complete(cls, id: int, point: bytes, output: ObjectiveOutput, seconds: float = 0.0) -> Self:
        """Return the evaluation in which the objective gave this output."""
        if not isinstance(output, ConstrainedValue):
            return cls(id, point, float(output), seconds)
        value, constraints, violation, named = output
        return cls(id, point, float(value), seconds, "", "", constraints or None, violation, named)

    @classmethod
    def failed(cls, id: int, point: bytes, failure: str, output: str, seconds: float = 0.0) -> Self:
        """Return an evaluation that gave no value."""
        return cls(id, point, math.nan, seconds, failure, output)

    @property
    def x(self) -> Floats:
        return np.frombuffer(self.point)

    @property
    def status(self) -> Status:
        return Status.FAILED if self.failure else Status.COMPLETE


class Suggestion(NamedTuple):
    """The event that points were handed out, which brought the run to so many `proposals`."""

    proposals: int


class Cancellation(NamedTuple):
    """The event that an evaluation was given up, when the run had made so many `proposals`."""

    id: int
    proposals: int


Event = Evaluation | Suggestion | Cancellation  # what a journal holds


@dataclass(slots=True)
class Evaluations:
    """Several evaluations, with a column for each field of `Evaluation`.

    A column that is empty has that field's default in every row. So a batch of a cheap objective
    costs no more than its values.
    """

    ids: Sequence[int]
    x: Matrix
    values: Sequence[float] | Floats
    seconds: Sequence[float] = ()
    failures: Sequence[str] = ()
    outputs: Sequence[str] = ()
    constraints: Sequence[ConstraintValues | None] = ()
    violations: Sequence[float] = ()
    named: Sequence[NamedOutputs | None] = ()
    proposals: Sequence[int | None] = ()

    @classmethod
    def of(cls, points: Points, outputs: Sequence[ObjectiveOutput] | Floats) -> "Evaluations":
        """Return the evaluations in which the objective gave these outputs, one for each point."""
        if len(outputs) and type(outputs[0]) is ConstrainedValue:
            values, constraints, violations, named = zip(*outputs, strict=True)
            return cls(points.ids, points.x, values, (), (), (), constraints, violations, named)
        return cls(points.ids, points.x, outputs)  # type: ignore[arg-type]

    @classmethod
    def from_rows(cls, rows: Sequence[Evaluation]) -> "Evaluations":
        """Return single evaluations as columns."""
        if not rows:
            return NO_EVALUATIONS
        ids, points, *other_columns = zip(*rows, strict=True)
        x = np.frombuffer(b"".join(points)).reshape(len(rows), -1)
        return cls(ids, x, *other_columns)

    def __len__(self) -> int:
        return len(self.ids)

    def rows(self, default_seconds: float = 0.0) -> Iterator[Evaluation]:
        """Yield the single evaluations."""
        for row, id in enumerate(self.ids):
            yield Evaluation(
                int(id),
                self.x[row].tobytes(),
                float(self.values[row]),
                self.seconds[row] if len(self.seconds) else default_seconds,
                self.failures[row] if len(self.failures) else "",
                self.outputs[row] if len(self.outputs) else "",
                self.constraints[row] or None if len(self.constraints) else None,
                self.violations[row] if len(self.violations) else 0.0,
                self.named[row] if len(self.named) else None,
                self.proposals[row] if len(self.proposals) else None,
            )


NO_POINTS = Points((), np.empty((0, 0)))
NO_EVALUATIONS = Evaluations((), NO_POINTS.x, ())
