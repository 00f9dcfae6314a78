"""The cells of a CSV, xlsx or Parquet file, however it was saved."""

import csv
import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from de_core.errors import InputError
from experiments.exchange.imports.files import MAX_BYTES
from tracking.csv_text import unguard

MAX_ROWS, MAX_COLUMNS = 3_000_000, 500
DELIMITERS = ",;\t|"

Line = tuple[int, list[Any]]  # its number, and its cells: text or numbers, and None if empty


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


def _checked(rows: Any, place: str) -> Iterator[Line]:
    for number, row in rows:
        cells = list(map(_clean, row))
        while cells and cells[-1] is None:
            cells.pop()
        if number > MAX_ROWS or len(cells) > MAX_COLUMNS:
            raise InputError(
                f"{place} {number}: past the limit of {MAX_ROWS:,} rows by {MAX_COLUMNS}."
            )
        yield number, cells


def text_grid(text: str, delimiter: str, path: Path) -> Grid:
    place = f"{path}, line"

    def rows() -> Iterator[Line]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{place} {reader.line_num}: {error}.") from None

    return Grid(_checked(rows(), place), place, delimiter=delimiter)


def workbook_grids(content: bytes, path: Path) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES:,} bytes.")
        grids = []
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
            sheet.reset_dimensions()  # some programs write wrong ones
            place = f"{path}, sheet {sheet.title!r}, row"
            lines = list(_checked(enumerate(sheet.iter_rows(values_only=True), 1), place))
            grids.append(Grid(iter(lines), place, sheet.title))
        return grids
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(
            f"{path} is not a readable xlsx workbook or zip archive: {error}"
        ) from None


def parquet_grid(content: bytes, path: Path) -> Grid:
    import pyarrow
    import pyarrow.parquet

    place = f"{path}, row"
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        if file.metadata.num_rows > MAX_ROWS:
            raise InputError(f"{path} is past the limit of {MAX_ROWS:,} rows.")
        table = file.read()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a readable Parquet file: {error}") from None
    rows = [
        table.column_names,
        *zip(*(column.to_pylist() for column in table.columns), strict=True),
    ]
    return Grid(_checked(enumerate(rows), place), place)
