"""Build the content of the MLflow run for a cell, a single run, a tuning trial or a report."""

import hashlib
import json
import math
import time
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tracking.csv_text import to_csv
from tracking.records import (
    Cell,
    RunRecord,
    StoredTrial,
    Study,
    as_text,
    best_run,
    order_statistic,
    shown_statistics,
    tabulate_runs,
    value_to_measure,
)
from tracking.view.names import (
    KEY_TAG,
    NAME_TAG,
    RUN_NAME_TAG,
    SUBJECT_TAG,
    curve_metric,
    result_metric,
    sanitize_name,
    setting_param,
)

LINKS_FILE = "links.md"
MANIFEST_FILE = "contents.txt"  # lists the files of a report that delab wrote
CELL_FILES = ("config.json", "values.csv", "best_points.csv", LINKS_FILE)
REPORT_FOLDERS = ("tables", "figures", "paper")
MAX_RUN_NAME_LENGTH = 250

_MAX_PARAM_LENGTH = 6000
_MAX_DESIGN_PARAMS = 40
_METRIC_NAMES = {"best": "min", "median": "median", "worst": "max", "mean": "mean", "std": "std"}
_METRIC_NAMES_IF_NEGATED = _METRIC_NAMES | {"best": "max", "worst": "min"}

# A metric's name, step and value. It is a plain tuple, because a study can log millions of them.
MetricPoint = tuple[str, int, float]


@dataclass
class MlflowEntry:
    """The content of one MLflow run.

    The key changes whenever the content should. Its first word gives the kind of the entry:
    "cell", "run", "live", "trial" or "report".
    """

    key: str
    name: str
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: list[MetricPoint] = field(default_factory=list)
    artifacts: dict[str, bytes] = field(default_factory=dict)  # by relative path
    start_ms: int = 0  # Unix time
    end_ms: int = 0
    is_running: bool = False

    def all_tags(self) -> dict[str, str]:
        """Return `tags` together with the tags that hold the key and the name."""
        name = self.name[:MAX_RUN_NAME_LENGTH]
        return self.tags | {KEY_TAG: self.key, NAME_TAG: name, RUN_NAME_TAG: name}

    def write_artifacts(self, folder: Path) -> None:
        """Write the artifacts as files below a folder."""
        for name, content in self.artifacts.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


def now_ms() -> int:
    """Return the Unix time in milliseconds, which is MLflow's unit."""
    return int(1000 * time.time())


def run_entry(key: str, cell: Cell, run: RunRecord, provenance: dict[str, str]) -> MlflowEntry:
    """Return the entry of one finished run."""
    checkpoints = cell.table_checkpoints
    counts = sorted({*run.evaluations[::4].tolist(), *checkpoints})
    metrics = _metric_points("best", counts, tabulate_runs([run], "value", counts)[0], checkpoints)
    metrics += _metric_points("error", checkpoints, tabulate_runs([run], "error", checkpoints)[0])
    if run.violation is not None:
        metrics += _metric_points("violation", counts, tabulate_runs([run], "violation", counts)[0])
        metrics.append(("feasible", checkpoints[-1], float(_ends_feasible(run))))
    if run.reached:
        metrics.append(("evaluations_to_target", run.reached, run.reached))
    params = _cell_params(cell) | {"run": str(run.run), "run_seed": as_text(run.seed)}
    return MlflowEntry(
        key,
        name=f"run {run.run} of {cell.label} on {cell.problem.name}",
        params=params | _design_params(cell, run),
        tags=provenance,
        metrics=metrics,
        start_ms=_start_ms(run),
        end_ms=_end_ms(run),
    )


def cell_entry(
    key: str,
    name: str,
    study: Study,
    cell: Cell,
    runs: list[RunRecord],
    failure_count: int,
    tags: dict[str, str],
) -> MlflowEntry:
    """Return the entry that summarises the finished runs of a cell.

    Failed runs count against the success rate and the feasible share. The other metrics leave
    them out.
    """
    params = _cell_params(cell) | {"measure": cell.shown_quantity}
    return MlflowEntry(
        key,
        name,
        params=params | _design_params(cell, best_run(cell, runs)),
        tags=tags,
        metrics=_median_curve_metrics(cell, runs) + _checkpoint_metrics(cell, runs, failure_count),
        artifacts=_cell_artifacts(study, cell, runs),
        start_ms=min(map(_start_ms, runs)),
        end_ms=max(map(_end_ms, runs)),
    )


def live_entry(
    key: str, cell: Cell, run: int, curve: dict[int, float], start_ms: int
) -> MlflowEntry:
    """Return the entry of an unfinished run. `curve` maps counts of evaluations to best values."""
    counts = list(curve)
    best_values = list(curve.values())
    shown_values = [cell.sign * value_to_measure(cell, value) for value in best_values]
    metrics = _metric_points("best", counts, best_values)
    metrics += _metric_points(curve_metric(cell), counts, shown_values)  # for its problem's chart
    metrics += [("share done", count, count / cell.protocol.budget) for count in counts]
    return MlflowEntry(
        key,
        name=f"{cell.variant} on {cell.problem_label}, run {run}",
        params=_cell_params(cell) | {"run": str(run)},
        metrics=metrics,
        start_ms=start_ms,
        end_ms=start_ms,
        is_running=True,
    )


def trial_entry(key: str, trial: StoredTrial) -> MlflowEntry:
    """Return the entry of a tuning trial."""
    name = f"trial {trial['number']}"
    params = {setting_param(k): as_text(v) for k, v in trial["settings"].items()}
    params["trial"] = str(trial["number"])
    metrics: list[MetricPoint] = [("score", 0, trial["score"])]
    if "dropped" in trial:
        metrics.append(("dropped after run", 0, trial["dropped"]))
    now = now_ms()
    return MlflowEntry(
        key, name, params, tags={SUBJECT_TAG: name}, metrics=metrics, start_ms=now, end_ms=now
    )


def report_entry(folder: Path) -> MlflowEntry | None:
    """Return the entry that holds the report in a study's folder, or None if there is no report."""
    paths = [folder / "report.html"]
    for subfolder in REPORT_FOLDERS:
        paths += folder.glob(f"{subfolder}/*")
    files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in sorted(paths) if p.is_file()}
    if "report.html" not in files:
        return None
    now = now_ms()
    return MlflowEntry(
        key=f"report {hashlib.sha256(files['report.html']).hexdigest()}",
        name="report",
        tags={SUBJECT_TAG: "report"},
        artifacts=files | {MANIFEST_FILE: "\n".join(files).encode()},
        start_ms=now,
        end_ms=now,
    )


def _start_ms(run: RunRecord) -> int:
    return int(1000 * (run.finished - run.seconds))


def _end_ms(run: RunRecord) -> int:
    return int(1000 * run.finished)


def _ends_feasible(run: RunRecord) -> bool:
    return math.isfinite(run.value[-1])


def _cell_params(cell: Cell) -> dict[str, str]:
    """Return the params that describe the cell's algorithm, problem and protocol."""
    params: dict[str, object] = {
        "algorithm": cell.algorithm.name,
        "problem": cell.problem.name,
        "dim": cell.problem.dim,
        "budget": cell.protocol.budget,
        "seed": cell.protocol.seed,
        "target": cell.protocol.target,
    }
    params |= {f"algorithm.{name}": value for name, value in cell.algorithm.settings.items()}
    params |= {f"problem.{name}": value for name, value in cell.problem.options.items()}
    params["label"] = cell.label
    return {sanitize_name(k): _param_text(v) for k, v in params.items() if v is not None}


def _param_text(value: object) -> str:
    return as_text(value)[:_MAX_PARAM_LENGTH]


def design_param_names(cell: Cell) -> list[str]:
    """Return the names of the params that hold the best point. A benchmark has none."""
    variables = cell.problem.options.get("variables", ["x"]) if cell.is_design else []
    return [sanitize_name(f"best.{variable}") for variable in variables[:_MAX_DESIGN_PARAMS]]


def _design_params(cell: Cell, run: RunRecord) -> dict[str, str]:
    """Return the params that hold the run's best point, and say whether it is feasible."""
    if not (cell.is_design and len(run.x)):
        return {}
    values = list(cell.problem.variables.by_name(run.x).values())
    if not cell.problem.has_named_variables:
        values = [values]  # the one param `best.x` holds the whole point
    names = design_param_names(cell)
    params = {name: _param_text(value) for name, value in zip(names, values, strict=False)}
    if cell.is_constrained:
        params["best is feasible"] = as_text(_ends_feasible(run))
    return params


def _metric_points(
    name: str, counts: ArrayLike, values: ArrayLike, required_counts: Container[int] = ()
) -> list[MetricPoint]:
    """Return the points of a metric, with the counts of evaluations as their steps.

    MLflow would turn inf into 1.8e308. A value that is not finite is therefore left out, or logged
    as NaN if its count is among `required_counts`.
    """
    points = []
    for count, value in zip(np.asarray(counts).tolist(), np.asarray(values).tolist(), strict=True):
        if math.isfinite(value):
            points.append((name, count, value))
        elif count in required_counts:
            points.append((name, count, math.nan))
    return points


def _median_curve_metrics(cell: Cell, runs: list[RunRecord]) -> list[MetricPoint]:
    """Return the median convergence curve, at the checkpoints and at up to 100 other counts."""
    checkpoints = cell.table_checkpoints
    all_counts = np.unique(np.concatenate([run.evaluations for run in runs] + [checkpoints]))
    stride = len(all_counts) // 100 + 1
    counts = np.union1d(all_counts[::stride], checkpoints)
    curve = cell.sign * order_statistic(tabulate_runs(runs, cell.measure, counts), 0.5)
    metrics = _metric_points("median_curve", counts, curve)
    # On the UI's linear axes, the first 1 % of the run would flatten the rest of the chart.
    is_charted = counts >= counts[-1] / 100
    return metrics + _metric_points(curve_metric(cell), counts[is_charted], curve[is_charted])


def _checkpoint_metrics(cell: Cell, runs: list[RunRecord], failure_count: int) -> list[MetricPoint]:
    """Return the statistics at each checkpoint, and the counts and rates at the last one."""
    checkpoints = cell.table_checkpoints
    last = checkpoints[-1]
    attempt_count = len(runs) + failure_count
    statistics = shown_statistics(cell, tabulate_runs(runs, cell.measure, checkpoints))
    metric_names = _METRIC_NAMES_IF_NEGATED if cell.sign < 0 else _METRIC_NAMES
    metrics = []
    for statistic, name in metric_names.items():
        metrics += _metric_points(name, checkpoints, statistics[statistic], checkpoints)
    metrics += _metric_points(result_metric(cell), [last], statistics["mean"][-1:])
    metrics.append(("runs", last, len(runs)))
    if cell.is_constrained:
        feasible_shares = statistics["feasible"] * len(runs) / attempt_count
        metrics += _metric_points("feasible_share", checkpoints, feasible_shares)
        mean_violations = tabulate_runs(runs, "violations", checkpoints).mean(axis=0)
        metrics += _metric_points("mean_violation", checkpoints, mean_violations)
    if failure_count:
        metrics.append(("failed_runs", last, failure_count))
    if cell.protocol.target is not None and not cell.is_imported:
        success_count = sum(run.reached is not None for run in runs)
        metrics.append(("success_rate", last, success_count / attempt_count))
    return metrics


def _cell_artifacts(study: Study, cell: Cell, runs: list[RunRecord]) -> dict[str, bytes]:
    config = {"cell": cell.stored_spec, "study": study.info.get("config")}
    return {
        "config.json": json.dumps(config, indent=2, ensure_ascii=False).encode(),
        "values.csv": to_csv(_value_rows(cell, runs)).encode(),
        "best_points.csv": to_csv(_best_point_rows(cell, runs)).encode(),
    }


def _value_rows(cell: Cell, runs: list[RunRecord]) -> list[list[object]]:
    """Return a header, and a row with the value and the error of each run at each checkpoint."""
    checkpoints = cell.table_checkpoints
    rows: list[list[object]] = [["run", "seed", "evaluations", "value", "error"]]
    for run in runs:
        values = tabulate_runs([run], "value", checkpoints)[0].tolist()
        errors = tabulate_runs([run], "error", checkpoints)[0].tolist()
        for count, value, error in zip(checkpoints, values, errors, strict=True):
            rows.append([run.run, run.seed, count, value, error])
    return rows


def _best_point_rows(cell: Cell, runs: list[RunRecord]) -> list[list[object]]:
    """Return a header, and a row with the best point of each run. Imports may have no points."""
    variables = cell.problem.variables
    header: list[object] = ["run"]
    if len(runs[0].x):
        header += variables.labels
    if cell.is_constrained:
        header.append("feasible")
    rows = [header]
    for run in runs:
        row: list[object] = [run.run]
        if len(run.x):
            row += variables.by_name(run.x).values()
        if cell.is_constrained:
            row.append(_ends_feasible(run))
        rows.append(row)
    return rows
