"""What MLflow shows of a cell, a single run, a tuning trial and a report."""

import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from de_core.worker.designs import design_of, variable_names
from tracking.csv_text import to_csv
from tracking.records import (
    Cell,
    Run,
    Study,
    as_text,
    best_run,
    order_statistic,
    score_of,
    shown_statistics,
    table,
)

KEY_TAG, NAME_TAG = "delab.key", "delab.name"  # the name that we gave it, which a user may change
SUBJECT_TAG = "delab.subject"  # a run that replaces another has the same
LINKS, CONTENTS = "links.md", "contents.txt"  # the latter lists our files of a report
CELL_FILES = ("config.json", "values.csv", "best_points.csv", LINKS)
REPORT_FOLDERS = ("tables", "figures", "paper")
_MOST_VARIABLES = 40
_STATISTICS = {"best": "min", "median": "median", "worst": "max", "mean": "mean", "std": "std"}


@dataclass
class Entry:
    """One MLflow run. Its key changes whenever its content should."""

    key: str
    name: str
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: list[tuple[str, int, float]] = field(default_factory=list)  # name, step, value
    artifacts: dict[str, bytes] = field(default_factory=dict)
    start: int = 0  # in milliseconds
    end: int = 0
    is_running: bool = False

    def all_tags(self) -> dict[str, str]:
        return (
            self.tags
            | {KEY_TAG: self.key}
            | dict.fromkeys([NAME_TAG, "mlflow.runName"], self.name[:250])
        )


def safe(key: str) -> str:
    """With only the characters that MLflow allows in a name."""
    return re.sub(r"[^\w\-. ]", "_", key).lstrip(".")[:200]


def curve_metric(cell: Cell) -> str:
    """Each problem has metrics of its own, so that a chart overlays only comparable cells."""
    return f"{safe(cell.instance)}/median {cell.shows}"


def result_metric(cell: Cell) -> str:
    return f"{safe(cell.instance)}/final mean {cell.shows}"


def log_error_metric(cell: Cell) -> str:
    """The UI cuts off exponents, and rounds a small bar's label to 0.00."""
    return f"{safe(cell.instance)}/log10 mean error"


def log_metric(setting: str) -> str:
    """The UI's scatter plots have no log axis."""
    return f"log10 {safe(setting)}"


def _params(cell: Cell) -> dict[str, str]:
    spec = cell.spec
    params = {
        name: spec[name] for name in ("algorithm", "problem", "dim", "budget", "seed", "target")
    }
    params |= {f"algorithm.{name}": value for name, value in spec["settings"].items()}
    params |= {f"problem.{name}": value for name, value in spec["options"].items()}
    params["label"] = cell.label
    return {safe(k): as_text(v)[:6000] for k, v in params.items() if v is not None}


def _points(name: str, counts: Any, values: Any, always: Any = ()) -> list[tuple[str, int, float]]:
    """MLflow would turn inf into 1.8e308: such points are left out, or NaN at a checkpoint."""
    pairs = zip(np.asarray(counts).tolist(), np.asarray(values).tolist(), strict=True)
    return [
        (name, count, value if math.isfinite(value) else math.nan)
        for count, value in pairs
        if math.isfinite(value) or count in always
    ]


def _times(runs: list[Run]) -> dict[str, Any]:
    start = min(run.finished - run.seconds for run in runs)
    return {"start": int(1000 * start), "end": int(1000 * max(run.finished for run in runs))}


def design_params(cell: Cell) -> list[str]:
    """The names under which `_design` shows the best point."""
    names = cell.spec["options"].get("variables", ["x"]) if cell.is_design else []
    return [safe(f"best.{name}") for name in names[:_MOST_VARIABLES]]


def _design(cell: Cell, run: Run) -> dict[str, str]:
    if not (cell.is_design and len(run.x)):
        return {}
    values = list(design_of(cell.spec["options"], run.x).values())
    values = values if "variables" in cell.spec["options"] else [values]
    params = {k: as_text(v)[:6000] for k, v in zip(design_params(cell), values, strict=False)}
    is_feasible = math.isfinite(run.value[-1])
    return params | ({"best is feasible": as_text(is_feasible)} if cell.is_constrained else {})


def _best_points(cell: Cell, runs: list[Run]) -> list[list[Any]]:
    options = cell.spec["options"]
    header = ["run", *(variable_names(options, len(runs[0].x)) if len(runs[0].x) else ())]
    rows = [[run.run, *(design_of(options, run.x).values() if len(run.x) else ())] for run in runs]
    if cell.is_constrained:
        header.append("feasible")
        for row, run in zip(rows, runs, strict=True):
            row.append(math.isfinite(run.value[-1]))
    return [header, *rows]


def run_entry(key: str, cell: Cell, run: Run, provenance: dict[str, str]) -> Entry:
    checkpoints = cell.tabulated
    counts = sorted({*run.evaluations[::4].tolist(), *checkpoints})
    metrics = _points("best", counts, table([run], "value", counts)[0], checkpoints)
    metrics += _points("error", checkpoints, table([run], "error", checkpoints)[0])
    if run.violation is not None:
        metrics += _points("violation", counts, table([run], "violation", counts)[0])
        metrics.append(("feasible", checkpoints[-1], float(math.isfinite(run.value[-1]))))
    if run.reached:
        metrics.append(("evaluations_to_target", run.reached, run.reached))
    params = _params(cell) | {"run": str(run.run), "run_seed": as_text(run.seed)}
    params |= _design(cell, run)
    name = f"run {run.run} of {cell.label} on {cell.spec['problem']}"
    return Entry(key, name, params, provenance, metrics, **_times([run]))


def cell_entry(
    key: str,
    name: str,
    study: Study,
    cell: Cell,
    runs: list[Run],
    failed: int,
    tags: dict[str, str],
) -> Entry:
    """Failed runs count against its success rate. The other figures leave them out."""
    checkpoints = cell.tabulated
    found = shown_statistics(cell, table(runs, cell.measure, checkpoints))
    counts = np.unique(np.concatenate([run.evaluations for run in runs] + [checkpoints]))
    counts = np.union1d(counts[:: len(counts) // 100 + 1], checkpoints)
    curve = cell.sign * order_statistic(table(runs, cell.measure, counts), 0.5)
    late = counts >= counts[-1] / 100  # on the UI's linear axes, the start would flatten the rest
    metrics = _points("median_curve", counts, curve)
    metrics += _points(curve_metric(cell), counts[late], curve[late])
    names = _STATISTICS | ({"best": "max", "worst": "min"} if cell.sign < 0 else {})
    for statistic, metric in names.items():
        metrics += _points(metric, checkpoints, found[statistic], checkpoints)
    metrics += _points(result_metric(cell), checkpoints[-1:], found["mean"][-1:])
    metrics.append(("runs", checkpoints[-1], len(runs)))
    if cell.is_constrained:
        shares = found["feasible"] * len(runs) / (len(runs) + failed)
        metrics += _points("feasible_share", checkpoints, shares)
        violations = table(runs, "violations", checkpoints).mean(axis=0)
        metrics += _points("mean_violation", checkpoints, violations)
    if failed:
        metrics.append(("failed_runs", checkpoints[-1], failed))
    if cell.spec["target"] is not None and not cell.imported:
        rate = sum(run.reached is not None for run in runs) / (len(runs) + failed)
        metrics.append(("success_rate", checkpoints[-1], rate))

    values = [["run", "seed", "evaluations", "value", "error"]] + [
        [run.run, run.seed, count, *(table([run], m, [count]).item() for m in ("value", "error"))]
        for run in runs
        for count in checkpoints
    ]
    config = {"cell": cell.spec, "study": study.info.get("config")}
    artifacts = {
        "config.json": json.dumps(config, indent=2, ensure_ascii=False),
        "values.csv": to_csv(values),
        "best_points.csv": to_csv(_best_points(cell, runs)),
    }
    params = _params(cell) | {"measure": cell.shows} | _design(cell, best_run(cell, runs))
    files = {file: text.encode() for file, text in artifacts.items()}
    return Entry(key, name, params, tags, metrics, files, **_times(runs))


def live_entry(key: str, cell: Cell, run: int, curve: dict[int, float], start: int) -> Entry:
    """A run that is under way. `curve` has its best value by the number of evaluations."""
    spec = cell.spec
    scores = [cell.sign * score_of(cell, value) for value in curve.values()]
    metrics = _points("best", list(curve), list(curve.values()))
    metrics += _points(curve_metric(cell), list(curve), scores)  # on the chart of its problem
    metrics += [("share done", count, count / spec["budget"]) for count in curve]
    name, params = (
        f"{cell.variant} on {cell.instance}, run {run}",
        _params(cell) | {"run": str(run)},
    )
    return Entry(key, name, params, {}, metrics, {}, start, start, is_running=True)


def trial_entry(key: str, trial: dict[str, Any], now: int) -> Entry:
    params = {safe(f"algorithm.{k}"): as_text(v) for k, v in trial["settings"].items()}
    metrics = [("score", 0, trial["score"])]
    metrics += [("dropped after run", 0, trial["dropped"])] if "dropped" in trial else []
    number = str(trial["number"])
    return Entry(
        key,
        f"trial {number}",
        params | {"trial": number},
        {SUBJECT_TAG: f"trial {number}"},
        metrics,
        {},
        now,
        now,
    )


def report_files(folder: Path) -> dict[str, bytes]:
    paths = [
        folder / "report.html",
        *(p for name in REPORT_FOLDERS for p in folder.glob(f"{name}/*")),
    ]
    files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in sorted(paths) if p.is_file()}
    return files | {CONTENTS: "\n".join(files).encode()}
