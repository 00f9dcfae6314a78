"""Summarise a cell's runs in the few numbers that its rank and its charts' scales depend on.

The summary is a tag of the cell's MLflow run, so that no later command must load the runs again.
"""

import json
import math
from bisect import bisect_left
from collections import defaultdict
from typing import NamedTuple, Self

import numpy as np

from tracking.records import ERROR_FLOOR, Cell, RunRecord, shown_statistics, tabulate_runs
from tracking.view.cell_entries import charted_curve, statistic_metrics
from tracking.view.scales import ValueRange


class RankingKey(NamedTuple):
    """The numbers by which the cells on one problem are ranked, lowest first."""

    share_without_result: float  # the share of the runs that failed or have no finite result
    mean: float  # the mean result of the other runs, or the mean violation if there are none


class CellSummary(NamedTuple):
    """The final figures of a cell, in the sign that users see.

    Attributes:
        ranking: None for an import that has no result at the budget.
        result: The mean of the finite results, or NaN. Errors that tie are raised to one level.
        statistics: The mean, std, min, median and max at the last checkpoint.
        curve_range: The range of the charted part of the median curve.
    """

    ranking: RankingKey | None
    result: float
    statistics: dict[str, float]
    curve_range: ValueRange

    @classmethod
    def of(cls, cell: Cell, runs: list[RunRecord], failure_count: int) -> Self:
        """Summarise the finished runs of a cell."""
        finals = tabulate_runs(runs, cell.measure, cell.table_checkpoints[-1:])[:, 0]
        shown = shown_statistics(cell, finals)
        statistics = {name: float(shown[key]) for key, name in statistic_metrics(cell).items()}
        ranking = _ranking_key(cell, runs, failure_count)
        if ranking is None or ranking.share_without_result == 1:
            result = math.nan
        elif cell.measure == "error":
            result = ranking.mean
        else:
            result = float(shown_statistics(cell, finals[np.isfinite(finals)])["mean"])
        return cls(ranking, result, statistics, ValueRange.of(charted_curve(cell, runs).values))

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read a summary that `json.dumps` has written."""
        ranking, result, statistics, curve_range = json.loads(text)
        return cls(ranking and RankingKey(*ranking), result, statistics, ValueRange(*curve_range))


def _ranking_key(cell: Cell, runs: list[RunRecord], failure_count: int) -> RankingKey | None:
    budget = cell.protocol.budget
    if budget not in cell.protocol.checkpoints:
        return None
    finals = tabulate_runs(runs, cell.measure, [budget])[:, 0]
    results = np.maximum(finals[np.isfinite(finals)], _tie_threshold(cell))
    share_without_result = 1 - len(results) / (len(runs) + failure_count)
    averaged = results if len(results) else tabulate_runs(runs, "violations", [budget])
    mean = (averaged / len(averaged)).sum()  # dividing first keeps the sum from overflowing
    return RankingKey(share_without_result, float(f"{mean:.9e}"))  # ten equal digits are a tie


def _tie_threshold(cell: Cell) -> float:
    """Return the result, in the cell's measure, below which all runs count as equally good."""
    threshold = -math.inf
    if cell.protocol.stopping_target is not None:
        threshold = cell.sign * cell.protocol.stopping_target
    return max(threshold, ERROR_FLOOR) if cell.measure == "error" else threshold


def cell_ranks(summaries: dict[Cell, CellSummary]) -> dict[Cell, int]:
    """Return each cell's rank on its problem, from 1. Cells that tie share their best rank.

    A cell without a ranking key has no rank.
    """
    by_problem: dict[str, dict[Cell, RankingKey]] = defaultdict(dict)
    for cell, summary in summaries.items():
        if summary.ranking is not None:
            by_problem[cell.problem_label][cell] = summary.ranking
    ranks = {}
    for keys in by_problem.values():
        ordered = sorted(keys.values())
        for cell, key in keys.items():
            ranks[cell] = bisect_left(ordered, key) + 1
    return ranks
