"""The SQLite connection of the store: transactions, checksummed rows, and errors with remedies.

The file keeps SQLite's default rollback journal. Unlike WAL, that needs no shared memory, so the
file also works on a network file system and can be read in a read-only folder.
"""

import os
import shlex
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

from de_core.errors import InputError
from de_core.locks import lacks_sqlite_locks
from tracking.checksums import SqlValue, row_checksum

SqlRow = dict[str, Any]  # the values by their columns, whose types depend on the table

_BUSY_SECONDS = 300
_LOCK_ERRORS = "IOERR_LOCK", "IOERR_RDLOCK", "IOERR_CHECKRESERVEDLOCK"
_DISK_ERRORS = "FULL", "IOERR", "READONLY", "CANTOPEN", "PERM", "NOLFS"
_RECOMPUTABLE_TABLES = "runs", "failures", "evaluations", "underway"


class StoreError(InputError):
    """The store cannot be read or written. What it held is unchanged."""


class StoreConnection:
    """An open connection to a store's file. Threads may use it, but only one at a time.

    With `create`, a missing file and its folder are created. Otherwise they raise StoreError.
    """

    def __init__(self, path: Path, create: bool) -> None:
        self.path = path
        with self.translate_errors():
            if create:
                path.parent.mkdir(parents=True, exist_ok=True)
            elif not path.is_file():
                raise StoreError(
                    f"there are no results in {path.parent}{os.sep} yet. If they are in another "
                    "folder, name it with --results."
                )
            if lacks_sqlite_locks(path):  # SQLite would wait, or report a fault of the disk
                raise self._no_locks_error()
            self._sqlite = sqlite3.connect(
                path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )

    def close(self) -> None:
        """Close the file."""
        self._sqlite.close()

    @contextmanager
    def transaction(self, writes: bool = True) -> Iterator[None]:
        """Run the block in a transaction, or as part of the transaction that is already open."""
        if self._sqlite.in_transaction:
            yield
            return
        with self.translate_errors(), self._sqlite:
            self._sqlite.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield

    def create_function(self, name: str, function: Callable[..., SqlValue]) -> None:
        """Let SQL statements call a Python function with any number of arguments."""
        self._sqlite.create_function(name, -1, function)

    def execute(self, sql: str, *parameters: SqlValue) -> None:
        """Execute a statement. Call this within `transaction`, which translates the errors."""
        self._sqlite.execute(sql, parameters)

    def query(self, sql: str, *parameters: SqlValue) -> list[tuple[Any, ...]]:
        """Execute a statement and return its rows, without verifying any checksum."""
        with self.translate_errors():
            return self._sqlite.execute(sql, parameters).fetchall()

    def has_table(self, table: str) -> bool:
        """Return whether the file has a table. An older format lacks those of later ones."""
        return bool(self.query("SELECT 1 FROM sqlite_master WHERE name = ?", table))

    def select(self, table: str, clause: str, *parameters: SqlValue) -> list[SqlRow]:
        """Return whole rows of a table. A row of an older format lacks the later columns.

        Raise StoreError if a row does not match its checksum.
        """
        with self.translate_errors():
            sql = f"SELECT *, rowid AS rowid FROM {table} {clause}"
            cursor = self._sqlite.execute(sql, parameters)
            names = _column_names(cursor)
            rows = [dict(zip(names, values, strict=True)) for values in cursor.fetchall()]
        columns = names[:-1]
        if "checksum" in columns:  # the formats before 4 have none
            for row in rows:
                if row_checksum(columns, row) != row["checksum"]:
                    raise self._damaged_row_error(table, row["rowid"])
        return rows

    def write(
        self, table: str, rows: Iterable[Mapping[str, SqlValue]], replace: bool = True
    ) -> None:
        """Store rows with checksums. Unless `replace`, a row with the same key is kept.

        A row may leave out nullable columns, which become NULL.
        """
        verb = "REPLACE" if replace else "INSERT OR IGNORE"
        with self.transaction():
            columns = _column_names(self._sqlite.execute(f"SELECT * FROM {table} LIMIT 0"))
            if "checksum" not in columns:
                raise StoreError(f"cannot write to {self.path} until its format is upgraded.")
            for names, alike in groupby(rows, key=tuple):  # rows that have the same columns
                placeholders = "?, " * len(names)
                self._sqlite.executemany(
                    f"{verb} INTO {table} ({', '.join(names)}, checksum) VALUES ({placeholders}?)",
                    [(*row.values(), row_checksum(columns, row)) for row in alike],
                )

    def check_integrity(self) -> None:
        """Raise StoreError if the file's structure is damaged."""
        [(verdict,)] = self.query("PRAGMA integrity_check(1)")
        if verdict != "ok":
            raise self.damage_error(verdict)

    @contextmanager
    def translate_errors(self) -> Iterator[None]:
        """Turn errors of SQLite, of the file system and of decoding a row into StoreError."""
        try:
            yield
        except InputError:
            raise
        except (OSError, sqlite3.DatabaseError, ValueError) as error:
            raise self._as_store_error(error) from None

    def _as_store_error(self, error: Exception) -> StoreError:
        code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
        if code in _LOCK_ERRORS:
            return self._no_locks_error()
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
        return self.damage_error(error)

    def damage_error(self, cause: object, ending: str = ".") -> StoreError:
        """Return the error for a damaged file. `ending` may add a second remedy to its message."""
        return StoreError(f"{self.path} is damaged ({cause}). Restore it from a backup{ending}")

    def _damaged_row_error(self, table: str, rowid: int) -> StoreError:
        cause = f"row {rowid} of its table `{table}` does not match its checksum"
        if table not in _RECOMPUTABLE_TABLES:
            return self.damage_error(cause)
        return self.damage_error(
            cause,
            ", or delete that row and repeat the run or the import that stored it:\n"
            f"  sqlite3 {shlex.quote(str(self.path))} 'DELETE FROM {table} WHERE rowid = {rowid}'",
        )

    def _no_locks_error(self) -> StoreError:
        return StoreError(
            f"cannot use {self.path}: its file system has no file locks, as with NFS without its "
            "lock service, or Lustre mounted without `flock`. Name a folder on another disk with "
            "--results; a results folder can be copied there and back."
        )


def _column_names(cursor: sqlite3.Cursor) -> list[str]:
    return [column[0] for column in cursor.description]
