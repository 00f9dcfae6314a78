"""Drawing a grid of small plots, or one for a journal's column, in styles that need no colour."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ft2font import LoadFlags
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from tracking.view.layout import COLOURS

MOST_PANELS = 60
COLUMN_WIDTH = 3.25  # inches, or 83 mm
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
    plain = FuncFormatter(lambda value, _: tick_text(value, log))
    axis.set_major_formatter(FuncFormatter(short) if which == "x" else plain)


def tick_text(value: float, log: bool, digits: int = 10) -> str:
    if log:
        return f"{value:.0E}"
    return (
        f"{0.0 if abs(value) < 1e-300 else value:.{digits}G}"
        if abs(value) < 1e6
        else f"{value:.6G}"
    )


def _labelled_ticks(axis: Axis) -> list[str]:
    low, high = sorted(axis.get_view_interval())
    ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
    return list(dict.fromkeys(axis.get_major_formatter().format_ticks(ticks)))


def _widen_to_two_ticks(axes: Axes) -> None:
    for axis, set_limits in ((axes.xaxis, axes.set_xlim), (axes.yaxis, axes.set_ylim)):
        if isinstance(axis.get_major_locator(), FixedLocator) or len(_labelled_ticks(axis)) > 1:
            continue
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log":
            first = 10.0 ** math.floor(math.log10(low))
            set_limits(0.95 * first, 1.05 * max(10.0 ** math.ceil(math.log10(high)), 10 * first))
        else:
            margin = max(high - low, 1e-4 * abs(high))
            set_limits(low - margin, high + margin)


def line(axes: Axes, x: Any, y: Any, style: dict[str, Any], log: bool = False) -> None:
    """With a few markers, spread evenly along x."""
    if len(x):
        places = (np.geomspace(x[0], x[-1], 6) if log else np.linspace(0, x[-1], 6))[1:]
        marked = np.searchsorted(x, places).clip(max=len(x) - 1)
        axes.plot(x, y, markevery=sorted(set(marked.tolist())), **style)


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
        _widen_to_two_ticks(axes)
        axes.set_xlabel(x_label)
        axes.xaxis.set_label_coords(0.5, -0.25 / (pitch - 0.75))
    _add_legend(figure, legend, ncols=per_line, handlelength=3)
    return figure


def _add_legend(figure: Figure, legend: Mapping[str, dict[str, Any]], **layout: Any) -> None:
    if legend:
        handles = [Line2D([], [], **style) for style in legend.values()]
        # A label that starts with an underscore would be left out.
        labels = [f" {name}" for name in legend]
        figure.legend(handles, labels, loc="upper center", frameon=False, **layout)


def _inches(text: str, size: float) -> float:
    font = get_font(findfont(FontProperties()))
    font.set_size(size, 72)
    font.set_text(text, 0.0, flags=LoadFlags.NO_HINTING)
    return font.get_width_height()[0] / 64 / 72


def column(
    draw: Callable[[Axes], None], legend: Mapping[str, dict[str, Any]], x_label: str
) -> Figure:
    """To be printed at its own size, where no type is under 7 pt. Long names are wrapped."""
    wrapped = {"\n ".join(textwrap.wrap(name, 34)): style for name, style in legend.items()}
    lines = [text for name in wrapped for text in f" {name}".split("\n")]
    entry = 0.42 + max((_inches(text, 7) for text in lines), default=0)
    per_line = max(1, min(int((COLUMN_WIDTH - 0.05) / entry), len(wrapped)))
    tallest = max((name.count("\n") + 1 for name in wrapped), default=0)
    top = 0.16 + math.ceil(len(wrapped) / per_line) * (0.03 + 0.115 * tallest)
    figure = Figure(figsize=(COLUMN_WIDTH, height := top + 2.15))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.tick_params(labelsize=7)
    draw(axes)
    _widen_to_two_ticks(axes)
    axes.set_xlabel(x_label)
    left = 0.33 + max((_inches(text, 7) for text in _labelled_ticks(axes.yaxis)), default=0)
    axes.set_position(
        (left / COLUMN_WIDTH, 0.4 / height, 0.95 - left / COLUMN_WIDTH, 1.75 / height)
    )
    spacing = {"handlelength": 2.6, "handletextpad": 0.2, "columnspacing": 1.0, "labelspacing": 0.3}
    _add_legend(figure, wrapped, ncols=per_line, fontsize=7, borderaxespad=0.2, **spacing)
    return figure
