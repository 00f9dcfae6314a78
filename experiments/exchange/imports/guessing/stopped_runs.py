"""Extend the runs that stopped at their target, and so lack the later checkpoints."""

from collections import defaultdict

import numpy as np

from de_core.spec import MAX_CHECKPOINTS
from experiments.common.competitions import SMALL_ERROR
from experiments.exchange.imports.entries import (
    ImportEntry,
    ImportNotes,
    MatchedEntry,
    ReportedRun,
    optimum_of,
    shipped_optimum,
)
from experiments.exchange.imports.options import ImportOptions, parse_evaluations
from experiments.exchange.imports.runs import NEGATIVE_ERROR_TOLERANCE, make_run, target_error
from tracking.records import Cell

_CheckpointsByBudget = dict[int, list[int]]


def extend_stopped_runs(
    matches: list[MatchedEntry], options: ImportOptions, notes: ImportNotes
) -> None:
    """Let each run that stopped at its target keep its last result up to the budget.

    If all runs of an entry are solved and nothing states their budget, it is taken from the
    algorithm's unsolved runs at the same dimension, provided that those have only one.
    """
    matches = [
        match for match in matches if match.entry.final_evaluations and not match.entry.is_trace
    ]
    solved_by_entry = [_solved_runs(entry, reference, options) for entry, reference, _ in matches]
    entries = [match.entry for match in matches]
    unsolved_checkpoints = _checkpoints_of_unsolved_runs(entries, solved_by_entry)
    # If no runs of an algorithm end at different counts, each function may have its own budget.
    labels_with_stops = {entry.label for entry in entries if len(entry.final_evaluations) > 1}

    for (entry, reference, _), solved in zip(matches, solved_by_entry, strict=True):
        wanted = _wanted_checkpoints(entry, reference, options)
        lacks_budget = not wanted and entry.matrix is None and solved == entry.runs.keys()
        by_budget = unsolved_checkpoints[entry.label, entry.dim]
        if lacks_budget and entry.label in labels_with_stops and len(by_budget) == 1:
            [wanted] = by_budget.values()
        if checkpoints := _common_checkpoints(entry, solved, wanted):
            _extend_runs(entry, checkpoints, target_error(entry, reference, options))
        end = max(entry.final_evaluations)
        if lacks_budget and end not in by_budget:
            notes.warnings.append(
                f"{entry.location}: all runs on {entry.problem} are solved, and {end:,} "
                "evaluations are taken for the budget. If they stopped early, remove this import "
                "and give the budget with --evaluations."
            )


def _solved_runs(entry: ImportEntry, reference: Cell | None, options: ImportOptions) -> set[int]:
    """Return the numbers of the runs whose final error is within the target."""
    optimum = optimum_of(reference.problem) if reference else shipped_optimum(entry)
    sign = -1 if reference and reference.maximizes else 1
    target = target_error(entry, reference, options)
    solved = set()
    for number, reported in entry.runs.items():
        # Only the error is needed, so any checkpoint will do.
        run = make_run(number, reported, checkpoints=[1], optimum=optimum, sign=sign)
        if -NEGATIVE_ERROR_TOLERANCE <= run.error[-1] <= target:
            solved.add(number)
    return solved


def _checkpoints_of_unsolved_runs(
    entries: list[ImportEntry], solved_by_entry: list[set[int]]
) -> dict[tuple[str, int | None], _CheckpointsByBudget]:
    """Return, for each label and dimension, the checkpoints of the runs that used their budget."""
    checkpoints: dict[tuple[str, int | None], _CheckpointsByBudget] = defaultdict(dict)
    for entry, solved in zip(entries, solved_by_entry, strict=True):
        for number in entry.runs.keys() - solved:
            if counts := entry.runs[number].evaluations.tolist():
                checkpoints[entry.label, entry.dim][counts[-1]] = counts
    return checkpoints


def _wanted_checkpoints(
    entry: ImportEntry, reference: Cell | None, options: ImportOptions
) -> list[int]:
    """Return the counts at which the file's budget, the user and the study call for results."""
    budget = entry.conditions.get("budget")
    wanted = [budget] if isinstance(budget, int) else []
    wanted += parse_evaluations(options.evaluations)
    if reference:
        wanted += reference.protocol.checkpoints
    return wanted


def _common_checkpoints(entry: ImportEntry, solved: set[int], wanted: list[int]) -> set[int]:
    """Return the checkpoints that all runs would share if the `solved` ones had not stopped.

    These are the runs' own checkpoints and, if all runs are solved, the later ones of `wanted`. The
    set is empty if no run is solved, or if the runs differ in a way that stops do not explain.
    """
    counts_by_run = {number: run.evaluations.tolist() for number, run in entry.runs.items()}
    if not solved or not all(counts_by_run.values()):
        return set()
    checkpoints: set[int] = set()
    for number, counts in counts_by_run.items():
        checkpoints.update(counts[:-1] if number in solved else counts)  # a stop is no checkpoint
    if len(solved) == len(counts_by_run):
        ends = entry.final_evaluations
        last_end = max(ends)
        later = [count for count in wanted if count >= last_end]
        checkpoints.update(later or [last_end])
        if len(ends) == 1 and any(len(counts) > 1 for counts in counts_by_run.values()):
            checkpoints.add(last_end)  # an end that all runs share is a checkpoint after all

    if len(checkpoints) > MAX_CHECKPOINTS:
        return set()
    for number, counts in counts_by_run.items():
        missing = checkpoints.difference(counts)
        if missing and (number not in solved or min(missing) < counts[-1]):
            return set()
    return checkpoints


def _extend_runs(entry: ImportEntry, checkpoints: set[int], target: float) -> None:
    """Give every run a result at each checkpoint, repeating its last one after it has stopped."""
    ends_differ = len(entry.final_evaluations) > 1
    grid = np.array(sorted(checkpoints))
    for number, run in entry.runs.items():
        rows = np.searchsorted(run.evaluations, grid, "right") - 1
        end = int(run.evaluations[-1])
        # An end is the very evaluation that met the standard target only if it lies between
        # checkpoints, and not all runs share it.
        is_exact = ends_differ and end not in checkpoints and target < 2 * SMALL_ERROR
        reached = run.reached or (end if is_exact else None)
        entry.runs[number] = ReportedRun(
            grid, run.value[rows], run.error[rows], run.violation[rows], reached
        )
