"""The critical-difference diagram: mean ranks, with bars that join algorithms that tie."""

import textwrap
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from experiments.analysis.ranking import MAX_FULLY_COMPARED, Ranking
from experiments.analysis.significance import ALPHA
from experiments.report.plotting import Plot, text_width

_PHONE_WIDTH = 3.6  # in inches
_PHONE_LABEL_LENGTH = 22  # longer names are wrapped


def critical_difference_plot(ranking: Ranking, in_print: Callable[[str], str]) -> Plot:
    """Return the diagram of the best ranked variants, with a row for each."""
    variants = ranking.order[:MAX_FULLY_COMPARED]
    ranks = [ranking.mean_ranks[variant] for variant in variants]
    bars = tied_ranges(ranking)

    labels = list(map(in_print, variants))

    label_width = 0.3 + 0.068 * max(map(len, variants))  # in inches
    figure = _draw_diagram(labels, ranks, bars, label_width, axis_width=5.7)
    wrapped = [textwrap.fill(label, _PHONE_LABEL_LENGTH) for label in labels]
    lines = [line for label in wrapped for line in label.split("\n")]
    label_width = 0.15 + max(text_width(line, 8) for line in lines) / 72
    axis_width = max(_PHONE_WIDTH - 0.3 - label_width, 1.4)
    phone_figure = _draw_diagram(wrapped, ranks, bars, label_width, axis_width)

    note = (
        "Thick bars join algorithms of which no two differ significantly, by the sign test at "
        f"{ALPHA:.0%} with Holm's correction for all pairs."
    )
    if ranking.has_too_few_problems:
        note += " With so few problems, none can."
    return Plot("critical_difference", "Critical-difference diagram", note, figure, phone_figure)


def _draw_diagram(
    labels: list[str],
    ranks: list[float],
    bars: list[tuple[int, int]],
    label_width: float,
    axis_width: float,
) -> Figure:
    """Return the figure with a row for each label. The widths are in inches."""
    row_height = 0.22 + 0.12 * max(label.count("\n") for label in labels)
    width = label_width + (axis_width + 0.3)
    height = 0.9 + row_height * len(labels) + 0.1 * len(bars)
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes(
        (label_width / width, 0.45 / height, axis_width / width, 1 - 0.55 / height)
    )

    rows = np.arange(len(labels))
    bottom = len(labels) + len(bars) / 2  # the bars lie under the rows, half a row apart
    axes.vlines(ranks, rows, bottom, "#bbbbbb", linewidth=0.7)
    axes.hlines(rows, 1, ranks, "#bbbbbb", linewidth=0.7)
    axes.plot(ranks, rows, "o", color="#332288", markersize=6)
    for index, (first, last) in enumerate(bars):
        y = len(labels) + index / 2
        axes.plot([ranks[first], ranks[last]], [y, y], "k", linewidth=3)
    axes.set_yticks(rows, labels)
    axes.set(ylim=(bottom, -0.7), xlabel="mean rank (lower is better)")
    return figure


def tied_ranges(ranking: Ranking) -> list[tuple[int, int]]:
    """Return the longest ranges of the ranking within which no two variants differ significantly.

    Each is given by the positions of its first and its last variant.
    """
    order = ranking.order[:MAX_FULLY_COMPARED]

    def ties_with_all(variant: str, better_ranked: list[str]) -> bool:
        return all(ranking.corrected_p[other, variant] >= ALPHA for other in better_ranked)

    ranges: list[tuple[int, int]] = []
    for first in range(len(order)):
        last = first
        while last + 1 < len(order) and ties_with_all(order[last + 1], order[first : last + 1]):
            last += 1
        is_within_previous = ranges and last <= ranges[-1][1]
        if last > first and not is_within_previous:
            ranges.append((first, last))
    return ranges
