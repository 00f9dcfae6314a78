"""Recognise results as papers print them, such as `2.5E+00 ± 1.5E+00 +` or `1.2x10^3 (4.0)`."""

import re
import unicodedata
from typing import NamedTuple

from experiments.exchange.imports.numbers import is_numeric

_NUMBER = r"[-+−]?[\d.,]*\d(?:[eE][-+−]?\d+)?"
_PLUS_MINUS = r"(?:±|\+/?-|\$?\\pm\$?)"
_TEST_MARK = r"[-+−–=≈~†‡*]"  # the outcome of a significance test
_PRINTED_RESULT = re.compile(
    rf"({_NUMBER})\s*(?:{_TEST_MARK}\s*(?=\())?"
    rf"(?:{_PLUS_MINUS}\s*({_NUMBER})|\(\s*±?\s*({_NUMBER})\s*\))?"
    rf"\s*\(?\s*{_TEST_MARK}{{0,2}}\s*\)?"
)
_NAN_DEVIATION = re.compile(rf"(?i)\s*(?:{_PLUS_MINUS}\s*-?nan|\(\s*±?\s*-?nan\s*\))\s*[-+−=≈~]?$")
_POWER_OF_TEN = re.compile(r"\s*(?:×|x|\\times)\s*10\s*\^?\{?([-+−]?\d+)\}?")
_SPACED_EXPONENT_SIGN = re.compile(r"(?<=\d[eE])\s*([-+−])\s*(?=\d)")
_END_OF_FIRST_NUMBER = re.compile(r"[(±†‡*≈=$\\]|\+/?-|\s[-+−]")
_PLACEHOLDER = re.compile(r"(?i)[-–—−]+|n/?a|n\.a\.")


class PrintedResult(NamedTuple):
    """The numbers in one field of a paper's table, still as text."""

    number: str
    after_plus_minus: str | None
    in_brackets: str | None  # a deviation, or a rank


def parse_printed_result(field: object) -> PrintedResult | None:
    """Split a field into a number and what follows it, or return None if it is no result."""
    text = unicodedata.normalize("NFKC", str(field))
    text = _POWER_OF_TEN.sub(r"E\1", text)
    text = _SPACED_EXPONENT_SIGN.sub(r"\1", text)
    match = _PRINTED_RESULT.fullmatch(text)
    return PrintedResult(match[1], match[2], match[3]) if match else None


def starts_with_number(field: object) -> bool:
    """Return whether a field is a number, perhaps with a deviation or a test's mark after it."""
    if isinstance(field, str):
        field = _END_OF_FIRST_NUMBER.split(field)[0].strip()
    return is_numeric(field)


def is_placeholder(field: object) -> bool:
    """Return whether a field is a dash or "n/a", which stand for a missing result."""
    return bool(_PLACEHOLDER.fullmatch(str(field)))


def strip_nan_deviation(field: object) -> object:
    """Return a field without a deviation of NaN, as in `1.5 ± nan`, or None for `nan ± nan`."""
    if not isinstance(field, str):
        return field
    stripped = _NAN_DEVIATION.sub("", field)
    if stripped != field and stripped.lower().lstrip("-") in ("nan", ""):
        return None
    return stripped
