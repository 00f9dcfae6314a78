"""Write a view in the format in which MLflow's UI saves one.

The format is internal to the UI, so browser tests check it on the oldest and the newest MLflow.
"""

import base64
import json
import zlib
from collections.abc import Iterable
from typing import Any, Literal

VIEW_TAG = "mlflow.sharedViewState.study"
LOADED_RUNS = 100  # the UI loads so many MLflow runs until a user asks for more

_MAX_TAG_LENGTH = 5000  # of MLflow 3.10; later versions take more
_COMPRESSED = "deflate;"  # the prefix of a view that is compressed, and then in base 64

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
    return {VIEW_TAG: _as_json(view)}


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


def fit_in_tag(view_json: str) -> str:
    """Return a view in a form that any server takes: as it is, compressed, or also shortened.

    The UI adds its default charts in place of the sections that are dropped.
    """
    view = json.loads(view_json)
    tag = view_json
    while len(tag) > _MAX_TAG_LENGTH:
        if tag.startswith(_COMPRESSED):
            _shorten(view)
        tag = _COMPRESSED + base64.b64encode(zlib.compress(_as_json(view).encode(), 9)).decode()
    return tag


def read_tag(tag: str) -> str:
    """Return the JSON of the view that a tag holds."""
    if not tag.startswith(_COMPRESSED):
        return tag
    return zlib.decompress(base64.b64decode(tag.removeprefix(_COMPRESSED))).decode()


def _shorten(view: dict[str, Any]) -> None:
    """Drop a view's last section or its last column, whichever it has more of."""
    sections = view.get("compareRunSections", [])
    if len(sections) > len(view["selectedColumns"]):
        dropped = sections.pop()["uuid"]
        charts = view["compareRunCharts"]
        view["compareRunCharts"] = [c for c in charts if c["metricSectionId"] != dropped]
    else:
        view["selectedColumns"].pop()
        del view["columnWidths"][view["columnOrder"].pop()]


def _as_json(view: dict[str, Any]) -> str:
    return json.dumps(view, separators=(",", ":"))
