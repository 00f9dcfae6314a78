"""Find the columns that --column names, and mark them in a table's header."""

import re
from collections.abc import Iterable, Iterator

from experiments.common.sheets import SheetLine
from experiments.exchange.imports.guessing.printed_results import starts_with_number
from experiments.exchange.imports.options import NamedColumn


def mark_named_columns(
    lines: Iterable[SheetLine], columns: list[NamedColumn]
) -> Iterator[SheetLine]:
    """Yield the lines, with `columns` in place of their titles in the first line that has them all.

    Repetitions of that line are marked too. If the columns are given by number and the line holds
    results, the table has no header, and one is inserted above it.
    """
    remaining = iter(lines)
    for line in remaining:
        if named := _locate_columns(columns, line.fields):
            break
        yield line
    else:
        return

    are_numbered = all(column.title.startswith("#") for column in columns)
    if are_numbered and any(starts_with_number(line.fields[i]) for i in named):
        yield SheetLine(line.number, [named.get(i) for i in range(len(line.fields))])
        yield line
        yield from remaining
        return

    header = [named.get(i, title) for i, title in enumerate(line.fields)]
    yield SheetLine(line.number, header)
    for later in remaining:
        yield SheetLine(later.number, header) if later.fields == line.fields else later


def _locate_columns(columns: list[NamedColumn], fields: list[object]) -> dict[int, NamedColumn]:
    """Return the columns by their indexes in a line, or nothing unless it has them all."""
    located = {}
    for column in columns:
        index = _find_column(column.title, fields)
        if index is None:
            return {}
        located[index] = column
    return located


def _find_column(title: str, fields: list[object]) -> int | None:
    """Return the index of a column that is given by its title, or by its number, as in #3."""
    if re.fullmatch(r"#[1-9]\d{0,2}", title):
        number = int(title[1:])
        is_table_row = len(fields) > 1  # a single field is a title above the table
        return number - 1 if is_table_row and number <= len(fields) else None
    titles = [_fold_case_and_spaces(field) for field in fields]
    wanted = _fold_case_and_spaces(title)
    return titles.index(wanted) if wanted in titles else None


def _fold_case_and_spaces(title: object) -> str:
    return "" if title is None else " ".join(str(title).casefold().split())
