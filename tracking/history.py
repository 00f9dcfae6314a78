"""The tables of the store that hold the single evaluations and the progress of slow runs."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from de_core.evaluations import Evaluation
from tracking.checksums import SqlValue
from tracking.connection import SqlRow, StoreConnection


class RunProgress(NamedTuple):
    """The progress of a run that has stored evaluations and has not finished.

    The fields are the columns of the table `underway`.
    """

    cell: str  # the cell's key
    run: int
    evaluations: int  # how many are stored, as the budget counts them
    best: float | None  # None while no feasible point has a finite value
    point: bytes  # the best point, as doubles; empty if there is none
    updated: float  # Unix time
    violation: float = 0.0  # at `point`


class EvaluationHistory:
    """The stored evaluations and the progress of slow runs. A `cell` argument is a cell's key.

    A store of format 1 lacks these tables until it is upgraded, and its history reads as empty.
    """

    def __init__(self, db: StoreConnection) -> None:
        self._db = db
        self._has_tables = False

    def _tables_exist(self) -> bool:
        self._has_tables = self._has_tables or self._db.has_table("evaluations")
        return self._has_tables

    def _query(self, sql: str, *parameters: SqlValue) -> list[tuple[Any, ...]]:
        return self._db.query(sql, *parameters) if self._tables_exist() else []

    def _select(self, table: str, clause: str, *parameters: SqlValue) -> list[SqlRow]:
        return self._db.select(table, clause, *parameters) if self._tables_exist() else []

    def save(
        self, evaluations: Iterable[tuple[str, int, Evaluation]], runs: Iterable[RunProgress]
    ) -> None:
        """Store evaluations, each with its cell and run, and the progress of those runs.

        Give the evaluations in the order in which they arrived, which is stored too. One that
        replaces a stored evaluation of the same number counts as a new arrival.
        """
        with self._db.transaction():
            self._db.write("evaluations", self._evaluation_rows(evaluations))
            self._db.write("underway", (progress._asdict() for progress in runs))

    def _evaluation_rows(
        self, evaluations: Iterable[tuple[str, int, Evaluation]]
    ) -> Iterator[dict[str, SqlValue]]:
        """Yield the row of each evaluation, with its `arrival` after all that its run has."""
        sql = "SELECT coalesce(max(arrival) + 1, 0) FROM evaluations WHERE cell = ? AND run = ?"
        arrivals: dict[tuple[str, int], Iterator[int]] = {}
        for cell, run, evaluation in evaluations:
            if (cell, run) not in arrivals:
                [(first,)] = self._db.query(sql, cell, run)
                arrivals[cell, run] = itertools.count(first)
            row = _encode_evaluation(evaluation)
            row.update(cell=cell, run=run, arrival=next(arrivals[cell, run]))
            yield row

    def finish_run(self, cell: str, run: int, is_kept: bool) -> None:
        """Delete the progress of a finished run, and its successful evaluations unless `is_kept`.

        A fast run can have stored a few evaluations that happened to be slow.
        """
        with self._db.transaction():
            self._query("DELETE FROM underway WHERE cell = ? AND run = ?", cell, run)
            if not is_kept:
                sql = "DELETE FROM evaluations WHERE cell = ? AND run = ? AND failure = ''"
                self._query(sql, cell, run)

    def delete_evaluations(self, cell: str, run: int) -> None:
        """Delete the evaluations of a run that is about to make them all again."""
        self._query("DELETE FROM evaluations WHERE cell = ? AND run = ?", cell, run)

    def run_evaluations(self, cell: str, run: int, by_arrival: bool = False) -> list[Evaluation]:
        """Return the stored evaluations of a run, in the order of their numbers or of arrival."""
        clause = f"WHERE cell = ? AND run = ? ORDER BY {'arrival' if by_arrival else 'number'}"
        return [_decode_evaluation(row) for row in self._select("evaluations", clause, cell, run)]

    def evaluation_at(self, cell: str, run: int, point: bytes) -> Evaluation | None:
        """Return a run's first stored evaluation at a point, if it has one."""
        clause = "WHERE cell = ? AND run = ? AND point = ? ORDER BY number LIMIT 1"
        rows = self._select("evaluations", clause, cell, run, point)
        return _decode_evaluation(rows[0]) if rows else None

    def count(self, cell: str, runs: int) -> int:
        """Return the number of stored evaluations of the cell's first `runs` runs."""
        sql = "SELECT count(*) FROM evaluations WHERE cell = ? AND run < ?"
        return sum(count for (count,) in self._query(sql, cell, runs))

    def specs_of_cells(self) -> dict[str, dict[str, Any]]:
        """Return the stored spec of each cell that has evaluations, by its key."""
        clause = "WHERE EXISTS (SELECT 1 FROM evaluations WHERE cell = cells.key)"
        return {row["key"]: json.loads(row["spec"]) for row in self._select("cells", clause)}

    def cell_evaluations(self, cell: str, runs: int) -> Iterator[tuple[int, Evaluation]]:
        """Yield each stored evaluation of the cell's first `runs` runs, after its run's number."""
        for run, evaluations in self.evaluations_by_run(cell, runs):
            yield from ((run, evaluation) for evaluation in evaluations)

    def evaluations_by_run(self, cell: str, runs: int) -> Iterator[tuple[int, list[Evaluation]]]:
        """Yield the number and the evaluations of each of the first `runs` runs that has any."""
        sql = "SELECT DISTINCT run FROM evaluations WHERE cell = ? AND run < ? ORDER BY run"
        for (run,) in self._query(sql, cell, runs):
            yield run, self.run_evaluations(cell, run)

    def skipped_evaluations(self, cell: str, runs: int) -> list[tuple[int, Evaluation]]:
        """Return the failed evaluations of the first `runs` runs, each after its run's number."""
        clause = (
            "INDEXED BY skipped WHERE cell = ? AND run < ? AND failure != '' ORDER BY run, number"
        )
        rows = self._select("evaluations", clause, cell, runs)
        return [(row["run"], _decode_evaluation(row)) for row in rows]

    def progress_by_cell(self) -> dict[str, list[RunProgress]]:
        """Return the progress of every unfinished run, grouped by the key of its cell."""
        by_cell: dict[str, list[RunProgress]] = {}
        for row in self._select("underway", "ORDER BY cell, run"):
            fields = {name: row[name] for name in RunProgress._fields if name in row}
            by_cell.setdefault(row["cell"], []).append(RunProgress(**fields))
        return by_cell


def _encode_evaluation(evaluation: Evaluation) -> dict[str, SqlValue]:
    """Return the columns of a row that describe the evaluation itself."""
    row: dict[str, SqlValue] = {
        "number": evaluation.id,
        "point": evaluation.point,
        "value": float(evaluation.value),
        "seconds": evaluation.seconds,
        # SQLite refuses lone surrogates.
        "failure": evaluation.failure.encode(errors="replace").decode(),
        "output": evaluation.output.encode(errors="replace").decode(),
    }
    if evaluation.constraints is not None:
        row["constraints"] = json.dumps(evaluation.constraints)
        row["violation"] = evaluation.violation
    if evaluation.named is not None:
        row["outputs"] = json.dumps(evaluation.named)
    if evaluation.proposals is not None:
        row["proposals"] = evaluation.proposals
    return row


def _decode_evaluation(row: SqlRow) -> Evaluation:
    """Return the evaluation that a row of any format stores."""
    has_constraints = bool(row.get("constraints"))  # format 2 lacks the column
    return Evaluation(
        id=row["number"],
        point=row["point"],
        value=math.nan if row["value"] is None else row["value"],  # SQLite has no NaN
        seconds=row["seconds"],
        failure=row["failure"],
        output=row["output"],
        constraints=json.loads(row["constraints"]) if has_constraints else None,
        violation=row["violation"] if has_constraints else 0.0,
        named=json.loads(row["outputs"]) if row.get("outputs") else None,
        proposals=row.get("proposals"),
    )
