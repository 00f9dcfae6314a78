"""Print the summary that ends `delab run`. It fits 80 columns, and is short for a large study."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from experiments.analysis.best import best_points
from experiments.analysis.comparison import Comparison, compare
from experiments.analysis.results import Sample, load_report_samples
from experiments.common.console import WIDTH, format_count, show_paragraph, show_table
from experiments.report import verdicts
from experiments.report.digits import result_formats
from experiments.report.protocol import describe_protocol
from experiments.report.table import Number, result_format
from tracking.records import Cell, Study, shown_statistics
from tracking.store import ResultsStore

_MAX_LISTED_CELLS = 24  # a study with more gets an overview in place of a row for each cell
_MAX_OVERVIEW_ROWS = 12
_MAX_TESTED_CELLS = 3000  # with more, the tests are left to the report
_MAX_COMPARISONS = 2
_MAX_NUMBER_WIDTH = 13  # wider numbers leave no room for the median
_MAX_DESIGNS = 3
_MAX_LINES_OF_DESIGN = 15


def show_summary(store: ResultsStore, study: Study) -> None:
    """Print the study's protocol, its final results, its best designs and its winner."""
    samples = load_report_samples(store, study)
    comparisons = compare(samples, study.config.get("reference"))
    if samples:
        show_paragraph(describe_protocol(samples))
    if len(samples) > _MAX_LISTED_CELLS:
        for comparison in comparisons[:_MAX_COMPARISONS]:
            _show_overview(comparison)
    elif samples:
        _show_cells(samples)
    if any(cell.is_constrained for cell in study.cells):
        print("With constraints, the figures are those of the feasible runs.")
    if any(s.cell.protocol.stop_at_target and len(s.success_evaluations) for s in samples):
        print("Runs that stop at the target tie. The report has the evaluations that they took.")
    _show_best_designs(store, [cell for cell in study.cells if cell.is_design])

    with_rivals = [comparison for comparison in comparisons if len(comparison.ranked_variants) > 1]
    for comparison in with_rivals[:_MAX_COMPARISONS]:
        if len(samples) <= _MAX_TESTED_CELLS:
            show_paragraph(" ".join(verdicts.conclude(comparison)))
        elif comparison.complete_problems:
            first = comparison.ranking[0]
            show_paragraph(f"{first} has the best mean rank. The report has the tests.")
    if len(comparisons) > _MAX_COMPARISONS:
        print(
            "The report has "
            f"{format_count(len(comparisons) - _MAX_COMPARISONS, 'more comparison')}."
        )


def _statistics_without_failures(sample: Sample) -> dict[str, float]:
    results = np.sort(sample.at())[: len(sample.runs) - sample.failed]
    summary = shown_statistics(sample.cell, results if len(results) else [math.nan])
    return {name: float(value) for name, value in summary.items()}


def _choose_formats(samples: Iterable[Sample]) -> dict[Sample, str]:
    return result_formats({own: _statistics_without_failures(own)["mean"] for own in samples})


def _format_statistics(sample: Sample, format_spec: str) -> dict[str, str]:
    """Return the text for each possible column, from the runs that did not fail."""
    runs = len(sample.runs) - sample.failed
    summary = _statistics_without_failures(sample)
    texts = {
        "runs": str(runs),
        "failed": str(sample.failed),
        "feasible": f"{summary['feasible']:.0%}" if sample.cell.is_constrained and runs else "",
        "std": str(Number(summary["std"])),
    }
    for name in ("best", "median", "mean"):
        texts[name] = str(Number(summary[name], format_spec))
    return texts


def _choose_columns(samples: list[Sample], has_long_numbers: bool) -> list[str]:
    columns = []
    if any(sample.failed for sample in samples):
        columns += ["runs", "failed"]
    elif len({len(sample.runs) for sample in samples}) > 1:
        columns.append("runs")
    if any(sample.cell.is_constrained for sample in samples):
        columns.append("feasible")
    has_room_for_median = len(columns) < 2 and not has_long_numbers
    columns += ["best", "median", "mean", "std"] if has_room_for_median else ["best", "mean", "std"]
    return columns


def _show_cells(samples: list[Sample]) -> None:
    """Print a row of statistics for each sample, under a heading for its problem."""
    formats = _choose_formats(samples)
    has_long_numbers = any(len(format(1.0, spec)) > _MAX_NUMBER_WIDTH for spec in formats.values())
    columns = _choose_columns(samples, has_long_numbers)
    samples_by_heading = defaultdict(list)
    for sample in samples:
        heading = f"{sample.cell.problem_label}: {sample.cell.shown_quantity}"
        samples_by_heading[heading].append(sample)
    rows = []
    for heading, on_problem in samples_by_heading.items():
        rows.append([heading])
        for sample in on_problem:
            texts = _format_statistics(sample, formats[sample])
            rows.append([f"  {sample.cell.variant}", *(texts[column] for column in columns)])
    show_table(["", *columns], rows, max_rows=2 * _MAX_LISTED_CELLS, wrap=True)
    if "failed" in columns:
        print("Failed runs are left out of these figures.")


def _show_overview(comparison: Comparison) -> None:
    """Print the best mean ranks, and the best mean on each of the first problems."""
    if comparison.scope:
        show_paragraph(f"{comparison.scope}:")
    if len(comparison.ranked_variants) > 1 and len(comparison.complete_problems) > 1:
        rows = [[name, f"{comparison.mean_ranks[name]:.2f}"] for name in comparison.ranking]
        show_table(["algorithm", "mean rank"], rows, max_rows=_MAX_OVERVIEW_ROWS, wrap=True)
    rows = []
    for problem, on_problem in comparison.problem_comparisons.items():
        name, *tied = on_problem.with_best_mean
        sample = on_problem.samples[name]
        if tied:
            name += f" and {len(tied)} more"
        if sample.failed:
            name += f" ({sample.failed} failed)"
        mean = _format_statistics(sample, result_format(sample.cell))["mean"]
        rows.append([problem, name, sample.cell.shown_quantity, mean])
    name_title = "best mean" if len(comparison.all_variants) > 1 else "algorithm"
    header = ["problem", name_title, "quantity", "mean"]
    show_table(header, rows, text_columns=3, max_rows=_MAX_OVERVIEW_ROWS, wrap=True)


def _show_best_designs(store: ResultsStore, cells: list[Cell]) -> None:
    problems = list(dict.fromkeys(cell.problem_label for cell in cells))
    shown_cells = [cell for cell in cells if cell.problem_label in problems[:_MAX_DESIGNS]]
    is_truncated = len(problems) > _MAX_DESIGNS
    for point in best_points(store, shown_cells):
        title, *details = point.lines()
        lines = []
        for text in (f"The best on {title}", *details):
            lines += textwrap.wrap(text, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        is_truncated |= len(lines) > _MAX_LINES_OF_DESIGN
        print("\n".join(lines[:_MAX_LINES_OF_DESIGN]) + "\n")
    if is_truncated:
        print("`delab best` has the rest.")
