"""Drawing a grid of small plots with one legend, in styles that need no colour vision."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from tracking.view.layout import COLOURS

MOST_PANELS = 60
STYLE = {
    "text.parse_math": False,  # a label's dollar signs stay text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "delab",
    "pdf.fonttype": 42,
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
}
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vPX<>*hp"


@dataclass(frozen=True)
class Plot:
    name: str  # of its files
    title: str
    note: str
    figure: Figure


def styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each differs from the others in its marker as well as its colour."""
    return {
        name: {"color": COLOURS[i % 12], "linestyle": _DASHES[i % 4], "marker": _MARKERS[i % 12]}
        for i, name in enumerate(names)
    }


def short(value: float, _: Any = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= value < 1e3 * size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def scale(axes: Axes, which: str, log: bool) -> None:
    axis = getattr(axes, f"{which}axis")
    if log:
        axes.set(**{f"{which}scale": "log"})
        axis.set_minor_locator(NullLocator())
    axis.set_major_locator(LogLocator(numticks=6) if log else MaxNLocator(4))
    plain = FuncFormatter(
        lambda value, _: f"{value:.0e}" if log and value >= 1e4 else f"{value:.8g}"
    )
    axis.set_major_formatter(FuncFormatter(short) if which == "x" else plain)


def spans_decades(values: Any) -> bool:
    finite = np.asarray(values)[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > 100 * finite.min())


def drawable(values: Any) -> Any:
    return np.where(np.abs(values) < 1e150, values, np.nan)


def grid(
    panels: Mapping[str, Any],
    draw: Callable[[Axes, Any], None],
    legend: Mapping[str, dict[str, Any]],
    x_label: str,
) -> Figure:
    """One panel for each item. Sizes are fixed, as an automatic layout takes seconds."""
    items = list(panels.items())[:MOST_PANELS]
    columns = min(len(items), 3 if len(items) in (5, 6, 9) else 4)
    rows, width = math.ceil(len(items) / columns), max(3.0 * columns, 6.0)
    per_line = max(1, int(width / (0.7 + 0.065 * max(map(len, legend), default=1))))
    top, pitch = 0.15 + 0.19 * math.ceil(len(legend) / per_line), 2.3 if columns > 2 else 2.8
    height = top + pitch * rows
    figure = Figure(figsize=(width, height))
    for i, (title, content) in enumerate(items):
        left, bottom = i % columns * width / columns + 0.8, (rows - 1 - i // columns) * pitch + 0.45
        size = (width / columns - 0.95) / width, (pitch - 0.75) / height
        axes = figure.add_axes((left / width, bottom / height, *size))
        axes.set_title(title if len(title) <= 40 else f"{title[:18]}…{title[-21:]}")
        draw(axes, content)
        axes.set_xlabel(x_label)
        axes.xaxis.set_label_coords(0.5, -0.25 / (pitch - 0.75))
    if legend:
        handles = [Line2D([], [], **style) for style in legend.values()]
        # A label that starts with an underscore would be left out.
        labels = [f" {name}" for name in legend]
        figure.legend(
            handles, labels, loc="upper center", ncols=per_line, frameon=False, handlelength=3
        )
    return figure
