"""Compute a cell's name, rank and links in MLflow, which depend on the study's other cells.

They are updated in place, so that widening a study does not replace the MLflow runs of its cells.
"""

import json
import math
from bisect import bisect_left
from collections import defaultdict
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from tracking.records import Cell, RunRecord, Study, digest, is_number, tabulate_runs
from tracking.view.entries import LINKS_FILE, MlflowEntry
from tracking.view.names import (
    DISPLAY_TAG,
    KEY_TAG,
    RANKING_TAG,
    SUBJECT_TAG,
    log_error_metric,
    log_setting_metric,
)

_ERROR_FLOOR = 1e-8  # smaller errors tie, as in the report


class RankingKey(NamedTuple):
    """The numbers by which the cells on one problem are ranked, lowest first."""

    share_without_result: float  # the share of the runs that failed or have no finite result
    mean: float  # the mean result of the other runs, or the mean violation if there are none


class LinkedExperiments(NamedTuple):
    """The ids of the experiments that a cell links to. An id is None if there is no experiment."""

    single_runs: str | None
    report: str | None


def ranking_key(cell: Cell, runs: list[RunRecord], failure_count: int) -> RankingKey | None:
    """Return the cell's ranking key, or None for an import that has no result at the budget."""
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
    return max(threshold, _ERROR_FLOOR) if cell.measure == "error" else threshold


def rank_cells(keys: dict[Cell, RankingKey | None]) -> dict[Cell, float]:
    """Return the rank, from 1, of each cell among those on its problem. Ties share the best rank.

    A cell without a ranking key gets no rank.
    """
    by_problem: dict[str, dict[Cell, RankingKey]] = defaultdict(dict)
    for cell, key in keys.items():
        if key is not None:
            by_problem[cell.problem_label][cell] = key
    ranks = {}
    for problem_keys in by_problem.values():
        ordered = sorted(problem_keys.values())
        for cell, key in problem_keys.items():
            ranks[cell] = bisect_left(ordered, key) + 1.0
    return ranks


def run_key_prefix(cell: Cell) -> str:
    """Return the prefix that the entry keys of the cell's single runs share."""
    return f"run {digest([cell.key, cell.label])}"


def display_name(study: Study, cell: Cell, failure_count: int) -> str:
    """Return the name of the cell's MLflow run. A sweep of a single algorithm omits the label."""
    variant = cell.variant
    if cell.swept_settings and len(study.labels) == 1:
        variant = variant.removeprefix(cell.label)
    name = f"{variant.strip()} on {cell.problem_label}"
    if failure_count:
        noun = "runs" if failure_count > 1 else "run"
        name += f" ({failure_count} failed {noun} left out)"
    return name


def display_entry(
    key: str,
    name: str,
    cell: Cell,
    ranking: RankingKey | None,
    rank: float | None,
    linked: LinkedExperiments,
) -> MlflowEntry:
    """Return the name, tags, metrics and links with which to update a cell's MLflow run."""
    metrics = {} if rank is None else {"rank": rank}
    if ranking and ranking.share_without_result < 1 and cell.measure == "error":
        log_error = math.log10(ranking.mean)
        metrics["log10 error"] = log_error
        metrics[log_error_metric(cell)] = log_error
    for setting, value in cell.swept_settings.items():
        if is_number(value) and value > 0:
            metrics[log_setting_metric(setting)] = math.log10(value)
    links = _links_markdown(cell, linked)
    tags = {
        RANKING_TAG: json.dumps(ranking),
        DISPLAY_TAG: digest([key, name, metrics, links]),
        SUBJECT_TAG: run_key_prefix(cell),
    }
    return MlflowEntry(
        key,
        name,
        tags=tags,
        metrics=[(metric, 0, value) for metric, value in metrics.items()],
        artifacts={LINKS_FILE: links.encode()} if links else {},
    )


def _links_markdown(cell: Cell, linked: LinkedExperiments) -> str:
    """Return links to the cell's single runs and to the report, in Markdown, which the UI shows."""
    page = "#/experiments/{}/runs?workflowType=machine_learning"
    lines = []
    if linked.single_runs:
        search = quote(f"tags.`{KEY_TAG}` LIKE '{run_key_prefix(cell)} %'")
        lines.append(
            f"- [The single runs]({page.format(linked.single_runs)}&searchFilter={search})"
        )
    if linked.report:
        lines.append(f"- [The report]({page.format(linked.report)})")
    return "\n".join(lines)
