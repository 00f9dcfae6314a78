"""The records that hold the results of any kind of file, and the optima of their problems."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from de_core.cell_spec import StoredProblem
from de_core.errors import InputError
from de_core.jit import Floats, Ints, Matrix
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from tracking.records import Cell

SHIPPED_PROBLEMS = [*DEFINITIONS, *bbob.NAMES]
NAMED_BY_COLUMNS = "named"  # the quantity of an entry whose table has a column `value` or `error`


class LayoutError(InputError):
    """A fault in a table that the user may be able to mend with --column or --range."""


@dataclass
class ImportNotes:
    """The messages that are collected during an import, and printed once it has succeeded."""

    ignored: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class ReportedRun(NamedTuple):
    """One run as a file reports it. NaN stands for a value or an error that the file lacks."""

    evaluations: Ints  # empty if the file gives only the final result, and not its evaluations
    value: Floats
    error: Floats
    violation: Floats
    reached: int | None = None  # the evaluation that met the target

    @classmethod
    def from_results(
        cls, evaluations: ArrayLike, results: ArrayLike, reached: int | None = None
    ) -> "ReportedRun":
        """Make a run from results that may be errors or values.

        They are held as errors until the entry's quantity is known.
        """
        error = np.array(results, float)
        return cls(
            evaluations=np.array(evaluations, np.int64),
            value=np.full(len(error), np.nan),
            error=error,
            violation=np.zeros(len(error)),
            reached=reached,
        )


@dataclass
class ReportedMean:
    """A mean over runs, as a paper's table prints it."""

    mean: float
    std: float | None
    runs: int | None
    rounding: float  # half a unit of the mean's last printed digit
    evaluations: int | None


@dataclass
class ImportEntry:
    """The results of one algorithm on one problem, which the steps of an import fill in.

    An entry has `runs`, a `mean`, or a `matrix` from which its runs are made later.
    """

    location: str  # the file and line, for messages
    algorithm: str
    label: str
    problem: str  # at first as the file has it, perhaps just F5
    dim: int | None
    settings: dict[str, object] = field(default_factory=dict)  # of the algorithm
    conditions: dict[str, object] = field(default_factory=dict)  # problem options, budget and so on
    suite: str | None = None  # as the file names it
    instance: object = None  # from a column of instances, although the problem may have none
    is_numbered_as_in_2017: bool = False  # the file has the name and shape of that competition's
    runs: dict[int, ReportedRun] = field(default_factory=dict)  # by their numbers
    mean: ReportedMean | None = None
    matrix: Matrix | None = None  # NaN stands for a missing result
    matrix_checkpoints: list[int] | None = None  # if the matrix came with a column of them
    matrix_gap_error: str | None = None  # about its first empty cell, unless stops explain them all
    maximizes: bool | None = None  # None if the file does not say
    quantity: str | None = None  # "error", "value", NAMED_BY_COLUMNS, or None if not yet known
    is_trace: bool = False  # a result holds until the run's next, and need not be its best so far
    is_constrained: bool = False

    @property
    def has_errors(self) -> bool:
        """Whether the file gives the error of every result."""
        if self.mean:
            return self.quantity == "error"
        return not any(np.isnan(run.error).any() for run in self.runs.values())

    @property
    def final_evaluations(self) -> set[int]:
        """The evaluation counts at which the runs end, where the file gives them."""
        return {int(run.evaluations[-1]) for run in self.runs.values() if len(run.evaluations)}


class MatchedEntry(NamedTuple):
    """An entry, and the study's cell on the same problem, which supplies what the file omits."""

    entry: ImportEntry
    reference: Cell | None  # None if the study has no such cell
    is_quantity_assumed: bool  # neither the file nor the user said "error" or "value"


def optimum_of(problem: StoredProblem) -> float | None:
    """Return the optimal value of a cell's problem, or None if it is unknown."""
    definition = DEFINITIONS.get(problem.name)
    if definition and definition.optimum:
        return definition.optimum(problem.dim)
    return problem.optimum


def shipped_optimum(entry: ImportEntry) -> float | None:
    """Return the optimal value of an entry's problem, if delab's own definition gives one."""
    assert entry.dim is not None
    return optimum_of(StoredProblem(entry.problem, entry.dim, options={}))
