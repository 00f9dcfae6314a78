"""The results store: one SQLite file, which is the truth about every study in its folder.

It keeps SQLite's default rollback journal. Unlike WAL, that needs no shared memory, so the file
also works on a network file system and can be read in a read-only folder.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock

from de_core.errors import InputError, unknown
from tracking import history
from tracking.records import Cell, Run, Study, adopt_protocols, canonical, digest, name_cells

FORMAT = 3
_APPLICATION = 0x64656C61  # "dela"
_SCHEMA = [
    "CREATE TABLE studies (name TEXT PRIMARY KEY, info TEXT NOT NULL, revised INTEGER NOT NULL)",
    "CREATE TABLE cells (key TEXT PRIMARY KEY, spec TEXT NOT NULL)",
    """CREATE TABLE members (study TEXT, position INTEGER, cell TEXT NOT NULL, label TEXT NOT NULL,
        runs INTEGER NOT NULL, measure TEXT NOT NULL, PRIMARY KEY (study, position))""",
    """CREATE TABLE runs (cell TEXT, run INTEGER, seed INTEGER, reached INTEGER, seconds REAL,
        finished REAL, provenance TEXT, x BLOB, trace BLOB NOT NULL, signal_names TEXT,
        signals BLOB, PRIMARY KEY (cell, run))""",
    "CREATE TABLE failures (cell TEXT, run INTEGER, message TEXT, PRIMARY KEY (cell, run))",
    "CREATE TABLE provenance (key TEXT PRIMARY KEY, facts TEXT NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION}",
]
_CONSTRAINTS = [
    "ALTER TABLE runs ADD violation BLOB",
    "ALTER TABLE runs ADD constraints TEXT",
    "ALTER TABLE runs ADD objective_calls INTEGER",
    *history.CONSTRAINTS,
]
_STEPS = [_SCHEMA, history.SCHEMA, _CONSTRAINTS]  # what leads to each format from the one before


class StoreError(InputError):
    """The store cannot be read or written. What it held is unchanged."""


def lock_of(folder: Path, name: str) -> FileLock:
    """The command that works on a study holds it."""
    return FileLock(folder / name / ".lock")


class Store:
    def __init__(self, folder: Path, create: bool = False) -> None:
        self.folder, self.path = folder, folder / "results.db"
        with self._explained():
            if create:
                folder.mkdir(parents=True, exist_ok=True)
            elif not self.path.is_file():
                raise StoreError(
                    f"there are no results in {folder}; name the folder with --results."
                )
            self._db = sqlite3.connect(  # threads may take turns with it
                self.path, timeout=300, isolation_level=None, check_same_thread=False
            )
        self.history = history.History(self._db, self._query, self.transaction)
        if create and self._format() < FORMAT:
            self._upgrade()
        self.is_blank = self._format() == 0

    def _upgrade(self) -> None:
        """In one transaction, so a kill leaves the old format or the new one, and both whole."""
        if self._format():
            self.check_integrity()
        with self.transaction():
            for statements in _STEPS[self._format() :]:  # another command may have been quicker
                for statement in statements:
                    self._db.execute(statement)
            self._db.execute(f"PRAGMA user_version = {FORMAT}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._db.close()

    def _format(self) -> int:
        """0 if the file is blank. Anything but that or a format that we know is refused."""
        [(application, version, tables)] = self._query(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        )
        if tables and application != _APPLICATION:
            raise StoreError(f"{self.path} is a database, but not a delab results store.")
        if version > FORMAT:
            raise StoreError(
                f"{self.path} has format {version}, which is newer than this delab's {FORMAT}. "
                "Upgrade delab to open it."
            )
        return version if tables else 0

    def check_integrity(self) -> None:
        [(verdict,)] = self._query("PRAGMA quick_check(1)")
        if verdict != "ok":
            raise StoreError(f"{self.path} is damaged ({verdict}). Restore it from a backup.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.OperationalError) as error:
            raise StoreError(
                f"cannot use {self.path}: {error}. Check that its folder can be written and that "
                "the disk is not full; the runs stored so far are intact."
            ) from None
        except (sqlite3.DatabaseError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise StoreError(
                f"{self.path} is damaged ({error}). Restore it from a backup."
            ) from None

    def _query(self, sql: str, *parameters: Any) -> list[Any]:
        with self._explained():
            return self._db.execute(sql, parameters).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        if self._db.in_transaction:
            yield
            return
        with self._explained(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def names(self) -> list[str]:
        """The studies, the one most recently planned last."""
        rows = [] if self.is_blank else self._query("SELECT name FROM studies ORDER BY revised")
        return [name for (name,) in rows]

    def study(self, name: str) -> Study:
        if name not in self.names():
            raise unknown("study", name, self.names())
        [(info,)] = self._query("SELECT info FROM studies WHERE name = ?", name)
        rows = self._query(
            "SELECT key, spec, label, runs, measure FROM members JOIN cells ON cell = key "
            "WHERE study = ? ORDER BY position",
            name,
        )
        with self._explained():
            cells = [Cell(key, json.loads(spec), *rest) for key, spec, *rest in rows]
            adopt_protocols(cells)
            name_cells(cells)
            return Study(name, json.loads(info), cells)

    def save_study(self, study: Study) -> None:
        """Say which cells make up a study. No run is ever deleted."""
        with self.transaction():
            self._db.execute(
                "REPLACE INTO studies SELECT ?, ?, coalesce(max(revised), 0) + 1 FROM studies",
                (study.name, json.dumps(study.info)),
            )
            self._db.execute("DELETE FROM members WHERE study = ?", (study.name,))
            for position, c in enumerate(study.cells):
                # An import keeps the spec that it came with, whatever protocol it has adopted.
                verb = "INSERT OR IGNORE" if c.imported else "REPLACE"
                self._db.execute(f"{verb} INTO cells VALUES (?, ?)", (c.key, json.dumps(c.spec)))
                member = study.name, position, c.key, c.label, c.runs, c.measure
                self._db.execute("INSERT INTO members VALUES (?, ?, ?, ?, ?, ?)", member)

    def save_runs(self, runs: Iterable[tuple[str, Run]]) -> None:
        with self.transaction():
            for key, r in runs:
                trace = np.array([r.evaluations, r.value, r.error], "<f8").tobytes()
                with np.errstate(over="ignore"):
                    signals = np.array(list(r.signals.values()), "<f4").tobytes()
                facts = r.run, r.seed, r.reached, r.seconds, r.finished, r.provenance
                arrays = r.x.astype("<f8").tobytes(), trace, json.dumps(list(r.signals)), signals
                self._db.execute(
                    "INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                    (key, *facts, *arrays, *_feasibility(r)),
                )
                self._db.execute("DELETE FROM failures WHERE cell = ? AND run = ?", (key, r.run))

    def save_failure(self, key: str, run: int, message: str) -> None:
        with self.transaction():
            text = message.encode(errors="replace").decode()
            self._db.execute("REPLACE INTO failures VALUES (?, ?, ?)", (key, run, text))

    def save_provenance(self, facts: dict[str, str]) -> str:
        with self.transaction():
            row = digest(facts), canonical(facts)
            self._db.execute("INSERT OR IGNORE INTO provenance VALUES (?, ?)", row)
        return digest(facts)

    def notes(self, key: str) -> dict[str, Any]:
        """What runs found out about a user's code."""
        sql = "SELECT facts FROM provenance WHERE key = ?"
        rows = [] if self.is_blank else self._query(sql, key)
        with self._explained():
            return json.loads(rows[0][0]) if rows else {}

    def save_notes(self, key: str, notes: dict[str, Any]) -> None:
        with self.transaction():
            self._db.execute("REPLACE INTO provenance VALUES (?, ?)", (key, json.dumps(notes)))

    def provenance(self) -> dict[str, dict[str, str]]:
        return {key: json.loads(facts) for key, facts in self._query("SELECT * FROM provenance")}

    def provenance_of(self, cells: list[Cell]) -> list[dict[str, str]]:
        sql = "SELECT DISTINCT provenance FROM runs WHERE cell = ? AND run < ?"
        used = {key for cell in cells for (key,) in self._query(sql, cell.key, cell.runs)}
        return [facts for key, facts in self.provenance().items() if key in used]

    def done(self, cell: Cell) -> list[int]:
        sql = "SELECT run FROM runs WHERE cell = ? AND run < ? ORDER BY run"
        return [] if self.is_blank else [run for (run,) in self._query(sql, cell.key, cell.runs)]

    def missing(self, cell: Cell) -> list[int]:
        """The runs that are planned and not stored, failed ones included."""
        return [] if cell.imported else sorted(set(range(cell.runs)).difference(self.done(cell)))

    def failures(self, cell: Cell) -> dict[int, str]:
        sql = "SELECT run, message FROM failures WHERE cell = ? AND run < ? ORDER BY run"
        return dict(self._query(sql, cell.key, cell.runs))

    def runs(self, cell: Cell) -> list[Run]:
        sql = "SELECT * FROM runs WHERE cell = ? AND run < ? ORDER BY run"
        with self._explained():
            return [_run(*row[1:]) for row in self._query(sql, cell.key, cell.runs)]


def _feasibility(run: Run) -> tuple[Any, ...]:
    if run.violation is None:
        return None, None, None
    return run.violation.astype("<f8").tobytes(), json.dumps(run.constraints), run.objective_calls


def _run(run: int, *row: Any) -> Run:
    seed, reached, seconds, finished, provenance, x, trace, names, signals = row[:9]
    violation, constraints, calls = row[9:] or (None, None, None)  # which older formats lack
    evaluations, value, error = np.frombuffer(trace, "<f8").reshape(3, -1)
    columns = np.frombuffer(signals, "<f4").reshape(-1, len(value))
    named = dict(zip(json.loads(names), columns, strict=True))
    counts, point = evaluations.astype(np.int64), np.frombuffer(x, "<f8")
    stored = Run(
        run, counts, value, error, point, seed, reached, seconds, finished, named, provenance
    )
    if violation is None:
        return stored
    violations, values = np.frombuffer(violation, "<f8"), json.loads(constraints)
    return replace(stored, violation=violations, constraints=values, objective_calls=calls)
