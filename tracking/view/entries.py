"""What MLflow shows of a cell, a single run, a tuning trial and a report."""

import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tracking.csv_text import to_csv
from tracking.records import (
    Cell,
    Run,
    Study,
    as_text,
    is_number,
    order_statistic,
    statistics,
    table,
)

KEY_TAG = "delab.key"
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

    def all_tags(self) -> dict[str, str]:
        return self.tags | {KEY_TAG: self.key, "mlflow.runName": self.name[:250]}


def safe(key: str) -> str:
    """With only the characters that MLflow allows in a name."""
    return re.sub(r"[^\w\-. ]", "_", key).lstrip(".")[:200]


def curve_metric(cell: Cell) -> str:
    """Each problem has metrics of its own, so that a chart overlays only comparable cells."""
    return f"{safe(cell.instance)}/median {cell.measure}"


def result_metric(cell: Cell) -> str:
    return f"{safe(cell.instance)}/final mean {cell.measure}"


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


def run_entry(key: str, cell: Cell, run: Run, provenance: dict[str, str]) -> Entry:
    checkpoints = cell.spec["checkpoints"]
    counts = sorted({*run.evaluations[::4].tolist(), *checkpoints})
    metrics = _points("best", counts, table([run], "value", counts)[0], checkpoints)
    metrics += _points("error", checkpoints, table([run], "error", checkpoints)[0])
    if run.reached:
        metrics.append(("evaluations_to_target", run.reached, run.reached))
    params = _params(cell) | {"run": str(run.run), "run_seed": as_text(run.seed)}
    name = f"{cell.label} on {cell.spec['problem']}, run {run.run}"
    return Entry(key, name, params, provenance, metrics, **_times([run]))


def cell_entry(key: str, study: Study, cell: Cell, runs: list[Run], tags: dict[str, str]) -> Entry:
    checkpoints = cell.spec["checkpoints"]
    found = statistics(table(runs, cell.measure, checkpoints))
    counts = np.unique(np.concatenate([run.evaluations for run in runs] + [checkpoints]))
    counts = np.union1d(counts[:: len(counts) // 100 + 1], checkpoints)
    curve = order_statistic(table(runs, cell.measure, counts), 0.5)
    late = counts >= counts[-1] / 100  # on the UI's linear axes, the start would flatten the rest
    metrics = _points("median_curve", counts, curve)
    metrics += _points(curve_metric(cell), counts[late], curve[late])
    for name, value in cell.swept.items():
        if is_number(value) and value > 0:
            metrics.append((log_metric(name), 0, math.log10(value)))
    for statistic, name in _STATISTICS.items():
        metrics += _points(name, checkpoints, found[statistic], checkpoints)
    metrics += _points(result_metric(cell), checkpoints[-1:], found["mean"][-1:])
    metrics.append(("runs", checkpoints[-1], len(runs)))
    if cell.spec["target"] is not None:
        rate = sum(run.reached is not None for run in runs) / len(runs)
        metrics.append(("success_rate", checkpoints[-1], rate))

    values = [["run", "seed", "evaluations", "value", "error"]] + [
        [run.run, run.seed, count, *(table([run], m, [count]).item() for m in ("value", "error"))]
        for run in runs
        for count in checkpoints
    ]
    points = [["run", *(f"x{j + 1}" for j in range(len(runs[0].x)))]]
    config = {"cell": cell.spec, "study": study.info.get("config")}
    artifacts = {
        "config.json": json.dumps(config, indent=2, ensure_ascii=False),
        "values.csv": to_csv(values),
        "best_points.csv": to_csv(points + [[run.run, *run.x.tolist()] for run in runs]),
    }
    alone = cell.swept and len(study.labels) == 1
    name = f"{cell.variant.removeprefix(cell.label if alone else '').strip()} on {cell.instance}"
    params = _params(cell) | {"measure": cell.measure}
    files = {name: text.encode() for name, text in artifacts.items()}
    return Entry(key, name, params, tags, metrics, files, **_times(runs))


def trial_entry(key: str, trial: dict[str, Any], now: int) -> Entry:
    params = {safe(f"algorithm.{k}"): as_text(v) for k, v in trial["settings"].items()}
    metrics = [("score", 0, trial["score"])]
    number = str(trial["number"])
    return Entry(key, f"trial {number}", params | {"trial": number}, {}, metrics, {}, now, now)


def report_files(folder: Path) -> dict[str, bytes]:
    paths = [folder / "report.html", *folder.glob("tables/*"), *folder.glob("figures/*")]
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in sorted(paths) if p.is_file()}
