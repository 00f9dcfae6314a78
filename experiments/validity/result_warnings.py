"""Collect the warnings about a study's stored results, which accompany them wherever shown."""

from collections import defaultdict
from collections.abc import Sequence

from de_core.box import Box
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from experiments.common.console import describe_cells, warn
from experiments.validity.outdated import has_users_algorithm, outdated_result_warnings
from tracking.records import Cell, Study
from tracking.store import ResultsStore


def note_run_warnings(store: ResultsStore, key: str, warnings: Sequence[str]) -> None:
    """Add the warnings of a run's result to those that are stored for the cell `key`."""
    notes_key = _notes_key(key)
    store.save_notes(notes_key, store.notes(notes_key) | dict.fromkeys(warnings))


def _notes_key(cell_key: str) -> str:
    return f"warnings {cell_key}"


def result_warnings(store: ResultsStore, study: Study) -> list[str]:
    """Return the study's warnings. Each names the results that it concerns."""
    return [
        *outdated_result_warnings(store, study),
        *_out_of_bounds_warnings(store, study),
        *_stored_run_warnings(store, study),
    ]


def show_result_warnings(store: ResultsStore, study: Study) -> None:
    """Print the study's warnings to standard error."""
    for text in result_warnings(store, study):
        warn(text)


def _stored_run_warnings(store: ResultsStore, study: Study) -> list[str]:
    """Return each warning that runs gave, once for all its cells."""
    cells_by_warning: dict[str, list[Cell]] = defaultdict(list)
    for cell in study.cells:
        if cell.is_constrained or cell.problem.is_users:  # others have none, and may be many
            for warning in store.notes(_notes_key(cell.key)):
                cells_by_warning[warning].append(cell)
    return [f"{describe_cells(cells)}: {warning}" for warning, cells in cells_by_warning.items()]


def _out_of_bounds_warnings(store: ResultsStore, study: Study) -> list[str]:
    cells = [cell for cell in study.cells if _has_best_point_out_of_bounds(store, cell)]
    if not cells:
        return []
    return [
        f"runs of {describe_cells(cells)} have their best point outside the bounds, so their "
        "results cannot be compared with others. Repair the algorithm's trials, and run it again."
    ]


def _has_best_point_out_of_bounds(store: ResultsStore, cell: Cell) -> bool:
    if cell.is_imported or not has_users_algorithm(cell):
        return False
    box = _problem_bounds(cell)
    if box is None or not box.bounded:
        return False
    return any((run.x < box.lower).any() or (run.x > box.upper).any() for run in store.runs(cell))


def _problem_bounds(cell: Cell) -> Box | None:
    """Return the bounds of the cell's problem, or None if only the user's object knows them."""
    problem = cell.problem
    if problem.name in DEFINITIONS:
        return DEFINITIONS[problem.name].box(problem.dim)
    if problem.name in bbob.NAMES:
        return Box.cube(-5, 5, problem.dim)
    bounds = problem.options.get("bounds")
    return Box.of(bounds) if bounds else None
