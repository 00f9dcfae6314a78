"""Tabulate the runs of a cell, and compute statistics over them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from de_core.engine.feasibility import feasibility_key
from de_core.jit import Ints, Matrix
from tracking.records.cell import Cell
from tracking.records.run import RunRecord

ERROR_FLOOR = 1e-8  # errors below it are equal in every test and rank

# The quantile of the ranked runs that each order statistic stands for.
QUANTILES = {"best": 0.0, "q1": 0.25, "median": 0.5, "q3": 0.75, "worst": 1.0}

# A number for a vector of results, or an array with a number per column for a matrix of results.
Statistic = Any


def tabulate_runs(runs: list[RunRecord], measure: str, counts: Sequence[int] | Ints) -> Matrix:
    """Return a matrix with a row for each run and a column for each count of evaluations.

    `measure` names the attribute of the runs to tabulate. An entry is NaN if its count comes
    before the run's trace begins.
    """
    rows = trace_rows(runs, counts)
    entries = [getattr(run, measure)[own_rows] for run, own_rows in zip(runs, rows, strict=True)]
    return np.where(rows < 0, np.nan, np.array(entries).reshape(rows.shape))


def trace_rows(runs: list[RunRecord], counts: Sequence[int] | Ints) -> Ints:
    """Return each run's `rows_at` these counts. Most runs of a cell share them, and the work."""
    by_trace: dict[bytes, Ints] = {}
    rows = []
    for run in runs:
        key = run.evaluations.tobytes()
        if key not in by_trace:
            by_trace[key] = run.rows_at(counts)
        rows.append(by_trace[key])
    return np.array(rows, np.int64).reshape(len(runs), len(counts))


def order_statistic(values: ArrayLike, share: float) -> Statistic:
    """Return a quantile along the first axis, such as the 7th of 25 values for a share of 0.25.

    Unlike `numpy.quantile`, this works with inf, because it takes the nearest value. Only the
    median of an even number of values is an average.
    """
    ordered = np.sort(values, axis=0)
    position = share * (len(ordered) - 1)
    if share != 0.5 or position == int(position):
        return ordered[int(position + 0.5)]
    return ordered[int(position)] / 2 + ordered[int(position) + 1] / 2


def statistics(values: ArrayLike) -> dict[str, Statistic]:
    """Return the order statistics in `QUANTILES`, the "mean" and the "std" along the first axis.

    The standard deviation divides by n - 1, and is NaN for a single value.
    """
    values = np.asarray(values)
    quantiles = {name: order_statistic(values, share) for name, share in QUANTILES.items()}
    with np.errstate(all="ignore"):
        # Measured from the best value, equal runs have exactly that mean and a deviation of 0.
        origin = np.where(np.isfinite(quantiles["best"]), quantiles["best"], 0.0)
        offsets = values - origin
        mean = origin + offsets.mean(axis=0)
        if len(values) > 1:
            # Scaling keeps the squares of errors such as 1e-200 from underflowing.
            scale = np.maximum(np.abs(offsets).max(axis=0), np.finfo(float).tiny)
            std = (offsets / scale).std(axis=0, ddof=1) * scale
        else:
            std = origin * np.nan
    return quantiles | {"mean": mean, "std": std}


def shown_statistics(cell: Cell, results: ArrayLike) -> dict[str, Statistic]:
    """Return the `statistics` of results in the sign that users see, and the "feasible" share.

    `results` are in the cell's measure, with one row per run. With constraints, the statistics
    cover only the feasible runs, and are NaN where there is none.
    """
    results = np.asarray(results)
    if cell.is_constrained and results.ndim == 2:  # each column has its own feasible runs
        columns = [shown_statistics(cell, column) for column in results.T]
        return {name: np.array([column[name] for column in columns]) for name in columns[0]}
    is_feasible = np.isfinite(results)
    counted = results[is_feasible] if cell.is_constrained else results
    unsigned = statistics(counted if len(counted) else np.full(1, math.nan))
    signed = {name: x if name == "std" else cell.sign * x for name, x in unsigned.items()}
    return signed | {"feasible": is_feasible.mean(axis=0)}


def best_run(cell: Cell, runs: list[RunRecord]) -> RunRecord:
    """Return the feasible run with the best final result, or else the least violating run."""
    return min(
        runs, key=lambda run: feasibility_key(getattr(run, cell.measure)[-1], run.violations[-1])
    )
