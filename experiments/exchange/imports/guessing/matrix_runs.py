"""Turn a competition's matrix into runs, by guessing its checkpoints from its shape.

A matrix normally has a row for each checkpoint and a column for each run.
"""

import itertools
import math

import numpy as np

from de_core.errors import InputError
from de_core.jit import Floats, Matrix
from experiments.common.competitions import COMPETITIONS, SMALL_ERROR
from experiments.exchange.imports.entries import (
    ImportEntry,
    ImportNotes,
    ReportedRun,
    shipped_optimum,
)
from experiments.exchange.imports.options import ImportOptions, parse_evaluations
from experiments.exchange.imports.runs import find_rises, target_error
from tracking.records import Cell

# Lists of checkpoints, by the number of rows that they take. An empty list stands for a single row
# of final results.
_CheckpointChoices = dict[int, list[list[int]]]

_UNSUPPORTED_DIM_BUDGETS = {("cec2020", 5): 50_000}  # official, but delab cannot run the dimension


def fill_runs_from_matrix(
    entry: ImportEntry, reference: Cell | None, options: ImportOptions, notes: ImportNotes
) -> None:
    """Set an entry's runs from its matrix. Raise InputError if its checkpoints are unclear."""
    assert entry.matrix is not None
    choices = _possible_checkpoints(entry, reference, options)
    result_rows = _result_rows_by_height(entry, choices)
    sign = reference.sign if reference else 1
    best_result = _best_possible_result(entry, options)
    target = target_error(entry, reference, options)

    if fitting := [m for m in (entry.matrix, entry.matrix.T) if len(m) in result_rows]:
        # If both orientations fit, prefer one in which no run gets worse.
        matrix = min(fitting, key=lambda m: find_rises(sign * m[: result_rows[len(m)]]).any())
        if matrix is not entry.matrix:
            notes.warnings.append(f"{entry.location} is read with a row for each run.")
    else:
        longer = [height for height in choices if height > len(entry.matrix) > 1]
        has_unsolved_run = (np.abs(entry.matrix[-1] - best_result) > target).any()
        if len(longer) != 1 or has_unsolved_run:
            raise _unknown_shape_error(entry, sorted(result_rows))
        matrix = _pad_solved_matrix(entry, longer[0], notes)

    row_count = result_rows[len(matrix)]
    if len(choices[row_count]) > 1:
        raise InputError(
            f"{entry.location}: its rows may be the competition's checkpoints or the study's; say "
            "--evaluations official or --evaluations study."
        )
    [checkpoints] = choices[row_count]

    matrix = _repeat_solved_results(matrix, row_count, best_result, target)
    matrix = _replace_gaps(matrix, entry, notes)
    matrix, stop_counts = _split_off_extra_row(matrix, row_count, notes)
    _check_runs_improve(sign * matrix, entry.location)
    reached = {}
    if stop_counts is not None:
        reached = _evaluations_at_target(matrix, checkpoints, stop_counts, entry.location, notes)
    entry.runs = {
        number: ReportedRun.from_results(checkpoints, results, reached.get(number))
        for number, results in enumerate(matrix.T)
    }


def _possible_checkpoints(
    entry: ImportEntry, reference: Cell | None, options: ImportOptions
) -> _CheckpointChoices:
    """Return the checkpoints that a matrix may have.

    Those that the file or --evaluations lists are certain. Otherwise they may be those of a
    competition on the entry's suite, or the study's.
    """
    if stated := entry.matrix_checkpoints or parse_evaluations(options.evaluations):
        return {len(stated): [stated]}
    candidates = [] if options.evaluations == "study" else _official_checkpoints(entry)
    if reference and options.evaluations != "official":
        candidates.append(list(reference.protocol.checkpoints))
    choices: _CheckpointChoices = {1: [[]]} if reference else {}
    for checkpoints in candidates:
        if len(checkpoints) > 1:
            same_length = choices.setdefault(len(checkpoints), [])
            if checkpoints not in same_length:
                same_length.append(checkpoints)
    return choices


def _official_checkpoints(entry: ImportEntry) -> list[list[int]]:
    """Return the checkpoints of each competition that has an entry's suite and dimension."""
    dim = entry.dim or 0
    official = []
    for competition in COMPETITIONS.values():
        suite = competition.suite
        budget = competition.budgets.get(dim) or _UNSUPPORTED_DIM_BUDGETS.get((suite, dim))
        if budget and entry.problem.startswith(suite):
            official.append(competition.checkpoints(dim, budget))
    return official


def _result_rows_by_height(entry: ImportEntry, choices: _CheckpointChoices) -> dict[int, int]:
    """Map each height that a matrix may have to the number of its rows that are checkpoints.

    A matrix of 1000 checkpoints, or of CEC2022's 16, may have one extra row.
    """
    result_rows = {height: height for height in choices}
    if 1000 in choices:
        result_rows.setdefault(1001, 1000)
    if 16 in choices and entry.problem.startswith("cec2022"):
        result_rows.setdefault(17, 16)
    return result_rows


def _best_possible_result(entry: ImportEntry, options: ImportOptions) -> float:
    """Return the result that a solved run shows, or inf if that is unknown."""
    if options.quantity != "value":
        return 0.0
    optimum = shipped_optimum(entry)
    return math.inf if optimum is None else optimum


def _unknown_shape_error(entry: ImportEntry, known_heights: list[int]) -> InputError:
    """Return the error for a matrix that fits no checkpoints. A gap in it is blamed first."""
    assert entry.matrix is not None
    if entry.matrix_gap_error:
        return InputError(entry.matrix_gap_error)
    if known_heights:
        known = f"{', '.join(map(str, known_heights))} rows would be known"
    else:
        known = "none are known"
    return InputError(
        f"{entry.location}: it is {' x '.join(map(str, entry.matrix.shape))}, and its checkpoints "
        f"are unclear ({known} for {entry.problem} at D = {entry.dim}). List them, as in "
        "--evaluations 1000,10000,100000, or choose the results, as in --range B2:AZ15."
    )


def _pad_solved_matrix(entry: ImportEntry, height: int, notes: ImportNotes) -> Matrix:
    """Return a matrix that ends once all its runs are solved, with rows of NaN up to `height`."""
    assert entry.matrix is not None
    notes.warnings.append(
        f"{entry.location} ends once all runs are solved, and is read as the first rows of "
        f"{height} checkpoints."
    )
    missing_rows = height - len(entry.matrix)
    return np.pad(entry.matrix, ((0, missing_rows), (0, 0)), constant_values=math.nan)


def _repeat_solved_results(
    matrix: Matrix, row_count: int, best_result: float, target: float
) -> Matrix:
    """Return a copy in which a solved run's last result fills its NaNs in the first rows."""
    matrix = matrix.copy()
    for previous, row in itertools.pairwise(matrix[:row_count]):
        has_stopped = np.isnan(row) & (np.abs(previous - best_result) <= target)
        row[has_stopped] = previous[has_stopped]
    return matrix


def _replace_gaps(matrix: Matrix, entry: ImportEntry, notes: ImportNotes) -> Matrix:
    """Return a matrix with inf for each NaN. Raise InputError instead if it had empty cells."""
    if entry.matrix_gap_error and np.isnan(matrix).any():
        raise InputError(entry.matrix_gap_error)
    if not np.isfinite(matrix).all():
        notes.warnings.append(f"{entry.location} has NaN or inf, which count as the worst result.")
    return np.where(np.isnan(matrix), math.inf, matrix)


def _split_off_extra_row(
    matrix: Matrix, row_count: int, notes: ImportNotes
) -> tuple[Matrix, Floats | None]:
    """Return the rows of the checkpoints, and the evaluations at which the runs stopped, if given.

    An extra row is either the last, with those evaluations, or the first, with the result of the
    initial population.
    """
    if len(matrix) == row_count:
        return matrix, None
    last = matrix[-1]
    looks_like_counts = (last == last.round()).all() and (last > matrix[-2]).any()
    if row_count < 1000 or looks_like_counts:
        return matrix[:-1], last
    notes.ignored.append("the first of 1001 rows, which is of the initial population")
    return matrix[1:], None


def _check_runs_improve(matrix: Matrix, location: str) -> None:
    """Raise InputError if results often rise down the columns, which then cannot be runs.

    A few rises pass, and get the same warning later as in any other file.
    """
    rises = find_rises(matrix) & np.isfinite(matrix[1:])
    if rises.size and (rises.mean() > 0.1 or rises.mean(axis=0).max() > 0.5):
        column = rises.sum(axis=0).argmax() + 1
        raise InputError(
            f"{location}: column {column} gets worse from row to row, which a run's best so far "
            "cannot. Does it hold the evaluations, or are the rows other things? Choose the "
            "results, as in --range B1:AZ14."
        )


def _evaluations_at_target(
    matrix: Matrix, checkpoints: list[int], stop_counts: Floats, location: str, notes: ImportNotes
) -> dict[int, int]:
    """Return the evaluation at which each solved run met the target, by the run's number.

    If any of `stop_counts` contradicts its run's errors, none is returned.
    """
    reached = {}
    for run in np.flatnonzero(matrix[-1] <= SMALL_ERROR).tolist():
        first_solved = int((matrix[:, run] <= SMALL_ERROR).argmax())
        # Allow one checkpoint more, because programs differ in when they record a checkpoint.
        earliest = checkpoints[first_solved - 2] if first_solved >= 2 else 0
        latest = checkpoints[first_solved]
        if not earliest < stop_counts[run] <= latest + 1:
            notes.warnings.append(
                f"{location}: its last row does not fit the evaluations at which runs were solved, "
                "so their first solved checkpoint stands in."
            )
            return {}
        reached[run] = min(int(stop_counts[run]), latest)
    return reached
