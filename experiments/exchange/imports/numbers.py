"""Reading numbers whose decimal mark may be a point or a comma."""

import json
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any

from de_core.errors import InputError
from experiments.exchange.imports.entries import LayoutError

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or one and a bit?
_NOT_FINITE = re.compile(r"(?i)[-+]?(inf|infinity|nan|∞)")
_SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(\D|$))")


@cache
def _pattern(mark: str) -> re.Pattern[str]:
    group, point = re.escape("," if mark == "." else "."), re.escape(mark)
    digits = rf"([1-9]\d{{0,2}}({group}\d{{3}})+|\d*)({point}\d*)?"
    return re.compile(rf"[-+]?(?=\D?\d){digits}([eE][-+]?\d+)?", re.ASCII)


def _plain(text: str, mark: str) -> str | None:
    """As Python writes it, if it is a number with this decimal mark."""
    text = _SPACED.sub("", text.replace("−", "-"))
    if not _pattern(mark).fullmatch(text):
        return None
    return text.replace("," if mark == "." else ".", "").replace(mark, ".")


def decimal_mark(cells: Iterable[tuple[str, Any]], delimiter: str | None) -> str:
    """The mark that these results need; if either would do, the one that suits the delimiter."""
    needs: dict[str, str] = {}
    doubt = None
    for place, cell in cells:
        if isinstance(cell, str):
            fits = [mark for mark in ".," if _plain(cell, mark)]
            if len(fits) == 1:
                needs.setdefault(fits[0], f"{place} has {cell}")
            elif _AMBIGUOUS.fullmatch(cell) and (delimiter == ";") == ("." in cell):
                doubt = doubt or f"{place}: {cell}"
    if len(needs) == 2:
        raise InputError(f"decimal marks are mixed: {needs['.']}, but {needs[',']}.")
    if doubt and not needs:
        raise InputError(
            f"{doubt} may hold a decimal or a thousands mark; say --decimal . or --decimal ,"
        )
    return next(iter(needs), "," if delimiter == ";" else ".")


def as_number(cell: Any, mark: str) -> float | None:
    if isinstance(cell, str):
        return float(plain) if (plain := _plain(cell, mark)) else None
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None


def is_numeric(cell: Any) -> bool:
    is_number = any(as_number(cell, mark) is not None for mark in ".,")
    return is_number or bool(_NOT_FINITE.fullmatch(str(cell)))


def parsed(cell: Any, mark: str, place: str, what: str) -> float:
    """inf, as in our own runs, for any result that is not finite."""
    value = as_number(cell, mark)
    if value is None and not _NOT_FINITE.fullmatch(str(cell)):
        raise LayoutError(f"{place}: the {what} {cell!r:.60} is not a number.")
    return value if value is not None and math.isfinite(value) else math.inf


def rounding(cell: Any, mark: str) -> float:
    """Half a unit of its last digit. A spreadsheet drops final zeros, which only adds to it."""
    if not (value := as_number(cell, mark)) or not math.isfinite(value):
        return 0.0
    printed = _plain(cell, mark) if isinstance(cell, str) else repr(value).removesuffix(".0")
    return 0.5 * 10.0 ** int(Decimal(printed or 0).as_tuple().exponent)


def whole_number(cell: Any, mark: str, place: str, what: str, least: int) -> int:
    value = as_number(cell, mark)
    if isinstance(cell, str) and _AMBIGUOUS.fullmatch(cell) and mark in cell:
        raise InputError(f"{place}: write the {what} {cell} without a mark; it is ambiguous.")
    if value is None or not least <= value <= 1e15 or value != int(value):
        raise LayoutError(f"{place}: the {what} {cell!r:.60} is not a whole number from {least}.")
    return int(value)


def counts_in(text: str) -> list[int]:
    counts = [
        whole_number(word.strip(), ".", "--evaluations", "count", 1) for word in text.split(",")
    ]
    if counts != sorted(set(counts)):
        raise InputError(f"--evaluations must rise, and have no thousands marks: {text}")
    return counts


def listed_counts(evaluations: str | None) -> list[int]:
    """Return the counts of --evaluations, which may instead be absent or a word."""
    return [] if evaluations in (None, "official", "study") else counts_in(evaluations or "")


def setting(cell: Any, mark: str) -> Any:
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) else str(cell)
    if re.fullmatch(r"[-+]?\d+", cell):
        return int(cell)
    if cell.lower() in ("true", "false") or cell[0] in "[{":
        with suppress(ValueError, RecursionError):
            return json.loads(cell if cell[0] in "[{" else cell.lower())
    number = as_number(cell, mark)
    return cell if number is None else number
