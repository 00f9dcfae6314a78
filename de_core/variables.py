"""Checking a problem's named variables: real, integer, log-scaled, or one of several choices."""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from de_core.errors import InputError, flag, real, unknown

_VARIABLE_KEYS = ("low", "high", "integer", "log", "choices")
_MOST_CHOICES = 1_000_000


@dataclass(frozen=True)
class Variable:
    """The range and the scale of one named variable."""

    low: float
    high: float
    integer: bool = False
    log: bool = False
    choices: list[Any] | None = None  # if there are any, the variable is an index into them


def read_variables(
    problem: str, given: object, warn: Callable[[str], object] = warnings.warn
) -> dict[str, Variable]:
    """Check a problem's `variables`, and return them by name."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(
            f"the `variables` of {problem} need names, as in width: {{low: 1, high: 5}}. Quote a "
            "name that YAML reads as something else, such as 1, on or no."
        )
    return {name: _read_variable(name, about, warn) for name, about in given.items()}


def _read_variable(name: str, given: object, warn: Callable[[str], object]) -> Variable:
    if isinstance(given, list | tuple | range | np.ndarray):
        variable = _choice_variable(name, given)
        if len(given) == 2 and all(map(_is_number, given)) and given[0] < given[1]:
            low, high = given
            warn(
                f"the variable {name} is either {low} or {high}. For all between them, "
                f"write {{low: {low}, high: {high}}}; for just the two, "
                "{choices: [...]}."
            )
        return variable
    if not isinstance(given, dict):
        raise InputError(
            f"the variable {name} needs `low` and `high`, or a list of choices, not {given!r:.80}."
        )
    for key in given:
        if key not in _VARIABLE_KEYS:
            raise unknown(f"key of the variable {name}:", key, _VARIABLE_KEYS)
    if given.keys() == {"choices"} and isinstance(given["choices"], list | tuple | range):
        return _choice_variable(name, given["choices"])
    if "choices" in given or not given.keys() >= {"low", "high"}:
        raise InputError(
            f"the variable {name} needs either `low` and `high`, or a list of `choices`: {given!r}."
        )
    low = real(f"{name}.low", given["low"])
    high = real(f"{name}.high", given["high"])
    if low > high:
        raise InputError(f"the variable {name} has its `low` above its `high`.")
    integer = flag(f"{name}.integer", given.get("integer", False))
    log = flag(f"{name}.log", given.get("log", False))
    return Variable(low, high, integer, log)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _choice_variable(name: str, given: Sequence[Any] | np.ndarray) -> Variable:
    """Check a list of choices, and return the integer variable that indexes them."""
    if len(given[: _MOST_CHOICES + 1]) > _MOST_CHOICES:  # the length of a range could overflow
        raise InputError(
            f"the variable {name} has more than the limit of {_MOST_CHOICES:,} choices."
        )
    choices = [choice.item() if isinstance(choice, np.generic) else choice for choice in given]
    if not choices:
        raise InputError(f"the variable {name} has no choices.")
    seen = set()
    for choice in choices:
        # Not math.isfinite, which raises an error for an int that is too large for a float.
        is_not_finite = _is_number(choice) and not abs(choice) <= sys.float_info.max
        if not isinstance(choice, int | float | str | None) or is_not_finite:
            raise InputError(
                f"a choice of the variable {name} must be text, a flag or a finite number, not "
                f"{choice!r:.80}. Name it, and let your function look it up."
            )
        identity = (choice, _is_number(choice))  # 1 is the same choice as 1.0, but not as true
        if identity in seen:
            raise InputError(f"the variable {name} has the choice {choice!r} twice.")
        seen.add(identity)
    if all(map(_is_number, choices)):
        choices.sort()  # so that neighbouring indices give similar values
    return Variable(0, len(choices) - 1, integer=True, choices=choices)
