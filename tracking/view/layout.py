"""The saved view that makes the MLflow UI open on the comparison. Its format is the UI's own."""

import json
from typing import Any

from tracking.records import Cell, Study, main_sweep
from tracking.view.entries import (
    curve_metric,
    design_params,
    log_error_metric,
    log_metric,
    result_metric,
    safe,
)

# Paul Tol's muted scheme and three of Okabe and Ito's colours: distinct to colour-blind readers.
COLOURS = (
    "#332288", "#E69F00", "#117733", "#CC6677", "#56B4E9", "#882255",
    "#44AA99", "#999933", "#AA4499", "#D55E00", "#777777", "#000000",
)  # fmt: skip
VIEW_TAG = "mlflow.sharedViewState.study"
_MOST_PROBLEMS, _MOST_VARIABLES, _LONGEST_TAG = 50, 12, 20_000


def link(base: str, experiment: str) -> str:
    query = "workflowType=machine_learning&compareRunsMode=CHART&viewStateShareKey=study"
    return f"{base}/#/experiments/{experiment}/runs?{query}"


def _scatter(setting: str, metric: str) -> dict[str, Any]:
    x, y = {"type": "PARAM", "key": safe(f"algorithm.{setting}")}, {"type": "METRIC", "key": metric}
    return {"type": "SCATTER", "xaxis": x, "yaxis": y}


def _tags(columns: list[str], sections: dict[str, list[dict[str, Any]]]) -> dict[str, str]:
    view = {
        "selectedColumns": columns,
        "runsHiddenMode": "SHOW_ALL",
        "orderByKey": "params.`problem`",
        "orderByAsc": True,
        "compareRunSections": [
            {"uuid": f"s{i}", "name": name, "display": True, "columns": 2}
            for i, name in enumerate(sections)
        ],
        "compareRunCharts": [
            {"uuid": f"c{i}-{j}", "metricSectionId": f"s{i}", **chart}
            for i, charts in enumerate(sections.values())
            for j, chart in enumerate(charts)
        ],
    }
    kind = {"mlflow.experimentKind": "custom_model_development"}
    return kind | {VIEW_TAG: shortened(json.dumps(view), _LONGEST_TAG)}


def shortened(text: str, most: int) -> str:
    """A view without its last sections, if it is too long. The UI adds plain charts for those."""
    view = json.loads(text)
    while (
        len(text := json.dumps(view, separators=(",", ":"))) > most and view["compareRunSections"]
    ):
        last = view["compareRunSections"].pop()["uuid"]
        view["compareRunCharts"] = [
            c for c in view["compareRunCharts"] if c["metricSectionId"] != last
        ]
    return text


def _charts(cell: Cell, sweep: tuple[str, bool] | None) -> list[dict[str, Any]]:
    # Left to itself, the UI would smooth the curves.
    curve = {"type": "LINE", "metricKey": curve_metric(cell), "lineSmoothness": 0}
    curve |= {"scaleType": "log" if cell.measure == "error" else "linear", "xAxisKey": "step"}
    result = log_error_metric(cell) if cell.measure == "error" else result_metric(cell)
    # A deleted chart keeps the UI from adding its own for that metric.
    hidden = [
        {"type": "BAR", "metricKey": metric, "deleted": True, "isGenerated": True}
        for metric in dict.fromkeys([result, result_metric(cell)])
    ]
    if sweep is None:
        return [curve, {"type": "BAR", "metricKey": result}, *hidden[1:]]
    scatter = _scatter(sweep[0], result)
    if sweep[1]:
        scatter["xaxis"] = {"type": "METRIC", "key": log_metric(sweep[0])}
    return [curve, scatter, *hidden]


def study_tags(study: Study) -> dict[str, str]:
    swept = dict.fromkeys(key for cell in study.cells for key in cell.swept)
    params = ["label", "problem", "dim", *(safe(f"algorithm.{name}") for name in swept)]
    leading = ["rank"] + ["log10 error"] * any(cell.measure == "error" for cell in study.cells)
    leading += ["feasible_share"] * any(cell.is_constrained for cell in study.cells)
    # An error's exponent would be cut off, so only values have their statistics shown.
    has_values = any(cell.measure != "error" for cell in study.cells)
    metrics = leading + ["mean", "std", "min", "median", "max"] * has_values
    columns = [f"metrics.`{name}`" for name in metrics] + [f"params.`{name}`" for name in params]
    designs = dict.fromkeys(name for cell in study.cells for name in design_params(cell))
    columns += [f"params.`{name}`" for name in list(designs)[:_MOST_VARIABLES]]
    problems = list({cell.instance: cell for cell in study.cells}.values())[:_MOST_PROBLEMS]
    sweep = main_sweep(study.cells)
    return _tags(columns, {safe(cell.instance): _charts(cell, sweep) for cell in problems})


def trial_tags(settings: list[str]) -> dict[str, str]:
    columns = [f"params.`{safe(f'algorithm.{name}')}`" for name in settings] + ["metrics.`score`"]
    return _tags(columns, {"Trials": [_scatter(name, "score") for name in settings]})
