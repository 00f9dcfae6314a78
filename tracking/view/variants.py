"""Group a study's cells into variants, which are the rows of the experiment NAME/comparison."""

from dataclasses import dataclass, field

from tracking.records import Cell, Study, digest
from tracking.records.cell import algorithm_fields
from tracking.store import ResultsStore
from tracking.view.cell_entries import cell_params
from tracking.view.cells import LoggedCell, omission_note, variant_name
from tracking.view.names import StudyNames


@dataclass
class Variant:
    """One algorithm with one choice of settings, and how far its cells have come."""

    cells: list[Cell] = field(default_factory=list)
    logged_cells: list[LoggedCell] = field(default_factory=list)
    failed_cells: list[Cell] = field(default_factory=list)  # they have failed runs, and no others
    failure_count: int = 0
    missing_count: int = 0  # the runs that are neither stored nor failed

    @property
    def name(self) -> str:
        """The variant's name in the study, such as `de F=0.5`."""
        return self.cells[0].variant

    @property
    def subject(self) -> str:
        """A text that stays the same when the variant's name changes, as it does in a sweep."""
        first = self.cells[0]
        return f"algorithm {digest([first.label, algorithm_fields(first)])}"

    @property
    def is_finished(self) -> bool:
        """Whether all runs have ended, and all cells that have a result are logged."""
        shown_count = len(self.logged_cells) + len(self.failed_cells)
        return shown_count == len(self.cells) and not self.missing_count

    def run_name(self, study: Study) -> str:
        """Return the name of the variant's MLflow run, which says if its figures lack any runs."""
        name = variant_name(study, self.cells[0])
        if not self.is_finished:
            name += " (unfinished)"
        infinite_count = sum(logged.infinite_count for logged in self.logged_cells)
        kind = "infeasible" if any(cell.is_constrained for cell in self.cells) else "infinite"
        return name + omission_note(self.failure_count) + omission_note(infinite_count, kind)

    def shared_params(self, names: StudyNames) -> dict[str, str]:
        """Return the params that all the variant's cells have in common."""
        shared = cell_params(self.cells[0], names)
        for cell in self.cells[1:]:
            params = cell_params(cell, names)
            shared = {name: text for name, text in shared.items() if params.get(name) == text}
        return shared


def group_into_variants(
    store: ResultsStore, study: Study, logged_cells: list[LoggedCell]
) -> list[Variant]:
    """Return all variants of the study, in its order."""
    logged_by_cell = {logged.cell: logged for logged in logged_cells}
    variants: dict[str, Variant] = {}
    for cell in study.cells:
        variant = variants.setdefault(cell.variant, Variant())
        variant.cells.append(cell)
        if logged := logged_by_cell.get(cell):
            variant.logged_cells.append(logged)
            finished_count, failure_count = len(logged.finished), logged.failure_count
        else:
            finished_count = len(store.finished_runs(cell))
            failure_count = len(store.failures(cell))
            if failure_count and not finished_count:
                variant.failed_cells.append(cell)
        variant.failure_count += failure_count
        if not cell.is_imported:
            variant.missing_count += cell.runs - finished_count - failure_count
    return list(variants.values())
