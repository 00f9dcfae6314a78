"""Guess whether a file's decimal mark is a point or a comma."""

from collections.abc import Iterable

from de_core.errors import InputError
from experiments.exchange.imports.numbers import AMBIGUOUS_NUMBER, normalize_number


def guess_decimal_mark(results: Iterable[tuple[str, object]], delimiter: str | None) -> str:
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
        raise InputError(
            f"{first_ambiguous} may hold a decimal or a thousands mark; say --decimal . or "
            "--decimal ,"
        )
    return next(iter(evidence), usual_mark)
