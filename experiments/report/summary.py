"""What `delab run` prints at its end. It fits 80 columns, and is short for a large study."""

import math
import textwrap
from collections import defaultdict

import numpy as np

from experiments.analysis.best import best_points
from experiments.analysis.comparison import Comparison, compare
from experiments.analysis.results import Sample, reported_samples
from experiments.console import WIDTH, counted, show_paragraph, show_table
from experiments.report import verdicts
from experiments.report.setup import protocol
from experiments.report.table import Number, form_of
from tracking.records import Cell, Study, shown_statistics
from tracking.store import Store

_MOST_CELLS, _MOST_ROWS = 24, 12  # in the table of cells, and in those that stand in for it
_MOST_TESTED = 3000  # cells
_MOST_DESIGNS, _MOST_LINES = 3, 15


def show_summary(store: Store, study: Study) -> None:
    samples = reported_samples(store, study)
    comparisons = compare(samples, study.config.get("reference"))
    if samples:
        show_paragraph(protocol(samples))
    if len(samples) <= _MOST_CELLS:
        _show_cells(samples)
    else:
        for c in comparisons[:2]:
            _show_overview(c)
    if any(cell.is_constrained for cell in study.cells):
        print("With constraints, the figures are those of the feasible runs.")
    _show_best_designs(store, [cell for cell in study.cells if cell.is_design])
    for c in [c for c in comparisons if len(c.variants) > 1][:2]:
        if len(samples) <= _MOST_TESTED:
            show_paragraph(" ".join(verdicts.answer(c)))
        elif c.complete:
            show_paragraph(f"{c.ranking[0]} has the best mean rank. The report has the tests.")
    if len(comparisons) > 2:
        print(f"The report has {counted(len(comparisons) - 2, 'more comparison')}.")


def _figures(sample: Sample, names: list[str]) -> list[str]:
    """Of the runs that did not fail."""
    finals = np.sort(sample.at())[: len(sample.runs) - sample.failed]
    found = shown_statistics(sample.cell, finals if len(finals) else [math.nan])
    share = f"{found['feasible']:.0%}" if sample.cell.is_constrained and len(finals) else ""
    counts = {"runs": len(finals), "failed": sample.failed, "feasible": share}
    forms = dict.fromkeys(names, form_of(sample.cell)) | {"std": ".2E"}
    return [
        str(counts[n]) if n in counts else str(Number(float(found[n]), forms[n])) for n in names
    ]


def _show_cells(samples: list[Sample]) -> None:
    if not samples:
        return
    names = ["runs"] * (len({len(sample.runs) - sample.failed for sample in samples}) > 1)
    names = ["runs", "failed"] if any(sample.failed for sample in samples) else names
    names += ["feasible"] * any(sample.cell.is_constrained for sample in samples)
    names += ["best", "median", "mean", "std"] if len(names) < 2 else ["best", "mean", "std"]
    by_problem, rows = defaultdict(list), []
    for sample in samples:
        by_problem[f"{sample.cell.instance}: {sample.cell.shows}"].append(sample)
    for problem, found in by_problem.items():
        rows.append([problem])
        rows += [[f"  {sample.cell.variant}", *_figures(sample, names)] for sample in found]
    show_table(["", *names], rows, most=2 * _MOST_CELLS, fits=True)
    if "failed" in names:
        print("Failed runs are left out of these figures.")


def _show_overview(c: Comparison) -> None:
    if c.scope:
        show_paragraph(f"{c.scope}:")
    if len(c.variants) > 1 and len(c.complete) > 1:
        rows = [[name, f"{c.rank[name]:.2f}"] for name in c.ranking]
        show_table(["algorithm", "mean rank"], rows, most=_MOST_ROWS, fits=True)
    rows = []
    for problem, found in c.on.items():
        lowest = min(sample.merit for sample in found.values())
        first, *ties = (sample for sample in found.values() if sample.merit == lowest)
        name = first.cell.variant + (f" and {len(ties)} more" if ties else "")
        failed = f" ({first.failed} failed)" if first.failed else ""
        rows.append([problem, name + failed, first.cell.shows, *_figures(first, ["mean"])])
    header = ["problem", "best mean" if len(c.everyone) > 1 else "algorithm", "quantity", "mean"]
    show_table(header, rows, left=3, most=_MOST_ROWS, fits=True)


def _show_best_designs(store: Store, cells: list[Cell]) -> None:
    problems = list(dict.fromkeys(cell.instance for cell in cells))
    first = [cell for cell in cells if cell.instance in problems[:_MOST_DESIGNS]]
    is_cut = len(problems) > _MOST_DESIGNS
    for point in best_points(store, first):
        title, *rest = point.lines()
        lines = [
            line
            for text in (f"The best on {title}", *rest)
            for line in textwrap.wrap(text, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        ]
        is_cut |= len(lines) > _MOST_LINES
        print("\n".join(lines[:_MOST_LINES]) + "\n")
    if is_cut:
        print("`delab best` has the rest.")
