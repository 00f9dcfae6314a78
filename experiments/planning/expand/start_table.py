"""Reading `start_from`, a table of evaluations that were made before a study."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from de_core.errors import InputError, unknown
from de_core.space import Space
from de_core.worker.job import KnownPoint
from experiments.common import sheets
from experiments.common.console import format_count, warn_once
from experiments.common.decimal_marks import guess_decimal_mark, normalize_number
from experiments.common.text_files import decode, read_bytes
from tracking.records import as_text

_MAX_BYTES = 50_000_000
_DELIMITERS = ",;\t| "
_MOST_LINES_BEFORE_HEADER = 50
_ROUNDING = 1e-14  # relative; a spreadsheet keeps 15 digits
_NO_VALUE = re.compile(r"(?i)[-+]?(nan|inf|infinity)|#?n/?a|none|null|-|#[a-z/0]+[!?]")
# The columns of an export in which rows may differ, and still be of one objective.
_HARMLESS_OPTION = re.compile(
    r".*\.(low|high|choices|integer|log|when|ordered|bounds|x0|start_from|cache|noisy)"
)


class _Row(NamedTuple):
    location: str
    fields: dict[str, object]  # by the column's title; None where it is empty


def read_start_table(
    path: Path, problem: str, space: Space, outputs: Sequence[str]
) -> list[KnownPoint]:
    """Return the rows of a table that a run on this problem can use, and warn of the others.

    `outputs` names the objective, and then each constraint that it returns.
    """
    titles = {name: [f"x.{name}", name] for name in space.variables.labels}
    titles |= {name: [f"output.{name}", f"constraint.{name}", name] for name in outputs}
    titles[outputs[0]].append("value")
    columns, rows, delimiter = _find_table(path, titles)
    rows = _rows_of_problem(path, problem, rows)
    numeric = [columns[name] for name in titles if name not in space.variables.choices]
    fields = ((row.location, row.fields[title]) for row in rows for title in numeric)
    mark = guess_decimal_mark(fields, delimiter, advice="write it with an exponent")

    known: list[KnownPoint] = []
    without_value: list[_Row] = []
    outside: list[_Row] = []
    for row in rows:
        returned = {name: _output(row, columns[name], mark) for name in outputs}
        if None in returned.values():
            without_value.append(row)
        elif (x := _point(row, columns, space, mark)) is None:
            outside.append(row)
        else:
            known.append(KnownPoint(x, returned))
    for left_out, reason in ((without_value, "without a value"), (outside, "outside the ranges")):
        if left_out:
            warn_once(
                f"{path.name} has {format_count(len(left_out), 'row')} {reason}, which no run "
                f"uses. The first is {left_out[0].location}."
            )
    if not known:
        raise InputError(f"{path} has no row with a value within the ranges of {problem}.")
    return known


def _sheets_of(path: Path) -> Iterator[tuple[sheets.InputSheet, str | None]]:
    """Yield each way in which the file can be read as a table, with its delimiter if it is text."""
    content = read_bytes(path, _MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        yield from ((sheet, None) for sheet in sheets.read_workbook(content, path))
    elif content.startswith(b"PAR1"):
        yield sheets.read_parquet(content, path), None
    else:
        text = decode(content, path).text
        for delimiter in _DELIMITERS:
            yield sheets.read_text_sheet(text, delimiter, path), delimiter


def _find_table(
    path: Path, titles: dict[str, list[str]]
) -> tuple[dict[str, str], list[_Row], str | None]:
    """Return the title of each name's column, the rows, and the delimiter."""
    nearest: tuple[list[str], list[str]] = list(titles), []  # the names it lacks, and its titles
    for sheet, delimiter in _sheets_of(path):
        for line in itertools.islice(sheet.lines, _MOST_LINES_BEFORE_HEADER):
            header = ["" if field is None else str(field) for field in line.fields]
            columns = {name: _column(header, options) for name, options in titles.items()}
            missing = [name for name, title in columns.items() if not title]
            if not missing:
                _check_unique(path, header, list(columns.values()))
                return columns, list(_rows(sheet, header)), delimiter
            if len(missing) < len(nearest[0]):
                nearest = missing, header
    missing, header = nearest
    has = f" It has {', '.join(filter(None, header[:30]))}." if header else ""
    raise InputError(f"{path} needs a column for {', '.join(missing)}.{has}")


def _column(header: list[str], options: list[str]) -> str:
    """Return the first of these titles that the header has, if need be in another case."""
    for option in options:
        alike = [title for title in header if title.casefold() == option.casefold()]
        if option in alike or len(alike) == 1:
            return option if option in alike else alike[0]
    return ""


def _check_unique(path: Path, header: list[str], used: list[str]) -> None:
    for title in used:
        if header.count(title) > 1:
            raise InputError(f"{path} has two columns named {title}.")
        if used.count(title) > 1:
            raise InputError(f"{path} has only the column {title} for two different names.")


def _rows(sheet: sheets.InputSheet, header: list[str]) -> Iterator[_Row]:
    for number, fields in sheet.lines:
        is_comment = bool(fields) and str(fields[0]).startswith("# ")
        if not fields or is_comment or fields == [title or None for title in header]:
            continue
        location = f"{sheet.location} {number}"
        if len(fields) > len(header):
            raise InputError(f"{location} has more fields than the table has columns.")
        yield _Row(location, dict(itertools.zip_longest(header, fields)))


def _rows_of_problem(path: Path, problem: str, rows: list[_Row]) -> list[_Row]:
    """Return the rows of this problem from an export that may have several."""
    names = dict.fromkeys(str(row.fields.get("problem")) for row in rows)
    if len(names) > 1:
        if problem not in names:
            raise InputError(f"{path} has several problems: {unknown('problem', problem, names)}")
        rows = [row for row in rows if str(row.fields["problem"]) == problem]
    for title in rows[0].fields if rows else ():
        is_option = title.startswith("problem.") and not _HARMLESS_OPTION.fullmatch(title)
        if is_option and len({str(row.fields[title]) for row in rows}) > 1:
            raise InputError(f"the rows of {path} differ in {title}. Keep only those that apply.")
    return rows


def _number(field: object, mark: str) -> float | None:
    if isinstance(field, str):
        text = normalize_number(field, mark)
        return float(text) if text else None
    return float(field) if isinstance(field, int | float) and not isinstance(field, bool) else None


def _checked_number(row: _Row, title: str, mark: str) -> float:
    field = row.fields[title]
    number = _number(field, mark)
    if number is None or not math.isfinite(number):
        found = "empty" if field is None else f"{field!r:.60}"
        raise InputError(
            f"{row.location}: {title} must be a number, not {found}. To leave out a row, empty its "
            "value."
        )
    return number


def _output(row: _Row, title: str, mark: str) -> float | list[float] | None:
    """Return an output's number, or a constraint's list of them; None if it is missing."""
    field = row.fields[title]
    if field is None or _NO_VALUE.fullmatch(str(field)):
        return None
    if str(field).startswith("["):
        with suppress(ValueError, TypeError, RecursionError):
            return list(map(float, json.loads(str(field))))
    return _checked_number(row, title, mark)


def _point(row: _Row, columns: dict[str, str], space: Space, mark: str) -> list[float] | None:
    """Return a row's coordinates, or None if it lies outside the space."""
    variables, box = space.variables, space.rounded_box
    x = box.lower.tolist()
    for j in variables.conditions.active(x):
        name = variables.labels[j]
        if name in variables.choices:
            position = _position(row.fields[columns[name]], variables.choices[name], mark)
            if position is None:
                return None
            x[j] = float(position)
            continue
        number = _checked_number(row, columns[name], mark)
        if variables.integer[j] and not number.is_integer():
            raise InputError(f"{row.location}: {name} must be a whole number, not {number}.")
        inside = float(min(max(number, box.lower[j]), box.upper[j]))
        if not math.isclose(number, inside, rel_tol=_ROUNDING):
            return None
        x[j] = inside
    return x


def _position(field: object, choices: Sequence[object], mark: str) -> int | None:
    """Return the position of the choice that a field names, if there is one."""
    text, number = "null" if field is None else as_text(field), _number(field, mark)
    for position, choice in enumerate(choices):
        if isinstance(choice, str):
            is_named = choice == text
        elif choice is None or isinstance(choice, bool):
            is_named = as_text(choice) == text.lower()
        else:
            is_named = choice == number
        if is_named:
            return position
    in_any_case = [k for k, choice in enumerate(choices) if str(choice).lower() == text.lower()]
    return in_any_case[0] if len(in_any_case) == 1 else None
