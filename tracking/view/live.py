"""Show slow runs in MLflow while they are running. A finished run gets its usual entry instead."""

import math
from typing import NamedTuple

from tracking.history import RunProgress
from tracking.records import Cell
from tracking.store import ResultsStore
from tracking.view.backend import MlflowBackend
from tracking.view.entries import live_entry, now_ms

_MAX_RUNS = 200
_UNTHINNED_POINTS = 20  # a curve gets a point at every update until it has this many
_POINTS_PER_BUDGET = 200  # its later points are at least the budget divided by this apart


class _UnfinishedRun(NamedTuple):
    """The progress of a run, with its cell."""

    cell: Cell
    progress: RunProgress


class LiveRuns:
    """The MLflow runs that show the progress of a study's unfinished runs.

    A run is shown only if it has stored an evaluation since the Unix time `since`.
    """

    def __init__(self, backend: MlflowBackend, store: ResultsStore, since: float) -> None:
        self._backend = backend
        self._store = store
        self._since = since
        self._start_ms = now_ms()
        self._experiment_id = ""
        # Both are indexed by the entry's key. A curve maps counts of evaluations to best values.
        self._curves: dict[str, dict[int, float]] = {}
        self._run_ids: dict[str, str] = {}

    @property
    def has_runs(self) -> bool:
        """Whether any run is shown as running."""
        return bool(self._curves)

    def update(self, experiment_id: str, cells: list[Cell]) -> None:
        """Log the progress of the cells' unfinished runs, and remove the runs that have ended."""
        self._experiment_id = experiment_id
        unfinished = self._find_unfinished_runs(cells)
        self._remove(self._run_ids.keys() - unfinished.keys())
        for key in list(unfinished)[:_MAX_RUNS]:
            cell, progress = unfinished[key]
            curve = self._curves.setdefault(key, {})
            next_count = max(curve, default=0) + cell.protocol.budget / _POINTS_PER_BUDGET
            if len(curve) < _UNTHINNED_POINTS or progress.evaluations >= next_count:
                curve[progress.evaluations] = math.nan if progress.best is None else progress.best
            entry = live_entry(key, cell, progress.run, curve, self._start_ms)
            self._run_ids[key] = self._backend.log_live_run(experiment_id, entry)

    def remove_all(self) -> None:
        """Remove from MLflow every run that `update` has shown."""
        self._remove(set(self._run_ids))

    def _find_unfinished_runs(self, cells: list[Cell]) -> dict[str, _UnfinishedRun]:
        """Return the recently active runs that have not failed, by the keys of their entries."""
        progress_by_cell = self._store.history.progress_by_cell()
        runs = {}
        for cell in cells:
            for progress in progress_by_cell.get(cell.key, []):
                is_recent = progress.updated >= self._since
                if is_recent and progress.run not in self._store.failures(cell):
                    runs[f"live {cell.key} {progress.run}"] = _UnfinishedRun(cell, progress)
        return runs

    def _remove(self, keys: set[str]) -> None:
        if not keys:
            return
        run_ids = {self._run_ids[key] for key in keys}
        # A user may have deleted some of them already.
        existing_ids = {run.id for run in self._backend.list_runs(self._experiment_id)}
        self._backend.remove_runs(self._experiment_id, list(existing_ids & run_ids))
        for key in keys:
            del self._run_ids[key]
            del self._curves[key]
