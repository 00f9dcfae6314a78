"""The page's figures on a comparison that have a panel for each problem."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from de_core.jit import Floats
from experiments.analysis.comparison import Comparison
from experiments.analysis.results import Sample
from experiments.report.curves import (
    convergence_note,
    draw_convergence,
    running_mask,
    values_to_draw,
)
from experiments.report.plotting import (
    LineStyles,
    Plot,
    draw_line,
    line_styles,
    panel_grid,
    set_scale,
    spans_decades,
)
from experiments.report.sweep_figures import sweep_plot
from tracking.records import statistics

_MAX_PROBABILITY_PLOTS = 4

_SamplesByPanel = dict[str, list[Sample]]  # by the panel's title, which names a problem


def comparison_plots(comparison: Comparison, in_print: Callable[[str], str]) -> Iterator[Plot]:
    """Yield the figures that apply to a comparison, with their names in print."""
    for plot in _make_plots(comparison, in_print):
        for legend in plot.figure.legends:
            for text in legend.get_texts():
                text.set_text(in_print(text.get_text()))
        yield replace(plot, title=in_print(plot.title))


def _make_plots(comparison: Comparison, in_print: Callable[[str], str]) -> Iterator[Plot]:
    styles = line_styles(comparison.shown_variants)
    panels: _SamplesByPanel = defaultdict(list)
    for sample in comparison.samples:
        if sample.cell.variant in styles:
            panels[in_print(sample.cell.problem_label)].append(sample)

    if sweep := sweep_plot(comparison.samples, in_print):
        yield sweep
    if constrained := _filter_panels(panels, lambda sample: sample.cell.is_constrained):
        yield _feasibility_plot(constrained, styles)
    yield _convergence_plot(panels, styles)
    yield _box_plot(panels, styles)
    if with_target := _filter_panels(panels, lambda sample: sample.has_target):
        yield _success_plot(with_target, styles)
    for signal in ("F", "CR"):
        if adapting := _filter_panels(panels, partial(_adapts_signal, signal=signal)):
            yield _signal_plot(signal, adapting, styles)
    yield from _probability_plots(panels)


def _filter_panels(panels: _SamplesByPanel, keep: Callable[[Sample], bool]) -> _SamplesByPanel:
    """Return the panels with only the samples to keep, and without those that become empty."""
    filtered = {title: list(filter(keep, samples)) for title, samples in panels.items()}
    return {title: samples for title, samples in filtered.items() if samples}


def _legend_for(panels: _SamplesByPanel, styles: LineStyles) -> LineStyles:
    drawn = {sample.cell.variant for samples in panels.values() for sample in samples}
    return {variant: style for variant, style in styles.items() if variant in drawn}


def _varies(curve: Floats) -> bool:
    known = curve[np.isfinite(curve)]
    return len(known) > 1 and bool(np.ptp(known) > 1e-4)


def _adapts_signal(sample: Sample, signal: str) -> bool:
    return signal in sample.signal_curves and _varies(sample.signal_curves[signal])


def _set_share_axes(axes: Axes) -> None:
    set_scale(axes, "x", is_log=True)
    axes.set(ylim=(-0.03, 1.03), ylabel="share of runs")


def _convergence_plot(panels: _SamplesByPanel, styles: LineStyles) -> Plot:
    figure = panel_grid(panels, partial(draw_convergence, styles=styles), styles, "evaluations")
    note = convergence_note([sample for samples in panels.values() for sample in samples])
    return Plot("convergence", "Convergence", note, figure)


def _feasibility_plot(panels: _SamplesByPanel, styles: LineStyles) -> Plot:
    def draw(axes: Axes, samples: list[Sample]) -> None:
        for sample in samples:
            shares = np.asarray(sample.feasible_curve)
            style = styles[sample.cell.variant]
            axes.step(sample.curve_evaluations, shares, where="post", markevery=10, **style)
        _set_share_axes(axes)

    note = (
        "The share of runs that have found a feasible point. In the other figures, an infeasible "
        "run ranks last and is not drawn."
    )
    figure = panel_grid(panels, draw, _legend_for(panels, styles), "evaluations")
    return Plot("feasibility", "Feasibility", note, figure)


def _box_plot(panels: _SamplesByPanel, styles: LineStyles) -> Plot:
    numbers = {variant: number for number, variant in enumerate(styles, 1)}

    def draw(axes: Axes, samples: list[Sample]) -> None:
        y = defaultdict(list)  # by statistic, with an entry for each sample
        for sample in samples:
            for name, value in statistics(sample.at()).items():
                y[name].append(float(values_to_draw(sample, value)))
        x = [numbers[sample.cell.variant] for sample in samples]
        colours = [styles[sample.cell.variant]["color"] for sample in samples]
        axes.vlines(x, y["best"], y["worst"], colours, linewidth=1)
        axes.vlines(x, y["q1"], y["q3"], colours, linewidth=8, alpha=0.6)
        axes.plot(x, y["median"], "k_", markersize=9)
        set_scale(axes, "y", spans_decades(y["best"] + y["worst"]))
        axes.set(xticks=list(numbers.values()), xlim=(0.4, len(numbers) + 0.6))
        axes.set_ylabel(samples[0].cell.shown_quantity)

    legend = {
        f"{numbers[variant]}: {variant}": {"color": style["color"], "linewidth": 6}
        for variant, style in styles.items()
    }
    note = "Final results: the median, the quartiles, and whiskers to the best and the worst."
    return Plot("boxes", "Box plots", note, panel_grid(panels, draw, legend, "algorithm"))


def _success_plot(panels: _SamplesByPanel, styles: LineStyles) -> Plot:
    def draw(axes: Axes, samples: list[Sample]) -> None:
        budget = samples[0].cell.protocol.budget
        first_success = min(sample.reached.min() for sample in samples)
        start = min(first_success, budget / 10)
        for sample in samples:
            times = np.sort(sample.success_evaluations)
            shares = np.arange(len(times) + 1) / len(sample.runs)
            x = [start, *times, budget]
            y = [*shares, shares[-1]]
            style = styles[sample.cell.variant]
            axes.step(x, y, where="post", markevery=max(1, len(x) // 4), **style)
        _set_share_axes(axes)

    figure = panel_grid(panels, draw, _legend_for(panels, styles), "evaluations")
    return Plot("successes", "Successes", "The share of runs that have reached the target.", figure)


def _signal_plot(signal: str, panels: _SamplesByPanel, styles: LineStyles) -> Plot:
    """Return the figure of a control parameter, F or CR, over time."""

    def draw(axes: Axes, samples: list[Sample]) -> None:
        for sample in samples:
            running = running_mask(sample)
            x = sample.curve_evaluations[running]
            draw_line(axes, x, sample.signal_curves[signal][running], styles[sample.cell.variant])
        set_scale(axes, "x", is_log=False)
        axes.set(ylabel=signal, yticks=[0, 0.5, 1])

    figure = panel_grid(panels, draw, _legend_for(panels, styles), "evaluations")
    note = "The mean over a generation's trials and over the runs."
    return Plot(signal, f"{signal} over time", note, figure)


def _probability_signals(sample: Sample) -> list[str]:
    """Return the names of the signals that are probabilities of strategies."""
    return [signal for signal in sample.signal_curves if signal.startswith("P(")]


def _probability_plots(panels: _SamplesByPanel) -> Iterator[Plot]:
    """Yield a figure for each of the first variants that adapt their strategies' probabilities."""
    panels_by_variant: dict[str, dict[str, Sample]] = defaultdict(dict)
    for title, samples in panels.items():
        for sample in samples:
            curves = [sample.signal_curves[signal] for signal in _probability_signals(sample)]
            if any(_varies(curve[-10:]) for curve in curves):
                panels_by_variant[sample.cell.variant][title] = sample
    for number, variant in enumerate(list(panels_by_variant)[:_MAX_PROBABILITY_PLOTS], 1):
        own_panels = panels_by_variant[variant]
        styles = line_styles(_probability_signals(next(iter(own_panels.values()))))
        draw = partial(_draw_probabilities, styles=styles)
        figure = panel_grid(own_panels, draw, styles, "evaluations")
        title = f"Strategy probabilities of {variant}"
        yield Plot(f"probabilities_{number}", title, "The mean over the runs.", figure)


def _draw_probabilities(axes: Axes, sample: Sample, styles: LineStyles) -> None:
    running = running_mask(sample)
    x = sample.curve_evaluations[running]
    for signal, style in styles.items():
        draw_line(axes, x, sample.signal_curves[signal][running], style)
    set_scale(axes, "x", is_log=False)
    axes.set(ylabel="probability", yticks=[0, 0.5, 1])
