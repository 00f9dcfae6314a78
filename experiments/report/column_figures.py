"""Figures for a journal's column: each problem's convergence, and the share of targets reached."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from de_core.jit import Floats
from experiments.analysis.comparison import Comparison
from experiments.analysis.results import Sample
from experiments.report.curves import convergence_note, draw_convergence, has_finite_median
from experiments.report.plotting import (
    LineStyles,
    Plot,
    column_figure,
    draw_line,
    line_styles,
    set_scale,
)
from experiments.report.protocol import describe_protocol

_MAX_CONVERGENCE_PLOTS = 150
_MAX_TARGET_PLOTS = 6  # with more dimensions than that, one figure has them all


def convergence_plots(comparison: Comparison, in_print: Callable[[str], str]) -> Iterator[Plot]:
    """Yield a figure for each problem that has a convergence curve to draw."""
    styles = line_styles(comparison.shown_variants)
    taken_stems = set()  # in lower case, as a file system may ignore case
    for number, problem in enumerate(list(comparison.by_problem)[:_MAX_CONVERGENCE_PLOTS], 1):
        on_problem = comparison.by_problem[problem]
        samples = [sample for variant, sample in on_problem.items() if variant in styles]
        if not has_finite_median(samples):
            continue
        stem = re.sub(r"[^A-Za-z0-9]+", "_", problem.replace("=", "")).strip("_")[:60]
        if not stem or stem.lower() in taken_stems:
            stem += f"_{number}"
        taken_stems.add(stem.lower())
        draw = partial(draw_convergence, samples=samples, styles=styles)
        figure = column_figure(draw, _legend_for(samples, styles, in_print), "evaluations")
        note = f"{describe_protocol(samples)} {convergence_note(samples)}"
        note += comparison.truncation_note
        yield Plot(f"convergence_{stem}", f"Convergence on {in_print(problem)}", note, figure)


def target_plots(comparison: Comparison, in_print: Callable[[str], str]) -> Iterator[Plot]:
    """Yield figures of the share of error targets reached, against evaluations per variable.

    They cover the problems on which all ranked variants have errors. There is one for each
    dimension if each has several problems, and otherwise one for all.
    """
    styles = line_styles(comparison.shown_variants)
    styles = {name: style for name, style in styles.items() if name in comparison.ranked_variants}
    samples_by_dim: dict[int, list[Sample]] = defaultdict(list)
    for problem in comparison.complete_problems:
        samples = [comparison.by_problem[problem][variant] for variant in styles]
        if all(sample.target_curve is not None for sample in samples):
            samples_by_dim[samples[0].cell.problem.dim] += samples
    groups = list(samples_by_dim.values())
    some_dim_has_one_problem = any(len(samples) == len(styles) for samples in groups)
    if len(groups) > _MAX_TARGET_PLOTS or some_dim_has_one_problem:
        groups = [[sample for samples in groups for sample in samples]]

    for samples in groups:
        suffix = f"_D{samples[0].cell.problem.dim}" if len(groups) > 1 else ""
        draw = partial(_draw_targets, samples=samples, styles=styles)
        figure = column_figure(draw, _legend_for(samples, styles, in_print), "evaluations / D")
        note = (
            f"{describe_protocol(samples)} The share of the targets that a run has reached, "
            "averaged over the runs. The targets are errors from 1e2 down to 1e-8, or to "
            f"where the runs stop, five to a decade.{comparison.truncation_note}"
        )
        yield Plot(f"targets{suffix}", "Targets reached", note, figure)


def _legend_for(
    samples: list[Sample], styles: LineStyles, in_print: Callable[[str], str]
) -> LineStyles:
    drawn = {sample.cell.variant for sample in samples}
    return {in_print(variant): style for variant, style in styles.items() if variant in drawn}


def _draw_targets(axes: Axes, samples: list[Sample], styles: LineStyles) -> None:
    end = max(sample.cell.protocol.budget / sample.cell.problem.dim for sample in samples)
    x = np.geomspace(min(1.0, end / 100), end, 200)
    for variant, style in styles.items():
        own_samples = [sample for sample in samples if sample.cell.variant == variant]
        draw_line(axes, x, _mean_target_share(own_samples, x), style, is_log_x=True)
    set_scale(axes, "x", is_log=True)
    axes.set(ylim=(0, 1.02), ylabel="share of targets reached")


def _mean_target_share(samples: list[Sample], evaluations_per_dim: Floats) -> Floats:
    """Return the samples' mean share of targets reached. Before an import's first result, NaN."""
    curves = []
    for sample in samples:
        cell = sample.cell
        evaluations = evaluations_per_dim * cell.problem.dim * (1 + 1e-12)
        evaluations = np.minimum(evaluations, cell.protocol.budget)
        indices = np.searchsorted(sample.curve_evaluations, evaluations, "right") - 1
        padded = np.append(np.asarray(sample.target_curve), np.nan)  # index -1 reads the NaN
        curves.append(padded[indices])
    return np.mean(curves, axis=0)
