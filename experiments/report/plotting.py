"""Matplotlib helpers: line styles, axes, a grid of panels, and a figure for a journal's column.

Sizes are in inches. They are computed here, because an automatic layout takes seconds.
"""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ft2font import LoadFlags
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from de_core.jit import Floats, Ints

# Paul Tol's muted scheme and three of Okabe and Ito's colours: distinct to colour-blind readers.
COLOURS = (
    "#332288", "#E69F00", "#117733", "#CC6677", "#56B4E9", "#882255",
    "#44AA99", "#999933", "#AA4499", "#D55E00", "#777777", "#000000",
)  # fmt: skip

MAX_PANELS = 60
MAX_LINE_STYLES = 12  # beyond that, they repeat
SMALL_FONT_SIZE = 7  # in points; the smallest type in a figure for a journal
RC_PARAMS = {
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
_COLUMN_WIDTH = 3.25  # 83 mm
_PANEL_WIDTH = 3.0  # with its margins; a single panel is twice as wide
_LEFT_MARGIN = 0.8
_PANEL_MARGINS = 0.95  # left and right together
_POINTS_PER_INCH = 72
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vPX<>*hp"

LineStyle = dict[str, Any]  # keyword arguments of Matplotlib's Line2D
LineStyles = dict[str, LineStyle]  # by the name in the legend
_Content = TypeVar("_Content")


@dataclass(frozen=True)
class Plot:
    """A figure of a report, with the texts that go with it."""

    name: str  # the stem of its files
    title: str
    note: str
    figure: Figure
    phone_figure: Figure | None = None  # a narrow form, if the figure is wide and no `PanelGrid`
    keeps_white: bool = False  # whether white has a meaning in it, and so stays on a dark page


class Box(NamedTuple):
    """A part of a figure, in points from its top left corner."""

    left: float
    top: float
    width: float
    height: float


class PanelGrid(Figure):
    """A figure with rows of equal panels, under a legend."""

    def __init__(self, columns: int, row_height: float, size: tuple[float, float]) -> None:
        super().__init__(figsize=size)
        self.columns = columns
        self._row_height = row_height

    def panel_boxes(self) -> list[Box]:
        """Return the box of each panel, with its title and its labels."""
        rows = math.ceil(len(self.axes) / self.columns)
        width = _POINTS_PER_INCH * self.get_figwidth() / self.columns
        height = _POINTS_PER_INCH * self._row_height
        top = _POINTS_PER_INCH * self.get_figheight() - rows * height
        places = (divmod(index, self.columns) for index in range(len(self.axes)))
        return [Box(column * width, top + row * height, width, height) for row, column in places]

    def narrow_single_panel(self) -> None:
        """Make the only panel as narrow as one among several, and keep its margins."""
        [axes] = self.axes
        old_width = self.get_figwidth()
        _, bottom, width, height = axes.get_position().bounds
        share = width * old_width / (old_width - _PANEL_MARGINS)  # a colour bar has the rest
        new_width = share * (_PANEL_WIDTH - _PANEL_MARGINS) / _PANEL_WIDTH
        self.set_figwidth(_PANEL_WIDTH)
        axes.set_position((_LEFT_MARGIN / _PANEL_WIDTH, bottom, new_width, height))


def line_styles(names: Iterable[str]) -> LineStyles:
    """Return a style for each name. Markers differ as well as colours, so no colour is needed."""
    return {
        name: {
            "color": COLOURS[index % MAX_LINE_STYLES],
            "linestyle": _DASHES[index % len(_DASHES)],
            "marker": _MARKERS[index % MAX_LINE_STYLES],
        }
        for index, name in enumerate(names)
    }


def draw_line(
    axes: Axes, x: Floats | Ints, y: Floats, style: LineStyle, is_log_x: bool = False
) -> None:
    """Draw a line with a few markers, which are spread evenly along the x axis."""
    if not len(x):
        return
    positions = np.geomspace(x[0], x[-1], 6) if is_log_x else np.linspace(0, x[-1], 6)
    marked = np.searchsorted(x, positions[1:]).clip(max=len(x) - 1)
    axes.plot(x, y, markevery=sorted(set(marked.tolist())), **style)


def spans_decades(values: ArrayLike) -> bool:
    """Tell whether the finite values are positive and far enough apart to need a log scale."""
    values = np.asarray(values)
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > 100 * finite.min())


def set_scale(axes: Axes, which: Literal["x", "y"], is_log: bool) -> None:
    """Give an axis a linear or a log scale, with a few ticks and short labels."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    if is_log:
        axes.set(**{f"{which}scale": "log"})
        axis.set_minor_locator(NullLocator())
    axis.set_major_locator(LogLocator(numticks=6) if is_log else MaxNLocator(4))
    if which == "x":
        axis.set_major_formatter(FuncFormatter(lambda value, _: _format_with_prefix(value)))
    else:
        axis.set_major_formatter(FuncFormatter(lambda value, _: format_tick(value, is_log)))


def format_tick(value: float, is_log: bool, digits: int = 10) -> str:
    """Return the label for a tick on an axis of results."""
    if is_log:
        return f"{value:.0E}"
    if abs(value) < 1e-300:
        return "0"
    return f"{value:.{digits}G}" if abs(value) < 1e6 else f"{value:.6G}"


def _format_with_prefix(value: float) -> str:
    """Return a number with a metric prefix, such as 20k for 20,000."""
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= value < 1e3 * size:
            return f"{value / size:g}{prefix}"
    return f"{value:g}"


def panel_grid(
    panels: Mapping[str, _Content],
    draw: Callable[[Axes, _Content], None],
    legend: LineStyles,
    x_label: str,
) -> PanelGrid:
    """Return a figure with a panel for each item, up to `MAX_PANELS`, under one legend.

    An item's key is the panel's title, and `draw` is called with its value.
    """
    items = list(panels.items())[:MAX_PANELS]
    columns = min(len(items), 3 if len(items) in (5, 6, 9) else 4)
    rows = math.ceil(len(items) / columns)
    row_height = 2.3 if columns > 2 else 2.8
    width = _PANEL_WIDTH * max(columns, 2)

    legend_entry_width = 0.7 + 0.065 * max(map(len, legend), default=1)
    legend_columns = max(1, int(width / legend_entry_width))
    legend_height = 0.15 + 0.19 * math.ceil(len(legend) / legend_columns)
    height = legend_height + row_height * rows

    # The margins around a panel hold its title, its tick labels and its axis labels.
    panel_width = width / columns - _PANEL_MARGINS
    panel_height = row_height - 0.75
    figure = PanelGrid(columns, row_height, (width, height))
    for index, (title, content) in enumerate(items):
        row, column = divmod(index, columns)
        left = column * width / columns + _LEFT_MARGIN
        bottom = (rows - 1 - row) * row_height + 0.45
        axes = figure.add_axes(
            (left / width, bottom / height, panel_width / width, panel_height / height)
        )
        axes.set_title(title if len(title) <= 40 else f"{title[:18]}…{title[-21:]}")
        draw(axes, content)
        _widen_to_two_ticks(axes)
        axes.set_xlabel(x_label)
        axes.xaxis.set_label_coords(0.5, -0.25 / panel_height)
    _add_legend(figure, legend, ncols=legend_columns, handlelength=3)
    return figure


def column_figure(draw: Callable[[Axes], None], legend: LineStyles, x_label: str) -> Figure:
    """Return a figure as wide as a journal's column, under its legend. Long names are wrapped.

    It is meant to be printed at its own size, where no type is under 7 pt.
    """
    legend = {"\n ".join(textwrap.wrap(name, 34)): style for name, style in legend.items()}
    legend_lines = [line for name in legend for line in f" {name}".split("\n")]
    legend_entry_width = 0.42 + _widest_text(legend_lines)
    legend_columns = max(1, min(int((_COLUMN_WIDTH - 0.05) / legend_entry_width), len(legend)))
    legend_rows = math.ceil(len(legend) / legend_columns)
    lines_per_entry = max((name.count("\n") + 1 for name in legend), default=0)
    legend_height = 0.16 + legend_rows * (0.03 + 0.115 * lines_per_entry)
    height = legend_height + 2.15

    figure = Figure(figsize=(_COLUMN_WIDTH, height))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.tick_params(labelsize=SMALL_FONT_SIZE)
    draw(axes)
    _widen_to_two_ticks(axes)
    axes.set_xlabel(x_label)
    # The left margin depends on the tick labels, which are known only after drawing.
    left = (0.33 + _widest_text(_visible_tick_labels(axes.yaxis))) / _COLUMN_WIDTH
    axes.set_position((left, 0.4 / height, 0.95 - left, 1.75 / height))
    _add_legend(
        figure,
        legend,
        ncols=legend_columns,
        fontsize=SMALL_FONT_SIZE,
        borderaxespad=0.2,
        handlelength=2.6,
        handletextpad=0.2,
        columnspacing=1.0,
        labelspacing=0.3,
    )
    return figure


def _add_legend(figure: Figure, legend: LineStyles, **layout: Any) -> None:
    if not legend:
        return
    handles = [Line2D([], [], **style) for style in legend.values()]
    # Without the space, Matplotlib would leave out a label that starts with an underscore.
    labels = [f" {name}" for name in legend]
    figure.legend(handles, labels, loc="upper center", frameon=False, **layout)


def _visible_tick_labels(axis: Axis) -> list[str]:
    """Return the distinct labels of the major ticks within the axis's limits."""
    low, high = sorted(axis.get_view_interval())
    ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
    return list(dict.fromkeys(axis.get_major_formatter().format_ticks(ticks)))


def _widen_to_two_ticks(axes: Axes) -> None:
    """Widen each axis that has fewer than two distinct labels, as its scale cannot be read."""
    for axis, set_limits in ((axes.xaxis, axes.set_xlim), (axes.yaxis, axes.set_ylim)):
        if isinstance(axis.get_major_locator(), FixedLocator):
            continue
        if len(_visible_tick_labels(axis)) > 1:
            continue
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log":
            first_tick = 10.0 ** math.floor(math.log10(low))
            last_tick = max(10.0 ** math.ceil(math.log10(high)), 10 * first_tick)
            set_limits(0.95 * first_tick, 1.05 * last_tick)
        else:
            margin = max(high - low, 1e-4 * abs(high))
            set_limits(low - margin, high + margin)


def _widest_text(texts: list[str]) -> float:
    """Return the width of the widest text in the small font, or 0 if there is none."""
    return max((text_width(text, SMALL_FONT_SIZE) for text in texts), default=0) / _POINTS_PER_INCH


@lru_cache(maxsize=4096)
def text_width(text: str, font_size: float) -> float:
    """Return the width of a text, in points like its size."""
    font = get_font(findfont(FontProperties()))
    font.set_size(font_size, _POINTS_PER_INCH)
    font.set_text(text, 0.0, flags=LoadFlags.NO_HINTING)
    return font.get_width_height()[0] / 64  # it counts 64ths of a point
