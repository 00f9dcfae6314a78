"""Write CSV files in which a spreadsheet cannot mistake text for a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable
from typing import TextIO

from tracking.records import as_text

# Text that is already escaped matches too, so that escaping can always be undone.
_FORMULA_START = re.compile(r"'*\s*[=+\-@\t\r]")


def escape_formula(text: str) -> str:
    """Return the text with an apostrophe in front, if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA_START.match(text) else text


def unescape_formula(text: str) -> str:
    """Return the text without the apostrophe that `escape_formula` put in front of it."""
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text


def _format_field(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, str):
        return escape_formula(value)
    return "" if value is None else as_text(value)


def write_csv(file: TextIO, rows: Iterable[Iterable[object]]) -> None:
    """Write rows as CSV. Numbers keep their full precision; None and NaN become empty fields."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows(map(_format_field, row) for row in rows)


def to_csv(rows: Iterable[Iterable[object]]) -> str:
    """Return the text that `write_csv` writes for the rows."""
    buffer = io.StringIO()
    write_csv(buffer, rows)
    return buffer.getvalue()
