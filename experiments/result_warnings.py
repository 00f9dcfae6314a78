"""The reasons to doubt a study's stored results, which every command that shows them repeats."""

from collections.abc import Sequence

from de_core.box import Box
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from experiments.console import cells_in_words, warn
from experiments.outdated import has_own_algorithm, outdated_results
from tracking.records import Cell, Study
from tracking.store import Store


def note_run_warnings(store: Store, key: str, warnings: Sequence[str]) -> None:
    """Store the warnings of a run's result with its cell."""
    store.save_notes(f"warnings {key}", store.notes(f"warnings {key}") | dict.fromkeys(warnings))


def result_warnings(store: Store, study: Study) -> list[str]:
    """Return a text for each reason, which names the results that it concerns."""
    texts = outdated_results(store, study)
    if outside := [cell for cell in study.cells if _has_best_point_outside(store, cell)]:
        texts.append(
            f"runs of {cells_in_words(outside)} have their best point outside the bounds, so their "
            "results cannot be compared with others. Repair the algorithm's trials, and run it "
            "again."
        )
    warned: dict[str, list[Cell]] = {}
    for cell in filter(lambda cell: cell.is_constrained, study.cells):
        for warning in store.notes(f"warnings {cell.key}"):
            warned.setdefault(warning, []).append(cell)
    return texts + [f"{cells_in_words(cells)}: {warning}" for warning, cells in warned.items()]


def show_result_warnings(store: Store, study: Study) -> None:
    for text in result_warnings(store, study):
        warn(text)


def _has_best_point_outside(store: Store, cell: Cell) -> bool:
    if cell.imported or not has_own_algorithm(cell):
        return False
    box = _box_of(cell)
    if box is None or not box.bounded:
        return False
    return any((run.x < box.lower).any() or (run.x > box.upper).any() for run in store.runs(cell))


def _box_of(cell: Cell) -> Box | None:
    """Return the bounds of the cell's problem, or None if only the user's object knows them."""
    problem, dim = cell.spec["problem"], cell.spec["dim"]
    if problem in DEFINITIONS:
        return DEFINITIONS[problem].box(dim)
    if problem in bbob.NAMES:
        return Box.cube(-5, 5, dim)
    bounds = cell.spec["options"].get("bounds")
    return Box.of(bounds) if bounds else None
