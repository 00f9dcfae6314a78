"""The tables that `delab run` prints at its end."""

import math
from collections import defaultdict

from experiments.console import show_table
from tracking.records import Cell, as_overrides, by_problem, statistics, table
from tracking.store import Store

_COLUMNS = ("best", "median", "worst", "mean", "std")


def number(value: float, digits: int = 6) -> str:
    return "n/a" if math.isnan(value) else f"{value:.{digits}g}"


def show_summary(store: Store, cells: list[Cell]) -> None:
    rows, sweeps = [], defaultdict(list)
    for cell in by_problem(cells):
        if runs := store.runs(cell):
            found = statistics(table(runs, cell.measure, [cell.spec["budget"]])[:, 0])
            figures = [number(float(found[name])) for name in _COLUMNS]
            rows.append([cell.instance, cell.variant, cell.measure, len(runs), *figures])
            if cell.swept:
                sweeps[cell.instance, cell.label].append((float(found["mean"]), cell))
    if rows:
        show_table(["problem", "algorithm", "shows", "runs", *_COLUMNS], rows, left=3)
    best = []
    for (instance, label), means in sweeps.items():
        lowest = min(mean for mean, _ in means)
        cell, *ties = (cell for mean, cell in means if math.isclose(mean, lowest, rel_tol=1e-10))
        tied = f" (ties with {len(ties)} more)" if ties else ""
        best.append([instance, label, as_overrides(cell.swept) + tied, number(lowest)])
    if best:
        show_table(["problem", "algorithm", "best setting", "mean"], best, left=3)
