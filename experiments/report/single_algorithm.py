"""Say in words what an algorithm found when there is no other to compare it with."""

from collections.abc import Sequence

import numpy as np

from de_core.jit import Floats
from experiments.analysis.best import BestPoint
from experiments.analysis.comparison import Conclusion
from experiments.analysis.results import COMPARED_DIGITS, Sample
from experiments.common.console import format_count, join_first_few
from experiments.report.table import Number, result_format
from tracking.records import ERROR_FLOOR, Cell, as_text, shown_statistics

_MAX_VARIABLES = 8  # in a verdict; the table of designs has all
_MAX_DESIGNS = 3


def conclude_alone(samples: list[Sample], designs: Sequence[BestPoint]) -> Conclusion:
    """Return the conclusion on one algorithm: its best designs, or else its results.

    `designs` are its best points on the problems whose solution is not known beforehand. Without
    them, there must be a sample.
    """
    if len(designs) > 1:
        return _conclude_on_designs(designs)
    if designs:
        headline, evidence = _conclude_on_design(designs[0])
        own = [sample for sample in samples if sample.cell.key == designs[0].cell.key]
        if own and len(own[0].runs) > 1 and np.isfinite(own[0].at()).any():
            evidence += f" {_describe_spread(own[0])}"
        return Conclusion(headline, evidence)
    if len(samples) == 1:
        return _conclude_on_problem(samples[0])
    headline = f"{samples[0].cell.variant} ran alone on {format_count(len(samples), 'problem')}."
    return Conclusion(headline, _describe_solved(samples) + "“Final results” has its means.")


def _conclude_on_design(best: BestPoint) -> Conclusion:
    problem = best.cell.problem_label
    so_far = "" if best.is_finished else " so far"
    variables = _describe_variables(best)
    origin = f"{best.cell.variant} found it in run {best.run}."
    if best.violation:
        return Conclusion(
            f"No feasible design was found on {problem}{so_far}.",
            f"The least violation is {best.violation:.6g}, at {variables}. {origin}",
        )
    feasible = " It is feasible." if best.cell.is_constrained else ""
    return Conclusion(
        f"The best design on {problem}{so_far} has the value {_format_value(best)}.",
        f"{variables}.{feasible} {origin}",
    )


def _conclude_on_designs(designs: Sequence[BestPoint]) -> Conclusion:
    feasible = [best for best in designs if not best.violation]
    infeasible = [best.cell.problem_label for best in designs if best.violation]
    if not feasible:
        headline = f"No feasible design was found on {join_first_few(infeasible, _MAX_DESIGNS)}."
        return Conclusion(headline, "“The best design” has the points of least violation.")
    values = [f"{_format_value(best)} on {best.cell.problem_label}" for best in feasible]
    subject = "designs have the values" if len(values) > 1 else "design has the value"
    opening = "The" if all(best.is_finished for best in designs) else "So far, the"
    headline = f"{opening} best {subject} {join_first_few(values, _MAX_DESIGNS)}."
    evidence = "“The best design” has the variables."
    if infeasible:
        evidence = f"No feasible design was found on {join_first_few(infeasible)}. {evidence}"
    elif any(best.cell.is_constrained for best in designs):
        evidence = f"All are feasible. {evidence}"
    return Conclusion(headline, evidence)


def _format_value(best: BestPoint) -> str:
    value = f"{best.value:.{COMPARED_DIGITS}g}"
    if best.standard_error is None:
        return value
    return f"{value} (standard error {best.standard_error:.2g})"


def _describe_variables(best: BestPoint) -> str:
    """Return the first variables with all their digits, as a rounded design may be infeasible."""
    design = best.design
    if not isinstance(design, dict):
        design = {f"x[{index}]": value for index, value in enumerate(design)}
    assignments = [f"{name} = {as_text(value)}" for name, value in design.items()]
    return join_first_few(assignments, _MAX_VARIABLES)


def _conclude_on_problem(sample: Sample) -> Conclusion:
    cell = sample.cell
    if not np.isfinite(sample.at()).any():
        kind = "feasible" if cell.is_constrained else "finite"
        headline = f"No run of {cell.variant} has a {kind} result on {cell.problem_label}."
        return Conclusion(headline, "It ran alone." + _describe_failures(sample))
    headline = (
        f"{cell.variant} ran alone on {cell.problem_label}. "
        f"Its best {cell.shown_quantity} is {_format_statistic(cell, sample.at(), 'best')}."
    )
    return Conclusion(headline, _describe_spread(sample))


def _describe_spread(sample: Sample) -> str:
    """Return a sentence on how far the other runs lie behind the best one."""
    results = sample.at()
    counted = results[np.isfinite(results)]
    runs = format_count(len(counted), "run")
    if len(counted) < len(results):
        kind = "feasible" if sample.cell.is_constrained else "finite"
        runs = f"{format_count(len(counted), f'{kind} result')} of {len(results):,} runs"
    if len(counted) == 1:
        spread = f"That rests on {runs}."
    else:
        median = _format_statistic(sample.cell, counted, "median")
        worst = _format_statistic(sample.cell, counted, "worst")
        quantity = sample.cell.shown_quantity
        spread = f"Over {runs}, the median {quantity} is {median} and the worst {worst}."
    return spread + _describe_failures(sample)


def _describe_failures(sample: Sample) -> str:
    return f" {format_count(sample.failed, 'run')} failed." if sample.failed else ""


def _format_statistic(cell: Cell, results: Floats, name: str) -> str:
    value = float(shown_statistics(cell, results)[name])
    return str(Number(value, result_format(cell)))


def _describe_solved(samples: list[Sample]) -> str:
    """Return a sentence on the problems that every run solved, if that is known, and a space."""
    if all(sample.has_target for sample in samples):
        solved = sum(np.isfinite(sample.reached).all() for sample in samples)
        return f"On {solved} of them, every run reached the target. "
    if all(sample.cell.measure == "error" and not sample.has_target for sample in samples):
        solved = sum((sample.at() <= ERROR_FLOOR).all() for sample in samples)
        return f"On {solved} of them, every run has an error below {ERROR_FLOOR:g}. "
    return ""
