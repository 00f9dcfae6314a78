"""Reading numbers whose decimal mark may be a point or a comma."""

import math
import re
from typing import Any

from de_core.errors import InputError
from experiments.exchange.sheets import Row, Sheet

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or one and a bit?
_NOT_FINITE = re.compile(r"(?i)[-+]?(inf|infinity|nan|∞)")


def _plain(text: str) -> str:
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(\D|$))", "", text.replace("−", "-"))


def _read(text: str, mark: str) -> float | None:
    group, point = re.escape("," if mark == "." else "."), re.escape(mark)
    digits = rf"([1-9]\d{{0,2}}({group}\d{{3}})+|\d*)({point}\d*)?"
    if not re.fullmatch(rf"[-+]?(?=\D?\d){digits}([eE][-+]?\d+)?", text, re.ASCII):
        return None
    return float(re.sub(group, "", text).replace(mark, "."))


def decimal_mark(sheet: Sheet) -> str:
    """The mark that the results need; if either would do, the one that suits the delimiter."""
    needs: dict[str, str] = {}
    doubt = None
    for row in sheet.rows:
        for cell in (row.fields.get(name) for name in ("value", "error")):
            if isinstance(cell, str):
                fits = [mark for mark in ".," if _read(_plain(cell), mark) is not None]
                if len(fits) == 1:
                    needs.setdefault(fits[0], f"{row.place} has {cell}")
                elif _AMBIGUOUS.fullmatch(cell) and (sheet.delimiter == ";") == ("." in cell):
                    doubt = doubt or f"{row.place}: {cell}"
    if len(needs) == 2:
        raise InputError(f"decimal marks are mixed: {needs['.']}, but {needs[',']}.")
    if doubt and not needs:
        raise InputError(
            f"{doubt} may hold a decimal or a thousands mark; say --decimal . or --decimal ,"
        )
    return next(iter(needs), "," if sheet.delimiter == ";" else ".")


def as_number(cell: Any, mark: str) -> float | None:
    if isinstance(cell, str):
        return _read(_plain(cell), mark)
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None


def result(row: Row, column: str, mark: str) -> float:
    """NaN if the field is empty; inf, as in our own runs, for any result that is not finite."""
    if column not in row.fields:
        return math.nan
    cell = row.fields[column]
    value = math.inf if _NOT_FINITE.fullmatch(str(cell)) else as_number(cell, mark)
    if value is None:
        raise InputError(f"{row.place}: the {column} {cell!r:.60} is not a number.")
    return value if math.isfinite(value) else math.inf


def count(row: Row, column: str, mark: str, least: int) -> int | None:
    if (cell := row.fields.get(column)) is None:
        return None
    value = as_number(cell, mark)
    if isinstance(cell, str) and _AMBIGUOUS.fullmatch(cell) and mark in cell:
        raise InputError(f"{row.place}: write the {column} {cell} without a mark; it is ambiguous.")
    if value is None or not least <= value <= 1e15 or value != int(value):
        raise InputError(
            f"{row.place}: the {column} {cell!r:.60} is not a whole number from {least}."
        )
    return int(value)
