"""The figure of a sweep over two settings."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import NullLocator

from experiments.analysis.comparison import Comparison
from experiments.analysis.results import FLOOR, Sample, comparable
from experiments.report import names
from experiments.report.panels import Plot, grid, spans_decades, tick_text
from tracking.records import as_text, is_number, shown_statistics

_MOST_MAPS, _MOST_TICKS = 4, 6


def heat_maps(c: Comparison, printed: names.Names) -> Iterator[Plot]:
    """One for each algorithm of which just two settings are swept."""
    by_label = defaultdict(list)
    for found in c.on.values():
        for sample in (sample for sample in found.values() if len(sample.cell.swept) == 2):
            by_label[sample.cell.label, *sample.cell.swept].append(sample)
    for number, ((_, *keys), samples) in enumerate(list(by_label.items())[:_MOST_MAPS], 1):
        yield _heat_map(c, samples, keys, printed, f"_{number}" if number > 1 else "")


def _levels(samples: list[Sample], key: str) -> list[str]:
    values = list({as_text(s.cell.swept[key]): s.cell.swept[key] for s in samples}.values())
    return list(map(as_text, sorted(values) if all(map(is_number, values)) else values))


def _heat_map(
    c: Comparison, samples: list[Sample], keys: list[str], printed: names.Names, suffix: str
) -> Plot:
    across, up = (_levels(samples, key) for key in keys)
    panels: dict[str, tuple[Any, str, int]] = {}
    for s in samples:
        at = up.index(as_text(s.cell.swept[keys[1]])), across.index(as_text(s.cell.swept[keys[0]]))
        mean = float(shown_statistics(s.cell, comparable(s.at(), None))["mean"])
        entries = {printed(s.cell.instance): (mean, f"mean {s.cell.shows}", s.cell.sign)}
        if len(c.complete) > 1 and s.cell.variant in c.rank:
            entries = {"all problems": (c.rank[s.cell.variant], "mean rank", 1)} | entries
        for title, (value, what, sign) in entries.items():
            empty = np.full((len(up), len(across)), np.nan), what, sign
            panels.setdefault(title, empty)[0][at] = max(value, FLOOR) if "error" in what else value

    def draw(axes: Axes, panel: tuple[Any, str, int]) -> None:
        values, what, sign = panel
        values = np.ma.masked_invalid(comparable(values.ravel(), None).reshape(values.shape))
        norm = LogNorm() if spans_decades(values.compressed()) else Normalize()
        mesh = axes.pcolormesh(values, cmap="viridis" if sign > 0 else "viridis_r", norm=norm)
        if values.count():
            rows, columns = np.nonzero(sign * values == (sign * values).min())
            axes.plot(columns + 0.5, rows + 0.5, "w*", markersize=7, markeredgewidth=0)
        for axis, levels in ((axes.xaxis, across), (axes.yaxis, up)):
            step = -(-len(levels) // _MOST_TICKS)
            axis.set_ticks(np.arange(len(levels))[::step] + 0.5, [v[:9] for v in levels[::step]])
        axes.tick_params(labelsize=7)
        axes.set_ylabel(names.setting(keys[1]))
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left, bottom, 0.68 * width, height))
        bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
        bar.ax.yaxis.set_major_formatter(
            lambda value, _: tick_text(value, isinstance(norm, LogNorm), 5)
        )
        bar.ax.yaxis.set_minor_locator(NullLocator())
        bar.ax.tick_params(labelsize=7)
        axes.set_title(f"{axes.get_title()}: {what}")

    title = f"{names.label_in_print(samples[0].cell)} over {' and '.join(map(names.setting, keys))}"
    note = "Darker is better, and a star marks the best. White has no finite mean."
    return Plot(f"heat_map{suffix}", title, note, grid(panels, draw, {}, names.setting(keys[0])))
