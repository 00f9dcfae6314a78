"""The figures of a sweep: the result against one setting, and heat maps over two."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import NullLocator

from de_core.jit import Matrix
from experiments.analysis.comparison import Comparison
from experiments.analysis.results import Sample, round_for_comparison
from experiments.report import names
from experiments.report.curves import values_to_draw
from experiments.report.plotting import (
    MAX_LINE_STYLES,
    SMALL_FONT_SIZE,
    LineStyles,
    Plot,
    format_tick,
    line_styles,
    panel_grid,
    set_scale,
    spans_decades,
)
from tracking.records import (
    ERROR_FLOOR,
    as_text,
    is_number,
    main_sweep,
    shown_statistics,
    statistics,
)

_MAX_HEAT_MAPS = 4
_MAX_TICKS = 6  # on an axis of a heat map


def sweep_plot(samples: list[Sample], in_print: Callable[[str], str]) -> Plot | None:
    """Return the figure of the final results against the main swept setting, if there is one.

    It has a panel for each problem, and a line for each choice of the other settings.
    """
    sweep = main_sweep(sample.cell for sample in samples)
    if not sweep:
        return None
    key, is_log = sweep
    panels: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    for sample in samples:
        if is_number(sample.cell.swept_settings.get(key)):
            line_name = names.variant_in_print(sample.cell, without_setting=key)
            panels[in_print(sample.cell.problem_label)][line_name].append(sample)
    line_names = list(dict.fromkeys(name for lines in panels.values() for name in lines))
    styles = line_styles(line_names[:MAX_LINE_STYLES])

    draw = partial(_draw_sweep, key=key, is_log=is_log, styles=styles)
    legend = {name: style | {"linestyle": "-"} for name, style in styles.items()}
    setting = names.setting_in_print(key)
    note = "Solid: the mean of the final results. Dotted: the best run."
    figure = panel_grid(panels, draw, legend, setting)
    return Plot("sweep", f"The result against {setting}", note, figure)


def _draw_sweep(
    axes: Axes, lines: dict[str, list[Sample]], key: str, is_log: bool, styles: LineStyles
) -> None:
    drawn_values: list[float] = []
    for name, samples in lines.items():
        if name not in styles:
            continue
        samples = sorted(samples, key=lambda sample: sample.cell.swept_settings[key])
        x = [sample.cell.swept_settings[key] for sample in samples]
        summaries = [statistics(sample.at()) for sample in samples]
        means = values_to_draw(samples[0], [summary["mean"] for summary in summaries])
        bests = values_to_draw(samples[0], [summary["best"] for summary in summaries])
        [mean_line] = axes.plot(x, means, **styles[name])
        [best_line] = axes.plot(x, bests, **styles[name])
        mean_line.set(linestyle="-")
        best_line.set(linestyle=":", markerfacecolor="white")
        axes.set_ylabel(samples[0].cell.shown_quantity)
        drawn_values += [*means, *bests]
    set_scale(axes, "x", is_log)
    set_scale(axes, "y", spans_decades(drawn_values))
    low, high = axes.get_ylim()
    if high - low < 1e-7 * abs(high):  # do not magnify mere rounding errors
        axes.set_ylim(low - 0.01 * abs(low), high + 0.01 * abs(high))


@dataclass(frozen=True)
class _SweptSetting:
    """A setting along one axis of a heat map."""

    key: str
    levels: list[str]  # its values, as text

    @classmethod
    def from_samples(cls, key: str, samples: list[Sample]) -> "_SweptSetting":
        """Collect the setting's values. Numbers are sorted, and others keep the study's order."""
        values = [sample.cell.swept_settings[key] for sample in samples]
        distinct = list({as_text(value): value for value in values}.values())
        if all(map(is_number, distinct)):
            distinct.sort()
        return cls(key, list(map(as_text, distinct)))

    def index_of(self, sample: Sample) -> int:
        return self.levels.index(as_text(sample.cell.swept_settings[self.key]))


@dataclass(frozen=True)
class _HeatMapPanel:
    values: Matrix  # a row for each level of the y setting, a column for each of the x setting
    quantity: str
    sign: int  # 1 if lower is better, -1 if higher is


def heat_maps(comparison: Comparison, in_print: Callable[[str], str]) -> Iterator[Plot]:
    """Yield a heat map for each of the first algorithms of which just two settings are swept."""
    sweeps = defaultdict(list)
    for on_problem in comparison.by_problem.values():
        for sample in on_problem.values():
            if len(sample.cell.swept_settings) == 2:
                sweeps[sample.cell.label, *sample.cell.swept_settings].append(sample)
    for number, samples in enumerate(list(sweeps.values())[:_MAX_HEAT_MAPS], 1):
        x, y = (_SweptSetting.from_samples(key, samples) for key in samples[0].cell.swept_settings)
        x_name = names.setting_in_print(x.key)
        y_name = names.setting_in_print(y.key)
        panels = _heat_map_panels(comparison, samples, x, y, in_print)
        yield Plot(
            name="heat_map" if number == 1 else f"heat_map_{number}",
            title=f"{names.label_in_print(samples[0].cell)} over {x_name} and {y_name}",
            note="Darker is better, and a star marks the best. White has no finite mean.",
            figure=panel_grid(panels, partial(_draw_heat_map, x=x, y=y), {}, x_name),
            keeps_white=True,
        )


def _heat_map_panels(
    comparison: Comparison,
    samples: list[Sample],
    x: _SweptSetting,
    y: _SweptSetting,
    in_print: Callable[[str], str],
) -> dict[str, _HeatMapPanel]:
    """Return, by title, a panel of mean ranks if there are several problems, and one for each."""
    panels: dict[str, _HeatMapPanel] = {}

    def record(title: str, sample: Sample, value: float, quantity: str, sign: int) -> None:
        if title not in panels:
            empty = np.full((len(y.levels), len(x.levels)), np.nan)
            panels[title] = _HeatMapPanel(empty, quantity, sign)
        panels[title].values[y.index_of(sample), x.index_of(sample)] = value

    for sample in samples:
        cell = sample.cell
        if len(comparison.complete_problems) > 1 and cell.variant in comparison.mean_ranks:
            record("all problems", sample, comparison.mean_ranks[cell.variant], "mean rank", 1)
        mean = float(shown_statistics(cell, round_for_comparison(sample.at()))["mean"])
        if cell.shown_quantity == "error":
            mean = max(mean, ERROR_FLOOR)
        record(in_print(cell.problem_label), sample, mean, f"mean {cell.shown_quantity}", cell.sign)
    return panels


def _draw_heat_map(axes: Axes, panel: _HeatMapPanel, x: _SweptSetting, y: _SweptSetting) -> None:
    rounded = round_for_comparison(panel.values.ravel()).reshape(panel.values.shape)
    values = np.ma.masked_invalid(rounded)
    is_log = spans_decades(values.compressed())
    colour_map = "viridis" if panel.sign > 0 else "viridis_r"
    mesh = axes.pcolormesh(values, cmap=colour_map, norm=LogNorm() if is_log else Normalize())
    if values.count():
        costs = panel.sign * values
        best_rows, best_columns = np.nonzero(costs == costs.min())
        axes.plot(best_columns + 0.5, best_rows + 0.5, "w*", markersize=7, markeredgewidth=0)

    for axis, levels in ((axes.xaxis, x.levels), (axes.yaxis, y.levels)):
        step = math.ceil(len(levels) / _MAX_TICKS)
        labels = [level[:9] for level in levels[::step]]
        axis.set_ticks(np.arange(len(levels))[::step] + 0.5, labels)
    axes.tick_params(labelsize=SMALL_FONT_SIZE)
    axes.set_ylabel(names.setting_in_print(y.key))

    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, 0.68 * width, height))  # makes room for the colour bar
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.ax.yaxis.set_major_formatter(lambda value, _: format_tick(value, is_log, digits=5))
    bar.ax.yaxis.set_minor_locator(NullLocator())
    bar.ax.tick_params(labelsize=SMALL_FONT_SIZE)
    axes.set_title(f"{axes.get_title()}: {panel.quantity}")
