"""Build the saved views, with their columns and charts, on which the UI opens the experiments.

A view is JSON in the UI's own format, stored as a tag of its experiment. The UI adds a chart of its
own for each metric that a view does not mention.
"""

from collections.abc import Iterable

from tracking.records import Cell, Study, SweptSetting, numeric_sweeps
from tracking.view.cell_entries import design_param_names
from tracking.view.comparison import MEAN_RANK, ComparisonContent
from tracking.view.names import StudyNames
from tracking.view.problem_charts import ProblemCharts
from tracking.view.saved_view import (
    LOADED_RUNS,
    Chart,
    bar_chart,
    hidden_chart,
    line_chart,
    metric_column,
    param_column,
    scatter_chart,
    view_tags,
)

_MAX_PROBLEMS = 200  # a browser stores only a few megabytes of views
_MAX_PLOTTED_SETTINGS = 2
_MAX_DESIGN_COLUMNS = 12


def comparison_view(comparison: ComparisonContent, is_ranked: bool) -> dict[str, str]:
    """Return the tags of the comparison's view, which has a section of charts for each problem."""
    study, names = comparison.study, comparison.names
    problems = list(comparison.charts.items())[:_MAX_PROBLEMS]
    sweeps = numeric_sweeps(study.cells)[:_MAX_PLOTTED_SETTINGS]
    # A scatter plot leaves out the variants that lack its setting.
    needs_bars = not sweeps or any(sweeps[0].name not in c.swept_settings for c in study.cells)
    sections = {}
    for problem, charts in problems:
        title = f"{problem}: {'higher' if charts.is_maximized else 'lower'} is better"
        sections[title] = _problem_charts(charts, sweeps, needs_bars, names)

    order = metric_column(MEAN_RANK) if is_ranked else None
    columns = [order] if order else []
    columns += [metric_column(charts.result_metric) for _, charts in problems]
    columns += [metric_column(c.share_metric) for _, c in problems if c.share_metric]
    columns += _setting_columns(study.cells, names)
    if study.problem_count == 1:
        columns += _design_columns(study.cells, names)
    hidden = [MEAN_RANK, *map(names.log_setting_metric, _swept_settings(study.cells))]
    return view_tags(columns, order, sections, hidden)


def _problem_charts(
    charts: ProblemCharts, sweeps: list[SweptSetting], needs_bars: bool, names: StudyNames
) -> list[Chart]:
    """Return a problem's convergence curves, and the charts of its final results."""
    bars = bar_chart if needs_bars else hidden_chart
    shown = [line_chart(charts.curve_metric), bars(charts.result_metric)]
    shown += [_setting_chart(sweep, charts.result_metric, names) for sweep in sweeps]
    if charts.share_metric:
        shown.append(bar_chart(charts.share_metric))
    return shown


def cells_view(study: Study, names: StudyNames) -> dict[str, str]:
    """Return the tags of the view of a study's cells, which is mainly a table."""
    metrics = ["rank"]
    if any(cell.measure == "error" for cell in study.cells):
        metrics.append("log10 error")
    if any(cell.is_constrained for cell in study.cells):
        metrics.append("feasible_share")
    metrics += [f"final {name}" for name in ("mean", "std", "min", "median", "max")]
    columns = [*map(metric_column, metrics), *map(param_column, ("label", "problem", "dim"))]
    columns += _setting_columns(study.cells, names) + _design_columns(study.cells, names)

    # In the order of their ranks, the cells that are loaded first include each problem's best.
    is_by_problem = study.problem_count > 1 and len(study.cells) <= LOADED_RUNS
    order = param_column("problem") if is_by_problem else metric_column("rank")
    return view_tags(columns, order, chart_filter="/rank|/log10 mean error")


def single_runs_view(study: Study, names: StudyNames) -> dict[str, str]:
    """Return the tags of the view of a study's single runs, which lists the latest first."""
    params = ("label", "problem", "run", "run_seed")
    columns = [metric_column("share done"), *map(param_column, params)]
    return view_tags(
        columns + _setting_columns(study.cells, names), order=None, drawn="FIRST_20_RUNS"
    )


def trials_view(study: Study, names: StudyNames) -> dict[str, str]:
    """Return the tags of a tuning's view, which plots the score against each setting."""
    settings = list(study.info["trials"][0]["settings"])
    log_scaled = study.info.get("tuning", {}).get("log", [])
    charts = [_setting_chart(SweptSetting(s, s in log_scaled), "score", names) for s in settings]
    charts.append(scatter_chart("PARAM", "trial", "score"))
    metrics = ["rank", "score", "dropped after run"]
    columns = [
        *map(metric_column, metrics),
        *(param_column(names.setting_param(s)) for s in settings),
    ]
    hidden = [*metrics, *map(names.log_setting_metric, settings)]
    return view_tags(columns, metric_column("rank"), {"A lower score is better": charts}, hidden)


def _swept_settings(cells: list[Cell]) -> Iterable[str]:
    return dict.fromkeys(setting for cell in cells for setting in cell.swept_settings)


def _setting_columns(cells: list[Cell], names: StudyNames) -> list[str]:
    return [param_column(names.setting_param(setting)) for setting in _swept_settings(cells)]


def _design_columns(cells: list[Cell], names: StudyNames) -> list[str]:
    params = dict.fromkeys(name for cell in cells for name in design_param_names(cell, names))
    return [param_column(name) for name in list(params)[:_MAX_DESIGN_COLUMNS]]


def _setting_chart(setting: SweptSetting, metric: str, names: StudyNames) -> Chart:
    """Return a scatter plot of a metric against a setting."""
    if setting.needs_log_axis:
        return scatter_chart("METRIC", names.log_setting_metric(setting.name), metric)
    return scatter_chart("PARAM", names.setting_param(setting.name), metric)
