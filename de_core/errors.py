"""The error for bad input, and the checks that many modules share."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """An argument, setting or file that cannot be used. The message names it and the cause.

    >>> import delab
    >>> try:
    ...     delab.minimize(sum, [(1, 0)])
    ... except delab.InputError as error:
    ...     print(error)
    ...
    bounds[0] is reversed: (1.0, 0.0); lower must not exceed upper.
    """


def simplified(name: Any) -> str:
    """Return a name without case, separators and leading zeros."""
    unpadded = re.sub(r"(?<!\d)0+(?=\d)", "", str(name).lower())
    return re.sub(r"[-_\s]", "", unpadded)


def nearest(name: Any, known: Iterable[str]) -> str:
    """Return the known name that is spelled most like this one, or "" if none is near."""
    by_spelling = {simplified(choice): choice for choice in known}
    found = difflib.get_close_matches(simplified(name)[:200], by_spelling, n=1, cutoff=0.55)
    return by_spelling[found[0]] if found else ""


def unknown(
    kind: str, name: Any, known: Iterable[str], meant: str = "", more: str = ""
) -> InputError:
    """Return the error for a name that does not exist, with the nearest one that does.

    `more` is the command that lists them all, if they are many.
    """
    choices = list(dict.fromkeys(known))
    meant = meant or nearest(name, choices)
    hint = f" Did you mean {meant!r}?" if meant else ""
    allowed = ", ".join(choices[:30]) or "none"
    if len(choices) > 30:
        allowed = f"see {more}" if more else f"{allowed} and {len(choices) - 30} more"
    return InputError(f"unknown {kind} {name!r:.200}.{hint} Allowed: {allowed}.")


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, int | float | numbers.Real) and not isinstance(value, bool)
    return is_real and abs(value) < 1e308


def whole(name: str, value: Any, low: int, high: int) -> int:
    """Return the value as an int within its range, or raise InputError. 1.5e5 is whole too."""
    if not (_is_number(value) and value == int(value) and low <= value <= high):
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return the value as a finite float within its range, or raise InputError."""
    if not (_is_number(value) and low <= value <= high):
        allowed = "a finite number" if low == -math.inf else f"a number in [{low:g}, {high:g}]"
        raise InputError(f"{name} must be {allowed}, not {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return the value as a bool, or raise InputError unless it is true, false, 0 or 1."""
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)
