"""Write a view in the format in which MLflow's UI saves one.

The format is internal to the UI, so browser tests check it on the oldest and the newest MLflow.
"""

import json
from collections.abc import Iterable
from typing import Literal

VIEW_TAG = "mlflow.sharedViewState.study"
LOADED_RUNS = 100  # the UI loads so many MLflow runs until a user asks for more

_MAX_TAG_LENGTH = 20_000

# MLflow 3.10 crashes on a view that lacks one of its fields.
_DEFAULT_FIELDS: dict[str, object] = {
    "searchFilter": "",
    "startTime": "ALL",
    "lifecycleFilter": "Active",
    "datasetsFilter": [],
    "modelVersionFilter": "All Runs",
    "runsExpanded": {},
    "runsPinned": [],
    "runsHidden": [],
    "runsVisibilityMap": {},
    "groupBy": None,
    "groupsExpanded": {},
    "autoRefreshEnabled": True,
    "hideEmptyCharts": True,
    "globalLineChartConfig": {"xAxisKey": "step", "lineSmoothness": 0},
}

Chart = dict[str, object]


def metric_column(name: str) -> str:
    """Return the UI's name for the column of a metric."""
    return f"metrics.`{name}`"


def param_column(name: str) -> str:
    """Return the UI's name for the column of a param."""
    return f"params.`{name}`"


def line_chart(metric: str) -> Chart:
    """Return a chart of a metric against its step. By default the UI smooths the curves."""
    return {"type": "LINE", "metricKey": metric, "xAxisKey": "step", "lineSmoothness": 0}


def bar_chart(metric: str) -> Chart:
    """Return a chart with a bar for the latest value of a metric in each run."""
    return {"type": "BAR", "metricKey": metric}


def scatter_chart(x_kind: Literal["METRIC", "PARAM"], x_name: str, metric: str) -> Chart:
    """Return a chart of a metric against another metric or a param."""
    x_axis = {"type": x_kind, "key": x_name}
    return {"type": "SCATTER", "xaxis": x_axis, "yaxis": {"type": "METRIC", "key": metric}}


def hidden_chart(metric: str) -> Chart:
    """Return a chart marked as deleted, which keeps the UI from adding its own for the metric."""
    return {"type": "BAR", "metricKey": metric, "deleted": True, "isGenerated": True}


def view_tags(
    columns: list[str],
    order: str | None,
    sections: dict[str, list[Chart]] | None = None,
    hidden_metrics: Iterable[str] = (),
    chart_filter: str = "",
    drawn: str = "SHOW_ALL",
) -> dict[str, str]:
    """Return the experiment tags that hold a view.

    Args:
        columns: The columns of the table.
        order: The column to sort by, rising, or None to put the latest run first.
        sections: The charts under each title. By default the UI makes its own.
        hidden_metrics: The metrics for which the UI is to add no chart to these sections.
        chart_filter: A regular expression. Only charts with a metric that matches it are shown.
        drawn: Which of the loaded runs the charts draw.
    """
    view = _DEFAULT_FIELDS | {
        "selectedColumns": columns,
        "columnOrder": columns,  # this and the widths are lost on older versions of the UI
        "columnWidths": {column: _column_width(column) for column in columns},
        "orderByKey": order or "attributes.start_time",
        "orderByAsc": order is not None,
        "runsHiddenMode": drawn,
        "chartsSearchFilter": chart_filter,
    }
    if sections:
        view |= _place_charts(sections, list(map(hidden_chart, hidden_metrics)))
    return {VIEW_TAG: shorten_view(json.dumps(view), _MAX_TAG_LENGTH)}


def _column_width(column: str) -> int:
    """Return the width in pixels that a column's title needs, or a variable's exact value."""
    name = column.partition(".")[2].strip("`")
    least = 200 if name.startswith("best.") else 100
    return min(max(least, 7 * len(name) + 35), 400)


def _place_charts(sections: dict[str, list[Chart]], hidden: list[Chart]) -> dict[str, object]:
    """Return the fields of a view that hold its sections and their charts."""
    headings = []
    placed = []
    for i, (title, charts) in enumerate(sections.items()):
        headings.append({"uuid": f"s{i}", "name": title, "display": True, "columns": 2})
        for j, chart in enumerate(charts + hidden if i == 0 else charts):
            placed.append({"uuid": f"c{i}-{j}", "metricSectionId": f"s{i}", **chart})
    return {
        "compareRunSections": headings,
        "compareRunCharts": placed,
        "isAccordionReordered": True,  # or else the UI sorts the sections by their titles
    }


def shorten_view(view_json: str, max_length: int) -> str:
    """Return a view as compact JSON, with parts dropped until it fits `max_length`.

    The columns' order and widths go first, and then the last sections. The UI adds its default
    charts in place of the dropped ones.
    """
    view = json.loads(view_json)
    while len(compact := json.dumps(view, separators=(",", ":"))) > max_length:
        if view["columnOrder"]:
            view |= {"columnOrder": [], "columnWidths": {}}
        elif view.get("compareRunSections"):
            dropped = view["compareRunSections"].pop()["uuid"]
            charts = view["compareRunCharts"]
            view["compareRunCharts"] = [c for c in charts if c["metricSectionId"] != dropped]
        else:
            break
    return compact
