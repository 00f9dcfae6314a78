"""The backend that writes directly to the tables of the results folder's own MLflow database.

MLflow creates the database, but its client is not used. The client needs some 25 ms to log a run,
which is longer than many runs take. It is also not atomic, so a kill would leave half-written runs.
"""

import math
import os
import shutil
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

from de_core import versions
from tracking.view.backend import LoggedExperiment, LoggedRun, RunUpdate
from tracking.view.entries import MANIFEST_FILE, MAX_RUN_NAME_LENGTH, MlflowEntry, now_ms
from tracking.view.names import KEY_TAG, RUN_NAME_TAG
from tracking.view.ownership import is_user_param, user_choices, user_files, user_tags

_TABLES_OF_A_RUN = ("tags", "params", "metrics", "latest_metrics", "runs")  # in order of deletion
_METRIC_COLUMNS = "key, step, value, is_nan, timestamp, run_uuid"
_INSERTED_COLUMNS = {  # the columns that `_insert` fills, in the order of its rows
    "experiments": "name, creation_time, last_update_time",
    "experiment_tags": "key, value, experiment_id",
    "runs": "run_uuid, name, experiment_id, artifact_uri, start_time, end_time, status, "
    "lifecycle_stage, source_type, source_name, entry_point_name, source_version, user_id",
    "tags": "key, value, run_uuid",
    "params": "key, value, run_uuid",
    "metrics": _METRIC_COLUMNS,
    "latest_metrics": _METRIC_COLUMNS,
}


def find_incompatibility(path: Path) -> str | None:
    """Return the reason why a database's tables must not be written directly, or None if they may.

    The version of MLflow must be a tested one. Each table must have the columns that delab fills,
    and require no others.
    """
    if not versions.is_tried("mlflow"):
        return versions.mismatch("mlflow")
    sql = 'SELECT name, "notnull" AND dflt_value IS NULL AND NOT pk FROM pragma_table_info(?)'
    with closing(sqlite3.connect(path, timeout=10)) as db:
        for table, inserted in _INSERTED_COLUMNS.items():
            columns = dict(db.execute(sql, (table,)))
            required = {name for name, is_required in columns.items() if is_required}
            if not required <= set(inserted.split(", ")) <= columns.keys():
                return f"MLflow's table {table} has other columns than delab knows"
    return None


class SqliteBackend:
    """An `MlflowBackend` that writes SQL to the results folder's own MLflow database."""

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._db = sqlite3.connect(path, timeout=10)
        self._repair_artifact_paths()

    def experiment_name(self, study: str) -> str:
        return study

    def find_experiment(self, name: str) -> LoggedExperiment | None:
        find_id = (
            "SELECT experiment_id FROM experiments WHERE name = ? AND lifecycle_stage = 'active'"
        )
        for (number,) in self._db.execute(find_id, (name,)).fetchall():
            sql = "SELECT key, value FROM experiment_tags WHERE experiment_id = ?"
            return LoggedExperiment(str(number), dict(self._db.execute(sql, (number,))))
        return None

    def open_experiment(self, name: str, tags: dict[str, str]) -> str:
        find_id = "SELECT experiment_id FROM experiments WHERE name = ?"
        now = now_ms()
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            if not self._db.execute(find_id, (name,)).fetchall():
                self._insert("experiments", [(name, now, now)])
            [(number,)] = self._db.execute(find_id, (name,)).fetchall()
            self._db.execute(
                "UPDATE experiments SET lifecycle_stage = 'active', artifact_location = ? "
                "WHERE experiment_id = ?",
                (self._experiment_folder(str(number)).as_uri(), number),
            )
            self._insert("experiment_tags", [(key, value, number) for key, value in tags.items()])
        return str(number)

    def list_runs(self, experiment_id: str) -> list[LoggedRun]:
        """Return delab's runs. Single runs are numerous, so only their key tag is loaded."""
        rows = self._db.execute(
            "SELECT run_uuid, value, status, lifecycle_stage = 'active' "
            "FROM runs JOIN tags USING (run_uuid) WHERE experiment_id = ? AND key = ?",
            (experiment_id, KEY_TAG),
        ).fetchall()
        folder = self._experiment_folder(experiment_id)
        ids_with_files = set(os.listdir(folder)) if folder.is_dir() else set()
        runs = []
        for run_id, key, status, is_active in rows:
            tags = {KEY_TAG: key} if key.startswith("run ") else self._read_tags(run_id)
            lacks_files = key.startswith(("cell", "report")) and run_id not in ids_with_files
            runs.append(LoggedRun(run_id, tags, status, is_intact=is_active and not lacks_files))
        return runs

    def add_runs(self, experiment_id: str, entries: list[MlflowEntry]) -> list[str]:
        run_ids = [os.urandom(16).hex() for _ in entries]
        with self._db:
            for run_id, entry in zip(run_ids, entries, strict=True):
                self._write_run(experiment_id, run_id, entry)
        return run_ids

    def update_runs(self, experiment_id: str, updates: list[RunUpdate]) -> None:
        with self._db:
            for run, entry in updates:
                entry.write_artifacts(self._artifact_folder(experiment_id, run.id))
                chosen = user_choices(self._read_tags(run.id))
                self._write_tags(run.id, entry.all_tags() | chosen)
                self._write_params(run.id, entry)
                superseded = [(run.id, name, step) for name, step, _ in entry.metrics]
                sql = "DELETE FROM metrics WHERE run_uuid = ? AND key = ? AND step = ?"
                self._db.executemany(sql, superseded)
                self._write_metrics(run.id, entry, timestamp=0)
                if entry.status != run.status:
                    sql = "UPDATE runs SET status = ?, end_time = ? WHERE run_uuid = ?"
                    self._db.execute(sql, (entry.status, entry.end_ms or None, run.id))

    def copy_user_additions(self, experiment_id: str, old: LoggedRun, new_id: str) -> None:
        source = self._artifact_folder(experiment_id, old.id)
        target = self._artifact_folder(experiment_id, new_id)
        for path in user_files(old.key, source):
            (target / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(source / path, target / path)
        with self._db:
            self._write_tags(new_id, user_tags(old.tags))

    def remove_runs(self, experiment_id: str, run_ids: list[str]) -> None:
        """Erase runs and their files, except runs to which a user may have added something.

        Such a run is only marked as deleted. It loses its key tag, so delab never touches it again.
        """
        kept = {run_id for run_id in run_ids if self._may_have_additions(experiment_id, run_id)}
        erased = [run_id for run_id in run_ids if run_id not in kept]
        with self._db:
            for run_id in kept:
                self._mark_as_deleted(run_id)
            rows = [(run_id,) for run_id in erased]
            for table in _TABLES_OF_A_RUN:
                self._db.executemany(f"DELETE FROM {table} WHERE run_uuid = ?", rows)
        for run_id in erased:
            shutil.rmtree(self._experiment_folder(experiment_id) / run_id, ignore_errors=True)

    def _experiment_folder(self, experiment_id: str) -> Path:
        return self._folder.joinpath(".artifacts", experiment_id)

    def _artifact_folder(self, experiment_id: str, run_id: str) -> Path:
        return self._folder.joinpath(".artifacts", experiment_id, run_id, "artifacts")

    def _repair_artifact_paths(self) -> None:
        """Update the absolute paths that MLflow stores, in case the results folder has moved."""
        sql = (
            "SELECT experiment_id, artifact_location FROM experiments "
            "JOIN experiment_tags USING (experiment_id) WHERE key = 'delab.study'"
        )
        with self._db:
            for number, stored_location in self._db.execute(sql).fetchall():
                location = self._experiment_folder(str(number)).as_uri()
                if stored_location == location:
                    continue
                self._db.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (location, number),
                )
                self._db.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                    "WHERE experiment_id = ?",
                    (location, number),
                )

    def _read_tags(self, run_id: str) -> dict[str, str]:
        return dict(self._db.execute("SELECT key, value FROM tags WHERE run_uuid = ?", (run_id,)))

    def _may_have_additions(self, experiment_id: str, run_id: str) -> bool:
        """Return whether a user may have added a tag, a metric, a param or a file to a run."""
        tags = self._read_tags(run_id)
        key = tags.get(KEY_TAG, "")
        folder = self._artifact_folder(experiment_id, run_id)
        params = self._db.execute("SELECT key FROM params WHERE run_uuid = ?", (run_id,)).fetchall()
        # The timestamp of delab's metrics is 0 or the run's end, or else its start.
        user_metrics = self._db.execute(
            "SELECT 1 FROM latest_metrics JOIN runs USING (run_uuid) WHERE run_uuid = ? "
            "AND timestamp NOT IN (0, coalesce(end_time, start_time))",
            (run_id,),
        ).fetchall()
        return bool(
            user_tags(tags)
            or user_metrics
            or any(is_user_param(name) for (name,) in params)
            or user_files(key, folder)
            # Without a manifest, a user's files cannot be told from the report's.
            or (key.startswith("report") and not (folder / MANIFEST_FILE).exists())
        )

    def _mark_as_deleted(self, run_id: str) -> None:
        self._db.execute("DELETE FROM tags WHERE run_uuid = ? AND key = ?", (run_id, KEY_TAG))
        self._db.execute(
            "UPDATE runs SET lifecycle_stage = 'deleted', deleted_time = ?, "
            "status = replace(status, 'RUNNING', 'KILLED') WHERE run_uuid = ?",
            (now_ms(), run_id),
        )

    def _insert(self, table: str, rows: Iterable[Sequence[object]]) -> None:
        """Insert or replace rows that have the table's `_INSERTED_COLUMNS`."""
        columns = _INSERTED_COLUMNS[table]
        placeholders = ", ".join("?" * len(columns.split(",")))
        sql = f"INSERT OR REPLACE INTO {table} ({columns}) VALUES ({placeholders})"
        self._db.executemany(sql, rows)

    def _write_run(self, experiment_id: str, run_id: str, entry: MlflowEntry) -> None:
        folder = self._artifact_folder(experiment_id, run_id)
        entry.write_artifacts(folder)
        row = (
            run_id,
            entry.name[:MAX_RUN_NAME_LENGTH],
            experiment_id,
            folder.as_uri(),
            entry.start_ms,
            entry.end_ms or None,
            entry.status,
            "active",  # lifecycle_stage
            "LOCAL",  # source_type
            "delab",  # source_name
            "",  # entry_point_name
            "",  # source_version
            "delab",  # user_id
        )
        self._insert("runs", [row])
        self._insert("tags", [(key, value, run_id) for key, value in entry.all_tags().items()])
        self._write_params(run_id, entry)
        self._write_metrics(run_id, entry, timestamp=entry.end_ms)

    def _write_params(self, run_id: str, entry: MlflowEntry) -> None:
        self._insert("params", [(key, value, run_id) for key, value in entry.params.items()])

    def _write_tags(self, run_id: str, tags: dict[str, str]) -> None:
        """Set tags of an existing run, and its column `name` if a tag renames it."""
        self._insert("tags", [(key, value, run_id) for key, value in tags.items()])
        if name := tags.get(RUN_NAME_TAG):
            self._db.execute("UPDATE runs SET name = ? WHERE run_uuid = ?", (name, run_id))

    def _write_metrics(self, run_id: str, entry: MlflowEntry, timestamp: int) -> None:
        rows = []
        latest_rows = {}
        for name, step, value in entry.metrics:
            is_nan = math.isnan(value)
            row = (name, step, 0.0 if is_nan else value, is_nan, timestamp, run_id)
            rows.append(row)
            latest_rows[name] = row  # the points of a metric come in the order of their steps
        self._insert("metrics", rows)
        self._insert("latest_metrics", latest_rows.values())
