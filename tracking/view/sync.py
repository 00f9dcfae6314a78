"""Bringing MLflow in line with the store.

A study NAME is the experiment NAME, with one MLflow run per cell. Beside it, NAME/runs holds every
single run, NAME/trials a tuning's trials, and NAME/report the report.
"""

import hashlib
import time
from collections.abc import Iterable

from tracking.records import Cell, Study, digest
from tracking.store import Store
from tracking.view import entries, layout
from tracking.view.embedded import Embedded
from tracking.view.entries import Entry
from tracking.view.server import Server

_BATCH = 500


class _Experiment:
    """Knows which entries MLflow has, and drops half-written and repeated ones."""

    def __init__(self, backend: Embedded | Server, name: str, tags: dict[str, str]) -> None:
        self._backend, self.id = backend, backend.experiment(name, tags)
        self._waiting: list[Entry] = []
        logged = backend.logged(self.id)
        self._ids = {key: run for run, key, whole in logged if whole}
        backend.remove(self.id, [run for run, key, _ in logged if self._ids.get(key) != run])
        self.keys = set(self._ids)

    def add(self, entry: Entry) -> None:
        self._waiting.append(entry)
        self.keys.add(entry.key)
        if len(self._waiting) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        self._backend.add(self.id, self._waiting)
        self._waiting = []

    def keep_only(self, keys: Iterable[str]) -> None:
        if unwanted := self.keys.difference(keys):
            logged = self._backend.logged(self.id)
            self._backend.remove(self.id, [run for run, key, _ in logged if key in unwanted])


class Mirror:
    """One study's view. `update` adds what is new; it may be called as often as one likes."""

    def __init__(self, store: Store, name: str, uri: str | None, single_runs: bool) -> None:
        self._store, self._name, self._single_runs = store, name, single_runs
        self._backend = Server(uri) if uri else Embedded(store.folder)
        self._experiments: dict[str, _Experiment] = {}

    def _experiment(self, suffix: str, tags: dict[str, str] | None = None) -> _Experiment:
        if suffix not in self._experiments:
            tags = {"delab.study": self._name, **(tags or {})}
            self._experiments[suffix] = _Experiment(self._backend, self._name + suffix, tags)
        return self._experiments[suffix]

    def update(self, final: bool) -> str:
        """Log the finished cells; if `final`, unfinished ones and the report too, and remove what
        the study no longer holds. Returns the id of the experiment to look at."""
        study = self._store.study(self._name)
        if final:  # look again: someone may have deleted things meanwhile
            self._experiments.clear()
        front = self._experiment("", layout.study_tags(study))
        colours = _colours(study.cells)
        wanted = [
            key for c in study.cells for key in self._log(study, c, colours[c.variant], final)
        ]
        if trials := study.info.get("trials"):
            front = self._experiment("/trials", layout.trial_tags(list(trials[0]["settings"])))
            for trial in trials:
                wanted.append(key := f"trial {digest(trial)}")
                if key not in front.keys:
                    front.add(entries.trial_entry(key, trial, int(1000 * time.time())))
        if final:
            wanted += self._log_report()
        for experiment in self._experiments.values():
            experiment.flush()
            if final:
                experiment.keep_only(wanted)
        return front.id

    def _log(self, study: Study, cell: Cell, colour: str, final: bool) -> list[str]:
        done = self._store.done(cell)
        if not done or not (final or cell.imported or len(done) == cell.runs):
            return []
        key = f"cell {digest([cell.key, cell.variant, cell.instance, done])}"
        prefix = f"run {digest([cell.key, cell.label])}"
        singles = {run: f"{prefix} {run}" for run in done} if self._single_runs else {}
        absent = {run for run, k in singles.items() if k not in self._experiment("/runs").keys}
        if absent or key not in self._experiment("").keys:
            counted = set(done)  # more may have been stored since
            runs = [run for run in self._store.runs(cell) if run.run in counted]
            provenance = self._store.provenance()
            for run in (run for run in runs if run.run in absent):
                facts = provenance.get(run.provenance, {})
                self._experiment("/runs").add(entries.run_entry(singles[run.run], cell, run, facts))
            if key not in self._experiment("").keys:
                tags = provenance.get(runs[-1].provenance, {}) | {"mlflow.runColor": colour}
                self._experiment("").add(entries.cell_entry(key, study, cell, runs, tags))
        return [key, *singles.values()]

    def _log_report(self) -> list[str]:
        files = entries.report_files(self._store.folder / self._name)
        if "report.html" not in files:
            return []
        key, now = (
            f"report {hashlib.sha256(files['report.html']).hexdigest()}",
            int(1000 * time.time()),
        )
        if key not in self._experiment("/report").keys:
            self._experiment("/report").add(
                Entry(key, "report", artifacts=files, start=now, end=now)
            )
        return [key]


def _colours(cells: list[Cell]) -> dict[str, str]:
    variants = dict.fromkeys(cell.variant for cell in cells)
    return {name: layout.COLOURS[i % len(layout.COLOURS)] for i, name in enumerate(variants)}
