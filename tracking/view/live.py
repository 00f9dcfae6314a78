"""Slow runs in MLflow while they are under way. Once stored, they get their usual entries."""

import math
import time

from tracking.records import Cell
from tracking.store import Store
from tracking.view.embedded import Embedded
from tracking.view.entries import live_entry
from tracking.view.server import Server

_MOST_RUNS, _MOST_POINTS = 200, 200


class Live:
    def __init__(self, backend: Embedded | Server, store: Store, since: float) -> None:
        self._backend, self._store, self._since = backend, store, since
        self._experiment = ""
        self._curves: dict[str, dict[int, float]] = {}
        self._ids: dict[str, str] = {}
        self._start = int(1000 * time.time())

    @property
    def is_shown(self) -> bool:
        return bool(self._curves)

    def update(self, experiment: str, cells: list[Cell]) -> None:
        self._experiment, underway = experiment, self._store.history.underway()
        running = {
            f"live {cell.key} {run.run}": (cell, run)
            for cell in cells
            for run in underway.get(cell.key, [])
            if run.updated >= self._since and run.run not in self._store.failures(cell)
        }
        self._take_down(self._ids.keys() - running.keys())
        for key, (cell, run) in list(running.items())[:_MOST_RUNS]:
            curve = self._curves.setdefault(key, {})
            if (
                run.evaluations >= max(curve, default=0) + cell.spec["budget"] / _MOST_POINTS
                or len(curve) < 20
            ):
                curve[run.evaluations] = math.nan if run.best is None else run.best
            entry = live_entry(key, cell, run.run, curve, self._start)
            self._ids[key] = self._backend.show(experiment, entry)

    def end(self) -> None:
        self._take_down(set(self._ids))

    def _take_down(self, keys: set[str]) -> None:
        if keys:
            present = {run.id for run in self._backend.logged(self._experiment)}
            self._backend.remove(self._experiment, list(present & {self._ids[key] for key in keys}))
        for key in keys:
            del self._ids[key], self._curves[key]
