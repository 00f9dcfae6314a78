"""Choose the metrics and scales of each problem's charts in the experiment NAME/comparison."""

from collections import defaultdict
from typing import NamedTuple

from tracking.view.cells import LoggedCell
from tracking.view.names import StudyNames
from tracking.view.scales import Scale, ValueRange, choose_scale
from tracking.view.variants import Variant


class ProblemCharts(NamedTuple):
    """The metrics of one problem's charts, with the scales that suit the results of its cells."""

    is_maximized: bool
    curve_metric: str
    curve_scale: Scale
    result_metric: str
    result_scale: Scale
    share_metric: str | None  # only if some run has no result, so that a mean leaves it out


def problem_charts(
    logged_cells: list[LoggedCell], variants: list[Variant], names: StudyNames
) -> dict[str, ProblemCharts]:
    """Return the charts of each problem that has a logged cell, by the problem's label."""
    by_problem = defaultdict(list)
    for logged in logged_cells:
        by_problem[logged.cell.problem_label].append(logged)
    with_failed_cell = {cell.problem_label for own in variants for cell in own.failed_cells}
    return {
        problem: _charts_of(on_problem, problem in with_failed_cell, names)
        for problem, on_problem in by_problem.items()
    }


def _charts_of(
    on_problem: list[LoggedCell], has_failed_cell: bool, names: StudyNames
) -> ProblemCharts:
    cell = on_problem[0].cell
    summaries = [logged.summary for logged in on_problem]
    if cell.measure == "error":
        curve_scale = result_scale = Scale("log")
    else:
        curve_scale = choose_scale(ValueRange.union(summary.curve_range for summary in summaries))
        result_scale = choose_scale(ValueRange.of([summary.result for summary in summaries]))
    curve_name = curve_scale.label(f"median {cell.shown_quantity}")
    result_name = result_scale.label(f"mean {cell.shown_quantity}")
    share_metric = None
    if has_failed_cell or any(s.ranking and s.ranking.share_without_result for s in summaries):
        share_metric = names.problem_metric(cell.problem_label, "share of runs in the mean")
    return ProblemCharts(
        is_maximized=cell.sign < 0,
        curve_metric=names.problem_metric(cell.problem_label, curve_name),
        curve_scale=curve_scale,
        result_metric=names.problem_metric(cell.problem_label, result_name),
        result_scale=result_scale,
        share_metric=share_metric,
    )
