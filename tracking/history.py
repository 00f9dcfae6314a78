"""The part of the store that holds slow runs' single evaluations, and how far those runs are."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from de_core.constraints import Assessed
from de_core.optimize.journal import Evaluation
from tracking.checksums import Value

SCHEMA = [
    """CREATE TABLE evaluations (cell TEXT, run INTEGER, number INTEGER, point BLOB NOT NULL,
        value REAL, seconds REAL NOT NULL, failure TEXT NOT NULL, output TEXT NOT NULL,
        PRIMARY KEY (cell, run, number))""",
    "CREATE INDEX skipped ON evaluations (cell, run, number) WHERE failure != ''",
    """CREATE TABLE underway (cell TEXT, run INTEGER, evaluations INTEGER NOT NULL, best REAL,
        point BLOB NOT NULL, updated REAL NOT NULL, PRIMARY KEY (cell, run))""",
]
CONSTRAINTS = [  # added by format 3
    "ALTER TABLE evaluations ADD constraints TEXT",
    "ALTER TABLE evaluations ADD violation REAL",
    "ALTER TABLE underway ADD violation REAL NOT NULL DEFAULT 0",
]


class Underway(NamedTuple):
    """A run that has stored evaluations, and has not finished."""

    cell: str
    run: int
    evaluations: int
    best: float | None  # None while no feasible point has a finite value
    point: bytes
    updated: float  # Unix time
    violation: float = 0.0  # at `point`


class History:
    """A store of format 1 that has only been read has no such tables, and so an empty history."""

    def __init__(
        self,
        query: Callable[..., list[Any]],
        select: Callable[..., list[Any]],
        write: Callable[[str, Iterable[Sequence[Value]]], None],
        transaction: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._any_query, self._any_select = query, select
        self._write, self._transaction = write, transaction
        self._has_tables = False

    def _exists(self) -> bool:
        tables = "SELECT 1 FROM sqlite_master WHERE name = 'evaluations'"
        self._has_tables = self._has_tables or bool(self._any_query(tables))
        return self._has_tables

    def _query(self, sql: str, *parameters: Value) -> list[Any]:
        return self._any_query(sql, *parameters) if self._exists() else []

    def _select(self, table: str, clause: str, *parameters: Value) -> list[Any]:
        return self._any_select(table, clause, *parameters) if self._exists() else []

    def save(
        self, evaluations: Iterable[tuple[str, int, Evaluation]], runs: Iterable[Underway]
    ) -> None:
        rows: list[Sequence[Value]]
        rows = [(cell, run, *_row(evaluation)) for cell, run, evaluation in evaluations]
        with self._transaction():
            self._write("evaluations", rows)
            self._write("underway", runs)

    def close(self, cell: str, run: int, was_slow: bool) -> None:
        """The run is stored. Of a fast one, a few evaluations may have been taken for slow."""
        with self._transaction():
            self._query("DELETE FROM underway WHERE cell = ? AND run = ?", cell, run)
            if not was_slow:
                sql = "DELETE FROM evaluations WHERE cell = ? AND run = ? AND failure = ''"
                self._query(sql, cell, run)

    def forget(self, cell: str, run: int) -> None:
        """Delete the evaluations of a run that is about to make them all again."""
        self._query("DELETE FROM evaluations WHERE cell = ? AND run = ?", cell, run)

    def mean_seconds(self, cell: str, run: int) -> float:
        sql = "SELECT avg(seconds) FROM evaluations WHERE cell = ? AND run = ?"
        return self._query(sql, cell, run)[0][0] or 0.0

    def of_run(self, cell: str, run: int) -> list[Evaluation]:
        rows = self._select("evaluations", "WHERE cell = ? AND run = ? ORDER BY number", cell, run)
        return [_evaluation(*row[2:]) for row in rows]

    def constraints_at(self, run: Underway) -> list[list[float]]:
        """At its best point. Those that it lacks are empty."""
        clause = "WHERE cell = ? AND run = ? AND point = ? LIMIT 1"
        rows = self._select("evaluations", clause, run.cell, run.run, run.point)
        values = [_evaluation(*row[2:]).value for row in rows]
        return [list(c or ()) for v in values if isinstance(v, Assessed) for c in v.constraints]

    def of_cell(self, cell: str, runs: int) -> Iterator[tuple[int, Evaluation]]:
        sql = "SELECT DISTINCT run FROM evaluations WHERE cell = ? AND run < ? ORDER BY run"
        for (run,) in self._query(sql, cell, runs):
            yield from ((run, evaluation) for evaluation in self.of_run(cell, run))

    def skipped(self, cell: str, runs: int) -> list[tuple[int, Evaluation]]:
        clause = (
            "INDEXED BY skipped WHERE cell = ? AND run < ? AND failure != '' ORDER BY run, number"
        )
        rows = self._select("evaluations", clause, cell, runs)
        return [(run, _evaluation(*row)) for _, run, *row in rows]

    def underway(self) -> dict[str, list[Underway]]:
        """By the cell's key."""
        found: dict[str, list[Underway]] = {}
        for row in self._select("underway", "ORDER BY cell, run"):
            found.setdefault(row[0], []).append(Underway(*row))
        return found


def _row(e: Evaluation) -> tuple[Any, ...]:
    texts = (text.encode(errors="replace").decode() for text in (e.failure, e.output))
    row = e.number, e.point, float(e.value), e.seconds, *texts
    if isinstance(e.value, Assessed):
        return *row, json.dumps(e.value.constraints), e.value.violation
    return *row, None, None


def _evaluation(number: int, point: bytes, stored: float | None, *rest: Any) -> Evaluation:
    value = math.nan if stored is None else stored  # SQLite has no NaN
    seconds, failure, output, *feasibility = rest
    if feasibility and feasibility[0]:
        value = Assessed.of(value, json.loads(feasibility[0]), feasibility[1])
    return Evaluation(number, point, value, seconds, failure, output)
