"""Write the experiment NAME/comparison, which has an MLflow run for each variant of the study.

The UI loads 100 MLflow runs at a time, and a chart's legend lists them all. With a run for each
cell, a chart would lack the cells that are not loaded, and name those of other problems. So here
one run holds a variant's results on all problems, each in metrics of its own.
"""

import statistics
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tracking.records import ERROR_FLOOR, Study, best_run, digest
from tracking.store import ResultsStore
from tracking.view.backend import LoggedRun, RunUpdate
from tracking.view.cell_entries import cell_params, charted_curve, design_params
from tracking.view.cell_summary import places
from tracking.view.cells import LoggedCell, failure_note, load_runs, log_settings, variant_name
from tracking.view.colours import variant_colours
from tracking.view.entries import MlflowEntry, metric_points, now_ms, single_points
from tracking.view.experiment import ExperimentWriter
from tracking.view.names import COLOUR_TAG, SUBJECT_TAG, StudyNames
from tracking.view.scales import Scale, ValueRange, choose_scale, round_for_table

MEAN_RANK = "mean rank"


class ProblemCharts(NamedTuple):
    """The metrics of one problem's charts, with the scales that suit the results of its cells."""

    is_maximized: bool
    curve_metric: str
    curve_scale: Scale
    result_metric: str
    result_scale: Scale
    share_metric: str | None  # only if some run has no result, so that a mean leaves it out


def problem_charts(logged_cells: list[LoggedCell], names: StudyNames) -> dict[str, ProblemCharts]:
    """Return the charts of each problem that has a logged cell, by the problem's label."""
    by_problem = defaultdict(list)
    for logged in logged_cells:
        by_problem[logged.cell.problem_label].append(logged)
    return {problem: _charts_of(cells, names) for problem, cells in by_problem.items()}


def _charts_of(on_problem: list[LoggedCell], names: StudyNames) -> ProblemCharts:
    cell = on_problem[0].cell
    summaries = [logged.summary for logged in on_problem]
    if cell.measure == "error":
        curve_scale = result_scale = Scale("log")
    else:
        curve_scale = choose_scale(ValueRange.union(summary.curve_range for summary in summaries))
        result_scale = choose_scale(ValueRange.of([summary.result for summary in summaries]))
    curve_name = curve_scale.label(f"median {cell.shown_quantity}")
    result_name = result_scale.label(f"mean {cell.shown_quantity}")
    share_metric = None
    if any(summary.ranking and summary.ranking.share_without_result for summary in summaries):
        share_metric = names.problem_metric(cell.problem_label, "share of runs in the mean")
    return ProblemCharts(
        is_maximized=cell.sign < 0,
        curve_metric=names.problem_metric(cell.problem_label, curve_name),
        curve_scale=curve_scale,
        result_metric=names.problem_metric(cell.problem_label, result_name),
        result_scale=result_scale,
        share_metric=share_metric,
    )


def mean_ranks(study: Study, logged_cells: list[LoggedCell]) -> dict[str, float]:
    """Return each variant's rank, averaged over the problems. Cells that tie share their places.

    There are no ranks unless every variant has a result on every problem, each at one budget. The
    report then ranks in groups, and other figures would contradict it.
    """
    shared_places = places({logged.cell: logged.summary for logged in logged_cells})
    variants = {cell.variant for cell in study.cells}
    problems = {cell.problem_label for cell in study.cells}
    sweeps_budget = any("budget" in cell.conditions for cell in study.cells)
    if sweeps_budget or len(shared_places) != len(variants) * len(problems):
        return {}
    ranks = defaultdict(list)
    for cell, own_places in shared_places.items():
        ranks[cell.variant].append(statistics.fmean(own_places))
    return {variant: statistics.fmean(own_ranks) for variant, own_ranks in ranks.items()}


class ComparisonWriter:
    """The writer of a study's variants.

    Metrics cannot be removed from an MLflow run. A variant's run is therefore extended in place
    while cells are only added, and replaced when anything that it holds is out of date.
    """

    def __init__(self, store: ResultsStore) -> None:
        self._store = store
        self._contents: dict[str, set[str]] = {}  # digests of what each entry holds, by its key

    def update(
        self,
        experiment: ExperimentWriter,
        study: Study,
        names: StudyNames,
        logged_cells: list[LoggedCell],
        charts: dict[str, ProblemCharts],
    ) -> None:
        """Make the experiment hold the logged cells, and nothing else."""
        cells_by_variant = defaultdict(list)
        for logged in logged_cells:
            cells_by_variant[logged.cell.variant].append(logged)
        params = _shared_params(study, names)
        ranks = mean_ranks(study, logged_cells)
        colours = variant_colours(study.cells)
        has_one_problem = len({cell.problem_label for cell in study.cells}) == 1
        runs = experiment.complete_runs()

        displays = []
        for variant, own_cells in cells_by_variant.items():
            parts = {digest([c.key, charts[c.cell.problem_label]]): c for c in own_cells}
            content = {*parts, digest(params[variant]), *([MEAN_RANK] if ranks else [])}
            key = f"algorithm {digest(sorted(content))}"
            self._contents[key] = content
            display = _display_entry(key, study, own_cells, names, colours[variant])
            if ranks:
                display.metrics += single_points({MEAN_RANK: ranks[variant]})
            displays.append(display)
            if key in runs:
                continue

            earlier = self._run_to_extend(list(runs.values()), content)
            held = self._contents[earlier.key] if earlier else set()
            now = now_ms()
            entry = MlflowEntry(key, display.name, tags=display.tags, start_ms=now, end_ms=now)
            entry.params = dict(params[variant])
            for part, logged in parts.items():
                if part not in held:
                    own_charts = charts[logged.cell.problem_label]
                    self._add_cell(entry, logged, own_charts, names, has_one_problem)
            if earlier:
                experiment.update_runs([RunUpdate(earlier, entry)])
            else:
                experiment.add(entry)

        runs = experiment.complete_runs()
        experiment.update_changed_runs(RunUpdate(runs[e.key], e) for e in displays if e.key in runs)
        experiment.keep_only(display.key for display in displays)

    def _run_to_extend(self, runs: list[LoggedRun], content: set[str]) -> LoggedRun | None:
        """Return a run that is known to hold a part of the content and nothing else, if any."""
        for run in runs:
            if run.is_ours and run.key in self._contents and self._contents[run.key] <= content:
                return run
        return None

    def _add_cell(
        self,
        entry: MlflowEntry,
        logged: LoggedCell,
        charts: ProblemCharts,
        names: StudyNames,
        with_design: bool,
    ) -> None:
        """Add the metrics of a cell to its variant's entry, and also its best point if asked."""
        cell, summary = logged.cell, logged.summary
        runs = load_runs(self._store, cell, logged.finished)
        counts, medians = charted_curve(cell, runs)
        if cell.measure == "error":
            medians = np.maximum(medians, ERROR_FLOOR)
        entry.metrics += metric_points(charts.curve_metric, counts, charts.curve_scale(medians))
        finals = {charts.result_metric: round_for_table(float(charts.result_scale(summary.result)))}
        if charts.share_metric and summary.ranking:
            finals[charts.share_metric] = 1 - summary.ranking.share_without_result
        entry.metrics += single_points(finals)
        if with_design:
            entry.params |= design_params(cell, best_run(cell, runs), names)


def _shared_params(study: Study, names: StudyNames) -> dict[str, dict[str, str]]:
    """Return, for each variant, the params that all its cells have in common."""
    shared: dict[str, dict[str, str]] = {}
    for cell in study.cells:
        params = cell_params(cell, names)
        so_far = shared.get(cell.variant, params)
        shared[cell.variant] = {
            name: text for name, text in so_far.items() if params.get(name) == text
        }
    return shared


def _display_entry(
    key: str, study: Study, own_cells: list[LoggedCell], names: StudyNames, colour: str
) -> MlflowEntry:
    """Return what a variant's run shows beside its results: its name, colour and settings."""
    cell = own_cells[0].cell
    failure_count = sum(logged.failure_count for logged in own_cells)
    return MlflowEntry(
        key,
        name=variant_name(study, cell) + failure_note(failure_count),
        tags={COLOUR_TAG: colour, SUBJECT_TAG: f"algorithm {digest(cell.variant)}"},
        metrics=single_points(log_settings(cell.swept_settings, names)),
    )
