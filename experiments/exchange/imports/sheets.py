"""The cells of a CSV, xlsx or Parquet file, however it was saved."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from de_core.errors import InputError, unknown
from experiments.exchange.imports.choices import CellRange, Line
from experiments.exchange.imports.entries import Options
from experiments.exchange.imports.files import MAX_BYTES
from tracking.csv_text import unguard

MAX_ROWS, MAX_COLUMNS = 3_000_000, 500
DELIMITERS = ",;\t|"
_MAX_FIELDS = 16_384  # with the empty ones that a spreadsheet adds, up to its own limit


@dataclass(frozen=True)
class Grid:
    lines: Iterator[Line]
    place: str  # for messages; a line's number follows
    title: str = ""  # of a workbook's sheet
    delimiter: str = ","


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return unguard(cell.strip().strip("\ufeff\u200b").strip()) or None
    return cell


def _past_limit(place: object) -> InputError:
    return InputError(f"{place} is past the limit of {MAX_ROWS:,} rows by {MAX_COLUMNS} columns.")


def check_length(text: str, path: Path) -> None:
    """Refuse too many lines before any is parsed."""
    if text.count("\n") + (not text.endswith("\n")) > MAX_ROWS:
        raise _past_limit(path)


def _checked(rows: Any, place: str, options: Options) -> Iterator[Line]:
    for number, row in CellRange.of(options.range).crop(rows):
        cells = list(map(_clean, row))
        while cells and cells[-1] is None:
            cells.pop()
        if number > MAX_ROWS or len(cells) > MAX_COLUMNS:
            raise _past_limit(f"{place} {number}")
        yield number, cells


def text_grid(text: str, delimiter: str, path: Path, options: Options) -> Grid:
    place = f"{path}, line"

    def lines() -> Iterator[str]:
        for number, line in enumerate(re.finditer(r".*\n|.+", text), 1):
            if line[0].count(delimiter) > _MAX_FIELDS:
                raise _past_limit(f"{place} {number}")
            yield line[0]

    def rows() -> Iterator[Line]:
        reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{place} {reader.line_num}: {error}.") from None

    return Grid(_checked(rows(), place, options), place, delimiter=delimiter)


def _check_size(content: bytes, path: Path) -> None:
    """Refuse a workbook that is past a limit, far sooner than openpyxl could read it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES:,} bytes.")
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            xml = archive.read(name)
            last = re.compile(rb'<row r="(\d{1,12})').match(xml, xml.rfind(b"<row "))
            if max(xml.count(b"</row>"), int(last[1]) if last else 0) > MAX_ROWS:
                raise _past_limit(path)


def workbook_grids(content: bytes, path: Path, options: Options) -> list[Grid]:
    import openpyxl

    try:
        _check_size(content, path)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        grids, chosen = [], book.worksheets
        if options.sheet:
            chosen = [sheet for sheet in book if sheet.title.casefold() == options.sheet.casefold()]
            if not chosen:
                raise InputError(f"{path}: {unknown('sheet', options.sheet, book.sheetnames)}")
        for sheet in chosen:
            sheet.reset_dimensions()  # some programs write wrong ones
            place = f"{path}, sheet {sheet.title!r}, row"
            lines = list(_checked(enumerate(sheet.iter_rows(values_only=True), 1), place, options))
            grids.append(Grid(iter(lines), place, sheet.title))
        return grids
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(
            f"{path} is not a readable xlsx workbook or zip archive: {error}"
        ) from None


def parquet_grid(content: bytes, path: Path, options: Options) -> Grid:
    import pyarrow
    import pyarrow.parquet

    place = f"{path}, row"
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        if file.metadata.num_rows > MAX_ROWS or file.metadata.num_columns > MAX_COLUMNS:
            raise _past_limit(path)
        table = file.read()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a readable Parquet file: {error}") from None
    rows = [
        table.column_names,
        *zip(*(column.to_pylist() for column in table.columns), strict=True),
    ]
    return Grid(_checked(enumerate(rows), place, options), place)
