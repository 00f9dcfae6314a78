"""The saved view that makes the MLflow UI open on the comparison. Its format is the UI's own."""

import json
from typing import Any

from tracking.records import Study
from tracking.view.entries import curve_metric, result_metric, safe

# Paul Tol's muted scheme and three of Okabe and Ito's colours: distinct to colour-blind readers.
COLOURS = (
    "#332288", "#E69F00", "#117733", "#CC6677", "#56B4E9", "#882255",
    "#44AA99", "#999933", "#AA4499", "#D55E00", "#777777", "#000000",
)  # fmt: skip
_MOST_PROBLEMS = 30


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
    text = json.dumps(view, separators=(",", ":"))
    if (
        len(text) > 20_000 and sections
    ):  # the limit for a tag; the UI adds plain charts for the rest
        return _tags(columns, dict(list(sections.items())[:-1]))
    return {
        "mlflow.experimentKind": "custom_model_development",
        "mlflow.sharedViewState.study": text,
    }


def study_tags(study: Study) -> dict[str, str]:
    swept = {k: v for cell in study.cells for k, v in cell.swept.items() if k != "algorithm"}
    numeric = [
        k for k, v in swept.items() if isinstance(v, int | float) and not isinstance(v, bool)
    ]
    params = ["label", "problem", "dim", *(safe(f"algorithm.{name}") for name in swept)]
    columns = [f"params.`{name}`" for name in params]
    columns += [f"metrics.`{name}`" for name in ("mean", "std", "min", "median", "max", "runs")]
    sections = {}
    for cell in list({cell.instance: cell for cell in study.cells}.values())[:_MOST_PROBLEMS]:
        scale = "log" if cell.measure == "error" else "linear"
        # Left to itself, the UI would smooth the curves.
        curve = {"type": "LINE", "metricKey": curve_metric(cell), "lineSmoothness": 0}
        bars = {"type": "BAR", "metricKey": result_metric(cell)}
        result = _scatter(numeric[0], result_metric(cell)) if numeric else bars
        sections[safe(cell.instance)] = [curve | {"scaleType": scale, "xAxisKey": "step"}, result]
    return _tags(columns, sections)


def trial_tags(settings: list[str]) -> dict[str, str]:
    columns = [f"params.`{safe(f'algorithm.{name}')}`" for name in settings] + ["metrics.`score`"]
    return _tags(columns, {"Trials": [_scatter(name, "score") for name in settings]})
