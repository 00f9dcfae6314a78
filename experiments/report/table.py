"""A table, and its forms as text and CSV."""

import math
from dataclasses import dataclass, field
from typing import Any

from tracking.csv_text import to_csv
from tracking.records import Cell


@dataclass(frozen=True)
class Number:
    value: float
    form: str = ".2E"
    spread: float | None = None
    mark: str = ""
    bold: bool = False

    def __str__(self) -> str:
        return _shown(self.value, self.form)

    @property
    def detail(self) -> str:
        no_spread = self.spread is None or math.isnan(self.spread)
        return "" if no_spread else f"± {_shown(self.spread, '.2E')}"


def _shown(value: Any, form: str) -> str:
    return "n/a" if math.isnan(value) else format(value, form).replace("INF", "inf")


def form_of(cell: Cell) -> str:
    """Values may differ only in late digits, where errors differ by decades."""
    return ".2E" if cell.measure == "error" else ".5E"


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    header: list[str]
    rows: list[list[Any]]  # of text, integers and Numbers
    note: str = ""
    left: int = 1  # how many columns hold text
    folded: bool = False
    caveat: str = ""  # which goes wherever the table goes
    protocol: str = ""  # D, the budget and the runs
    footer: list[list[Any]] = field(default_factory=list)  # totals, which the CSV leaves out
    keys: int = 2  # how many of the text columns say what a row is of

    def csv(self) -> str:
        """At full precision. A spread and a mark get columns of their own."""
        wide = [
            any(isinstance(c, Number) and c.spread is not None for c in column)
            for column in zip(self.header, *self.rows, strict=True)
        ]
        header = [
            name
            for title, is_wide in zip(self.header, wide, strict=True)
            for name in ([title, f"{title} std", f"{title} mark"] if is_wide else [title])
        ]
        rows = [
            [f for pair in zip(row, wide, strict=True) for f in _fields(*pair)] for row in self.rows
        ]
        if self.caveat:
            header, rows = [*header, "caveat"], [[*row, self.caveat] for row in rows]
        return to_csv([header, *rows])


def _fields(cell: Any, wide: bool) -> list[Any]:
    if not isinstance(cell, Number):
        return [cell, None, None] if wide else [cell]
    marks = {"+": "better", "−": "worse", "≈": "tie", "?": "too few runs", "†": "suspect"}
    return [float(cell.value), cell.spread, marks.get(cell.mark)] if wide else [float(cell.value)]
