"""Build the saved view, with its columns and charts, that opens the MLflow UI on the comparison.

The view is JSON in the UI's own format, stored as a tag of the experiment.
"""

import json

from tracking.records import Cell, Study, SweptSetting, main_sweep
from tracking.view.entries import design_param_names
from tracking.view.names import (
    curve_metric,
    log_error_metric,
    log_setting_metric,
    result_metric,
    sanitize_name,
    setting_param,
)

# Paul Tol's muted scheme and three of Okabe and Ito's colours: distinct to colour-blind readers.
COLOURS = (
    "#332288", "#E69F00", "#117733", "#CC6677", "#56B4E9", "#882255",
    "#44AA99", "#999933", "#AA4499", "#D55E00", "#777777", "#000000",
)  # fmt: skip
VIEW_TAG = "mlflow.sharedViewState.study"

_MAX_PROBLEM_SECTIONS = 50
_MAX_DESIGN_COLUMNS = 12
_MAX_TAG_LENGTH = 20_000

_Chart = dict[str, object]


def view_url(base: str, experiment: str) -> str:
    """Return the URL that opens an experiment's saved view on the server at `base`."""
    query = "workflowType=machine_learning&compareRunsMode=CHART&viewStateShareKey=study"
    return f"{base}/#/experiments/{experiment}/runs?{query}"


def variant_colours(cells: list[Cell]) -> dict[str, str]:
    """Return a colour for each variant among the cells. The colours repeat when they run out."""
    variants = dict.fromkeys(cell.variant for cell in cells)
    return {variant: COLOURS[i % len(COLOURS)] for i, variant in enumerate(variants)}


def study_view_tags(study: Study) -> dict[str, str]:
    """Return the experiment tags of a study's view, which has a section of charts per problem."""
    one_cell_per_problem = {cell.problem_label: cell for cell in study.cells}
    charted = list(one_cell_per_problem.values())[:_MAX_PROBLEM_SECTIONS]
    sweep = main_sweep(study.cells)
    sections = {sanitize_name(cell.problem_label): _problem_charts(cell, sweep) for cell in charted}
    return _view_tags(_metric_columns(study.cells) + _param_columns(study.cells), sections)


def trial_view_tags(settings: list[str]) -> dict[str, str]:
    """Return the experiment tags of a tuning's view, which plots the score against each setting."""
    columns = [f"params.`{setting_param(setting)}`" for setting in settings]
    columns.append("metrics.`score`")
    charts = [_scatter_chart(setting, "score") for setting in settings]
    return _view_tags(columns, {"Trials": charts})


def shorten_view(view_json: str, max_length: int) -> str:
    """Return a view as compact JSON, with its last sections dropped until it fits `max_length`.

    The UI adds its default charts in place of the dropped ones.
    """
    view = json.loads(view_json)
    while True:
        compact = json.dumps(view, separators=(",", ":"))
        if len(compact) <= max_length or not view["compareRunSections"]:
            return compact
        dropped = view["compareRunSections"].pop()["uuid"]
        view["compareRunCharts"] = [
            chart for chart in view["compareRunCharts"] if chart["metricSectionId"] != dropped
        ]


def _metric_columns(cells: list[Cell]) -> list[str]:
    metrics = ["rank"]
    if any(cell.measure == "error" for cell in cells):
        metrics.append("log10 error")
    if any(cell.is_constrained for cell in cells):
        metrics.append("feasible_share")
    # The UI would cut off the exponent of an error, so only values have their statistics shown.
    if any(cell.measure != "error" for cell in cells):
        metrics += ["mean", "std", "min", "median", "max"]
    return [f"metrics.`{name}`" for name in metrics]


def _param_columns(cells: list[Cell]) -> list[str]:
    swept = dict.fromkeys(setting for cell in cells for setting in cell.swept_settings)
    design_params = dict.fromkeys(name for cell in cells for name in design_param_names(cell))
    params = ["label", "problem", "dim"]
    params += [setting_param(setting) for setting in swept]
    params += list(design_params)[:_MAX_DESIGN_COLUMNS]
    return [f"params.`{name}`" for name in params]


def _problem_charts(cell: Cell, sweep: SweptSetting | None) -> list[_Chart]:
    """Return the charts of the cell's problem: the convergence curves, and the final results.

    The results are a scatter plot against the swept setting, or bars if there is no sweep.
    """
    is_error = cell.measure == "error"
    curves: _Chart = {
        "type": "LINE",
        "metricKey": curve_metric(cell),
        "lineSmoothness": 0,  # the UI smooths curves by default
        "scaleType": "log" if is_error else "linear",
        "xAxisKey": "step",
    }
    plotted = log_error_metric(cell) if is_error else result_metric(cell)
    charts = [curves]
    if sweep is None:
        charts.append({"type": "BAR", "metricKey": plotted})
    else:
        charts.append(_scatter_chart(sweep.name, plotted, sweep.needs_log_axis))
        charts.append(_deleted_bar_chart(plotted))
    if is_error:
        charts.append(_deleted_bar_chart(result_metric(cell)))
    return charts


def _scatter_chart(setting: str, metric: str, log_axis: bool = False) -> _Chart:
    if log_axis:
        x_axis = {"type": "METRIC", "key": log_setting_metric(setting)}
    else:
        x_axis = {"type": "PARAM", "key": setting_param(setting)}
    return {"type": "SCATTER", "xaxis": x_axis, "yaxis": {"type": "METRIC", "key": metric}}


def _deleted_bar_chart(metric: str) -> _Chart:
    """Return a chart marked as deleted, which keeps the UI from adding its own for the metric."""
    return {"type": "BAR", "metricKey": metric, "deleted": True, "isGenerated": True}


def _view_tags(columns: list[str], sections: dict[str, list[_Chart]]) -> dict[str, str]:
    """Return the experiment tags of a view with these table columns and sections of charts."""
    headings = []
    placed_charts = []
    for i, (name, charts) in enumerate(sections.items()):
        headings.append({"uuid": f"s{i}", "name": name, "display": True, "columns": 2})
        for j, chart in enumerate(charts):
            placed_charts.append({"uuid": f"c{i}-{j}", "metricSectionId": f"s{i}", **chart})
    view = {
        "selectedColumns": columns,
        "runsHiddenMode": "SHOW_ALL",
        "orderByKey": "params.`problem`",
        "orderByAsc": True,
        "compareRunSections": headings,
        "compareRunCharts": placed_charts,
    }
    return {
        "mlflow.experimentKind": "custom_model_development",
        VIEW_TAG: shorten_view(json.dumps(view), _MAX_TAG_LENGTH),
    }
