"""What MLflow shows of a cell that depends on the study around it: its name, rank and links.

This is brought up to date in place, so widening a study leaves its other cells' runs as they are.
"""

import json
import math
from bisect import bisect_left
from collections import defaultdict
from urllib.parse import quote

import numpy as np

from tracking.records import Cell, Run, Study, digest, is_number, table
from tracking.view.entries import KEY_TAG, LINKS, SUBJECT_TAG, Entry, log_error_metric, log_metric

LOOK_TAG, MERIT_TAG = "delab.look", "delab.merit"
_FLOOR = 1e-8  # errors below it tie, as in the report

Merit = tuple[float, float] | None  # the share of runs without a result, and the others' mean


def merit_of(cell: Cell, runs: list[Run], failed: int) -> Merit:
    """None for an import that has no result at the budget."""
    spec = cell.spec
    if spec["budget"] not in spec["checkpoints"]:
        return None
    finals = table(runs, cell.measure, [spec["budget"]])[:, 0]
    stop = spec["target"] if spec["stop_at_target"] else None
    floor = -math.inf if stop is None else cell.sign * stop
    floor = max(floor, _FLOOR) if cell.measure == "error" else floor
    found = np.maximum(finals[np.isfinite(finals)], floor)
    lacking = 1 - len(found) / (len(runs) + failed)
    kept = found if len(found) else table(runs, "violations", [spec["budget"]])
    return lacking, float(f"{(kept / len(kept)).sum():.9e}")


def ranks(merits: dict[Cell, Merit]) -> dict[Cell, float]:
    """Among the cells of each problem."""
    by_problem = defaultdict(list)
    for cell, merit in merits.items():
        if merit:
            by_problem[cell.instance].append((cell, merit))
    found = {}
    for members in by_problem.values():
        ordered = sorted(merit for _, merit in members)
        for cell, merit in members:  # ties share the first of their places
            found[cell] = bisect_left(ordered, merit) + 1.0
    return found


def runs_prefix(cell: Cell) -> str:
    """Of the keys of its single runs."""
    return f"run {digest([cell.key, cell.label])}"


def _links(cell: Cell, runs: str | None, report: str | None) -> bytes:
    """The UI shows Markdown, and follows links within itself."""
    page = "#/experiments/{}/runs?workflowType=machine_learning"
    only_its = quote(f"tags.`{KEY_TAG}` LIKE '{runs_prefix(cell)} %'")
    lines = [f"- [The single runs]({page.format(runs)}&searchFilter={only_its})"] if runs else []
    lines += [f"- [The report]({page.format(report)})"] if report else []
    return "\n".join(lines).encode()


def name_of(study: Study, cell: Cell, failed: int) -> str:
    alone = cell.swept and len(study.labels) == 1
    name = f"{cell.variant.removeprefix(cell.label if alone else '').strip()} on {cell.instance}"
    return name + (f" ({failed} failed run{'s' * (failed > 1)} left out)" if failed else "")


def look(
    key: str, name: str, cell: Cell, merit: Merit, rank: float | None, linked: list[str | None]
) -> Entry:
    """`linked` are the experiments of the single runs and of the report, where there are any."""
    figures = {} if rank is None else {"rank": rank}
    if merit and merit[0] < 1 and cell.measure == "error":
        figures |= dict.fromkeys(["log10 error", log_error_metric(cell)], math.log10(merit[1]))
    for setting, value in cell.swept.items():
        if is_number(value) and value > 0:
            figures[log_metric(setting)] = math.log10(value)
    links = _links(cell, *linked)
    tags = {MERIT_TAG: json.dumps(merit), LOOK_TAG: digest([key, name, figures, links.decode()])}
    tags[SUBJECT_TAG] = runs_prefix(cell)
    metrics = [(metric, 0, value) for metric, value in figures.items()]
    return Entry(key, name, {}, tags, metrics, {LINKS: links} if links else {})
