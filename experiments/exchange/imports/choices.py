"""What the user says of the files: their columns, a range of cells, and their names' pattern."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from de_core.errors import InputError, unknown
from experiments.exchange.imports import numbers

Line = tuple[int, list[Any]]  # its number, and its cells: text or numbers, and None if empty

_ROLES = """algorithm function problem problem.instance dim run evaluations error value feasible
violation mean std runs statistic ignore""".split()
_FIELDS = {"algorithm": r"[^/]+?", "function": r"[^/]+?", "dim": r"\d{1,6}"}


@dataclass(frozen=True)
class NamedColumn:
    """A column title with the role that --column gave it. It replaces the title in a header."""

    role: str
    title: str

    def __str__(self) -> str:
        return self.title


def columns_in(words: Sequence[str]) -> list[NamedColumn]:
    """Parse the words of --column."""
    columns = []
    for word in words:
        role, _, title = (part.strip() for part in word.partition("="))
        if not title:
            raise InputError(f"--column takes ROLE=TITLE, as in error=Final, and not {word!r}.")
        if role.lower() not in _ROLES:
            raise unknown("role of a column", role, _ROLES)
        columns.append(NamedColumn(role.lower().replace("function", "problem"), title))
    if sum(column.role in ("error", "value") for column in columns) > 1:
        raise InputError("--column can name one column of results: an error or a value.")
    return columns


def _position(title: str, cells: list[Any]) -> int | None:
    """Find a column by its title, or by its number, as in #3."""
    if re.fullmatch(r"#[1-9]\d{0,2}", title):
        return int(title[1:]) - 1 if int(title[1:]) <= len(cells) > 1 else None
    titles = ["" if cell is None else " ".join(str(cell).casefold().split()) for cell in cells]
    wanted = " ".join(title.casefold().split())
    return titles.index(wanted) if wanted in titles else None


def holds_a_result(cell: Any) -> bool:
    """Return whether a cell is a number, perhaps with a deviation or a mark after it."""
    first = re.split(r"[(±†‡*≈=$\\]|\+/?-|\s[-+−]", cell)[0] if isinstance(cell, str) else cell
    return numbers.is_numeric(first.strip() if isinstance(first, str) else first)


def with_named_columns(lines: Iterable[Line], columns: list[NamedColumn]) -> Iterator[Line]:
    """Put the columns into the first line that has them all, and into its repetitions.

    If they are given by number and that line holds results, the table gets a header above it.
    """
    titles, header = None, []
    for number, cells in lines:
        if titles is None:
            named = {_position(column.title, cells): column for column in columns}
            if None not in named:
                titles, header = cells, [named.get(i, cell) for i, cell in enumerate(cells)]
                by_number = all(column.title.startswith("#") for column in columns)
                if by_number and any(holds_a_result(cells[i or 0]) for i in named):
                    titles = []
                    yield number, [named.get(i) for i in range(len(cells))]
        yield number, header if titles and cells == titles else cells


@dataclass(frozen=True)
class CellRange:
    """The part of a sheet that --range names. Rows and columns count from 1."""

    first_row: int = 0  # a Parquet file's header is row 0
    last_row: int | None = None
    first_column: int = 1
    last_column: int | None = None

    @classmethod
    def of(cls, text: str | None) -> "CellRange":
        if text is None:
            return cls()
        corner = r"([A-Z]{0,3})([1-9]\d{0,8})?"
        if match := re.fullmatch(f"{corner}:{corner}", text.upper().replace("$", "").strip()):
            left, right = _column_number(match[1]) or 1, _column_number(match[3]) or None
            top, bottom = int(match[2] or 0), int(match[4]) if match[4] else None
            if left <= (right or left) and top <= (bottom or top):
                return cls(top, bottom, left, right)
        raise InputError(f"--range takes two corners, as in B3:F20, B:F or 3:20, and not {text!r}.")

    def crop(self, lines: Iterable[tuple[int, Sequence[Any]]]) -> Iterator[Line]:
        for number, cells in lines:
            if self.last_row and number > self.last_row:
                return
            if number >= self.first_row:
                yield number, list(cells[self.first_column - 1 : self.last_column])


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(letters[::-1]))


def name_pattern(text: str) -> re.Pattern[str]:
    """Compile --pattern, which is to be searched for at the end of a path with slashes."""
    parts, seen = [], set()
    for i, piece in enumerate(re.split(r"\{(\w*)\}", text.replace("\\", "/"))):
        if i % 2 == 0:
            parts.append("[^/]*".join(map(re.escape, re.split(r"\*+", piece))))
        elif piece not in _FIELDS:
            raise unknown("field of --pattern", piece, _FIELDS)
        else:
            parts.append(f"(?P={piece})" if piece in seen else f"(?P<{piece}>{_FIELDS[piece]})")
            seen.add(piece)
    return re.compile(rf"(?i)(?:^|/){''.join(parts)}$")
