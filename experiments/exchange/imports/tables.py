"""Gathering a table's rows into runs and means."""

import math
from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np

from de_core import list_algorithms
from de_core.algorithms import get_algorithm
from de_core.constraints import EQUALITY_TOL
from de_core.errors import InputError
from experiments.exchange.imports import names, numbers
from experiments.exchange.imports.entries import Entry, LayoutError, Notes, Options, Series, Summary
from experiments.exchange.imports.layouts import Row, Sheet
from experiments.planning.values import text
from tracking.records import canonical

_YES, _NO = ("true", "yes", "1", "1.0"), ("false", "no", "0", "0.0")
_RESULTS = ("value", "error", "result")
_OF_A_RESULT = {*_RESULTS, "run", "row", "runs", "evaluations", "evaluation", "statistic"}
_OF_A_RESULT |= {"quantity", "feasible", "violation"}


@cache
def _setting_names() -> dict[str, str]:
    return {
        key.lower(): key for name in list_algorithms() for key in get_algorithm(name).defaults()
    }


class _Reader:
    def __init__(self, sheet: Sheet, options: Options, notes: Notes) -> None:
        cells = ((r.place, r.fields[c]) for r in sheet.rows for c in _RESULTS if c in r.fields)
        self.mark = options.decimal or numbers.decimal_mark(cells, sheet.delimiter)
        self.sheet, self.notes = sheet, notes
        self.spellings: dict[tuple[str, str], str] = {}

    def count(self, row: Row, column: str, least: int) -> int | None:
        cell = row.fields.get(column)
        return (
            None
            if cell is None
            else numbers.whole_number(cell, self.mark, row.place, column, least)
        )

    def result(self, row: Row, column: str) -> float:
        """NaN if the field is empty."""
        cell = row.fields.get(column)
        if str(cell).lower() == "nan" and column in _RESULTS and "evaluation" not in row.fields:
            self.notes.warnings.append(f"{row.place} has NaN, which counts as the worst result.")
        return math.nan if cell is None else numbers.parsed(cell, self.mark, row.place, column)

    def name(self, row: Row, column: str) -> str:
        """As first spelled, whatever the letter case."""
        if column not in row.fields:
            raise LayoutError(f"{row.place}: the {column} is missing.")
        cell = row.fields[column]
        cell = int(cell) if isinstance(cell, float) and cell.is_integer() else cell
        try:
            name = text(f"the {column}", " ".join(str(cell).split()))
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None
        if self.sheet.guessed_encoding and not name.isascii():
            raise InputError(
                f"{row.place}: the file is not UTF-8, so {name!r} may be misread. "
                "Name its code page, as in --encoding cp1252."
            )
        return self.spellings.setdefault((column, name.casefold()), name)

    def entry(self, row: Row) -> Entry:
        """Without its results."""
        settings, conditions = {}, {}
        for column, cell in row.fields.items():
            side, _, key = column.partition(".")
            if side == "algorithm" and key:
                settings[_setting_names().get(key.lower(), key)] = numbers.setting(cell, self.mark)
            elif (side == "problem" and key) or column in ("budget", "target"):
                conditions[key.lower() or column] = numbers.setting(cell, self.mark)
        if "algorithm.pop_size" in row.fields and "seed" in row.fields:  # elsewhere it is a run's
            conditions["seed"] = numbers.setting(row.fields["seed"], self.mark)
        algorithm = label = self.name(row, "algorithm")
        for key in [key for key in settings if key.lower() == "label"]:
            label = self.name(row, f"algorithm.{key}")
            del settings[key]
        about = algorithm, label, self.name(row, "problem"), self.count(row, "dim", 1)
        suite = names.suite_in(str(row.fields["suite"])) if "suite" in row.fields else None
        instance = row.fields.get("instance")
        instance = None if instance is None else numbers.setting(instance, self.mark)
        return Entry(row.place, *about, settings, conditions, suite, instance)

    def violation(self, row: Row) -> float:
        """inf if the row only says that it is infeasible."""
        violation = self.result(row, "violation")
        said = str(row.fields.get("feasible", "")).strip().lower()
        if violation < 0 or said not in ("", *_YES, *_NO):
            raise LayoutError(
                f"{row.place}: `feasible` must be true or false, and `violation` at least 0."
            )
        if said in _YES and violation > EQUALITY_TOL:
            raise InputError(
                f"{row.place}: it is feasible, but has a violation of {violation:g}. If that is "
                "within your tolerance, remove the column `violation`."
            )
        if said in _YES:
            return 0.0
        return violation if violation > 0 else math.inf if said in _NO else 0.0

    def fill(self, entry: Entry, rows: list[Row]) -> None:
        quantities = {str(r.fields["quantity"]).lower() for r in rows if "quantity" in r.fields}
        if len(quantities) > 1 or quantities - {"error", "value"}:
            raise LayoutError(f"{entry.place}: the quantity must be either error or value.")
        entry.quantity = next(iter(quantities), None)
        runs = [row for row in rows if "run" in row.fields or "statistic" not in row.fields]
        is_lone = len(runs) == 1 and "result" in runs[0].fields and "run" not in runs[0].fields
        if is_lone or not runs:
            entry.summary = self.summary(entry, rows)
            return
        if len(runs) < len(rows):
            self.notes.ignored.append("means and deviations, where the runs are given too")
        self.fill_runs(entry, runs)

    def summary(self, entry: Entry, rows: list[Row]) -> Summary | None:
        found = Summary()
        for row in rows:
            column = next((c for c in ("result", "error", "value") if c in row.fields), "result")
            statistic = str(row.fields.get("statistic", "mean")).lower()
            if statistic not in ("mean", "std"):
                self.notes.ignored.append(f"the rows of {statistic!r}")
                continue
            if getattr(found, statistic) is not None:
                raise LayoutError(f"{row.place}: this {statistic} of {entry.label} appears twice.")
            is_missing = str(row.fields.get(column)).lower() == "nan"
            setattr(found, statistic, math.nan if is_missing else self.result(row, column))
            if statistic == "mean":
                found.rounding = numbers.rounding(row.fields.get(column), self.mark)
                found.runs, found.evaluations = (
                    self.count(row, c, 1) for c in ("runs", "evaluations")
                )
                entry.quantity = entry.quantity or (None if column == "result" else column)
        if found.mean is None or math.isnan(found.mean):
            self.notes.warnings.append(
                f"{entry.place}: without a mean, {entry.label} is left out there."
            )
            return None
        if found.std is not None and math.isnan(found.std):
            found.std = None
        if found.std is not None and found.std < 0:
            raise LayoutError(
                f"{entry.place}: a standard deviation of {found.std:g} is impossible."
            )
        return found

    def fill_runs(self, entry: Entry, rows: list[Row]) -> None:
        runs: dict[int, dict[int | None, tuple[float, float, float]]] = defaultdict(dict)
        entry.is_trace = "evaluation" in rows[0].fields
        is_named = "result" not in rows[0].fields
        for row in rows:
            has_number = is_named or row.fields.keys() & {"run", "evaluations"}
            run = self.count(row, "run" if has_number else "row", 0)
            evaluations = self.count(row, "evaluation" if entry.is_trace else "evaluations", 1)
            value, error = (
                self.result(row, "value"),
                self.result(row, "error" if is_named else "result"),
            )
            if entry.is_trace and math.isnan(value):  # that evaluation failed
                value = math.inf
            if run is None or (math.isnan(value) and math.isnan(error)):
                raise LayoutError(
                    f"{row.place}: the {'run' if run is None else 'value'} is missing."
                )
            if evaluations in runs[run]:
                raise LayoutError(
                    f"{row.place}: run {run} of this algorithm and problem appears twice."
                )
            entry.is_constrained |= bool(row.fields.keys() & {"feasible", "violation"})
            runs[run][evaluations] = value, error, self.violation(row)
        for run, points in runs.items():
            if None in points and len(points) > 1:
                raise LayoutError(f"{entry.place}: some rows of run {run} lack their evaluations.")
            counts = sorted(count for count in points if count)
            results = np.array([points[count] for count in counts] or [points[None]]).T
            entry.runs[run] = Series(np.array(counts, np.int64), *results)
        entry.quantity = "named" if is_named else entry.quantity


def entries_of(sheet: Sheet, options: Options, notes: Notes) -> list[Entry]:
    reader = _Reader(sheet, options, notes)
    groups: dict[str, tuple[Entry, list[Row]]] = {}
    seen: dict[tuple[Any, ...], list[Row]] = {}
    for row in sheet.rows:
        fixed = tuple(item for item in row.fields.items() if item[0] not in _OF_A_RESULT)
        if fixed not in seen:
            entry = reader.entry(row)
            seen[fixed] = groups.setdefault(canonical(vars(entry) | {"place": None}), (entry, []))[
                1
            ]
        seen[fixed].append(row)
    for entry, rows in groups.values():
        reader.fill(entry, rows)
    return [entry for entry, _ in groups.values() if entry.runs or entry.summary]
