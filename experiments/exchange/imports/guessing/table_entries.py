"""Group a table's rows by algorithm and problem, and parse each group into runs or a mean."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from de_core import list_algorithms
from de_core.algorithms import get_algorithm
from de_core.constraints import EQUALITY_TOL
from de_core.errors import InputError
from experiments.common.decimal_marks import guess_decimal_mark
from experiments.exchange.imports import numbers
from experiments.exchange.imports.entries import (
    NAMED_BY_COLUMNS,
    ImportEntry,
    ImportNotes,
    LayoutError,
    ReportedMean,
    ReportedRun,
)
from experiments.exchange.imports.guessing.names import parse_suite
from experiments.exchange.imports.guessing.table_rows import ResultRow
from experiments.exchange.imports.guessing.table_search import ResultTable
from experiments.exchange.imports.options import ImportOptions
from experiments.planning.values import check_text
from tracking.records import canonical_json

_TRUE_WORDS = ("true", "yes", "1", "1.0")
_FALSE_WORDS = ("false", "no", "0", "0.0")
_RESULT_ROLES = ("value", "error", "result")
# The fields that differ between the rows of one entry. All others identify the entry.
_VARYING_ROLES = set(
    """value error result run row runs evaluations evaluation statistic quantity feasible
    violation""".split()
)


class _RunPoint(NamedTuple):
    """One run's result at one evaluation count."""

    value: float
    error: float
    violation: float


class _RowGroup(NamedTuple):
    """An entry, and the rows that hold its results."""

    entry: ImportEntry
    rows: list[ResultRow]


def group_into_entries(
    table: ResultTable, options: ImportOptions, notes: ImportNotes
) -> list[ImportEntry]:
    """Return an entry for each algorithm and problem of which a table has runs or a mean."""
    parser = _RowParser(table, options, notes)
    groups: dict[str, _RowGroup] = {}
    # Rows that spell their labels alike share a group, so only the first of them is parsed.
    groups_by_spelling: dict[tuple[tuple[str, object], ...], _RowGroup] = {}
    for row in table.rows:
        spelling = tuple(item for item in row.fields.items() if item[0] not in _VARYING_ROLES)
        if spelling not in groups_by_spelling:
            entry = parser.make_empty_entry(row)
            identity = canonical_json(vars(entry) | {"location": None})
            groups_by_spelling[spelling] = groups.setdefault(identity, _RowGroup(entry, []))
        groups_by_spelling[spelling].rows.append(row)
    for entry, rows in groups.values():
        parser.fill_results(entry, rows)
    return [entry for entry, _ in groups.values() if entry.runs or entry.mean]


class _RowParser:
    """A parser of the fields in one table's rows, which share a decimal mark and an encoding."""

    def __init__(self, table: ResultTable, options: ImportOptions, notes: ImportNotes) -> None:
        self._mark = options.decimal or guess_decimal_mark(_result_fields(table), table.delimiter)
        self._is_encoding_guessed = table.is_encoding_guessed
        self._notes = notes
        self._spellings: dict[tuple[str, str], str] = {}  # by role and name in lower case

    def make_empty_entry(self, row: ResultRow) -> ImportEntry:
        """Return the entry that a row belongs to, without any results."""
        settings = {}
        conditions = {}
        for role, field in row.fields.items():
            prefix, _, key = role.partition(".")
            if prefix == "algorithm" and key:
                settings[_setting_spellings().get(key.lower(), key)] = self._parse_setting(field)
            elif prefix == "problem" and key:
                conditions[key.lower()] = self._parse_setting(field)
            elif role in ("budget", "target"):
                conditions[role] = self._parse_setting(field)
        # In delab's own export `seed` is the study's. In other files it differs from run to run.
        if "algorithm.pop_size" in row.fields and "seed" in row.fields:
            conditions["seed"] = self._parse_setting(row.fields["seed"])

        algorithm = self._parse_name(row, "algorithm")
        label = algorithm
        for key in list(settings):
            if key.lower() == "label":
                label = self._parse_name(row, f"algorithm.{key}")
                del settings[key]
        instance = row.fields.get("instance")
        return ImportEntry(
            location=row.location,
            algorithm=algorithm,
            label=label,
            problem=self._parse_name(row, "problem"),
            dim=self._parse_count(row, "dim", minimum=1),
            settings=settings,
            conditions=conditions,
            suite=parse_suite(str(row.fields["suite"])) if "suite" in row.fields else None,
            instance=None if instance is None else self._parse_setting(instance),
        )

    def fill_results(self, entry: ImportEntry, rows: list[ResultRow]) -> None:
        """Set an entry's quantity, and its runs or its mean. A lone unnumbered result is a mean."""
        stated = [row.fields["quantity"] for row in rows if "quantity" in row.fields]
        quantities = {str(quantity).lower() for quantity in stated}
        if len(quantities) > 1 or quantities - {"error", "value"}:
            raise LayoutError(f"{entry.location}: the quantity must be either error or value.")
        entry.quantity = next(iter(quantities), None)

        run_rows = [row for row in rows if "run" in row.fields or "statistic" not in row.fields]
        is_lone_result = (
            len(run_rows) == 1
            and "result" in run_rows[0].fields
            and "run" not in run_rows[0].fields
        )
        if is_lone_result or not run_rows:
            self._fill_mean(entry, rows)
            return
        if len(run_rows) < len(rows):
            self._notes.ignored.append("means and deviations, where the runs are given too")
        self._fill_runs(entry, run_rows)

    def _fill_mean(self, entry: ImportEntry, rows: list[ResultRow]) -> None:
        """Set an entry's mean from its rows of statistics, or warn that it has none."""
        statistics: dict[str, float] = {}
        reported = None
        for row in rows:
            statistic = str(row.fields.get("statistic", "mean")).lower()
            if statistic not in ("mean", "std"):
                self._notes.ignored.append(f"the rows of {statistic!r}")
                continue
            if statistic in statistics:
                raise LayoutError(
                    f"{row.location}: this {statistic} of {entry.label} appears twice."
                )
            role = _role_of_statistic(row)
            is_missing = str(row.fields.get(role)).lower() == "nan"
            statistics[statistic] = math.nan if is_missing else self._parse_result(row, role)
            if statistic == "mean":
                reported = ReportedMean(
                    mean=statistics["mean"],
                    std=None,
                    rounding=numbers.rounding_error(row.fields.get(role), self._mark),
                    runs=self._parse_count(row, "runs", minimum=1),
                    evaluations=self._parse_count(row, "evaluations", minimum=1),
                )
                if not entry.quantity and role != "result":
                    entry.quantity = role

        if reported is None or math.isnan(reported.mean):
            self._notes.warnings.append(
                f"{entry.location}: without a mean, {entry.label} is left out there."
            )
            return
        std = statistics.get("std", math.nan)
        if std < 0:
            raise LayoutError(f"{entry.location}: a standard deviation of {std:g} is impossible.")
        reported.std = None if math.isnan(std) else std
        entry.mean = reported

    def _fill_runs(self, entry: ImportEntry, rows: list[ResultRow]) -> None:
        """Set an entry's runs from rows that each hold one run's result at one count."""
        entry.is_trace = "evaluation" in rows[0].fields
        is_long_table = "result" not in rows[0].fields
        count_role = "evaluation" if entry.is_trace else "evaluations"
        error_role = "error" if is_long_table else "result"
        points_by_run: dict[int, dict[int | None, _RunPoint]] = defaultdict(dict)
        for row in rows:
            needs_run = is_long_table or "run" in row.fields or "evaluations" in row.fields
            run = self._parse_count(row, "run" if needs_run else "row", minimum=0)
            evaluations = self._parse_count(row, count_role, minimum=1)
            value = self._parse_result(row, "value")
            error = self._parse_result(row, error_role)
            if entry.is_trace and math.isnan(value):  # that evaluation failed
                value = math.inf
            if run is None:
                raise LayoutError(f"{row.location}: the run is missing.")
            if math.isnan(value) and math.isnan(error):
                raise LayoutError(f"{row.location}: the value is missing.")
            if evaluations in points_by_run[run]:
                raise LayoutError(
                    f"{row.location}: run {run} of this algorithm and problem appears twice."
                )
            if "feasible" in row.fields or "violation" in row.fields:
                entry.is_constrained = True
            points_by_run[run][evaluations] = _RunPoint(value, error, self._parse_violation(row))

        for run, points in points_by_run.items():
            if None in points and len(points) > 1:
                raise LayoutError(
                    f"{entry.location}: some rows of run {run} lack their evaluations."
                )
            counts = sorted(count for count in points if count is not None)
            ordered = [points[count] for count in counts] or [points[None]]
            values, errors, violations = np.array(ordered).T
            entry.runs[run] = ReportedRun(np.array(counts, np.int64), values, errors, violations)
        if is_long_table:
            entry.quantity = NAMED_BY_COLUMNS

    def _parse_setting(self, field: object) -> object:
        return numbers.parse_setting(field, self._mark)

    def _parse_count(self, row: ResultRow, role: str, minimum: int) -> int | None:
        """Return a field's whole number, or None if the field is empty."""
        field = row.fields.get(role)
        if field is None:
            return None
        return numbers.parse_whole_number(field, self._mark, row.location, role, minimum)

    def _parse_result(self, row: ResultRow, role: str) -> float:
        """Return a field's number: NaN if the field is empty, and inf if it is not finite."""
        field = row.fields.get(role)
        if field is None:
            return math.nan
        if str(field).lower() == "nan" and role in _RESULT_ROLES and "evaluation" not in row.fields:
            self._notes.warnings.append(
                f"{row.location} has NaN, which counts as the worst result."
            )
        return numbers.parse_result(field, self._mark, row.location, role)

    def _parse_name(self, row: ResultRow, role: str) -> str:
        """Return a field's text, in the letter case in which the table first has it."""
        if role not in row.fields:
            raise LayoutError(f"{row.location}: the {role} is missing.")
        field = row.fields[role]
        if isinstance(field, float) and field.is_integer():
            field = int(field)
        try:
            name = check_text(f"the {role}", " ".join(str(field).split()))
        except InputError as error:
            raise InputError(f"{row.location}: {error}") from None
        if self._is_encoding_guessed and not name.isascii():
            raise InputError(
                f"{row.location}: the file is not UTF-8, so {name!r} may be misread. "
                "Name its code page, as in --encoding cp1252."
            )
        return self._spellings.setdefault((role, name.casefold()), name)

    def _parse_violation(self, row: ResultRow) -> float:
        """Return a row's constraint violation, or inf if it only says that it is infeasible."""
        violation = self._parse_result(row, "violation")
        feasible = str(row.fields.get("feasible", "")).strip().lower()
        if violation < 0 or feasible not in ("", *_TRUE_WORDS, *_FALSE_WORDS):
            raise LayoutError(
                f"{row.location}: `feasible` must be true or false, and `violation` at least 0."
            )
        if feasible in _TRUE_WORDS:
            if violation > EQUALITY_TOL:
                raise InputError(
                    f"{row.location}: it is feasible, but has a violation of {violation:g}. If "
                    "that is within your tolerance, remove the column `violation`."
                )
            return 0.0
        if violation > 0:
            return violation
        return math.inf if feasible in _FALSE_WORDS else 0.0


def _result_fields(table: ResultTable) -> Iterator[tuple[str, object]]:
    """Yield the location and the field of each result in a table."""
    for row in table.rows:
        for role in _RESULT_ROLES:
            if role in row.fields:
                yield row.location, row.fields[role]


def _role_of_statistic(row: ResultRow) -> str:
    """Return which field holds a row's mean or deviation. An error is preferred to a value."""
    for role in ("result", "error", "value"):
        if role in row.fields:
            return role
    return "result"


@cache
def _setting_spellings() -> dict[str, str]:
    """Return the names of the shipped algorithms' settings, by their lower-case forms."""
    spellings = {}
    for algorithm in list_algorithms():
        for setting in get_algorithm(algorithm).defaults():
            spellings[setting.lower()] = setting
    return spellings
