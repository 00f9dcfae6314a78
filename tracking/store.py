"""The results store: one SQLite file, which is the truth about every study in its folder.

It keeps SQLite's default rollback journal. Unlike WAL, that needs no shared memory, so the file
also works on a network file system and can be read in a read-only folder.
"""

import json
import shlex
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import BaseFileLock

from de_core.errors import InputError, unknown
from de_core.locks import file_lock, lacks_sqlite_locks
from tracking import checksums, history
from tracking.checksums import Value, with_checksum
from tracking.records import Cell, Run, Study, adopt_protocols, canonical, digest, name_cells

FORMAT = 4
_BUSY_SECONDS = 300
_DISK_ERRORS = "FULL", "IOERR", "READONLY", "CANTOPEN", "PERM", "NOLFS"
_OF_CELL = "WHERE cell = ? AND run < ? ORDER BY run"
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
# What leads to each format from the one before.
_STEPS = [_SCHEMA, history.SCHEMA, _CONSTRAINTS, checksums.SCHEMA]


class StoreError(InputError):
    """The store cannot be read or written. What it held is unchanged."""


def lock_of(folder: Path, name: str) -> BaseFileLock:
    """The command that works on a study holds it."""
    return file_lock(folder / name / ".lock")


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
            if lacks_sqlite_locks(self.path):  # SQLite would wait, or report a fault of the disk
                raise self._without_locks()
            self._db = sqlite3.connect(  # threads may take turns with it
                self.path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
        self.history = history.History(self._query, self._select, self._write, self.transaction)
        if create and self._format() < FORMAT:
            self._upgrade()
        self.is_blank = self._format() == 0

    def _upgrade(self) -> None:
        """In one transaction, so a kill leaves the old format or the new one, and both whole."""
        if self._format():
            self.check_integrity()
        self._db.create_function("checksum", -1, checksums.checksum)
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
        if tables and version < 1:
            raise self._damaged("it does not say its format")
        return version if tables else 0

    def check_integrity(self) -> None:
        """Raise StoreError if the file's structure is damaged, which can hide whole rows."""
        [(verdict,)] = self._query("PRAGMA integrity_check(1)")
        if verdict != "ok":
            raise self._damaged(verdict)

    def _damaged(self, cause: object, remedy: str = ".") -> StoreError:
        return StoreError(f"{self.path} is damaged ({cause}). Restore it from a backup{remedy}")

    def _without_locks(self) -> StoreError:
        return StoreError(
            f"cannot use {self.path}: its file system has no file locks, as with NFS without its "
            "lock service, or Lustre mounted without `flock`. Name a folder on another disk with "
            "--results; a results folder can be copied there and back."
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, sqlite3.DatabaseError, ValueError) as error:
            raise self._explanation(error) from None

    def _explanation(self, error: Exception) -> StoreError:
        code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
        if code in ("IOERR_LOCK", "IOERR_RDLOCK", "IOERR_CHECKRESERVEDLOCK"):
            return self._without_locks()
        if code.startswith("BUSY"):
            return StoreError(
                f"cannot use {self.path}: another process has kept it locked for {_BUSY_SECONDS} "
                "s, or its file system's locks do not work. The runs stored so far are intact."
            )
        if isinstance(error, OSError) or code.startswith(_DISK_ERRORS):
            return StoreError(
                f"cannot use {self.path}: {error}. Check that its folder can be written and that "
                "the disk is not full; the runs stored so far are intact."
            )
        return self._damaged(error)

    def _query(self, sql: str, *parameters: Value) -> list[Any]:
        with self._explained():
            return self._db.execute(sql, parameters).fetchall()

    def _select(self, table: str, clause: str, *parameters: Value) -> list[Any]:
        """Return whole rows of a table. Raise StoreError if one does not match its checksum."""
        with self._explained():
            cursor = self._db.execute(f"SELECT rowid, * FROM {table} {clause}", parameters)
            rows = cursor.fetchall()
        if cursor.description[-1][0] != "checksum":  # an older format
            return [row[1:] for row in rows]
        for row in rows:
            if checksums.checksum(*row[1:-1]) != row[-1]:
                raise self._damaged_row(table, row[0])
        return [row[1:-1] for row in rows]

    def _damaged_row(self, table: str, rowid: int) -> StoreError:
        cause = f"row {rowid} of its table `{table}` does not match its checksum"
        if table not in ("runs", "failures", "evaluations", "underway"):
            return self._damaged(cause)
        return self._damaged(
            cause,
            ", or delete that row and repeat the run or the import that stored it:\n"
            f"  sqlite3 {shlex.quote(str(self.path))} 'DELETE FROM {table} WHERE rowid = {rowid}'",
        )

    def _write(self, table: str, rows: Iterable[Sequence[Value]], replaces: bool = True) -> None:
        """Store whole rows with checksums. Unless `replaces`, a row with the same key is kept."""
        verb = "REPLACE" if replaces else "INSERT OR IGNORE"
        with self.transaction():
            for row in map(with_checksum, rows):
                self._db.execute(f"{verb} INTO {table} VALUES ({', '.join('?' * len(row))})", row)

    @contextmanager
    def transaction(self, writes: bool = True) -> Iterator[None]:
        if self._db.in_transaction:
            yield
            return
        with self._explained(), self._db:
            self._db.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield

    def names(self) -> list[str]:
        """The studies, the one most recently planned last."""
        rows = [] if self.is_blank else self._select("studies", "ORDER BY revised")
        return [name for name, *_ in rows]

    def study(self, name: str) -> Study:
        with self.transaction(writes=False):  # another command may be changing the study
            heads = [] if self.is_blank else self._select("studies", "WHERE name = ?", name)
            if not heads:
                raise unknown("study", name, self.names())
            members = self._select("members", "WHERE study = ? ORDER BY position", name)
            of_members = "WHERE key IN (SELECT cell FROM members WHERE study = ?)"
            specs = dict(self._select("cells", of_members, name))
        with self._explained():
            [(_, info, _, *count)] = heads  # older formats have no count
            cells = [
                Cell(key, json.loads(specs[key]), label, runs, measure)
                for _, _, key, label, runs, measure in members
                if key in specs
            ]
            if len(cells) != (count[0] if count else len(members)):
                raise self._damaged(f"cells of the study {name} are missing")
            adopt_protocols(cells)
            name_cells(cells)
            return Study(name, json.loads(info), cells)

    def save_study(self, study: Study) -> None:
        """Say which cells make up a study. No run is ever deleted."""
        name, cells = study.name, study.cells
        own = ((c.key, json.dumps(c.spec)) for c in cells if not c.imported)
        imported = ((c.key, json.dumps(c.spec)) for c in cells if c.imported)
        members = ((name, i, c.key, c.label, c.runs, c.measure) for i, c in enumerate(cells))
        with self.transaction():
            [(revised,)] = self._query("SELECT coalesce(max(revised), 0) + 1 FROM studies")
            self._write("studies", [(name, json.dumps(study.info), revised, len(cells))])
            self._write("cells", own)
            # An import keeps the spec that it came with, whatever protocol it has adopted.
            self._write("cells", imported, replaces=False)
            self._db.execute("DELETE FROM members WHERE study = ?", (name,))
            self._write("members", members)

    def save_runs(self, runs: Iterable[tuple[str, Run]]) -> None:
        with self.transaction():
            for key, run in runs:
                self._write("runs", [(key, *_row(run))], replaces=False)
                self._db.execute("DELETE FROM failures WHERE cell = ? AND run = ?", (key, run.run))

    def save_failure(self, key: str, run: int, message: str) -> None:
        self._write("failures", [(key, run, message.encode(errors="replace").decode())])

    def save_provenance(self, facts: dict[str, str]) -> str:
        self._write("provenance", [(digest(facts), canonical(facts))], replaces=False)
        return digest(facts)

    def notes(self, key: str) -> dict[str, Any]:
        """What runs found out about a user's code."""
        rows = [] if self.is_blank else self._select("provenance", "WHERE key = ?", key)
        with self._explained():
            return json.loads(rows[0][1]) if rows else {}

    def save_notes(self, key: str, notes: dict[str, Any]) -> None:
        self._write("provenance", [(key, json.dumps(notes))])

    def provenance(self) -> dict[str, dict[str, str]]:
        return {key: json.loads(facts) for key, facts in self._select("provenance", "")}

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
        rows = self._select("failures", _OF_CELL, cell.key, cell.runs)
        return {run: message for _, run, message in rows}

    def runs(self, cell: Cell) -> list[Run]:
        with self._explained():
            return [_run(*row[1:]) for row in self._select("runs", _OF_CELL, cell.key, cell.runs)]


def _row(run: Run) -> tuple[Value, ...]:
    trace = np.array([run.evaluations, run.value, run.error], "<f8").tobytes()
    with np.errstate(over="ignore"):
        signals = np.array(list(run.signals.values()), "<f4").tobytes()
    facts = run.run, run.seed, run.reached, run.seconds, run.finished, run.provenance
    arrays = run.x.astype("<f8").tobytes(), trace, json.dumps(list(run.signals)), signals
    return *facts, *arrays, *_feasibility(run)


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
