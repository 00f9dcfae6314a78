"""Compute with an entry's runs: their checkpoints and target, and their form in the store."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from de_core.errors import InputError
from de_core.jit import Floats, Ints, Matrix
from experiments.common.competitions import SMALL_ERROR
from experiments.exchange.imports.entries import ImportEntry, ReportedRun
from experiments.exchange.imports.options import ImportOptions, parse_evaluations
from tracking.records import Cell, RunRecord

NEGATIVE_ERROR_TOLERANCE = 1e-6  # an error this far below zero is put down to rounding


def stated_checkpoints(entry: ImportEntry, options: ImportOptions) -> list[int]:
    """Return the evaluation counts of an entry's results, as the file or --evaluations gives them.

    The list is empty if neither does. Raise InputError if the runs have different counts.
    """
    if entry.mean:
        checkpoints = [entry.mean.evaluations] if entry.mean.evaluations else []
    elif entry.is_trace:
        checkpoints = [max([*entry.final_evaluations, *parse_evaluations(options.evaluations)])]
    else:
        checkpoints, *others = [run.evaluations.tolist() for run in entry.runs.values()]
        if any(other != checkpoints for other in others):
            raise InputError(
                f"{entry.location}: the runs of {entry.label} on {entry.problem} do not all have "
                "the same evaluations. Each needs a row for every checkpoint, until it reaches an "
                "error of 1e-8 or --target. To take final results for those at one budget, say "
                "--column ignore=TITLE for their evaluations, and --evaluations N."
            )
    return checkpoints or parse_evaluations(options.evaluations)[-1:]


def target_error(entry: ImportEntry, reference: Cell | None, options: ImportOptions) -> float:
    """Return the error at or below which a run counts as solved, and so may have stopped.

    The target comes from --target, the file or the study, in that order, and is at least 1e-8.
    """
    study_target = reference.protocol.target if reference else None
    target = SMALL_ERROR
    for stated in (options.target, entry.conditions.get("target"), study_target):
        if isinstance(stated, int | float) and not isinstance(stated, bool):
            target = stated
            break
    return max(target, SMALL_ERROR) * 1.0001  # an error computed from a value has been rounded


def make_run(
    number: int, reported: ReportedRun, checkpoints: Sequence[int], optimum: float | None, sign: int
) -> RunRecord:
    """Return a reported run as the store keeps it.

    An infeasible result becomes the worst possible. If the optimum is known, missing errors are
    computed from values, and missing values from errors. `checkpoints` are used if the run has no
    evaluation counts. `sign` is -1 for a maximisation, and otherwise 1.
    """
    is_infeasible = reported.violation > 0
    value = np.where(is_infeasible | np.isinf(reported.value), sign * math.inf, reported.value)
    error = np.where(is_infeasible & ~np.isnan(reported.error), math.inf, reported.error)
    if optimum is not None:
        value_from_error = optimum + sign * error
        error_from_value = sign * (value - optimum)
        value = np.where(np.isnan(value), value_from_error, value)
        error = np.where(np.isnan(error), error_from_value, error)
    evaluations = reported.evaluations if len(reported.evaluations) else np.array(checkpoints)
    violation = reported.violation if reported.violation.any() else None
    return RunRecord(
        number, evaluations, value, error, reached=reported.reached, violation=violation
    )


def best_so_far(run: RunRecord, counts: Ints, sign: int) -> RunRecord:
    """Return a run's best results up to each count. Counts before its first result are dropped."""
    counts = counts[counts >= run.evaluations[0]]
    rows = run.rows_at(counts)
    error = run.error
    violation = None
    if run.violation is not None:
        error = np.where(run.violation > 0, math.inf, error)
        violation = np.minimum.accumulate(run.violation)[rows]
    best_value = sign * np.minimum.accumulate(sign * run.value)
    best_error = np.minimum.accumulate(error)
    return RunRecord(run.run, counts, best_value[rows], best_error[rows], violation=violation)


def find_rises(results: Floats | Matrix) -> NDArray[np.bool_]:
    """Return a mask of the steps down the first axis that rise by more than rounding explains."""
    with np.errstate(invalid="ignore"):
        return np.diff(results, axis=0) > 1e-3 * np.abs(results[:-1]) + SMALL_ERROR
