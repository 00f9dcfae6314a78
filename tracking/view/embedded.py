"""The results folder's own MLflow database.

MLflow creates it; we then write its tables directly. Its client needs some 25 ms for a run, which
is longer than many runs take, and is not atomic, so a kill would leave half-written runs.
"""

import math
import os
import shutil
import sqlite3
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from de_core import versions
from tracking.records import digest
from tracking.view.entries import CONTENTS, KEY_TAG, Entry
from tracking.view.ownership import Logged, is_renamed, is_users_param, users_files, users_tags

_CHILD_TABLES = ("tags", "params", "metrics", "latest_metrics")
_METRIC = "key, step, value, is_nan, timestamp, run_uuid"
_COLUMNS = {  # that a new row gets, in this order
    "experiments": "name, creation_time, last_update_time",
    "experiment_tags": "key, value, experiment_id",
    "runs": "run_uuid, name, experiment_id, artifact_uri, start_time, end_time, status, "
    "lifecycle_stage, source_type, source_name, entry_point_name, source_version, user_id",
    "tags": "key, value, run_uuid",
    "params": "key, value, run_uuid",
    "metrics": _METRIC,
    "latest_metrics": _METRIC,
}


def obstacle(path: Path) -> str | None:
    """Why this database must be left to MLflow's client, if it must."""
    if not versions.is_tried("mlflow"):
        return versions.mismatch("mlflow")
    with closing(sqlite3.connect(path, timeout=10)) as db:
        for table, written in _COLUMNS.items():
            sql = (
                'SELECT name, "notnull" AND dflt_value IS NULL AND NOT pk FROM pragma_table_info(?)'
            )
            columns = dict(db.execute(sql, (table,)))
            required = {name for name, is_required in columns.items() if is_required}
            if not required <= set(written.split(", ")) <= columns.keys():
                return f"MLflow's table {table} has other columns than delab knows"
    return None


class Embedded:
    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._db = sqlite3.connect(path, timeout=10)
        self._relocate()

    def name_for(self, study: str) -> str:
        return study

    def _artifacts(self, *parts: str) -> Path:
        return self._folder.joinpath(".artifacts", *parts)

    def _relocate(self) -> None:
        """MLflow keeps absolute paths, which go stale when the folder is moved."""
        sql = (
            "SELECT experiment_id, artifact_location FROM experiments "
            "JOIN experiment_tags USING (experiment_id) WHERE key = 'delab.study'"
        )
        with self._db:
            for number, old in self._db.execute(sql).fetchall():
                if old != (new := self._artifacts(str(number)).as_uri()):
                    self._db.execute(
                        "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                        (new, number),
                    )
                    self._db.execute(
                        "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                        "WHERE experiment_id = ?",
                        (new, number),
                    )

    def _insert(self, table: str, rows: Iterable[Any]) -> None:
        columns = _COLUMNS[table]
        marks = ", ".join("?" * len(columns.split(",")))
        self._db.executemany(f"INSERT OR REPLACE INTO {table} ({columns}) VALUES ({marks})", rows)

    def experiment(self, name: str, tags: dict[str, str]) -> str:
        """Find it, restore it if it was deleted, or create it."""
        find, now = "SELECT experiment_id FROM experiments WHERE name = ?", int(1000 * time.time())
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            if not self._db.execute(find, (name,)).fetchall():
                self._insert("experiments", [(name, now, now)])
            [(number,)] = self._db.execute(find, (name,)).fetchall()
            self._db.execute(
                "UPDATE experiments SET lifecycle_stage = 'active', artifact_location = ? "
                "WHERE experiment_id = ?",
                (self._artifacts(str(number)).as_uri(), number),
            )
            rows = [(key, value, number) for key, value in tags.items()]
            self._insert("experiment_tags", rows)
        return str(number)

    def logged(self, experiment: str) -> list[Logged]:
        """A run is whole if it has ended, is not deleted, and has its files."""
        rows = self._db.execute(
            "SELECT run_uuid, value, lifecycle_stage = 'active' AND status = 'FINISHED' "
            "FROM runs JOIN tags USING (run_uuid) WHERE experiment_id = ? AND key = ?",
            (experiment, KEY_TAG),
        ).fetchall()
        folder, found = self._artifacts(experiment), []
        present = set(os.listdir(folder)) if folder.is_dir() else set()
        for run, key, has_ended in rows:
            tags = {KEY_TAG: key} if key.startswith("run ") else self._tags(run)  # they are many
            has_files = run in present or not key.startswith(("cell", "report"))
            found.append(Logged(run, tags, has_ended and has_files))
        return found

    def _tags(self, run: str) -> dict[str, str]:
        return dict(self._db.execute("SELECT key, value FROM tags WHERE run_uuid = ?", (run,)))

    def _may_have_additions(self, experiment: str, run: str) -> bool:
        tags, folder = self._tags(run), self._artifacts(experiment, run, "artifacts")
        key = tags.get(KEY_TAG, "")
        params = self._db.execute("SELECT key FROM params WHERE run_uuid = ?", (run,)).fetchall()
        their_metrics = self._db.execute(  # ours have these times
            "SELECT 1 FROM latest_metrics JOIN runs USING (run_uuid) WHERE run_uuid = ? "
            "AND timestamp NOT IN (0, coalesce(end_time, start_time))",
            (run,),
        ).fetchall()
        return bool(
            users_tags(tags)
            or their_metrics
            or any(is_users_param(name) for (name,) in params)
            or users_files(key, folder)
            or (key.startswith("report") and not (folder / CONTENTS).exists())
        )

    def remove(self, experiment: str, ids: list[str]) -> None:
        """A run to which a user has added something is only marked as deleted, and is theirs."""
        kept = {run for run in ids if self._may_have_additions(experiment, run)}
        with self._db:
            for run in kept:
                self._db.execute("DELETE FROM tags WHERE run_uuid = ? AND key = ?", (run, KEY_TAG))
                self._db.execute(
                    "UPDATE runs SET lifecycle_stage = 'deleted', deleted_time = ?, "
                    "status = replace(status, 'RUNNING', 'KILLED') WHERE run_uuid = ?",
                    (int(1000 * time.time()), run),
                )
            gone = [(run,) for run in ids if run not in kept]
            for table in (*_CHILD_TABLES, "runs"):
                self._db.executemany(f"DELETE FROM {table} WHERE run_uuid = ?", gone)
        for (run,) in gone:
            shutil.rmtree(self._artifacts(experiment, run), ignore_errors=True)

    def inherit(self, experiment: str, old: Logged, heir: str) -> None:
        """Give the heir what users have added to the run that it replaces."""
        source, target = (self._artifacts(experiment, run, "artifacts") for run in (old.id, heir))
        for path in users_files(old.key, source):
            (target / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(source / path, target / path)
        with self._db:
            self._set_tags(heir, users_tags(old.tags))

    def _set_tags(self, run: str, tags: dict[str, str]) -> None:
        self._insert("tags", [(*pair, run) for pair in tags.items()])
        if name := tags.get("mlflow.runName"):
            self._db.execute("UPDATE runs SET name = ? WHERE run_uuid = ?", (name, run))

    def refresh(self, experiment: str, looks: list[tuple[Logged, Entry]]) -> None:
        """Give each run the name, the tags, the metrics and the files of its entry."""
        with self._db:
            for run, look in looks:
                self._write_files(experiment, run.id, look)
                self._set_tags(
                    run.id, look.all_tags() | (users_tags(run.tags) if is_renamed(run.tags) else {})
                )
                names = [(run.id, name) for name, _, _ in look.metrics]
                self._db.executemany("DELETE FROM metrics WHERE run_uuid = ? AND key = ?", names)
                self._log_metrics(run.id, look)

    def remove_running(self, name: str) -> None:
        sql = (
            "SELECT experiment_id, run_uuid FROM experiments JOIN runs USING (experiment_id) "
            "JOIN tags USING (run_uuid) WHERE experiments.name = ? AND status = 'RUNNING' "
            "AND key = ?"
        )
        for experiment, run in self._db.execute(sql, (name, KEY_TAG)).fetchall():
            self.remove(str(experiment), [run])

    def add(self, experiment: str, entries: list[Entry]) -> None:
        with self._db:
            for entry in entries:
                self._add(experiment, os.urandom(16).hex(), entry)

    def show(self, experiment: str, entry: Entry) -> str:
        """Add a running entry, or bring it up to date. Returns its id."""
        with self._db:
            self._add(experiment, run := digest([experiment, entry.key, entry.start]), entry)
        return run

    def _write_files(self, experiment: str, run: str, e: Entry) -> Path:
        folder = self._artifacts(experiment, run, "artifacts")
        for name, content in e.artifacts.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder

    def _add(self, experiment: str, run: str, e: Entry) -> None:
        folder = self._write_files(experiment, run, e)
        ending = (None, "RUNNING") if e.is_running else (e.end, "FINISHED")
        self._insert(
            "runs",
            [
                (run, e.name[:250], experiment, folder.as_uri(), e.start, *ending)
                + ("active", "LOCAL", "delab", "", "", "delab")
            ],
        )
        for table, pairs in (("tags", e.all_tags()), ("params", e.params)):
            self._insert(table, [(*pair, run) for pair in pairs.items()])
        self._log_metrics(run, e)

    def _log_metrics(self, run: str, e: Entry) -> None:
        points = [
            (name, step, 0.0 if math.isnan(value) else value, math.isnan(value), e.end, run)
            for name, step, value in e.metrics
        ]
        latest = {point[0]: point for point in points}.values()  # steps rise within a name
        for table, rows in (("metrics", points), ("latest_metrics", latest)):
            self._insert(table, rows)
