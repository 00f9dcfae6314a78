"""Read numbers whose decimal mark is a point or a comma, and guess which of them a file has."""

import re
from collections.abc import Iterable
from functools import cache

from de_core.errors import InputError

AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be 1234 or 1.234
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(\D|$))")  # as in 1 000 or 1'000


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


def guess_decimal_mark(
    results: Iterable[tuple[str, object]],
    delimiter: str | None,
    advice: str = "say --decimal . or --decimal ,",
) -> str:
    """Return the decimal mark that some results need. Each comes as a location and a field.

    If either mark would do, return the one that is usual with the delimiter: a comma with
    semicolons, and otherwise a point. Raise InputError if the results need both marks, or if they
    need neither and one, such as 1,234, has the unusual mark.
    """
    usual_mark = "," if delimiter == ";" else "."
    evidence: dict[str, str] = {}  # for each mark, the first result that needs it
    first_ambiguous = None
    for location, field in results:
        if not isinstance(field, str):
            continue
        fitting_marks = [mark for mark in ".," if normalize_number(field, mark)]
        if len(fitting_marks) == 1:
            evidence.setdefault(fitting_marks[0], f"{location} has {field}")
        elif AMBIGUOUS_NUMBER.fullmatch(field) and usual_mark not in field:
            first_ambiguous = first_ambiguous or f"{location}: {field}"
    if len(evidence) == 2:
        raise InputError(f"decimal marks are mixed: {evidence['.']}, but {evidence[',']}.")
    if first_ambiguous and not evidence:
        raise InputError(f"{first_ambiguous} may hold a decimal or a thousands mark; {advice}")
    return next(iter(evidence), usual_mark)
