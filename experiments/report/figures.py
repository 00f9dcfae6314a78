"""The report's figures."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.analysis.comparison import Comparison
from experiments.analysis.results import FLOOR, Sample
from experiments.analysis.significance import ALPHA, critical_difference
from experiments.report.panels import Plot, drawable, grid, scale, spans_decades, styles
from experiments.report.tables import shown
from tracking.records import as_text, is_number, main_sweep, statistics

_MOST_PROBABILITY_PLOTS = 4


def plots(c: Comparison) -> Iterator[Plot]:
    style = styles(shown(c))
    panels: dict[str, list[Sample]] = defaultdict(list)
    for sample in c.samples:
        if sample.cell.variant in style:
            panels[sample.cell.instance].append(sample)
    if len(c.complete) > 1 and len(c.variants) > 1:
        yield _critical_difference(c)
    yield from _sweep(c)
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
    names = {sample.cell.variant for found in panels.values() for sample in found}
    return {name: look for name, look in style.items() if name in names}


def _floored(sample: Sample, values: Any) -> Any:
    return drawable(np.maximum(values, FLOOR) if sample.cell.measure == "error" else values)


def _line(axes: Axes, x: Any, y: Any, style: dict[str, Any]) -> None:
    """With a few markers, spread evenly along x."""
    marked = np.searchsorted(x, np.linspace(0.2, 1, 5) * x[-1]).clip(max=len(x) - 1)
    axes.plot(x, y, markevery=sorted(set(marked.tolist())), **style)


def _convergence(panels: dict[str, list[Sample]], style: dict[str, Any]) -> Plot:
    def draw(axes: Axes, samples: list[Sample]) -> None:
        late = []
        for s in samples:
            low, median, high = (_floored(s, curve) for curve in s.quartiles)
            look = style[s.cell.variant]
            axes.fill_between(s.counts, low, high, color=look["color"], alpha=0.12, linewidth=0)
            _line(axes, s.counts, median, look)
            late += [curve[s.counts >= s.counts[-1] / 50] for curve in (low, high)]
        values = np.concatenate(late)
        values = values[np.isfinite(values)]
        log = spans_decades(values)
        scale(axes, "y", log)
        scale(axes, "x", False)
        if len(values) and not log and np.ptp(values) > 1e-9 * np.abs(values).max():
            # The first evaluations are far worse than the rest, and would flatten it.
            axes.set_ylim(
                values.min() - 0.05 * np.ptp(values), values.max() + 0.05 * np.ptp(values)
            )
        axes.set_ylabel(samples[0].cell.measure)

    note = f"The median of the best so far, and its quartiles. Errors stop at {FLOOR:g}."
    return Plot("convergence", "Convergence", note, grid(panels, draw, style, "evaluations"))


def _boxes(panels: dict[str, list[Sample]], style: dict[str, Any]) -> Plot:
    numbers = {name: i for i, name in enumerate(style, 1)}

    def draw(axes: Axes, samples: list[Sample]) -> None:
        found = [statistics(_floored(s, np.minimum(s.at(), 9e149))) for s in samples]
        x = [numbers[s.cell.variant] for s in samples]
        best, q1, median, q3, worst = (
            [f[name] for f in found] for name in ("best", "q1", "median", "q3", "worst")
        )
        worst = np.where(np.array(worst) < 9e149, worst, np.nan).tolist()
        colours = [style[s.cell.variant]["color"] for s in samples]
        axes.vlines(x, best, worst, colours, linewidth=1)
        axes.vlines(
            x, q1, np.where(np.array(q3) < 9e149, q3, np.nan), colours, linewidth=8, alpha=0.6
        )
        axes.plot(x, np.where(np.array(median) < 9e149, median, np.nan), "k_", markersize=9)
        scale(axes, "y", spans_decades(best + worst))
        axes.set(xticks=list(numbers.values()), xlim=(0.4, len(numbers) + 0.6))
        axes.set_ylabel(samples[0].cell.measure)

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
            _line(axes, sample.counts, sample.signals[name], style[sample.cell.variant])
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
                _line(axes, sample.counts, sample.signals[key], look)
            scale(axes, "x", False)
            axes.set(ylabel="probability", yticks=[0, 0.5, 1])

        title, figure = (
            f"Strategy probabilities of {variant}",
            grid(found, draw, style, "evaluations"),
        )
        yield Plot(f"probabilities_{i}", title, "The mean over the runs.", figure)


def _sweep(c: Comparison) -> Iterator[Plot]:
    if not (sweep := main_sweep(sample.cell for sample in c.samples)):
        return
    key, log = sweep
    panels: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    for s in (s for s in c.samples if is_number(s.cell.swept.get(key))):
        rest = [f"{k}={as_text(v)}" for k, v in s.cell.swept.items() if k != key]
        panels[s.cell.instance][" ".join([s.cell.label, *rest])].append(s)
    style = styles(list(dict.fromkeys(line for lines in panels.values() for line in lines))[:12])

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
            axes.set_ylabel(samples[0].cell.measure)
            drawn += [mean, best]
        scale(axes, "x", log)
        scale(axes, "y", spans_decades(np.concatenate(drawn)))
        low, high = axes.get_ylim()
        if high - low < 1e-7 * abs(high):  # mere rounding
            axes.set_ylim(low - 0.01 * abs(low), high + 0.01 * abs(high))

    legend = {name: look | {"linestyle": "-"} for name, look in style.items()}
    note = "Solid: the mean of the final results. Dotted: the best run."
    yield Plot("sweep", f"The result against {key}", note, grid(panels, draw, legend, key))


def _critical_difference(c: Comparison) -> Plot:
    difference = critical_difference(len(c.variants), len(c.complete))
    names = c.ranking[:30]
    ranks = [c.rank[name] for name in names]
    # The longest stretches of algorithms that all lie within the critical difference.
    ends = [max(j for j, other in enumerate(ranks) if other - rank < difference) for rank in ranks]
    bars = [(i, end) for i, end in enumerate(ends) if end > i and (i == 0 or end > ends[i - 1])]
    margin, height = 0.3 + 0.068 * max(map(len, names)), 0.9 + 0.22 * len(names) + 0.1 * len(bars)
    figure = Figure(figsize=(margin + 6, height))
    axes = figure.add_axes(
        (margin / (margin + 6), 0.45 / height, 5.7 / (margin + 6), 1 - 0.55 / height)
    )
    rows = np.arange(len(names))
    axes.vlines(ranks, rows, len(names) + len(bars) / 2, "#bbbbbb", linewidth=0.7)
    axes.hlines(rows, 1, ranks, "#bbbbbb", linewidth=0.7)
    axes.plot(ranks, rows, "o", color="#332288", markersize=6)
    for row, (first, last) in enumerate(bars):
        axes.plot([ranks[first], ranks[last]], [len(names) + row / 2] * 2, "k", linewidth=3)
    axes.set_yticks(rows, names)
    axes.set(ylim=(len(names) + len(bars) / 2, -0.7), xlabel="mean rank (lower is better)")
    note = (
        f"Black bars join algorithms whose mean ranks differ by less than {difference:.2f}, "
        f"the critical difference of Nemenyi's test at {ALPHA:.0%}."
    )
    return Plot("critical_difference", "Critical difference", note, figure)
