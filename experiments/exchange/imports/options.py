"""The options of `delab import`, and the parsers of those that have a syntax of their own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from de_core.errors import InputError, unknown
from experiments.common.sheets import CellRange
from experiments.exchange.imports import numbers

_COLUMN_ROLES = """algorithm function problem problem.instance dim run evaluations error value
feasible violation mean std runs statistic ignore""".split()
_PATTERN_FIELDS = {"algorithm": r"[^/]+?", "function": r"[^/]+?", "dim": r"\d{1,6}"}


@dataclass(frozen=True)
class ImportOptions:
    """What the user says about the files to import. None means that the files must tell."""

    encoding: str | None = None
    decimal: str | None = None  # the decimal mark, "." or ","
    label: str | None = None  # the algorithm's name
    suite: str | None = None
    numbering: str | None = None  # of CEC2017's functions: "1-30" or "1-29"
    dim: int | None = None
    quantity: str | None = None  # "error" or "value"
    evaluations: str | None = None  # counts separated by commas, "official" or "study"
    runs: int | None = None  # the number of runs behind a mean
    columns: Sequence[str] = ()  # each is ROLE=TITLE
    sheet: str | None = None
    range: str | None = None  # of a sheet's cells, such as B3:F20
    pattern: str | None = None  # of the files' names
    target: float | None = None  # the error at which runs stopped

    @property
    def cell_range(self) -> CellRange:
        return parse_range(self.range)


@dataclass(frozen=True)
class NamedColumn:
    """A column title with the role that --column gave it. It replaces the title in a header."""

    role: str
    title: str

    def __str__(self) -> str:
        return self.title


def parse_columns(arguments: Sequence[str]) -> list[NamedColumn]:
    """Parse the ROLE=TITLE arguments of --column."""
    columns = []
    for argument in arguments:
        role, _, title = (part.strip() for part in argument.partition("="))
        if not title:
            raise InputError(f"--column takes ROLE=TITLE, as in error=Final, and not {argument!r}.")
        if role.lower() not in _COLUMN_ROLES:
            raise unknown("role of a column", role, _COLUMN_ROLES)
        columns.append(NamedColumn(role.lower().replace("function", "problem"), title))
    if sum(column.role in ("error", "value") for column in columns) > 1:
        raise InputError("--column can name one column of results: an error or a value.")
    return columns


def parse_range(text: str | None) -> CellRange:
    """Parse --range, such as B3:F20, B:F or 3:20. None stands for the whole sheet."""
    if text is None:
        return CellRange()
    corner = r"([A-Z]{0,3})([1-9]\d{0,8})?"
    if match := re.fullmatch(f"{corner}:{corner}", text.upper().replace("$", "").strip()):
        left = _column_number(match[1]) or 1
        top = int(match[2] or 0)
        right = _column_number(match[3]) or None
        bottom = int(match[4]) if match[4] else None
        if left <= (right or left) and top <= (bottom or top):
            return CellRange(top, bottom, left, right)
    raise InputError(f"--range takes two corners, as in B3:F20, B:F or 3:20, and not {text!r}.")


def _column_number(letters: str) -> int:
    """Return a spreadsheet column's number: 1 for A, 27 for AA, and 0 for no letters."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def parse_pattern(text: str) -> re.Pattern[str]:
    """Compile --pattern into an expression that finds it at the end of a path with slashes."""
    parts = []
    seen_fields = set()
    # The pieces alternate between literal text and the names of fields.
    for i, piece in enumerate(re.split(r"\{(\w*)\}", text.replace("\\", "/"))):
        if i % 2 == 0:
            literals = re.split(r"\*+", piece)
            parts.append("[^/]*".join(map(re.escape, literals)))
        elif piece not in _PATTERN_FIELDS:
            raise unknown("field of --pattern", piece, _PATTERN_FIELDS)
        elif piece in seen_fields:
            parts.append(f"(?P={piece})")
        else:
            parts.append(f"(?P<{piece}>{_PATTERN_FIELDS[piece]})")
            seen_fields.add(piece)
    return re.compile(rf"(?i)(?:^|/){''.join(parts)}$")


def parse_evaluations(text: str | None) -> list[int]:
    """Return the counts that --evaluations lists: none if it is absent, "official" or "study"."""
    if text is None or text in ("official", "study"):
        return []
    counts = [
        numbers.parse_whole_number(word.strip(), ".", "--evaluations", "count", minimum=1)
        for word in text.split(",")
    ]
    if counts != sorted(set(counts)):
        raise InputError(f"--evaluations must rise, and have no thousands marks: {text}")
    return counts
