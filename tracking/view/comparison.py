"""Write the experiment NAME/comparison, which has an MLflow run for each variant of the study.

The UI loads 100 MLflow runs at a time, and a chart's legend lists them all. With a run for each
cell, a chart would lack the cells that are not loaded, and name those of other problems. So here
one run holds a variant's results on all problems, each in metrics of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from tracking.records import ERROR_FLOOR, Study, best_run, digest
from tracking.store import ResultsStore
from tracking.view.backend import LoggedRun, RunUpdate
from tracking.view.cell_entries import charted_curve, design_params
from tracking.view.cells import LoggedCell, load_runs, log_settings
from tracking.view.colours import variant_colours
from tracking.view.entries import MlflowEntry, metric_points, now_ms, single_points
from tracking.view.experiment import ExperimentWriter
from tracking.view.findings import ReportFindings
from tracking.view.names import COLOUR_TAG, RANKED_TAG, SUBJECT_TAG, StudyNames
from tracking.view.problem_charts import ProblemCharts
from tracking.view.scales import round_for_table
from tracking.view.variants import Variant

MEAN_RANK = "mean rank"

_ENTRIES_IN_MEMORY = 50  # each may have the curves of a hundred problems


class ComparisonContent(NamedTuple):
    """What the experiment is to show: the variants, and each problem's charts by its label."""

    study: Study
    names: StudyNames
    variants: list[Variant]
    charts: dict[str, ProblemCharts]


class _Row(NamedTuple):
    """A variant's MLflow run as it should be. Each part of its content has a digest."""

    variant: Variant
    colour: str
    params: dict[str, str]
    cells: dict[str, LoggedCell]  # by their digests
    zero_shares: list[str]  # the share metrics of the problems on which every run has failed
    content: set[str]
    key: str


class ComparisonWriter:
    """The writer of a study's variants.

    Metrics cannot be removed from an MLflow run. A variant's run is therefore extended in place
    while cells are only added, and replaced when anything that it holds is out of date.
    """

    def __init__(self, store: ResultsStore) -> None:
        self._store = store
        self._contents: dict[str, set[str]] = {}  # what each entry that was seen holds, by its key

    def add_results(self, experiment: ExperimentWriter, comparison: ComparisonContent) -> None:
        """Log the results that the experiment lacks, while more are to come.

        A run that an earlier command logged stays until all its variant's runs have ended, because
        a replacement would lack problems that it has.
        """
        runs = _our_runs_by_subject(experiment)
        rows = []
        for row in self._rows(comparison):
            run = runs.get(row.variant.subject)
            if row.variant.is_finished or run is None or run.key in self._contents:
                rows.append(row)
        self._log_rows(experiment, comparison, rows)
        keys = {subject: run.key for subject, run in runs.items()}
        keys |= {row.variant.subject: row.key for row in rows}
        experiment.keep_only(keys.values())

    def finish(
        self, experiment: ExperimentWriter, comparison: ComparisonContent, findings: ReportFindings
    ) -> None:
        """Make the experiment hold the variants and nothing else, with their names and ranks."""
        rows = self._rows(comparison)
        self._log_rows(experiment, comparison, rows)
        runs = experiment.complete_runs()
        ranks = findings.mean_ranks or {}
        updates = []
        for row in rows:
            if run := runs.get(row.key):
                entry = _display_entry(row, comparison)
                rank = ranks.get(row.variant.name)
                if rank or RANKED_TAG in run.tags:  # NaN takes the place of an outdated rank
                    entry.metrics.append((MEAN_RANK, 0, rank or math.nan))
                    entry.tags[RANKED_TAG] = "true"
                updates.append(RunUpdate(run, entry))
        experiment.update_changed_runs(updates)
        experiment.keep_only(row.key for row in rows)

    def _rows(self, comparison: ComparisonContent) -> list[_Row]:
        """Return a row for each variant that has a result or a failure, and note its content."""
        colours = variant_colours(comparison.study.cells)
        rows = []
        for variant in comparison.variants:
            if variant.logged_cells or variant.failed_cells:
                row = _row_of(variant, colours[variant.name], comparison)
                self._contents[row.key] = row.content
                rows.append(row)
        return rows

    def _log_rows(
        self, experiment: ExperimentWriter, comparison: ComparisonContent, rows: list[_Row]
    ) -> None:
        """Log the rows that the experiment lacks, by extending their runs where possible."""
        runs = _our_runs_by_subject(experiment)
        unlogged = [row for row in rows if row.key not in experiment.keys]
        for start in range(0, len(unlogged), _ENTRIES_IN_MEMORY):
            extensions = []
            for row in unlogged[start : start + _ENTRIES_IN_MEMORY]:
                run = runs.get(row.variant.subject)
                held = self._contents.get(run.key) if run else None
                if run and held and held <= row.content:
                    extensions.append(RunUpdate(run, self._entry(row, comparison, held)))
                else:
                    experiment.add(self._entry(row, comparison, held=set()))
            experiment.update_runs(extensions)
            experiment.flush()

    def _entry(self, row: _Row, comparison: ComparisonContent, held: set[str]) -> MlflowEntry:
        """Return the entry of a row, without the cells whose digests are `held` already."""
        entry = _display_entry(row, comparison)
        entry.start_ms = entry.end_ms = now_ms()
        entry.params = dict(row.params)
        entry.metrics += single_points(dict.fromkeys(row.zero_shares, 0.0))
        for part, logged in row.cells.items():
            if part not in held:
                self._add_cell(entry, logged, comparison)
        return entry

    def _add_cell(
        self, entry: MlflowEntry, logged: LoggedCell, comparison: ComparisonContent
    ) -> None:
        """Add a cell's metrics to an entry. In a study of one problem, add its best point too."""
        cell, summary = logged.cell, logged.summary
        charts = comparison.charts[cell.problem_label]
        runs = load_runs(self._store, cell, logged.finished)
        counts, medians = charted_curve(cell, runs)
        if cell.measure == "error":
            medians = np.maximum(medians, ERROR_FLOOR)
        entry.metrics += metric_points(charts.curve_metric, counts, charts.curve_scale(medians))
        finals = {charts.result_metric: round_for_table(float(charts.result_scale(summary.result)))}
        if charts.share_metric and summary.ranking:
            finals[charts.share_metric] = 1 - summary.ranking.share_without_result
        entry.metrics += single_points(finals)
        if comparison.study.problem_count == 1:
            entry.params |= design_params(cell, best_run(cell, runs), comparison.names)


def _our_runs_by_subject(experiment: ExperimentWriter) -> dict[str, LoggedRun]:
    runs = experiment.complete_runs().values()
    return {run.subject: run for run in runs if run.is_ours and run.subject}


def _row_of(variant: Variant, colour: str, comparison: ComparisonContent) -> _Row:
    charts = comparison.charts
    params = variant.shared_params(comparison.names)
    cells = {}
    for logged in variant.logged_cells:
        cells[digest([logged.key, charts[logged.cell.problem_label]])] = logged
    zero_shares = []
    for cell in variant.failed_cells:
        if (own := charts.get(cell.problem_label)) and own.share_metric:
            zero_shares.append(own.share_metric)
    content = {variant.subject, digest(params), *cells, *zero_shares}
    key = f"algorithm {digest(sorted(content))}"
    return _Row(variant, colour, params, cells, zero_shares, content, key)


def _display_entry(row: _Row, comparison: ComparisonContent) -> MlflowEntry:
    """Return what a variant's run shows beside its results: its name, colour and settings."""
    settings = row.variant.cells[0].swept_settings
    return MlflowEntry(
        row.key,
        name=row.variant.run_name(comparison.study),
        tags={COLOUR_TAG: row.colour, SUBJECT_TAG: row.variant.subject},
        metrics=single_points(log_settings(settings, comparison.names)),
    )
