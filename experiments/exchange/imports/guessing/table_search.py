"""Find the tables in a file: their sheets, their delimiter, and the line of their header."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from experiments.common import sheets
from experiments.common.sheets import InputSheet, SheetLine
from experiments.common.text_files import decode
from experiments.exchange.imports.entries import SHIPPED_PROBLEMS, ImportNotes
from experiments.exchange.imports.files import InputFile, is_workbook
from experiments.exchange.imports.guessing.headers import is_long_header, is_wide_header
from experiments.exchange.imports.guessing.named_columns import mark_named_columns
from experiments.exchange.imports.guessing.names import is_problem
from experiments.exchange.imports.guessing.table_rows import ResultRow, TableParser, is_footer_name
from experiments.exchange.imports.options import ImportOptions, NamedColumn, parse_columns

MAX_HEADER_LINE = 100  # a header is looked for in so many lines
_DELIMITERS = ",;\t|"
_PARQUET_SIGNATURE = b"PAR1"


@dataclass
class ResultTable:
    """The results in all tables of a file, and how its text was read."""

    rows: list[ResultRow] = field(default_factory=list)
    delimiter: str = ","
    is_encoding_guessed: bool = False


def find_table(
    file: InputFile,
    content: bytes,
    study_problems: list[str],
    options: ImportOptions,
    notes: ImportNotes,
    only_long: bool,
) -> ResultTable:
    """Return the results in a text, xlsx or Parquet file. There are no rows if it has no table.

    With `only_long`, the header of a wide table is not recognised.
    """
    problems = {name.casefold() for name in [*SHIPPED_PROBLEMS, *study_problems]}
    if content.startswith(_PARQUET_SIGNATURE):
        sheet = sheets.read_parquet(content, file.path, options.cell_range)
        return ResultTable(_read_rows(sheet, file, problems, options, notes, only_long))

    if is_workbook(content):
        rows = []
        sheets_without_results = []
        for sheet in sheets.read_workbook(content, file.path, options.cell_range, options.sheet):
            if sheet_rows := _read_rows(sheet, file, problems, options, notes, only_long):
                rows += sheet_rows
            else:
                sheets_without_results.append(f"the sheet {sheet.title!r}")
        if rows:
            notes.ignored += sheets_without_results
        return ResultTable(rows)

    text, first_doubtful_line = decode(content, file.path, options.encoding)
    sheets.check_line_count(text, file.path)
    # Try every delimiter for a long table first, because a title can look like a wide header.
    passes = [True] if only_long else [True, False]
    for is_long_pass, delimiter in itertools.product(passes, _delimiters_by_likelihood(text)):
        sheet = sheets.read_text_sheet(text, delimiter, file.path, options.cell_range)
        if rows := _read_rows(sheet, file, problems, options, notes, only_long=is_long_pass):
            return ResultTable(rows, delimiter, first_doubtful_line is not None)
    return ResultTable()


def _delimiters_by_likelihood(text: str) -> list[str]:
    """Return the delimiters to try, starting with any other than a comma that most lines have.

    A comma may also be a decimal mark, so its presence proves less.
    """
    lines = [line for line in text[:100_000].split("\n") if line.strip()]
    frequent = []
    for delimiter in _DELIMITERS.replace(",", ""):
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            frequent.append(delimiter)
    return list(dict.fromkeys([*frequent, *_DELIMITERS]))


def _read_rows(
    sheet: InputSheet,
    file: InputFile,
    problems: Collection[str],
    options: ImportOptions,
    notes: ImportNotes,
    only_long: bool,
) -> list[ResultRow]:
    """Return the results of one sheet, or none if its first lines have no header."""
    named_columns = parse_columns(options.columns)
    if named_columns:
        sheet = replace(sheet, lines=mark_named_columns(sheet.lines, named_columns))
    first_lines = list(itertools.islice(sheet.lines, MAX_HEADER_LINE))
    if named_columns:
        header_index = _find_named_header(first_lines)
    else:
        header_index = _find_header(first_lines, problems, only_long)
    if header_index is None:
        return []
    return TableParser(sheet, file, problems, notes).parse(first_lines, header_index)


def _find_named_header(lines: list[SheetLine]) -> int | None:
    """Return the index of the first line with the columns that --column names."""
    for i, line in enumerate(lines):
        if any(isinstance(title, NamedColumn) for title in line.fields):
            return i
    return None


def _find_header(lines: list[SheetLine], problems: Collection[str], only_long: bool) -> int | None:
    """Return the index of the first long header, or else that of the first wide one."""
    for i, line in enumerate(lines):
        if is_long_header(line.fields):
            return i
    if only_long:
        return None
    for i, line in enumerate(lines):
        has_empty_corner = line.fields[:1] == [None]
        if has_empty_corner and _starts_rows_of_problems(lines[i + 1 : i + 9], problems):
            return i
        if is_wide_header(line.fields, problems):
            return i
    return None


def _starts_rows_of_problems(lines: list[SheetLine], problems: Collection[str]) -> bool:
    """Return whether the first row with a name in its first column is a problem's results.

    Footers are skipped, and so is one row without a name, which may be a header's second row.
    """
    rows = [row for _, row in lines if not (row and is_footer_name(row[0], problems))]
    for row in rows[:2]:
        if row[:1] != [None]:
            return len(row) > 1 and is_problem(row[0], problems)
    return False
