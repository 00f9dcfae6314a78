"""Runs that stopped at their target, and so lack the later checkpoints."""

from typing import Any

import numpy as np

from de_core.engine.run import MAX_CHECKPOINTS
from experiments.competitions import SMALL
from experiments.exchange.imports import numbers
from experiments.exchange.imports.entries import Entry, Options, Series
from tracking.records import Cell, is_number


def target_of(entry: Entry, like: Cell | None, options: Options) -> float:
    """Return the error at which a run may have stopped."""
    stated: list[Any] = [
        options.target,
        entry.conditions.get("target"),
        like and like.spec["target"],
    ]
    target = next(filter(is_number, stated), SMALL)
    return max(target, SMALL) * 1.0001  # an error taken from a value is rounded


def later_checkpoints(entry: Entry, like: Cell | None, options: Options) -> list[int]:
    """Return the counts at which the file, the user and the study want results."""
    budget = entry.conditions.get("budget")
    return [
        *([budget] if isinstance(budget, int) else []),
        *numbers.listed_counts(options.evaluations),
        *(like.spec["checkpoints"] if like else []),
    ]


def extend(entry: Entry, solved: set[int], later: list[int], target: float) -> None:
    """Give the `solved` runs their last result at the checkpoints after their stop.

    These are the other runs' checkpoints or, if all are solved, those in `later`. Runs that differ
    in any other way stay as they are.
    """
    counts = {k: run.evaluations.tolist() for k, run in entry.runs.items()}
    if not solved or not all(counts.values()):
        return
    ends = {own[-1] for own in counts.values()}
    checkpoints = {n for k, own in counts.items() for n in (own[:-1] if k in solved else own)}
    if len(solved) == len(counts):
        checkpoints |= {count for count in later if count >= max(ends)} or {max(ends)}
        checkpoints |= ends if len(ends) == 1 and max(map(len, counts.values())) > 1 else set()
    if len(checkpoints) > MAX_CHECKPOINTS:
        return
    for k, own in counts.items():
        if any(n < own[-1] or k not in solved for n in checkpoints.difference(own)):
            return
    grid = np.array(sorted(checkpoints))
    for k, run in entry.runs.items():
        rows, end = np.searchsorted(run.evaluations, grid, "right") - 1, counts[k][-1]
        # Only an end between checkpoints, which not all runs share, is the very evaluation.
        is_exact = len(ends) > 1 and end not in checkpoints and target < 2 * SMALL
        reached = run.reached or (end if is_exact else None)
        entry.runs[k] = Series(grid, run.value[rows], run.error[rows], run.violation[rows], reached)
