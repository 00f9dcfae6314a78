"""A problem's named variables: real, integer, log-scaled, or one of some choices."""

import sys
from dataclasses import dataclass
from typing import Any

from de_core.errors import InputError, flag, real, unknown
from experiments.console import warn_once
from experiments.planning.values import Values, is_scalar, unquoted, within_limit
from tracking.records import is_number

_KEYS = ("low", "high", "integer", "log", "choices")


@dataclass(frozen=True)
class Variable:
    low: float
    high: float
    integer: bool = False
    log: bool = False
    choices: list[Any] | None = None  # then it is the integer that picks one


def variables_of(problem: str, given: Any) -> dict[str, Variable]:
    if not isinstance(given, dict) or not all(isinstance(name, str) for name in given):
        raise InputError(
            f"the `variables` of {problem} need names, as in width: {{low: 1, high: 5}}. Quote a "
            "name that YAML reads as something else, such as 1, on or no."
        )
    return {name: _variable(name, said) for name, said in given.items()}


def as_options(variables: dict[str, Variable]) -> Values:
    """Beside their bounds, and the flags that `Variables` checks."""
    choices = {name: v.choices for name, v in variables.items() if v.choices}
    return {"variables": list(variables)} | ({"choices": choices} if choices else {})


def _variable(name: str, given: Any) -> Variable:
    if isinstance(given, list | tuple | range):
        if len(within_limit(given)) == 2 and all(map(is_number, given)) and given[0] < given[1]:
            warn_once(
                f"the variable {name} is either {given[0]} or {given[1]}. For all between them, "
                f"write {{low: {given[0]}, high: {given[1]}}}; for just the two, "
                "{choices: [...]}."
            )
        return _choice(name, given)
    if not isinstance(given, dict):
        raise InputError(
            f"the variable {name} needs `low` and `high`, or a list of choices, not {given!r:.80}."
        )
    for key in given.keys() - set(_KEYS):
        raise unknown(f"key of the variable {name}:", key, _KEYS)
    if given.keys() == {"choices"} and isinstance(given["choices"], list | tuple | range):
        return _choice(name, given["choices"])
    if "choices" in given or not given.keys() >= {"low", "high"}:
        raise InputError(
            f"the variable {name} needs either `low` and `high`, or a list of `choices`: {given!r}."
        )
    low, high = (real(f"{name}.{end}", unquoted(given[end])) for end in ("low", "high"))
    if low > high:
        raise InputError(f"the variable {name} has its `low` above its `high`.")
    integer, log = (flag(f"{name}.{k}", unquoted(given.get(k, False))) for k in ("integer", "log"))
    return Variable(low, high, integer, log)


def _choice(name: str, given: Any) -> Variable:
    choices = list(within_limit(given))
    if not choices:
        raise InputError(f"the variable {name} has no choices.")
    seen = set()
    for choice in choices:
        if not is_scalar(choice) or (is_number(choice) and not abs(choice) <= sys.float_info.max):
            raise InputError(
                f"a choice of the variable {name} must be text, a flag or a finite number, not "
                f"{choice!r:.80}. Name it, and let your function look it up."
            )
        if (choice, is_number(choice)) in seen:  # 1 is 1.0, but not true
            raise InputError(f"the variable {name} has the choice {choice!r} twice.")
        seen.add((choice, is_number(choice)))
    if all(map(is_number, choices)):
        choices.sort()  # so that neighbours are alike
    return Variable(0, len(choices) - 1, integer=True, choices=choices)
