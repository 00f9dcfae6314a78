"""Checking a problem's named variables and its fidelity, and giving them their stored form."""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from de_core.errors import InputError, flag, real, unknown
from de_core.space import Choice, Naming, Variables, position_of

_VARIABLE_KEYS = ("low", "high", "integer", "log", "step", "choices", "ordered", "when")
_FIDELITY_KEYS = ("low", "high", "integer")
_INACTIVE = object()  # a value that no condition lists
_MOST_CHOICES = 1_000_000
_MOST_STEPS = 100_000
_MOST_FIDELITY_RATIO = 10_000


class NamedSpace(NamedTuple):
    """Named variables, as the arguments of `ProblemMetadata.problem_spec`."""

    bounds: list[list[float]]
    integrality: list[bool]
    log_scale: list[bool]
    naming: Naming


@dataclass(frozen=True)
class _Variable:
    """The range and the scale of one named variable."""

    low: float
    high: float
    integer: bool = False
    log: bool = False
    choices: list[Any] | None = None  # if there are any, the variable is an index into them
    is_ordered_text: bool = False  # its choices have an order, although they are not all numbers
    when: Mapping[Any, Any] = field(default_factory=dict)  # not yet checked


def read_variables(
    problem: str,
    given: object,
    fidelity: object = None,
    warn: Callable[[str], object] = warnings.warn,
) -> NamedSpace:
    """Check a problem's `variables` and its `fidelity`, and return the space that they describe.

    The fidelity becomes the last variable, which is fixed at its highest value.
    """
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(
            f"the `variables` of {problem} need names, as in width: {{low: 1, high: 5}}. Quote a "
            "name that YAML reads as something else, such as 1, on or no."
        )
    variables = {name: _read_variable(name, about, warn) for name, about in given.items()}
    conditions = {name: _read_when(name, variables) for name, v in variables.items() if v.when}

    naming: Naming = {}
    if fidelity is not None:
        name, levels = _read_fidelity(fidelity, variables)
        naming["lowest_fidelity"] = levels.low
        variables[name] = replace(levels, low=levels.high)
    if variables:
        naming["variables"] = list(variables)
    if choices := {name: v.choices for name, v in variables.items() if v.choices}:
        naming["choices"] = choices
    if ordered := [name for name, v in variables.items() if v.is_ordered_text]:
        naming["ordered"] = ordered
    if conditions:
        naming["when"] = conditions
        _refuse_cycle(Variables.checked(len(variables), naming=naming))
    return NamedSpace(
        bounds=[[variable.low, variable.high] for variable in variables.values()],
        integrality=[variable.integer for variable in variables.values()],
        log_scale=[variable.log for variable in variables.values()],
        naming=naming,
    )


def with_fixed_parents(variables: Mapping[str, Any], fixed: Mapping[str, Any]) -> dict[str, Any]:
    """Return variables as a user gives them, without the conditions on `fixed` values.

    A variable whose condition can then never hold is left out, and so are those that depend on it.
    """
    kept, dropped = {}, set()
    for name, about in variables.items():
        when = about.get("when")
        if isinstance(when, Mapping):
            for parent in when.keys() & fixed.keys():
                listed = when[parent] if isinstance(when[parent], list) else [when[parent]]
                if fixed[parent] not in listed:
                    dropped.add(name)
            about = about | {"when": {p: values for p, values in when.items() if p not in fixed}}
        if name not in dropped:
            kept[name] = about
    return with_fixed_parents(kept, dict.fromkeys(dropped, _INACTIVE)) if dropped else kept


def _read_variable(name: str, given: object, warn: Callable[[str], object]) -> _Variable:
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
    keys = given.keys() - {"when"}
    if keys <= {"choices", "ordered"} and isinstance(given.get("choices"), list | tuple | range):
        variable = _choice_variable(name, given["choices"], given.get("ordered"))
    elif keys >= {"low", "high"} and keys.isdisjoint({"choices", "ordered"}):
        variable = _range_variable(name, given)
    else:
        raise InputError(
            f"the variable {name} needs either `low` and `high`, or a list of `choices`: {given!r}."
        )
    when = given.get("when")
    if not isinstance(when, Mapping | None):
        raise InputError(
            f"{name}.when must give values of other variables, as in {{kernel: [poly]}}, not "
            f"{when!r:.80}."
        )
    return replace(variable, when=when or {})


def _range_variable(name: str, given: Mapping[str, Any]) -> _Variable:
    low = real(f"{name}.low", given["low"])
    high = real(f"{name}.high", given["high"])
    if low > high:
        raise InputError(f"the variable {name} has its `low` above its `high`.")
    integer = flag(f"{name}.integer", given.get("integer", False))
    log = flag(f"{name}.log", given.get("log", False))
    if given.get("step") is None:
        return _Variable(low, high, integer, log)
    if log:
        raise InputError(
            f"the variable {name} cannot have both `step` and `log`. List its values instead."
        )
    step = real(f"{name}.step", given["step"])
    if integer and not (low.is_integer() and step.is_integer()):
        raise InputError(f"the variable {name} is an integer, so its `low` and `step` must be too.")
    are_ints = integer or ("integer" not in given and _are_ints(given["low"], given["step"]))
    return _choice_variable(name, _steps(name, low, high, step, int if are_ints else float))


def _steps(name: str, low: float, high: float, step: float, kind: type) -> list[float]:
    """Return low, low + step and so on up to high, reckoned in decimals: 3 * 0.1 is 0.3."""
    if step <= 0:
        raise InputError(f"{name}.step must be above 0, not {step:g}.")
    first, last, gap = (Fraction(repr(number)) for number in (low, high, step))
    count = int((last - first) / gap + Fraction(1, 10**9)) + 1  # a step of 1/3 is slightly off
    if count > _MOST_STEPS:
        raise InputError(
            f"the variable {name} has more than the limit of {_MOST_STEPS:,} steps. Leave out "
            "`step`, or make it larger."
        )
    if count == 1 and low < high:
        raise InputError(f"the variable {name} has a `step` that is larger than its range.")
    return [kind(min(first + k * gap, last)) for k in range(count)]


def _read_when(name: str, variables: Mapping[str, _Variable]) -> dict[str, list[Choice]]:
    """Return, by parent, the values at which a variable is active."""
    condition = {}
    for parent, given in variables[name].when.items():
        if parent not in variables:
            raise unknown(f"variable in {name}.when:", parent, variables)
        values = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
        if not values:
            raise InputError(f"{name}.when lists no value of {parent}, so {name} is never active.")
        condition[parent] = [_parent_value(name, parent, variables[parent], v) for v in values]
    return condition


def _parent_value(name: str, parent: str, variable: _Variable, value: Any) -> Choice:
    """Return a value that a condition lists, after checking that the parent can have it."""
    if variable.choices:
        position = position_of(value, variable.choices, f"choice of {parent} in {name}.when:")
        return variable.choices[position]
    if not variable.integer:
        raise InputError(
            f"{name}.when depends on {parent}, which is real. A parent must be a choice, an "
            "integer, or a variable with a `step`."
        )
    number = real(f"a value of {parent} in {name}.when", value, variable.low, variable.high)
    if not number.is_integer():
        raise InputError(f"{name}.when lists {value!r}, but {parent} is an integer.")
    return int(number)


def _refuse_cycle(variables: Variables) -> None:
    if cycle := variables.conditions.cycle():
        names = " depends on ".join(variables.names[j] for j in cycle)
        raise InputError(f"the variables' `when` goes round in a cycle: {names}.")


def _read_fidelity(given: Any, variables: Mapping[str, _Variable]) -> tuple[str, _Variable]:
    """Return the name of the fidelity, and its range."""
    name, about = None, None
    if isinstance(given, Mapping) and len(given) == 1:
        [(name, about)] = given.items()
    if not (isinstance(name, str) and isinstance(about, dict) and about.keys() >= {"low", "high"}):
        raise InputError(
            "fidelity needs one name with its range, as in {epochs: {low: 1, high: 27}}, not "
            f"{given!r:.80}."
        )
    if not variables:
        raise InputError("`fidelity` is passed as a keyword, so it needs named `variables`.")
    if name in variables:
        raise InputError(f"{name} is both the `fidelity` and one of the `variables`.")
    for key in about:
        if key not in _FIDELITY_KEYS:
            raise unknown(f"key of the fidelity {name}:", key, _FIDELITY_KEYS)
    levels = _range_variable(name, {"integer": _are_ints(about["low"], about["high"])} | about)
    if not 0 < levels.high / _MOST_FIDELITY_RATIO <= levels.low < levels.high:
        raise InputError(
            f"the fidelity {name} needs 0 < low < high, and high / low at most "
            f"{_MOST_FIDELITY_RATIO:,}."
        )
    if levels.integer and not (levels.low.is_integer() and levels.high.is_integer()):
        raise InputError(f"the fidelity {name} is an integer, so its `low` and `high` must be too.")
    return name, levels


def _are_ints(*numbers: object) -> bool:
    return all(isinstance(number, int | np.integer) for number in numbers)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _choice_variable(
    name: str, given: Sequence[Any] | np.ndarray, ordered: object = None
) -> _Variable:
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
    are_numbers = all(map(_is_number, choices))
    is_ordered = are_numbers if ordered is None else flag(f"{name}.ordered", ordered)
    if are_numbers and not is_ordered:
        raise InputError(f"the choices of {name} are numbers, so they are ordered. Give texts.")
    if are_numbers:
        choices.sort()  # so that neighbouring indices give similar values
    last = len(choices) - 1
    return _Variable(0, last, True, choices=choices, is_ordered_text=is_ordered and not are_numbers)
