"""The report's figures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.analysis.comparison import Comparison
from experiments.analysis.ranking import MOST_COMPARED
from experiments.analysis.results import FLOOR, Sample
from experiments.analysis.significance import ALPHA
from experiments.report import names
from experiments.report.panels import Plot, drawable, grid, line, scale, spans_decades, styles
from experiments.report.verdicts import shown
from tracking.records import as_text, is_number, main_sweep, statistics

_MOST_PROBABILITY_PLOTS = 4


def plots(c: Comparison, printed: names.Names) -> Iterator[Plot]:
    for plot in _plots(c, printed):
        for legend in plot.figure.legends:
            for text in legend.get_texts():
                text.set_text(printed(text.get_text()))
        yield replace(plot, title=printed(plot.title))


def _plots(c: Comparison, printed: names.Names) -> Iterator[Plot]:
    style = styles(shown(c))
    panels: dict[str, list[Sample]] = defaultdict(list)
    for sample in c.samples:
        if sample.cell.variant in style:
            panels[printed(sample.cell.instance)].append(sample)
    if len(c.complete) > 1 and len(c.variants) > 1:
        yield _critical_difference(c, printed)
    yield from _sweep(c, printed)
    if constrained := _having(panels, lambda sample: sample.cell.is_constrained):
        yield _feasibility(constrained, style)
    yield _convergence(panels, style)
    yield _boxes(panels, style)
    if timed := _having(panels, lambda sample: sample.has_target):
        yield _successes(timed, style)
    for name in ("F", "CR"):
        adapting = _having(
            panels, lambda s, name=name: name in s.signals and _moves(s.signals[name])
        )
        if adapting:
            yield _signal(name, adapting, style)
    yield from _probabilities(panels)


def _having(panels: dict[str, list[Sample]], test: Any) -> dict[str, list[Sample]]:
    return {name: kept for name, found in panels.items() if (kept := list(filter(test, found)))}


def _moves(signal: Any) -> bool:
    known = signal[np.isfinite(signal)]
    return len(known) > 1 and np.ptp(known) > 1e-4


def _used(panels: dict[str, list[Sample]], style: dict[str, Any]) -> dict[str, Any]:
    used = {sample.cell.variant for found in panels.values() for sample in found}
    return {name: look for name, look in style.items() if name in used}


def _floored(sample: Sample, values: Any) -> Any:
    """As they are drawn, in the user's sign."""
    is_error = sample.cell.measure == "error"
    return drawable(np.maximum(values, FLOOR) if is_error else sample.cell.sign * np.array(values))


def _while_running(sample: Sample) -> Any:
    """Which of its counts some run has come to, within the budget."""
    return sample.counts <= min(sample.spent.max(), sample.cell.spec["budget"])


def convergence_note(samples: list[Sample]) -> str:
    note = "The median of the best so far, and its quartiles."
    if any(sample.cell.measure == "error" for sample in samples):
        note += f" Errors stop at {FLOOR:g}."
    if any(sample.cell.is_constrained for sample in samples):
        note += " A curve begins once most of its runs are feasible."
    return note


def has_curves(samples: list[Sample]) -> bool:
    return any(np.isfinite(_floored(s, s.quartiles[1])).any() for s in samples)


def draw_convergence(axes: Axes, samples: list[Sample], style: dict[str, Any]) -> None:
    if not has_curves(samples):
        axes.text(0.5, 0.5, "no median is finite", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    late = []
    end = max(s.counts[_while_running(s)].max(initial=0) for s in samples)
    for s in samples:
        kept, look = _while_running(s), style[s.cell.variant]
        counts, (low, median, high) = s.counts[kept], (_floored(s, q[kept]) for q in s.quartiles)
        axes.fill_between(counts, low, high, color=look["color"], alpha=0.12, linewidth=0)
        line(axes, counts, median, look)
        late += [curve[counts >= min(end / 50, counts.max(initial=0))] for curve in (low, high)]
    values = np.concatenate(late)
    values = values[np.isfinite(values)]
    log = spans_decades(values)
    scale(axes, "y", log)
    scale(axes, "x", False)
    if len(values) and not log and np.ptp(values) > 1e-9 * np.abs(values).max():
        # The first evaluations are far worse than the rest, and would flatten it.
        axes.set_ylim(values.min() - 0.05 * np.ptp(values), values.max() + 0.05 * np.ptp(values))
    axes.set_ylabel(samples[0].cell.shows)


def _convergence(panels: dict[str, list[Sample]], style: dict[str, Any]) -> Plot:
    figure = grid(panels, partial(draw_convergence, style=style), style, "evaluations")
    note = convergence_note([sample for samples in panels.values() for sample in samples])
    return Plot("convergence", "Convergence", note, figure)


def _feasibility(panels: dict[str, list[Sample]], style: dict[str, Any]) -> Plot:
    def draw(axes: Axes, samples: list[Sample]) -> None:
        for s in samples:
            axes.step(
                s.counts,
                np.asarray(s.feasible),
                where="post",
                markevery=10,
                **style[s.cell.variant],
            )
        scale(axes, "x", True)
        axes.set(ylim=(-0.03, 1.03), ylabel="share of runs")

    note = "The share of runs that have found a feasible point. In the other figures, an "
    note += "infeasible run ranks last and is not drawn."
    figure = grid(panels, draw, _used(panels, style), "evaluations")
    return Plot("feasibility", "Feasibility", note, figure)


def _boxes(panels: dict[str, list[Sample]], style: dict[str, Any]) -> Plot:
    numbers = {name: i for i, name in enumerate(style, 1)}

    def draw(axes: Axes, samples: list[Sample]) -> None:
        found = [statistics(s.at()) for s in samples]
        x = [numbers[s.cell.variant] for s in samples]
        best, q1, median, q3, worst = (
            [float(_floored(s, figures[name])) for s, figures in zip(samples, found, strict=True)]
            for name in ("best", "q1", "median", "q3", "worst")
        )
        colours = [style[s.cell.variant]["color"] for s in samples]
        axes.vlines(x, best, worst, colours, linewidth=1)
        axes.vlines(x, q1, q3, colours, linewidth=8, alpha=0.6)
        axes.plot(x, median, "k_", markersize=9)
        scale(axes, "y", spans_decades(best + worst))
        axes.set(xticks=list(numbers.values()), xlim=(0.4, len(numbers) + 0.6))
        axes.set_ylabel(samples[0].cell.shows)

    legend = {f"{numbers[n]}: {n}": {"color": s["color"], "linewidth": 6} for n, s in style.items()}
    note = "Final results: the median, the quartiles, and whiskers to the best and the worst."
    return Plot("boxes", "Box plots", note, grid(panels, draw, legend, "algorithm"))


def _successes(panels: dict[str, list[Sample]], style: dict[str, Any]) -> Plot:
    def draw(axes: Axes, samples: list[Sample]) -> None:
        budget = samples[0].cell.spec["budget"]
        first = min(min(sample.reached.min() for sample in samples), budget / 10)
        for s in samples:
            times = np.sort(s.successes)
            shares = np.arange(len(times) + 1) / len(s.runs)
            x, y = [first, *times, budget], [*shares, shares[-1]]
            axes.step(x, y, where="post", markevery=max(1, len(x) // 4), **style[s.cell.variant])
        scale(axes, "x", True)
        axes.set(ylim=(-0.03, 1.03), ylabel="share of runs")

    figure = grid(panels, draw, _used(panels, style), "evaluations")
    return Plot("successes", "Successes", "The share of runs that have reached the target.", figure)


def _signal(name: str, panels: dict[str, list[Sample]], style: dict[str, Any]) -> Plot:
    def draw(axes: Axes, samples: list[Sample]) -> None:
        for sample in samples:
            kept = _while_running(sample)
            line(axes, sample.counts[kept], sample.signals[name][kept], style[sample.cell.variant])
        scale(axes, "x", False)
        axes.set(ylabel=name, yticks=[0, 0.5, 1])

    figure = grid(panels, draw, _used(panels, style), "evaluations")
    return Plot(
        name, f"{name} over time", "The mean over a generation's trials and over the runs.", figure
    )


def _probabilities(panels: dict[str, list[Sample]]) -> Iterator[Plot]:
    by_variant: dict[str, dict[str, Sample]] = defaultdict(dict)
    for name, samples in panels.items():
        for s in samples:
            if any(
                _moves(signal[-10:]) for key, signal in s.signals.items() if key.startswith("P(")
            ):
                by_variant[s.cell.variant][name] = s
    for i, (variant, found) in enumerate(list(by_variant.items())[:_MOST_PROBABILITY_PLOTS], 1):
        style = styles(key for key in next(iter(found.values())).signals if key.startswith("P("))

        def draw(axes: Axes, sample: Sample, style: dict[str, Any] = style) -> None:
            for key, look in style.items():
                kept = _while_running(sample)
                line(axes, sample.counts[kept], sample.signals[key][kept], look)
            scale(axes, "x", False)
            axes.set(ylabel="probability", yticks=[0, 0.5, 1])

        title, figure = (
            f"Strategy probabilities of {variant}",
            grid(found, draw, style, "evaluations"),
        )
        yield Plot(f"probabilities_{i}", title, "The mean over the runs.", figure)


def _sweep(c: Comparison, printed: names.Names) -> Iterator[Plot]:
    if not (sweep := main_sweep(sample.cell for sample in c.samples)):
        return
    key, log = sweep
    panels: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    for s in (s for s in c.samples if is_number(s.cell.swept.get(key))):
        rest = [f"{names.setting(k)}={as_text(v)}" for k, v in s.cell.swept.items() if k != key]
        panels[printed(s.cell.instance)][" ".join([names.label_in_print(s.cell), *rest])].append(s)
    style = styles(list(dict.fromkeys(name for lines in panels.values() for name in lines))[:12])

    def draw(axes: Axes, lines: dict[str, list[Sample]]) -> None:
        drawn = [np.empty(0)]
        for name in (name for name in lines if name in style):
            samples = sorted(lines[name], key=lambda s: s.cell.swept[key])
            x, found = [s.cell.swept[key] for s in samples], [statistics(s.at()) for s in samples]
            mean, best = (
                _floored(samples[0], [f[what] for f in found]) for what in ("mean", "best")
            )
            axes.plot(x, mean, **style[name])[0].set(linestyle="-")
            axes.plot(x, best, **style[name])[0].set(linestyle=":", markerfacecolor="white")
            axes.set_ylabel(samples[0].cell.shows)
            drawn += [mean, best]
        scale(axes, "x", log)
        scale(axes, "y", spans_decades(np.concatenate(drawn)))
        low, high = axes.get_ylim()
        if high - low < 1e-7 * abs(high):  # mere rounding
            axes.set_ylim(low - 0.01 * abs(low), high + 0.01 * abs(high))

    legend = {name: look | {"linestyle": "-"} for name, look in style.items()}
    note = "Solid: the mean of the final results. Dotted: the best run."
    shown_key = names.setting(key)
    yield Plot(
        "sweep", f"The result against {shown_key}", note, grid(panels, draw, legend, shown_key)
    )


def _bars(c: Comparison, order: list[str]) -> list[tuple[int, int]]:
    """The longest stretches of the ranking within which no two differ significantly."""
    bars: list[tuple[int, int]] = []
    for first in range(len(order)):
        last = first
        while last + 1 < len(order) and all(
            c.overall.corrected[name, order[last + 1]] >= ALPHA for name in order[first : last + 1]
        ):
            last += 1
        if last > first and not (bars and last <= bars[-1][1]):
            bars.append((first, last))
    return bars


def _critical_difference(c: Comparison, printed: names.Names) -> Plot:
    order = c.ranking[:MOST_COMPARED]
    ranks, bars = [c.rank[name] for name in order], _bars(c, order)
    margin, height = 0.3 + 0.068 * max(map(len, order)), 0.9 + 0.22 * len(order) + 0.1 * len(bars)
    figure = Figure(figsize=(margin + 6, height))
    axes = figure.add_axes(
        (margin / (margin + 6), 0.45 / height, 5.7 / (margin + 6), 1 - 0.55 / height)
    )
    rows = np.arange(len(order))
    axes.vlines(ranks, rows, len(order) + len(bars) / 2, "#bbbbbb", linewidth=0.7)
    axes.hlines(rows, 1, ranks, "#bbbbbb", linewidth=0.7)
    axes.plot(ranks, rows, "o", color="#332288", markersize=6)
    for row, (first, last) in enumerate(bars):
        axes.plot([ranks[first], ranks[last]], [len(order) + row / 2] * 2, "k", linewidth=3)
    axes.set_yticks(rows, list(map(printed, order)))
    axes.set(ylim=(len(order) + len(bars) / 2, -0.7), xlabel="mean rank (lower is better)")
    note = (
        "Black bars join algorithms of which no two differ significantly, by the sign test at "
        f"{ALPHA:.0%} with Holm's correction for all pairs."
    )
    if c.overall.has_too_few_problems:
        note += " With so few problems, none can."
    return Plot("critical_difference", "Critical-difference diagram", note, figure)
