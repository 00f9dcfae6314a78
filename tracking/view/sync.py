"""Bringing MLflow in line with the store.

A study NAME is the experiment NAME, with one MLflow run per cell. Beside it, NAME/runs holds every
single run, NAME/trials a tuning's trials, and NAME/report the report.
"""

import hashlib
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from filelock import Timeout

from tracking.records import Cell, Study, digest
from tracking.store import Store, lock_of
from tracking.uris import sqlite_file
from tracking.view import entries, layout, looks, schema
from tracking.view.embedded import Embedded, obstacle
from tracking.view.entries import SUBJECT_TAG, Entry
from tracking.view.live import Live
from tracking.view.ownership import Logged, Owner
from tracking.view.server import Server

_BATCH = 500


def _backend(store: Store, uri: str | None, notes: list[str]) -> Embedded | Server:
    if uri and sqlite_file(uri) != (store.folder / "mlflow.db").resolve():
        return Server(uri, Owner.of(store))
    path = schema.database(store.folder.resolve(), notes)
    if reason := obstacle(path):
        notes.append(f"{path} is written through MLflow's client, which is slower: {reason}.")
        return Server(schema.uri_of(path), Owner.of(store))
    return Embedded(path)


class _Experiment:
    """Knows which entries MLflow has whole."""

    def __init__(self, backend: Embedded | Server, name: str, tags: dict[str, str]) -> None:
        self._backend, self.id = backend, backend.experiment(name, tags)
        self._waiting: list[Entry] = []
        self._logged: list[Logged] | None = backend.logged(self.id)
        self.keys = set(self.whole())
        dead = [run for run in self._logged if run.is_ours and run.key.startswith("live")]
        backend.remove(self.id, [run.id for run in dead])
        self._logged = [run for run in self._logged if run not in dead]

    def _runs(self) -> list[Logged]:
        self.flush()
        if self._logged is None:
            self._logged = self._backend.logged(self.id)
        return self._logged

    def whole(self) -> dict[str, Logged]:
        """By their keys."""
        return {run.key: run for run in self._runs() if run.is_whole}

    def add(self, entry: Entry) -> None:
        self._waiting.append(entry)
        self.keys.add(entry.key)
        if len(self._waiting) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            self._backend.add(self.id, self._waiting)
            self._waiting, self._logged = [], None

    def refresh(self, changes: list[tuple[Logged, Entry]]) -> None:
        if changes:
            self._backend.refresh(self.id, changes)
            self._logged = None

    def keep_only(self, keys: Iterable[str]) -> None:
        """What is outdated, half written or double goes, and leaves users' notes to its heir."""
        whole = self.whole()
        kept = {whole[key].id: whole[key] for key in keys if key in whole}
        heirs = {run.subject: run.id for run in kept.values() if run.subject}
        going = [run for run in self._runs() if run.is_ours and run.id not in kept]
        for run in going:
            if run.subject in heirs:
                self._backend.inherit(self.id, run, heirs[run.subject])
        self._backend.remove(self.id, [run.id for run in going])


@dataclass(frozen=True)
class _Shown:
    """A cell as it is in MLflow."""

    cell: Cell
    key: str
    name: str
    singles: list[str]  # the keys of its runs
    former_key: str | None = None  # under which version 0.1.0 has logged just this


class Mirror:
    """One study's view. `update` adds what is new; it may be called as often as one likes.

    Runs with evaluations from after `since` are shown as running. `notes` gets what the user
    should be told.
    """

    def __init__(
        self,
        store: Store,
        name: str,
        uri: str | None,
        single_runs: bool,
        since: float,
        notes: list[str],
    ) -> None:
        self._store, self._name, self._single_runs = store, name, single_runs
        self._backend = _backend(store, uri, notes)
        self._title = self._backend.name_for(name)
        if self._title != name:
            notes.append(f"MLflow's {name} is another results folder's, so yours is {self._title}.")
        self._experiments: dict[str, _Experiment] = {}
        self.live = Live(self._backend, store, since)

    def _experiment(self, suffix: str, tags: dict[str, str] | None = None) -> _Experiment:
        if suffix not in self._experiments:
            tags = {"delab.study": self._name, **(tags or {})}
            self._experiments[suffix] = _Experiment(self._backend, self._title + suffix, tags)
        return self._experiments[suffix]

    def update(self, final: bool) -> str:
        """Log the finished cells; if `final`, unfinished ones and the report too, and remove what
        the study no longer holds. Returns the id of the experiment to look at."""
        study = self._store.study(self._name)
        if final:  # look again: someone may have deleted things meanwhile
            self.live.end()
            self._experiments.clear()
            self._take_down_dead_runs()
        front = self._experiment("", layout.study_tags(study))
        colours = _colours(study.cells)
        logged = (self._log(study, cell, colours[cell.variant], final) for cell in study.cells)
        shown = list(filter(None, logged))
        wanted = [key for one in shown for key in (one.key, *one.singles)]
        if not final:
            self.live.update(front.id, study.cells)
        if trials := study.info.get("trials"):
            front = self._experiment("/trials", layout.trial_tags(list(trials[0]["settings"])))
            for trial in trials:
                wanted.append(key := f"trial {digest(trial)}")
                if key not in front.keys:
                    front.add(entries.trial_entry(key, trial, int(1000 * time.time())))
        if final:
            wanted += self._log_report()
            self._refresh_looks(shown)
        for experiment in self._experiments.values():
            experiment.flush()
            if final:
                experiment.keep_only(wanted)
        return front.id

    def _take_down_dead_runs(self) -> None:
        """Those of other studies whose commands were killed."""
        underway = self._store.history.underway()
        for name in self._store.names() if underway else []:
            if name != self._name and any(c.key in underway for c in self._store.study(name).cells):
                with suppress(Timeout), lock_of(self._store.folder, name).acquire(blocking=False):
                    self._backend.remove_running(self._backend.name_for(name))

    def _log(self, study: Study, cell: Cell, colour: str, final: bool) -> _Shown | None:
        done = self._store.done(cell)
        if not done or not (final or cell.imported or len(done) == cell.runs):
            return None
        failed, cells = len(self._store.failures(cell)), self._experiment("")
        less = f" less {failed}" if failed else ""
        key = (
            f"cell {digest([cell.key, cell.label, cell.instance, cell.spec['budget'], done])}{less}"
        )
        former = f"cell {digest([cell.key, cell.variant, cell.instance, done])}{less}"
        singles = {run: f"{looks.runs_prefix(cell)} {run}" for run in done if self._single_runs}
        name, is_there = (
            looks.name_of(study, cell, failed),
            key in cells.keys or former in cells.keys,
        )
        absent = {run for run, k in singles.items() if k not in self._experiment("/runs").keys}
        if absent or not is_there:
            counted = set(done)  # more may have been stored since
            runs = [run for run in self._store.runs(cell) if run.run in counted]
            provenance = self._store.provenance()
            for run in (run for run in runs if run.run in absent):
                facts = provenance.get(run.provenance, {})
                self._experiment("/runs").add(entries.run_entry(singles[run.run], cell, run, facts))
            if not is_there:
                tags = provenance.get(runs[-1].provenance, {}) | {"mlflow.runColor": colour}
                tags[looks.MERIT_TAG] = json.dumps(looks.merit_of(cell, runs, failed))
                cells.add(entries.cell_entry(key, name, study, cell, runs, failed, tags))
        return _Shown(
            cell, key, name, list(singles.values()), None if key in cells.keys else former
        )

    def _refresh_looks(self, shown: list[_Shown]) -> None:
        whole, merits = self._experiment("").whole(), dict[Cell, looks.Merit]()
        runs = {one.cell: run for one in shown if (run := whole.get(one.former_key or one.key))}
        for cell, run in runs.items():
            if looks.MERIT_TAG in run.tags:
                merits[cell] = tuple(json.loads(run.tags[looks.MERIT_TAG]) or ()) or None
            else:
                failed = len(self._store.failures(cell))
                merits[cell] = looks.merit_of(cell, self._store.runs(cell), failed)
        ranks, changes = looks.ranks(merits), []
        linked = [e.id if e else None for e in map(self._experiments.get, ("/runs", "/report"))]
        for one in (one for one in shown if one.cell in runs):
            look = looks.look(
                one.key, one.name, one.cell, merits[one.cell], ranks.get(one.cell), linked
            )
            if runs[one.cell].tags.get(looks.LOOK_TAG) != look.tags[looks.LOOK_TAG]:
                changes.append((runs[one.cell], look))
        self._experiment("").refresh(changes)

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
                Entry(
                    key, "report", {}, {SUBJECT_TAG: "report"}, artifacts=files, start=now, end=now
                )
            )
        return [key]


def _colours(cells: list[Cell]) -> dict[str, str]:
    variants = dict.fromkeys(cell.variant for cell in cells)
    return {name: layout.COLOURS[i % len(layout.COLOURS)] for i, name in enumerate(variants)}
