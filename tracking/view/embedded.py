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
from pathlib import Path
from typing import Any

from filelock import FileLock

from tracking.records import digest
from tracking.view.entries import KEY_TAG, Entry

_CHILD_TABLES = ("tags", "params", "metrics", "latest_metrics")


def database(folder: Path) -> Path:
    """Created under another name first: MLflow cannot open a file whose creation was cut short."""
    path, draft = folder / "mlflow.db", folder / ".mlflow.db.new"
    if path.exists():
        return path
    with FileLock(folder / ".mlflow.lock"):
        if not path.exists():
            import sqlalchemy
            from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

            for leftover in folder.glob(f"{draft.name}*"):
                leftover.unlink()
            uri = sqlalchemy.URL.create("sqlite", database=str(draft)).render_as_string()
            SqlAlchemyStore(uri, str(folder / ".artifacts")).engine.dispose()
            draft.replace(path)
    return path


class Embedded:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._db = sqlite3.connect(database(self._folder), timeout=10)
        self._relocate()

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

    def _insert(self, table: str, columns: str, rows: Iterable[Any]) -> None:
        marks = ", ".join("?" * len(columns.split(",")))
        self._db.executemany(f"INSERT OR REPLACE INTO {table} ({columns}) VALUES ({marks})", rows)

    def experiment(self, name: str, tags: dict[str, str]) -> str:
        """Find it, restore it if it was deleted, or create it."""
        find, now = "SELECT experiment_id FROM experiments WHERE name = ?", int(1000 * time.time())
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            if not self._db.execute(find, (name,)).fetchall():
                self._insert(
                    "experiments", "name, creation_time, last_update_time", [(name, now, now)]
                )
            [(number,)] = self._db.execute(find, (name,)).fetchall()
            self._db.execute(
                "UPDATE experiments SET lifecycle_stage = 'active', artifact_location = ? "
                "WHERE experiment_id = ?",
                (self._artifacts(str(number)).as_uri(), number),
            )
            rows = [(key, value, number) for key, value in tags.items()]
            self._insert("experiment_tags", "key, value, experiment_id", rows)
        return str(number)

    def logged(self, experiment: str) -> list[tuple[str, str, bool]]:
        """The id and the key of each of our runs, and whether it is whole, files included."""
        rows = self._db.execute(
            "SELECT run_uuid, value, lifecycle_stage = 'active' AND status = 'FINISHED' "
            "FROM runs JOIN tags USING (run_uuid) WHERE experiment_id = ? AND key = ?",
            (experiment, KEY_TAG),
        ).fetchall()
        folder = self._artifacts(experiment)
        present = set(os.listdir(folder)) if folder.is_dir() else set()
        return [
            (run, key, ok and (run in present or not key.startswith(("cell", "report"))))
            for run, key, ok in rows
        ]

    def remove(self, experiment: str, ids: list[str]) -> None:
        with self._db:
            for table in (*_CHILD_TABLES, "runs"):
                self._db.executemany(f"DELETE FROM {table} WHERE run_uuid = ?", [(i,) for i in ids])
        for run_id in ids:
            shutil.rmtree(self._artifacts(experiment, run_id), ignore_errors=True)

    def add(self, experiment: str, entries: list[Entry]) -> None:
        with self._db:
            for entry in entries:
                self._add(experiment, digest([experiment, entry.key]), entry)

    def _add(self, experiment: str, run: str, e: Entry) -> None:
        folder = self._artifacts(experiment, run, "artifacts")
        for name, content in e.artifacts.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        self._insert(
            "runs",
            "run_uuid, name, experiment_id, artifact_uri, start_time, end_time, status, "
            "lifecycle_stage, source_type, source_name, entry_point_name, source_version, user_id",
            [
                (run, e.name[:250], experiment, folder.as_uri(), e.start, e.end, "FINISHED")
                + ("active", "LOCAL", "delab", "", "", "delab")
            ],
        )
        for table, pairs in (("tags", e.all_tags()), ("params", e.params)):
            self._insert(table, "key, value, run_uuid", [(*pair, run) for pair in pairs.items()])
        points = [
            (name, step, 0.0 if math.isnan(value) else value, math.isnan(value), e.end, run)
            for name, step, value in e.metrics
        ]
        latest = {point[0]: point for point in points}.values()  # steps rise within a name
        for table, rows in (("metrics", points), ("latest_metrics", latest)):
            self._insert(table, "key, step, value, is_nan, timestamp, run_uuid", rows)
