"""Write the experiment NAME, which has an MLflow run for each cell of the study.

A cell's name, rank and links depend on the other cells. They are updated in place, so that widening
a study does not replace the MLflow runs of its cells.
"""

import json
import math
from typing import Any, NamedTuple

from tracking.records import Cell, RunRecord, Study, digest, is_number
from tracking.store import ResultsStore
from tracking.view.backend import RunUpdate
from tracking.view.cell_entries import cell_entry
from tracking.view.cell_summary import CellSummary, cell_ranks
from tracking.view.colours import variant_colours
from tracking.view.entries import LINKS_FILE, MlflowEntry, single_points
from tracking.view.experiment import ExperimentWriter
from tracking.view.links import cell_links
from tracking.view.names import COLOUR_TAG, SUBJECT_TAG, SUMMARY_TAG, StudyNames
from tracking.view.scales import MAX_IN_TABLE, round_for_table
from tracking.view.single_runs import run_key_prefix


class LoggedCell(NamedTuple):
    """A cell as MLflow shows it."""

    cell: Cell
    finished: list[int]  # the numbers of the runs that it summarises
    failure_count: int
    key: str
    logged_key: str  # equals `key`, unless delab 0.1.0 logged the same results under its own key
    summary: CellSummary

    @property
    def ended_count(self) -> int:
        """The number of runs that have finished or failed."""
        return len(self.finished) + self.failure_count

    @property
    def infinite_count(self) -> int:
        """The number of finished runs that are infeasible or have no finite result."""
        if self.summary.ranking is None:
            return 0
        without_result = round(self.summary.ranking.share_without_result * self.ended_count)
        return without_result - self.failure_count


def load_runs(store: ResultsStore, cell: Cell, numbers: list[int]) -> list[RunRecord]:
    """Load only the runs with these numbers, although more may have been stored meanwhile."""
    wanted = set(numbers)
    return [run for run in store.runs(cell) if run.run in wanted]


def variant_name(study: Study, cell: Cell) -> str:
    """Return the name of the cell's variant. A sweep of a single algorithm omits the label."""
    if cell.swept_settings and len(study.labels) == 1:
        return cell.variant.removeprefix(cell.label).strip()
    return cell.variant


def omission_note(count: int, kind: str = "failed") -> str:
    """Return what a name adds to say that its figures leave out runs of some kind, if any."""
    noun = "runs" if count > 1 else "run"
    return f" ({count} {kind} {noun} left out)" if count else ""


def log_settings(settings: dict[str, Any], names: StudyNames) -> dict[str, float]:
    """Return the logarithm of each setting that is a positive number, by the name of its metric."""
    logarithms = {}
    for setting, value in settings.items():
        if is_number(value) and value > 0:
            logarithms[names.log_setting_metric(setting)] = math.log10(value)
    return logarithms


class CellWriter:
    """The writer of a study's cells, for as long as the study's list of cells stays the same."""

    def __init__(
        self, store: ResultsStore, study: Study, names: StudyNames, experiment: ExperimentWriter
    ) -> None:
        self._store = store
        self._study = study
        self._names = names
        self._experiment = experiment
        self._colours = variant_colours(study.cells)
        self._runs_by_key = experiment.complete_runs()

    def log(self, cell: Cell, finished: list[int]) -> LoggedCell:
        """Log the cell with the runs numbered `finished`, unless MLflow has it."""
        failure_count = len(self._store.failures(cell))
        suffix = (f" less {failure_count}" if failure_count else "") + self._names.key_suffix
        identity = [cell.key, cell.label, cell.problem_label, cell.protocol.budget, finished]
        key = f"cell {digest(identity)}{suffix}"
        legacy_key = (
            f"cell {digest([cell.key, cell.variant, cell.problem_label, finished])}{suffix}"
        )
        run = self._runs_by_key.get(key) or self._runs_by_key.get(legacy_key)
        if run and SUMMARY_TAG in run.tags:
            summary = CellSummary.from_json(run.tags[SUMMARY_TAG])
            return LoggedCell(cell, finished, failure_count, key, run.key, summary)

        runs = load_runs(self._store, cell, finished)
        summary = CellSummary.of(cell, runs, failure_count)
        logged = LoggedCell(cell, finished, failure_count, key, run.key if run else key, summary)
        if not run:
            name = self._name(logged)
            entry = cell_entry(key, name, self._study, cell, runs, failure_count, self._names)
            entry.tags = self._store.provenance().get(runs[-1].provenance, {}) | self._tags(logged)
            self._experiment.add(entry)
        return logged

    def update_display(
        self, logged_cells: list[LoggedCell], single_runs_id: str | None, report_id: str | None
    ) -> None:
        """Update the name, rank and links of each cell for which they have changed."""
        runs = self._experiment.complete_runs()
        ranks = cell_ranks({logged.cell: logged.summary for logged in logged_cells})
        updates = []
        for logged in logged_cells:
            if logged.logged_key not in runs:  # a user has just deleted it
                continue
            links = cell_links(run_key_prefix(logged.cell), single_runs_id, report_id)
            entry = MlflowEntry(
                logged.key,
                self._name(logged),
                tags=self._tags(logged),
                metrics=single_points(self._table_metrics(logged, ranks.get(logged.cell))),
                artifacts={LINKS_FILE: links.encode()} if links else {},
            )
            updates.append(RunUpdate(runs[logged.logged_key], entry))
        self._experiment.update_changed_runs(updates)

    def _name(self, logged: LoggedCell) -> str:
        cell = logged.cell
        name = f"{variant_name(self._study, cell)} on {cell.problem_label}"
        if logged.ended_count < cell.runs and not cell.is_imported:
            name += f" ({logged.ended_count} of {cell.runs} runs)"
        return name + omission_note(logged.failure_count)

    def _tags(self, logged: LoggedCell) -> dict[str, str]:
        return {
            COLOUR_TAG: self._colours[logged.cell.variant],
            SUBJECT_TAG: run_key_prefix(logged.cell),
            SUMMARY_TAG: json.dumps(logged.summary),
        }

    def _table_metrics(self, logged: LoggedCell, rank: int | None) -> dict[str, float]:
        """Return the metrics that the view's table shows, and those that its bars show."""
        cell, summary = logged.cell, logged.summary
        metrics = log_settings(cell.swept_settings, self._names)
        for name, value in summary.statistics.items():
            if abs(value) < MAX_IN_TABLE:
                metrics[f"final {name}"] = round_for_table(value)
        charted: dict[str, float] = {}
        if rank:
            metrics["rank"] = charted["rank"] = float(rank)
        if cell.measure == "error":
            log_error = round_for_table(math.log10(summary.result))
            metrics["log10 error"] = charted["log10 mean error"] = log_error
        for name, value in charted.items():
            metrics[self._names.problem_metric(cell.problem_label, name)] = value
        return metrics
