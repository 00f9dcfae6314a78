"""Figures for a journal's column: each problem's convergence, and the share of targets reached."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from experiments.analysis.comparison import Comparison
from experiments.analysis.results import Sample
from experiments.report.figures import convergence_note, draw_convergence, has_curves
from experiments.report.names import Names
from experiments.report.panels import Plot, column, line, scale, styles
from experiments.report.setup import protocol
from experiments.report.verdicts import cut_note, shown

_MOST_PROBLEMS, _MOST_DIMS = 150, 6


def _legend(samples: list[Sample], style: dict[str, Any], printed: Names) -> dict[str, Any]:
    present = {sample.cell.variant for sample in samples}
    return {printed(name): look for name, look in style.items() if name in present}


def convergence(c: Comparison, printed: Names) -> Iterator[Plot]:
    style, taken = styles(shown(c)), set()
    for number, (problem, found) in enumerate(list(c.on.items())[:_MOST_PROBLEMS], 1):
        if not has_curves(samples := [sample for name, sample in found.items() if name in style]):
            continue
        stem = re.sub(r"[^A-Za-z0-9]+", "_", problem.replace("=", "")).strip("_")[:60]
        stem += f"_{number}" if not stem or stem.lower() in taken else ""
        taken.add(stem.lower())
        draw = partial(draw_convergence, samples=samples, style=style)
        figure = column(draw, _legend(samples, style, printed), "evaluations")
        note = f"{protocol(samples)} {convergence_note(samples)}{cut_note(c)}"
        yield Plot(f"convergence_{stem}", f"Convergence on {printed(problem)}", note, figure)


def targets(c: Comparison, printed: Names) -> Iterator[Plot]:
    """Over the problems on which all ranked have errors; by dimension, if each has several."""
    style = {name: look for name, look in styles(shown(c)).items() if name in c.variants}
    by_dim: dict[int, list[Sample]] = defaultdict(list)
    for found in (c.on[problem] for problem in c.complete):
        samples = [found[name] for name in style]
        if all(sample.targets is not None for sample in samples):
            by_dim[samples[0].cell.spec["dim"]] += samples
    groups = list(by_dim.values())
    if len(groups) > _MOST_DIMS or any(len(samples) == len(style) for samples in groups):
        groups = [[sample for samples in groups for sample in samples]]
    for samples in groups:
        suffix = f"_D{samples[0].cell.spec['dim']}" if len(groups) > 1 else ""
        draw = partial(_draw_targets, samples=samples, style=style)
        figure = column(draw, _legend(samples, style, printed), "evaluations / D")
        note = (
            f"{protocol(samples)} The share of all pairs of a run and a target in which the run "
            "has reached the target. The targets are errors from 1e2 down to 1e-8, or to where "
            f"the runs stop, five to a decade.{cut_note(c)}"
        )
        yield Plot(f"targets{suffix}", "Targets reached", note, figure)


def target_shares(samples: list[Sample], per_variable: Any) -> Any:
    """Their mean after so many evaluations per variable; NaN before an import's first result."""
    curves = []
    for s in samples:
        counts = np.minimum(per_variable * s.cell.spec["dim"] * (1 + 1e-12), s.cell.spec["budget"])
        rows = np.searchsorted(s.counts, counts, "right") - 1
        curves.append(np.append(np.asarray(s.targets), np.nan)[rows])
    return np.mean(curves, axis=0)


def _draw_targets(axes: Axes, samples: list[Sample], style: dict[str, Any]) -> None:
    last = max(s.cell.spec["budget"] / s.cell.spec["dim"] for s in samples)
    x = np.geomspace(min(1.0, last / 100), last, 200)
    for name, look in style.items():
        line(
            axes,
            x,
            target_shares([s for s in samples if s.cell.variant == name], x),
            look,
            log=True,
        )
    scale(axes, "x", True)
    axes.set(ylim=(0, 1.02), ylabel="share of targets reached")
