"""Text that stays text when a spreadsheet opens the CSV file."""

import csv
import io
import math
import re
from collections.abc import Iterable
from typing import Any, TextIO

from tracking.records import as_text

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def guard(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _field(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, str):
        return guard(value)
    return "" if value is None else as_text(value)


def write_csv(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    """Numbers keep their full precision; None and NaN become empty fields."""
    csv.writer(file, lineterminator="\n").writerows(map(_field, row) for row in rows)


def to_csv(rows: Iterable[Iterable[Any]]) -> str:
    write_csv(buffer := io.StringIO(), rows)
    return buffer.getvalue()
