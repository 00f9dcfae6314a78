"""The error for bad input, and the checks that many modules share."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """An argument, setting or file that cannot be used. The message names it and the cause."""


def unknown(kind: str, name: Any, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    by_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_case, n=1, cutoff=0.55)
    hint = f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""
    choices = ", ".join(by_case.values()) or "none"
    if len(by_case) > 30:
        choices = "see `delab list`"
    return InputError(f"unknown {kind} {name!r}.{hint} Allowed: {choices}.")


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and abs(value) < 1e308


def whole(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int. A float such as 1.5e5 is fine."""
    if not (_is_number(value) and value == int(value) and low <= value <= high):
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not (_is_number(value) and low <= value <= high):
        allowed = "a finite number" if low == -math.inf else f"a number in [{low:g}, {high:g}]"
        raise InputError(f"{name} must be {allowed}, not {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)
