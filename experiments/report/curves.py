"""Draw convergence curves, and prepare results for drawing."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from de_core.jit import Floats
from experiments.analysis.results import Sample
from experiments.report.plotting import LineStyles, draw_line, set_scale, spans_decades
from tracking.records import ERROR_FLOOR

_MAX_DRAWABLE = 1e150


def values_to_draw(sample: Sample, results: ArrayLike) -> Floats:
    """Return results in the sample's measure as they are drawn.

    Values get the user's sign, and errors stop at the floor. What is too large becomes NaN.
    """
    if sample.cell.measure == "error":
        values = np.maximum(results, ERROR_FLOOR)
    else:
        values = sample.cell.sign * np.array(results)
    return np.where(np.abs(values) < _MAX_DRAWABLE, values, np.nan)


def running_mask(sample: Sample) -> NDArray[np.bool_]:
    """Return which points of the sample's curves some run has reached, within the budget."""
    return sample.curve_evaluations <= min(sample.spent.max(), sample.cell.protocol.budget)


def has_finite_median(samples: list[Sample]) -> bool:
    """Tell whether any of the samples has a convergence curve to draw."""
    medians = (values_to_draw(sample, sample.quartile_curves[1]) for sample in samples)
    return any(np.isfinite(median).any() for median in medians)


def convergence_note(samples: list[Sample]) -> str:
    note = "The median of the best so far, and its quartiles."
    if any(sample.cell.measure == "error" for sample in samples):
        note += f" Errors below {ERROR_FLOOR:g} are drawn at that level."
    if any(sample.cell.is_constrained for sample in samples):
        note += " A curve begins once most of its runs are feasible."
    return note


def draw_convergence(axes: Axes, samples: list[Sample], styles: LineStyles) -> None:
    """Draw each sample's median against the evaluations, in a band between its quartiles."""
    if not has_finite_median(samples):
        axes.text(0.5, 0.5, "no median is finite", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    end = max(sample.curve_evaluations[running_mask(sample)].max(initial=0) for sample in samples)
    late_curves = []
    for sample in samples:
        style = styles[sample.cell.variant]
        running = running_mask(sample)
        x = sample.curve_evaluations[running]
        low, median, high = (values_to_draw(sample, y[running]) for y in sample.quartile_curves)
        axes.fill_between(x, low, high, color=style["color"], alpha=0.12, linewidth=0)
        draw_line(axes, x, median, style)
        is_late = x >= min(end / 50, x.max(initial=0))
        late_curves += [low[is_late], high[is_late]]

    # The first evaluations are far worse than the rest, and would flatten the curves. So only the
    # later ones decide the scale.
    values = np.concatenate(late_curves)
    values = values[np.isfinite(values)]
    is_log = spans_decades(values)
    set_scale(axes, "y", is_log)
    set_scale(axes, "x", is_log=False)
    if len(values) and not is_log and np.ptp(values) > 1e-9 * np.abs(values).max():
        margin = 0.05 * np.ptp(values)
        axes.set_ylim(values.min() - margin, values.max() + margin)
    axes.set_ylabel(samples[0].cell.shown_quantity)
