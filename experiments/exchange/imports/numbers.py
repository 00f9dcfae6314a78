"""Parse numbers whose decimal mark may be a point or a comma.

A `field` is one cell of a table: text, or a number from a spreadsheet. `mark` is the decimal mark.
`location` and `what` only serve to word an error.
"""

import json
import math
import re
from contextlib import suppress
from decimal import Decimal
from functools import cache

from de_core.errors import InputError
from experiments.exchange.imports.entries import LayoutError

AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be 1234 or 1.234
_NOT_FINITE = re.compile(r"(?i)[-+]?(inf|infinity|nan|∞)")
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(\D|$))")  # as in 1 000 or 1'000
_MAX_WHOLE_NUMBER = 1e15


def _thousands_mark(mark: str) -> str:
    return "," if mark == "." else "."


@cache
def _number_pattern(mark: str) -> re.Pattern[str]:
    thousands = re.escape(_thousands_mark(mark))
    digits = rf"([1-9]\d{{0,2}}({thousands}\d{{3}})+|\d*)({re.escape(mark)}\d*)?"
    return re.compile(rf"[-+]?(?=\D?\d){digits}([eE][-+]?\d+)?", re.ASCII)


def normalize_number(text: str, mark: str) -> str | None:
    """Return a number as Python writes it, or None if `text` is no number with this mark."""
    text = _THOUSANDS_SPACE.sub("", text.replace("−", "-"))
    if not _number_pattern(mark).fullmatch(text):
        return None
    return text.replace(_thousands_mark(mark), "").replace(mark, ".")


def _to_float(field: object, mark: str) -> float | None:
    """Return a field's number, or None if it has none."""
    if isinstance(field, str):
        normalized = normalize_number(field, mark)
        return float(normalized) if normalized else None
    if isinstance(field, int | float) and not isinstance(field, bool):
        return float(field)
    return None


def is_numeric(field: object) -> bool:
    """Return whether a field is a number with either decimal mark, an infinity or NaN."""
    is_number = any(_to_float(field, mark) is not None for mark in ".,")
    return is_number or bool(_NOT_FINITE.fullmatch(str(field)))


def parse_result(field: object, mark: str, location: str, what: str) -> float:
    """Return a field's number. One that is not finite becomes inf, as in delab's own runs."""
    value = _to_float(field, mark)
    if value is None and not _NOT_FINITE.fullmatch(str(field)):
        raise LayoutError(f"{location}: the {what} {field!r:.60} is not a number.")
    return value if value is not None and math.isfinite(value) else math.inf


def parse_whole_number(field: object, mark: str, location: str, what: str, minimum: int) -> int:
    """Return a field's whole number. Raise InputError if it is none, too small, or ambiguous."""
    value = _to_float(field, mark)
    if isinstance(field, str) and AMBIGUOUS_NUMBER.fullmatch(field) and mark in field:
        raise InputError(f"{location}: write the {what} {field} without a mark; it is ambiguous.")
    if value is None or not minimum <= value <= _MAX_WHOLE_NUMBER or value != int(value):
        raise LayoutError(
            f"{location}: the {what} {field!r:.60} is not a whole number from {minimum}."
        )
    return int(value)


def parse_setting(field: object, mark: str) -> object:
    """Return a setting's value: a number, a boolean, a JSON list or object, or else its text."""
    if not isinstance(field, str):
        return field if isinstance(field, int | float) else str(field)
    if re.fullmatch(r"[-+]?\d+", field):
        return int(field)
    if field.lower() in ("true", "false"):
        return field.lower() == "true"
    if field[0] in "[{":
        with suppress(ValueError, RecursionError):
            return json.loads(field)
    number = _to_float(field, mark)
    return field if number is None else number


def rounding_error(field: object, mark: str) -> float:
    """Return half a unit of a number's last printed digit, or 0 if it is zero or not finite.

    A spreadsheet drops final zeros, which can only make the result larger.
    """
    value = _to_float(field, mark)
    if not value or not math.isfinite(value):
        return 0.0
    if isinstance(field, str):
        printed = normalize_number(field, mark)
    else:
        printed = repr(value).removesuffix(".0")
    exponent = int(Decimal(printed or 0).as_tuple().exponent)
    return 0.5 * 10.0**exponent
