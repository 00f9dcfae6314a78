"""Write the experiment NAME/runs, which has an MLflow run for each single run.

A slow run appears there while it is running. Its MLflow run then stays the same through stops and
resumptions, and finishes in place, so that a user who watches it is not cut off.
"""

import math
from dataclasses import dataclass, replace

from tracking.history import RunProgress
from tracking.records import Cell, Study, digest
from tracking.store import ResultsStore
from tracking.view.backend import LoggedRun, RunUpdate
from tracking.view.cell_entries import cell_params, run_entry, run_name
from tracking.view.entries import MetricPoint, MlflowEntry, RunStatus, now_ms
from tracking.view.experiment import ExperimentWriter, StudyExperiments
from tracking.view.names import NAME_TAG, SINGLE_RUNS, StudyNames

_MAX_RUNNING = 200
_UNTHINNED_POINTS = 20  # a curve gets a point at every update until it has this many
_POINTS_PER_BUDGET = 200  # its later points are at least the budget divided by this apart


@dataclass
class _LiveRun:
    """The MLflow run of an unfinished run, and how much of its curve this command has logged."""

    run: LoggedRun
    point_count: int = 0
    last_step: int = 0

    def needs_point(self, step: int, budget: int) -> bool:
        """Return whether a point at this count of evaluations is far enough from the last one."""
        min_distance = 1 if self.point_count < _UNTHINNED_POINTS else budget / _POINTS_PER_BUDGET
        return step >= self.last_step + min_distance


def run_key_prefix(cell: Cell) -> str:
    """Return the prefix that the entry keys of the cell's single runs share."""
    return f"run {digest([cell.key, cell.label])}"


def run_keys(cell: Cell, numbers: list[int], names: StudyNames) -> dict[int, str]:
    """Return the entry key of each of the cell's finished runs, by the run's number."""
    prefix = run_key_prefix(cell)
    return {number: f"{prefix} {number}{names.key_suffix}" for number in numbers}


def _live_key(cell: Cell, number: int) -> str:
    return f"live {digest([cell.key, cell.label])} {number}"


def stop_live_runs(experiment: ExperimentWriter) -> None:
    """Mark this store's runs that show as running as killed."""
    running = [run for run in experiment.runs() if run.is_our_live_run and run.status == "RUNNING"]
    experiment.update_runs([_status_update(run, "KILLED") for run in running])


def _status_update(run: LoggedRun, status: RunStatus) -> RunUpdate:
    return RunUpdate(run, MlflowEntry(run.key, run.tags[NAME_TAG], end_ms=now_ms(), status=status))


def _log_best(metrics: list[MetricPoint]) -> list[MetricPoint]:
    """Return the logarithms of the positive points of `best`, which a chart shows to their end."""
    best = [(step, value) for name, step, value in metrics if name == "best"]
    return [("log10 best", step, math.log10(value)) for step, value in best if value > 0]


class SingleRunWriter:
    """The writer of a study's single runs.

    A run shows as running only if it has stored an evaluation since the Unix time `since`.
    """

    def __init__(self, store: ResultsStore, experiments: StudyExperiments, since: float) -> None:
        self._store = store
        self._experiments = experiments
        self._since = since
        self._live: dict[str, _LiveRun] = {}  # by the entry's key
        if experiment := experiments.if_existing(SINGLE_RUNS):
            live_runs = [run for run in experiment.runs() if run.is_our_live_run]
            self._live = {run.key: _LiveRun(run) for run in live_runs}

    @property
    def _experiment(self) -> ExperimentWriter:
        return self._experiments.open(SINGLE_RUNS)

    @property
    def has_running_runs(self) -> bool:
        """Whether any run shows as running."""
        return any(live.run.status == "RUNNING" for live in list(self._live.values()))

    def log_finished(self, cell: Cell, numbers: list[int], names: StudyNames) -> None:
        """Log those of the cell's finished runs with these numbers that MLflow lacks."""
        keys = run_keys(cell, numbers, names)
        unlogged = {number for number, key in keys.items() if key not in self._experiment.keys}
        if not unlogged:
            return
        provenance = self._store.provenance()
        for run in self._store.runs(cell):
            if run.run not in unlogged:
                continue
            entry = run_entry(keys[run.run], cell, run, names, provenance.get(run.provenance, {}))
            if self._live and (live := self._live.pop(_live_key(cell, run.run), None)):
                entry.metrics += _log_best(entry.metrics)
                entry.metrics.append(("share done", cell.protocol.budget, 1.0))
                self._experiment.update_runs([RunUpdate(live.run, entry)])
            else:
                self._experiment.add(entry)

    def update_live_runs(self, study: Study, names: StudyNames) -> list[str]:
        """Log the progress of slow runs, and finish those that have ended.

        Return the keys of the entries of the study's unfinished runs.
        """
        progress_by_cell = self._store.history.progress_by_cell()
        unfinished_keys = []
        running = []
        for cell in study.cells if progress_by_cell or self._live else []:
            finished = self._store.finished_runs(cell)
            watched = [number for number in finished if _live_key(cell, number) in self._live]
            self.log_finished(cell, watched, names)
            for progress in progress_by_cell.get(cell.key, []):
                if progress.run in finished or progress.run >= cell.runs:
                    continue
                key = _live_key(cell, progress.run)
                unfinished_keys.append(key)
                if progress.run in self._store.failures(cell):
                    self._mark_as_failed(key)
                elif progress.updated >= self._since:
                    running.append((cell, progress))
        for cell, progress in running[:_MAX_RUNNING]:
            self._log_progress(cell, progress, names)
        return unfinished_keys

    def _mark_as_failed(self, key: str) -> None:
        live = self._live.get(key)
        if live and live.run.status != "FAILED":
            self._experiment.update_runs([_status_update(live.run, "FAILED")])
            live.run = replace(live.run, status="FAILED")

    def _log_progress(self, cell: Cell, progress: RunProgress, names: StudyNames) -> None:
        key = _live_key(cell, progress.run)
        step = progress.evaluations
        live = self._live.get(key)
        if live and not live.needs_point(step, cell.protocol.budget):
            return
        metrics = [("share done", step, step / cell.protocol.budget)]
        if progress.best is not None:
            metrics.append(("best", step, progress.best))
        entry = MlflowEntry(
            key,
            run_name(cell, progress.run),
            metrics=metrics + _log_best(metrics),
            start_ms=now_ms(),
            status="RUNNING",
        )
        if live:
            self._experiment.update_runs([RunUpdate(live.run, entry)])
            live.run = replace(live.run, status="RUNNING")
        else:
            entry.params = cell_params(cell, names) | {"run": str(progress.run)}
            live = self._live[key] = _LiveRun(self._experiment.add_live_run(entry))
        live.point_count += 1
        live.last_step = step
