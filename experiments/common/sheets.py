"""Read a CSV, xlsx or Parquet file as lines of fields, within a range and the limits on size."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from de_core.errors import InputError, unknown
from tracking.csv_text import unescape_formula

MAX_BYTES = 300_000_000
MAX_ROWS = 3_000_000
MAX_COLUMNS = 500
_MAX_FIELDS = 16_384  # a spreadsheet may pad a line with empty fields, up to this limit of its own


@dataclass(frozen=True)
class CellRange:
    """A part of a sheet, as --range names it. Rows and columns count from 1."""

    first_row: int = 0  # a Parquet file's header is row 0
    last_row: int | None = None
    first_column: int = 1
    last_column: int | None = None


WHOLE_SHEET = CellRange()


class SheetLine(NamedTuple):
    """One line of a text file, or one row of a sheet."""

    number: int
    fields: list[object]  # text or numbers, and None for an empty one


@dataclass(frozen=True)
class InputSheet:
    """A text file, a Parquet file, or one sheet of a workbook. Its lines can be read once."""

    lines: Iterator[SheetLine]
    location: str  # for messages, which add a line's number
    title: str = ""  # of a workbook's sheet


def read_text_sheet(
    text: str, delimiter: str, path: Path, cell_range: CellRange = WHOLE_SHEET
) -> InputSheet:
    """Return delimited text as a sheet, whose lines are parsed as they are read."""
    location = f"{path}, line"

    def text_lines() -> Iterator[str]:
        for number, line in enumerate(re.finditer(r".*\n|.+", text), 1):
            if line[0].count(delimiter) > _MAX_FIELDS:
                raise _size_error(f"{location} {number}")
            yield line[0]

    def numbered_rows() -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(text_lines(), delimiter=delimiter, skipinitialspace=True)
        try:
            for fields in reader:
                yield reader.line_num, fields
        except csv.Error as error:
            raise InputError(f"{location} {reader.line_num}: {error}.") from None

    return InputSheet(_clean_lines(numbered_rows(), location, cell_range), location)


def read_workbook(
    content: bytes, path: Path, cell_range: CellRange = WHOLE_SHEET, title: str | None = None
) -> list[InputSheet]:
    """Return the sheets of an xlsx workbook, or only the one with this title."""
    import openpyxl

    try:
        _check_workbook_size(content, path)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        chosen = book.worksheets
        if title:
            chosen = [sheet for sheet in book if sheet.title.casefold() == title.casefold()]
            if not chosen:
                raise InputError(f"{path}: {unknown('sheet', title, book.sheetnames)}")
        sheets = []
        for worksheet in chosen:
            worksheet.reset_dimensions()  # some programs write wrong ones
            location = f"{path}, sheet {worksheet.title!r}, row"
            rows = enumerate(worksheet.iter_rows(values_only=True), 1)
            lines = list(_clean_lines(rows, location, cell_range))
            sheets.append(InputSheet(iter(lines), location, worksheet.title))
        return sheets
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(
            f"{path} is not a readable xlsx workbook or zip archive: {error}"
        ) from None


def read_parquet(content: bytes, path: Path, cell_range: CellRange = WHOLE_SHEET) -> InputSheet:
    """Return a Parquet file as a sheet, with the names of its columns as row 0."""
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        if file.metadata.num_rows > MAX_ROWS or file.metadata.num_columns > MAX_COLUMNS:
            raise _size_error(path)
        table = file.read()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a readable Parquet file: {error}") from None
    columns = [column.to_pylist() for column in table.columns]
    rows = [table.column_names, *zip(*columns, strict=True)]
    location = f"{path}, row"
    return InputSheet(_clean_lines(enumerate(rows), location, cell_range), location)


def crop_to_range(
    rows: Iterable[tuple[int, Sequence[object]]], cell_range: CellRange
) -> Iterator[SheetLine]:
    """Yield the part of some numbered rows that lies within a range."""
    columns = slice(cell_range.first_column - 1, cell_range.last_column)
    for number, fields in rows:
        if cell_range.last_row and number > cell_range.last_row:
            return
        if number >= cell_range.first_row:
            yield SheetLine(number, list(fields[columns]))


def check_line_count(text: str, path: Path) -> None:
    """Raise InputError if a text has too many lines, without parsing any of them."""
    line_count = text.count("\n") + (0 if text.endswith("\n") else 1)
    if line_count > MAX_ROWS:
        raise _size_error(path)


def _clean_lines(
    rows: Iterable[tuple[int, Sequence[object]]], location: str, cell_range: CellRange
) -> Iterator[SheetLine]:
    """Yield the rows within a range, with stripped fields and without trailing empty ones."""
    for number, raw_fields in crop_to_range(rows, cell_range):
        fields = list(map(_clean_field, raw_fields))
        while fields and fields[-1] is None:
            fields.pop()
        if number > MAX_ROWS or len(fields) > MAX_COLUMNS:
            raise _size_error(f"{location} {number}")
        yield SheetLine(number, fields)


def _clean_field(field: object) -> object:
    """Return text without invisible margins and an export's formula guard, or None if empty."""
    if isinstance(field, str):
        return unescape_formula(field.strip().strip("\ufeff\u200b").strip()) or None
    return field


def check_unpacked_size(archive: zipfile.ZipFile, path: Path) -> None:
    """Raise InputError if an archive or a workbook unpacks to more than MAX_BYTES."""
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES:,} bytes.")


def _check_workbook_size(content: bytes, path: Path) -> None:
    """Raise InputError if a workbook is past a limit, far sooner than openpyxl could read it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(archive, path)
        for name in archive.namelist():
            if "worksheets/" in name and _count_rows(archive.read(name)) > MAX_ROWS:
                raise _size_error(path)


def _count_rows(worksheet_xml: bytes) -> int:
    """Return a worksheet's number of rows, including the empty ones that its XML leaves out."""
    last_row_start = worksheet_xml.rfind(b"<row ")
    last_row = re.compile(rb'<row r="(\d{1,12})').match(worksheet_xml, last_row_start)
    return max(worksheet_xml.count(b"</row>"), int(last_row[1]) if last_row else 0)


def _size_error(location: str | Path) -> InputError:
    return InputError(
        f"{location} is past the limit of {MAX_ROWS:,} rows by {MAX_COLUMNS} columns."
    )
