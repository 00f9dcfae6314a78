"""What every reader makes of a file, and what the user has said about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from de_core.errors import InputError
from de_core.jit import Floats, Ints, Matrix


class LayoutError(InputError):
    """A fault of a table that naming its columns or its range may mend."""


@dataclass(frozen=True)
class Options:
    """The command's; None leaves it to the files."""

    encoding: str | None = None
    decimal: str | None = None
    label: str | None = None
    suite: str | None = None
    numbering: str | None = None  # of CEC2017: "1-30" or "1-29"
    dim: int | None = None
    quantity: str | None = None  # "error" or "value"
    evaluations: str | None = None  # counts with commas between, "official" or "study"
    runs: int | None = None  # behind a mean
    columns: Sequence[str] = ()  # each is ROLE=TITLE
    sheet: str | None = None
    range: str | None = None  # of cells, such as B3:F20
    pattern: str | None = None  # of the files' names
    target: float | None = None  # the error at which runs stopped


@dataclass
class Notes:
    """They are shown once the import has succeeded."""

    ignored: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Series(NamedTuple):
    """One run. Without evaluations it has one result, the last. NaN stands for none."""

    evaluations: Ints
    value: Floats
    error: Floats
    violation: Floats
    reached: int | None = None

    @classmethod
    def of(cls, evaluations: Any, results: Any, reached: int | None = None) -> "Series":
        """Results of which the file does not say what they are. They go in as errors."""
        found = np.array(results, float)
        counts = np.array(evaluations, np.int64)
        return cls(counts, np.full(len(found), np.nan), found, np.zeros(len(found)), reached)


@dataclass
class Summary:
    """A mean as it is printed."""

    mean: float | None = None
    std: float | None = None
    runs: int | None = None
    rounding: float = 0.0
    evaluations: int | None = None


@dataclass
class Entry:
    """One algorithm on one problem. It has runs, a summary, or a matrix yet to be made runs."""

    place: str  # for messages
    algorithm: str
    label: str
    problem: str  # as the file has it, perhaps just F5
    dim: int | None
    settings: dict[str, Any] = field(default_factory=dict)
    conditions: dict[str, Any] = field(default_factory=dict)
    suite: str | None = None  # that its file's name says
    instance: Any = None  # in a column of instances, which its problem may not have
    is_numbered_as_in_2017: bool = False  # by its file's name and layout
    runs: dict[int, Series] = field(default_factory=dict)
    summary: Summary | None = None
    matrix: Matrix | None = None  # NaN stands for a missing result
    matrix_counts: list[int] | None = None  # the evaluations of its rows, if a column has them
    matrix_gap: str | None = None  # the refusal of its first gap, unless that follows a stop
    maximizes: bool | None = None  # None if the file does not say
    quantity: str | None = None  # "error", "value", "named" by columns, or None if unsaid
    is_trace: bool = False  # a result holds until the run's next, and need not be its best
    is_constrained: bool = False

    @property
    def has_errors(self) -> bool:
        if self.summary:
            return self.quantity == "error"
        return not any(np.isnan(run.error).any() for run in self.runs.values())
