"""Checking a problem's named variables: real, integer, log-scaled, or one of several choices."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from de_core.cell_spec import ProblemOptions
from de_core.errors import InputError, flag, real
from experiments.common.console import warn_once
from experiments.planning.keys import check_known_keys
from experiments.planning.values import check_range_length, is_scalar, parse_scalar
from tracking.records import is_number

_VARIABLE_KEYS = ("low", "high", "integer", "log", "choices")


@dataclass(frozen=True)
class Variable:
    """The range and the scale of one named variable."""

    low: float
    high: float
    integer: bool = False
    log: bool = False
    choices: list[Any] | None = None  # if there are any, the variable is an index into them


def read_variables(problem: str, given: object) -> dict[str, Variable]:
    """Check a problem's `variables` option, and return the variables by name."""
    if not isinstance(given, dict) or not all(isinstance(name, str) for name in given):
        raise InputError(
            f"the `variables` of {problem} need names, as in width: {{low: 1, high: 5}}. Quote a "
            "name that YAML reads as something else, such as 1, on or no."
        )
    return {name: _read_variable(name, description) for name, description in given.items()}


def variable_options(variables: dict[str, Variable]) -> ProblemOptions:
    """Return the stored options that hold the variables' names and choices.

    Their bounds and their integer and log flags are stored as any other problem's are.
    """
    options: ProblemOptions = {"variables": list(variables)}
    choices = {name: variable.choices for name, variable in variables.items() if variable.choices}
    if choices:
        options["choices"] = choices
    return options


def _read_variable(name: str, given: object) -> Variable:
    if isinstance(given, list | tuple | range):
        check_range_length(given)
        _warn_if_like_bounds(name, given)
        return _choice_variable(name, given)
    if not isinstance(given, dict):
        raise InputError(
            f"the variable {name} needs `low` and `high`, or a list of choices, not {given!r:.80}."
        )
    check_known_keys(f"key of the variable {name}:", given, _VARIABLE_KEYS)
    if given.keys() == {"choices"} and isinstance(given["choices"], list | tuple | range):
        check_range_length(given["choices"])
        return _choice_variable(name, given["choices"])
    if "choices" in given or not given.keys() >= {"low", "high"}:
        raise InputError(
            f"the variable {name} needs either `low` and `high`, or a list of `choices`: {given!r}."
        )
    low = real(f"{name}.low", parse_scalar(given["low"]))
    high = real(f"{name}.high", parse_scalar(given["high"]))
    if low > high:
        raise InputError(f"the variable {name} has its `low` above its `high`.")
    integer = flag(f"{name}.integer", parse_scalar(given.get("integer", False)))
    log = flag(f"{name}.log", parse_scalar(given.get("log", False)))
    return Variable(low, high, integer, log)


def _warn_if_like_bounds(name: str, choices: Sequence[Any]) -> None:
    """Warn of a list of two rising numbers, which may have been meant as a range."""
    if len(choices) == 2 and all(map(is_number, choices)) and choices[0] < choices[1]:
        low, high = choices
        warn_once(
            f"the variable {name} is either {low} or {high}. For all between them, "
            f"write {{low: {low}, high: {high}}}; for just the two, "
            "{choices: [...]}."
        )


def _choice_variable(name: str, given: Sequence[Any]) -> Variable:
    """Check a list of choices, and return the integer variable that indexes them."""
    choices = list(given)
    if not choices:
        raise InputError(f"the variable {name} has no choices.")
    seen = set()
    for choice in choices:
        # Not math.isfinite, which raises an error for an int that is too large for a float.
        is_not_finite = is_number(choice) and not abs(choice) <= sys.float_info.max
        if not is_scalar(choice) or is_not_finite:
            raise InputError(
                f"a choice of the variable {name} must be text, a flag or a finite number, not "
                f"{choice!r:.80}. Name it, and let your function look it up."
            )
        identity = (choice, is_number(choice))  # 1 is the same choice as 1.0, but not as true
        if identity in seen:
            raise InputError(f"the variable {name} has the choice {choice!r} twice.")
        seen.add(identity)
    if all(map(is_number, choices)):
        choices.sort()  # so that neighbouring indices give similar values
    return Variable(0, len(choices) - 1, integer=True, choices=choices)
