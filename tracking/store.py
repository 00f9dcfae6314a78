"""The results store: one SQLite file that holds every study of a results folder.

Reports, exports and MLflow are all derived from the store.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Self

from filelock import BaseFileLock, Timeout

from de_core.errors import unknown
from de_core.locks import file_lock
from tracking.checksums import SqlValue
from tracking.connection import StoreConnection, StoreError
from tracking.formats import BLANK_FORMAT, read_format, upgrade_format
from tracking.history import EvaluationHistory
from tracking.records import (
    Cell,
    RunRecord,
    Study,
    adopt_protocols,
    canonical_json,
    digest,
    name_cells,
)
from tracking.run_rows import decode_run, encode_run

__all__ = ["ResultsStore", "StoreError", "is_study_locked", "store_path", "study_lock"]

_PLANNED_RUNS = "WHERE cell = ? AND run < ? ORDER BY run"


def store_path(folder: Path) -> Path:
    """Return the file of a results folder's store."""
    return folder / "results.db"


def study_lock(folder: Path, name: str) -> BaseFileLock:
    """Return the lock that a command holds while it works on the study `name`."""
    return file_lock(folder / name / ".lock")


def is_study_locked(folder: Path, name: str) -> bool:
    """Return whether a command is working on the study `name`."""
    try:
        with study_lock(folder, name).acquire(blocking=False):
            return False
    except Timeout:
        return True
    except OSError:  # the folder is read-only
        return False


class ResultsStore:
    """The studies, cells and runs of one results folder. As a context manager, it closes its file.

    With `create`, a missing store is created and an older format is upgraded. Otherwise the store
    must exist, and keeps the format that it has until a study is saved. A file that cannot be used
    raises StoreError.

    Methods that take a cell see only its planned runs, although another study may have stored more.

    Attributes:
        folder: The results folder.
        path: The SQLite file.
        history: The single evaluations of slow runs.
    """

    def __init__(self, folder: Path, create: bool = False) -> None:
        self.folder = folder
        self.path = store_path(folder)
        self._db = db = StoreConnection(self.path, create)
        self.history = EvaluationHistory(db)
        if create:
            upgrade_format(db)
        self._is_blank = read_format(db) == BLANK_FORMAT

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._db.close()

    def check_integrity(self) -> None:
        """Raise StoreError if the file's structure is damaged, which can hide whole rows."""
        self._db.check_integrity()

    def transaction(self, writes: bool = True) -> AbstractContextManager[None]:
        """Return a context manager that makes its block one transaction. It may be nested."""
        return self._db.transaction(writes)

    def study_names(self) -> list[str]:
        """Return the names of the studies, with the most recently planned one last."""
        rows = [] if self._is_blank else self._db.select("studies", "ORDER BY revised")
        return [row["name"] for row in rows]

    def study(self, name: str) -> Study:
        """Load a study and name its cells. Raise InputError if there is no study of that name."""
        with self.transaction(writes=False):  # another command may be changing the study
            rows = [] if self._is_blank else self._db.select("studies", "WHERE name = ?", name)
            if not rows:
                raise unknown("study", name, self.study_names())
            [row] = rows
            study_id = row.get("id", name)  # before format 5, members refer to the name
            members = self._db.select("members", "WHERE study = ? ORDER BY position", study_id)
            is_member = "WHERE key IN (SELECT cell FROM members WHERE study = ?)"
            cell_rows = self._db.select("cells", is_member, study_id)
        specs = {cell_row["key"]: cell_row["spec"] for cell_row in cell_rows}
        with self._db.translate_errors():
            cells = [
                Cell(
                    key=member["cell"],
                    stored_spec=json.loads(specs[member["cell"]]),
                    label=member["label"],
                    runs=member["runs"],
                    measure=member["measure"],
                )
                for member in members
                if member["cell"] in specs
            ]
            if len(cells) != row.get("members", len(members)):  # there is no count before format 4
                raise self._db.damage_error(f"cells of the study {name} are missing")
            adopt_protocols(cells)
            name_cells(cells)
            return Study(name, json.loads(row["info"]), cells)

    def save_study(self, study: Study) -> None:
        """Store a study's info and replace its list of cells. No run is ever deleted.

        A new study gets a random id, which it then keeps. An older format is upgraded first.
        """
        upgrade_format(self._db)
        self._is_blank = False
        own_cells = (_cell_row(cell) for cell in study.cells if not cell.is_imported)
        imported_cells = (_cell_row(cell) for cell in study.cells if cell.is_imported)
        with self.transaction():
            earlier = self._db.select("studies", "WHERE name = ?", study.name)
            study_id = earlier[0]["id"] if earlier else os.urandom(16).hex()
            [(revised,)] = self._db.query("SELECT coalesce(max(revised), 0) + 1 FROM studies")
            row = {
                "id": study_id,
                "name": study.name,
                "info": json.dumps(study.info),
                "revised": revised,
                "members": len(study.cells),
            }
            self._db.write("studies", [row])
            self._db.write("cells", own_cells)
            # An import keeps the spec that it came with, whatever protocol it has adopted.
            self._db.write("cells", imported_cells, replace=False)
            self._db.execute("DELETE FROM members WHERE study = ?", study_id)
            self._db.write("members", _member_rows(study_id, study.cells))

    def save_runs(self, runs: Iterable[tuple[str, RunRecord]]) -> None:
        """Store runs, each paired with the key of its cell, and delete their earlier failures.

        A run that is already stored is not overwritten.
        """
        rows = [encode_run(key, run) for key, run in runs]
        with self.transaction():
            self._db.write("runs", rows, replace=False)
            if self._db.query("SELECT 1 FROM failures LIMIT 1"):  # which is rare
                for row in rows:
                    sql = "DELETE FROM failures WHERE cell = ? AND run = ?"
                    self._db.execute(sql, row["cell"], row["run"])

    def save_failure(self, key: str, run: int, message: str) -> None:
        """Store why a run of the cell `key` failed, in place of any earlier message."""
        valid_text = message.encode(errors="replace").decode()  # SQLite refuses lone surrogates
        self._db.write("failures", [{"cell": key, "run": run, "message": valid_text}])

    def save_provenance(self, facts: dict[str, str]) -> str:
        """Store the versions and hardware that runs are made with. Return their key."""
        key = digest(facts)
        self._db.write("provenance", [{"key": key, "facts": canonical_json(facts)}], replace=False)
        return key

    def notes(self, key: str) -> dict[str, Any]:
        """Return the notes stored under a key, or an empty dict.

        Notes are JSON data, such as what runs found out about a user's code.
        """
        if self._is_blank:
            return {}
        with self.transaction(writes=False):  # another command may be upgrading the store
            rows = self._db.select(self._notes_table(), "WHERE key = ?", key)
        with self._db.translate_errors():
            return json.loads(rows[0]["facts"]) if rows else {}

    def save_notes(self, key: str, notes: dict[str, Any]) -> None:
        """Store notes under a key, in place of any earlier ones."""
        with self.transaction():
            self._db.write(self._notes_table(), [{"key": key, "facts": json.dumps(notes)}])

    def _notes_table(self) -> str:
        return "notes" if read_format(self._db) >= 5 else "provenance"

    def provenance(self) -> dict[str, dict[str, str]]:
        """Return each set of versions and hardware by its key. Before format 5, notes come too."""
        return {row["key"]: json.loads(row["facts"]) for row in self._db.select("provenance", "")}

    def provenance_of(self, cells: list[Cell]) -> list[dict[str, str]]:
        """Return the distinct sets of versions and hardware that the cells' runs were made with."""
        sql = "SELECT DISTINCT provenance FROM runs WHERE cell = ? AND run < ?"
        used_keys: set[str] = set()
        for cell in cells:
            used_keys.update(key for (key,) in self._db.query(sql, cell.key, cell.runs))
        return [facts for key, facts in self.provenance().items() if key in used_keys]

    def delab_versions(self, cells: list[Cell]) -> list[str]:
        """Return the versions of delab that made the cells' runs, in rising order."""
        versions = {facts.get("version.delab") for facts in self.provenance_of(cells)}
        return sorted(filter(None, versions), key=lambda v: list(map(int, re.findall(r"\d+", v))))

    def finished_runs(self, cell: Cell) -> list[int]:
        """Return the numbers of the cell's finished runs, in order."""
        if self._is_blank:
            return []
        rows = self._db.query(f"SELECT run FROM runs {_PLANNED_RUNS}", cell.key, cell.runs)
        return [run for (run,) in rows]

    def missing_runs(self, cell: Cell) -> list[int]:
        """Return the numbers of the runs that are planned and not stored, including failed ones."""
        if cell.is_imported:
            return []
        return sorted(set(range(cell.runs)).difference(self.finished_runs(cell)))

    def failures(self, cell: Cell) -> dict[int, str]:
        """Return the message of each failed run of the cell, by the run's number."""
        rows = self._db.select("failures", _PLANNED_RUNS, cell.key, cell.runs)
        return {row["run"]: row["message"] for row in rows}

    def runs(self, cell: Cell) -> list[RunRecord]:
        """Load the cell's finished runs, in the order of their numbers."""
        rows = self._db.select("runs", _PLANNED_RUNS, cell.key, cell.runs)
        with self._db.translate_errors():
            return [decode_run(row) for row in rows]


def _cell_row(cell: Cell) -> dict[str, SqlValue]:
    return {"key": cell.key, "spec": json.dumps(cell.stored_spec)}


def _member_rows(study_id: str, cells: list[Cell]) -> Iterator[dict[str, SqlValue]]:
    for position, cell in enumerate(cells):
        yield {
            "study": study_id,
            "position": position,
            "cell": cell.key,
            "label": cell.label,
            "runs": cell.runs,
            "measure": cell.measure,
        }
