"""Build the content of the MLflow run for a cell or for a single run, from the stored runs."""

import json
import math
from typing import NamedTuple

import numpy as np

from de_core.jit import Floats, Ints
from tracking.csv_text import to_csv
from tracking.records import (
    Cell,
    RunRecord,
    Study,
    as_text,
    best_run,
    order_statistic,
    shown_statistics,
    tabulate_runs,
)
from tracking.view.entries import MetricPoint, MlflowEntry, metric_points
from tracking.view.names import StudyNames, variable_names

_MAX_PARAM_LENGTH = 6000
_MAX_DESIGN_PARAMS = 40


class Curve(NamedTuple):
    """A cell's median result, in the sign that users see, at rising counts of evaluations."""

    counts: Ints
    values: Floats


def run_entry(
    key: str, cell: Cell, run: RunRecord, names: StudyNames, provenance: dict[str, str]
) -> MlflowEntry:
    """Return the entry of one finished run."""
    checkpoints = cell.table_checkpoints
    counts = sorted({*run.evaluations[::4].tolist(), *checkpoints})
    metrics = metric_points("best", counts, tabulate_runs([run], "value", counts)[0], checkpoints)
    metrics += metric_points("error", checkpoints, tabulate_runs([run], "error", checkpoints)[0])
    if run.violation is not None:
        metrics += metric_points("violation", counts, tabulate_runs([run], "violation", counts)[0])
        metrics.append(("feasible", checkpoints[-1], float(_ends_feasible(run))))
    if run.reached:
        metrics.append(("evaluations_to_target", run.reached, run.reached))
    params = cell_params(cell, names) | {"run": str(run.run), "run_seed": as_text(run.seed)}
    return MlflowEntry(
        key,
        name=run_name(cell, run.run),
        params=params | design_params(cell, run, names),
        tags=provenance,
        metrics=metrics,
        start_ms=_start_ms(run),
        end_ms=_end_ms(run),
    )


def run_name(cell: Cell, number: int) -> str:
    """Return the name of a single run's MLflow run."""
    return f"run {number} of {cell.variant} on {cell.problem_label}"


def cell_entry(
    key: str,
    name: str,
    study: Study,
    cell: Cell,
    runs: list[RunRecord],
    failure_count: int,
    names: StudyNames,
) -> MlflowEntry:
    """Return the entry that summarises the finished runs of a cell.

    Failed runs count against the success rate and the feasible share. The other metrics leave
    them out.
    """
    params = cell_params(cell, names) | {"measure": cell.shown_quantity}
    curve = median_curve(cell, runs)
    curve_metric = names.problem_metric(cell.problem_label, f"median {cell.shown_quantity}")
    metrics = metric_points("median_curve", *curve)
    metrics += metric_points(curve_metric, *_without_start(curve))
    return MlflowEntry(
        key,
        name,
        params=params | design_params(cell, best_run(cell, runs), names),
        metrics=metrics + _checkpoint_metrics(cell, runs, failure_count, names),
        artifacts=_cell_artifacts(study, cell, runs),
        start_ms=min(map(_start_ms, runs)),
        end_ms=max(map(_end_ms, runs)),
    )


def _start_ms(run: RunRecord) -> int:
    return int(1000 * (run.finished - run.seconds))


def _end_ms(run: RunRecord) -> int:
    return int(1000 * run.finished)


def _ends_feasible(run: RunRecord) -> bool:
    return math.isfinite(run.value[-1])


def cell_params(cell: Cell, names: StudyNames) -> dict[str, str]:
    """Return the params that describe the cell's algorithm, problem and protocol."""
    params: dict[str, object] = {
        "algorithm": cell.algorithm.name,
        "problem": cell.problem.name,
        "dim": cell.problem.dim,
        "budget": cell.protocol.budget,
        "seed": cell.protocol.seed,
        "target": cell.protocol.target,
        "horizon": cell.protocol.horizon,
        "tol": cell.protocol.tol,
    }
    params |= {f"algorithm.{name}": value for name, value in cell.algorithm.settings.items()}
    params |= {f"problem.{name}": value for name, value in cell.problem.options.items()}
    params["label"] = cell.label
    return {names.param(k): _param_text(v) for k, v in params.items() if v is not None}


def _param_text(value: object) -> str:
    return as_text(value)[:_MAX_PARAM_LENGTH]


def design_param_names(cell: Cell, names: StudyNames) -> list[str]:
    """Return the names of the params that hold the best point. A benchmark has none."""
    return [names.param(f"best.{name}") for name in variable_names(cell)[:_MAX_DESIGN_PARAMS]]


def design_params(cell: Cell, run: RunRecord, names: StudyNames) -> dict[str, str]:
    """Return the params that hold the run's best point, and say whether it is feasible."""
    if not (cell.is_design and len(run.x)):
        return {}
    variables = cell.problem.variables
    point = variables.by_name(run.x)
    values = [point.get(name, "") for name in variables.labels]  # empty where it is inactive
    if not cell.problem.has_named_variables:
        values = [values]  # the one param `best.x` holds the whole point
    pairs = zip(design_param_names(cell, names), values, strict=False)
    params = {name: _param_text(value) for name, value in pairs}
    if cell.is_constrained:
        params["best is feasible"] = as_text(_ends_feasible(run))
    if run.standard_error is not None:
        params["standard error of best"] = f"{run.standard_error:.2g}"
    return params


def median_curve(cell: Cell, runs: list[RunRecord]) -> Curve:
    """Return the median convergence curve, at the checkpoints and at up to 100 other counts."""
    checkpoints = cell.table_checkpoints
    all_counts = np.unique(np.concatenate([run.evaluations for run in runs] + [checkpoints]))
    stride = len(all_counts) // 100 + 1
    counts = np.union1d(all_counts[::stride], checkpoints)
    medians = order_statistic(tabulate_runs(runs, cell.measure, counts), 0.5)
    return Curve(counts, cell.sign * medians)


def charted_curve(cell: Cell, runs: list[RunRecord]) -> Curve:
    """Return the part of the median convergence curve that its problem's chart shows."""
    return _without_start(median_curve(cell, runs))


def _without_start(curve: Curve) -> Curve:
    """Drop the first 1 % of the evaluations, which would flatten the rest of a chart."""
    is_kept = curve.counts >= curve.counts[-1] / 100
    return Curve(curve.counts[is_kept], curve.values[is_kept])


def statistic_metrics(cell: Cell) -> dict[str, str]:
    """Return the name of the metric for each of the cell's statistics."""
    lowest, highest = ("worst", "best") if cell.sign < 0 else ("best", "worst")
    return {"mean": "mean", "std": "std", lowest: "min", "median": "median", highest: "max"}


def _checkpoint_metrics(
    cell: Cell, runs: list[RunRecord], failure_count: int, names: StudyNames
) -> list[MetricPoint]:
    """Return the statistics at each checkpoint, and the counts and rates at the last one."""
    checkpoints = cell.table_checkpoints
    last = checkpoints[-1]
    attempt_count = len(runs) + failure_count
    statistics = shown_statistics(cell, tabulate_runs(runs, cell.measure, checkpoints))
    metrics = []
    for statistic, name in statistic_metrics(cell).items():
        metrics += metric_points(name, checkpoints, statistics[statistic], checkpoints)
    mean_metric = names.problem_metric(cell.problem_label, f"final mean {cell.shown_quantity}")
    metrics += metric_points(mean_metric, [last], statistics["mean"][-1:])
    metrics.append(("runs", last, len(runs)))
    if cell.is_constrained:
        feasible_shares = statistics["feasible"] * len(runs) / attempt_count
        metrics += metric_points("feasible_share", checkpoints, feasible_shares)
        mean_violations = tabulate_runs(runs, "violations", checkpoints).mean(axis=0)
        metrics += metric_points("mean_violation", checkpoints, mean_violations)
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
            point = variables.by_name(run.x)
            row += [point.get(name, "") for name in variables.labels]
        if cell.is_constrained:
            row.append(_ends_feasible(run))
        rows.append(row)
    return rows
