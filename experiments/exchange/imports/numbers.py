"""Parse numbers whose decimal mark may be a point or a comma.

A `field` is one cell of a table: text, or a number from a spreadsheet. `mark` is the decimal mark.
`location` and `what` only serve to word an error.
"""

import json
import math
import re
from contextlib import suppress
from decimal import Decimal

from de_core.errors import InputError
from experiments.common.decimal_marks import AMBIGUOUS_NUMBER, normalize_number
from experiments.exchange.imports.entries import LayoutError

_NOT_FINITE = re.compile(r"(?i)[-+]?(inf|infinity|nan|∞)")
_MAX_WHOLE_NUMBER = 1e15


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
