"""Finding the table of results in a CSV or xlsx file, however it was saved."""

import csv
import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from de_core.errors import InputError
from experiments.text_files import decode, read_bytes
from tracking.csv_text import unguard

MAX_BYTES, MAX_ROWS, MAX_COLUMNS = 300_000_000, 3_000_000, 500
_HEADER_WITHIN = 100  # lines
_SYNONYMS = {
    "function": "problem",
    "dimension": "dim",
    "fes": "evaluations",
    "evals": "evaluations",
}

Lines = Iterable[tuple[int, list[Any]]]


@dataclass(frozen=True)
class Row:
    place: str  # for messages
    fields: dict[str, Any]  # text, or a spreadsheet's numbers; empty ones are left out


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    delimiter: str = ","
    guessed_encoding: bool = False


def _clean(cell: Any) -> Any:
    return unguard(cell.strip().strip("\ufeff\u200b").strip()) if isinstance(cell, str) else cell


def _column(cell: Any) -> str:
    """Lower case and underscores; the part after `algorithm.` keeps its case."""
    side, dot, rest = re.sub(r"\s*\.\s*", ".", str(_clean(cell) or "")).partition(".")
    name = re.sub(r"[\s-]+", "_", side.lower() + dot + rest)
    return _SYNONYMS.get(name, name)


def _is_header(cells: list[Any]) -> bool:
    names = set(map(_column, cells[:MAX_COLUMNS]))
    return "problem" in names and bool(names & {"value", "error"})


def _table(lines: Lines, place: str) -> Iterator[Row]:
    header: list[str] = []
    for number, cells in lines:
        cells = [_clean(cell) for cell in cells]
        filled = [i for i, cell in enumerate(cells) if cell not in (None, "")]
        if number > MAX_ROWS or (filled and filled[-1] >= MAX_COLUMNS):
            raise InputError(
                f"{place} {number}: past the limit of {MAX_ROWS:,} rows by {MAX_COLUMNS}."
            )
        if not header and number > _HEADER_WITHIN:
            return
        if (not header or "problem" in (str(cell).lower() for cell in cells)) and _is_header(cells):
            header = list(map(_column, cells))
            for name in (name for name in header if name and header.count(name) > 1):
                raise InputError(f"{place} {number}: the column {name!r} appears twice.")
        elif header and filled and not (len(filled) == 1 and str(cells[0]).startswith("#")):
            if filled[-1] >= len(header):
                raise InputError(
                    f"{place} {number}: it has {filled[-1] + 1} fields, but the header has "
                    f"{len(header)}. Is there a decimal comma or a comma in a name, without quotes?"
                )
            yield Row(f"{place} {number}", {header[i]: cells[i] for i in filled if header[i]})


def _csv_lines(text: str, delimiter: str, place: str) -> Lines:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{place} {reader.line_num}: {error}.") from None


def _workbook(content: bytes, path: Path) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES:,} bytes.")
        rows: list[Row] = []
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
            sheet.reset_dimensions()  # some programs write wrong ones
            lines = enumerate(map(list, sheet.iter_rows(values_only=True)), 1)
            rows += _table(lines, f"{path}, sheet {sheet.title!r}, row")
        return rows
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not a readable xlsx workbook: {error}") from None


def read_sheet(path: Path, encoding: str | None) -> Sheet:
    content, sheet = read_bytes(path, MAX_BYTES), Sheet([])
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path} is in the old Excel format, or encrypted; save it as xlsx or CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        sheet = Sheet(_workbook(content, path))
    else:
        (text, doubt), place = decode(content, path, encoding), f"{path}, line"
        for delimiter in ",;\t|":
            start = itertools.islice(_csv_lines(text, delimiter, place), _HEADER_WITHIN)
            if any(_is_header(cells) for _, cells in start):
                rows = list(_table(_csv_lines(text, delimiter, place), place))
                sheet = Sheet(rows, delimiter, doubt is not None)
                break
    if not sheet.rows:
        raise InputError(
            f"{path} has no results: within its first {_HEADER_WITHIN} lines it needs a header "
            "of algorithm, problem, dim, run, evaluations and value or error, then rows."
        )
    return sheet
