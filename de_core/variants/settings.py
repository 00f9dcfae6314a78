"""A variant's settings: those of its base that still have an effect, and its functions' own."""

import dataclasses
import inspect
import numbers
from collections.abc import Collection, Mapping
from types import FunctionType
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from de_core.errors import InputError, nearest, unknown
from de_core.jit.compile_errors import place
from de_core.optimize import minimize
from de_core.settings import Probability, Settings, setting
from de_core.variants.steps import INPUT_NAMES, STEPS

# A setting is given beside these, in a call or in a study's entry.
_RESERVED = {*inspect.signature(minimize).parameters, "name", "label", "files", "title", "base"}
_ADAPTED = {"F", "CR", "mu_F", "mu_CR"}

# A base's setting is left out unless the variant uses one of the things that it acts on.
_ACTS_ON = {
    "strategy": {"strategy"},
    "p_b": {"strategy"},
    "crossover": {"crossover"},
    "p": {"pbest"},
    "archive": {"archived"},
    "archive_rate": {"archived"},
    "F": {"F", "mu_F"},
    "CR": {"CR", "mu_CR"},
    "tau_F": {"F"},
    "tau_CR": {"CR"},
    "inherit": _ADAPTED,
    "memory": _ADAPTED,
    "c": _ADAPTED,
}


class Field(NamedTuple):
    hint: Any
    default: Any
    meaning: str


P = Field(Probability, 0.1, "the share of best members from which pbest is drawn")


def fields_of_base(base: type[Settings], used: Collection[str]) -> dict[str, Field]:
    """Return the base's settings that act on something that is used."""
    hints, meanings = get_type_hints(base, include_extras=True), base.meanings()
    return {
        name: Field(hints[name], default, meanings[name])
        for name, default in dataclasses.asdict(base()).items()
        if name not in _ACTS_ON or not _ACTS_ON[name].isdisjoint(used)
    }


def with_own_fields(
    fields: Mapping[str, Field],
    functions: Mapping[str, FunctionType],
    given: Mapping[str, Any],
    taken: Collection[str],
) -> dict[str, Field]:
    """Return the fields with the functions' further arguments, and with the given defaults.

    The names in `taken` are those of the base's settings, which those arguments must not have.
    """
    fields = dict(fields)
    defaults = _defaults_in_signatures(functions) | dict(given)
    for step, function in functions.items():
        for name in inspect.signature(function).parameters:
            if name in STEPS[step].inputs or name == "pop_size":
                continue
            if name in taken or name in _RESERVED:
                owner = "a setting of the base" if name in taken else "a keyword of delab's own"
                raise InputError(
                    f"{place(function)} takes {name!r}, which is {owner}. For a setting of your "
                    "own, choose another name."
                )
            if name in INPUT_NAMES or name not in defaults:
                raise _unknown_argument(step, function, name, defaults)
            meaning = f"an argument of {function.__name__}"
            fields[name] = Field(_type_of(name, defaults[name]), None, meaning)
    for name, default in defaults.items():
        if name not in fields:
            raise unknown("setting", name, fields)
        default = default.item() if isinstance(default, np.generic) else default
        fields[name] = fields[name]._replace(default=default)
    return fields


def _defaults_in_signatures(functions: Mapping[str, FunctionType]) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    for function in functions.values():
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.default is parameter.empty:
                continue
            if name in INPUT_NAMES:
                raise InputError(
                    f"{place(function)} has a default for {name}, but delab supplies {name}. "
                    "For a setting of your own, choose another name."
                )
            _type_of(name, parameter.default)
            if defaults.setdefault(name, parameter.default) != parameter.default:
                raise InputError(f"the functions share the setting {name}, but not its default.")
    return defaults


def _type_of(name: str, default: object) -> type:
    if isinstance(default, bool | np.bool_):
        return bool
    if not isinstance(default, numbers.Real):
        raise InputError(f"the setting {name} must be a number, True or False, not {default!r}.")
    return int if isinstance(default, numbers.Integral) else float


def _unknown_argument(
    step: str, function: FunctionType, name: str, defaults: Collection[str]
) -> InputError:
    inputs = STEPS[step].inputs
    meant = nearest(name, [*inputs, *defaults])
    hint = f" Did you mean {meant!r}?" if meant and name not in INPUT_NAMES else ""
    own = "" if name in INPUT_NAMES else f" If it is a setting, give it a value: {name}=1.0."
    return InputError(
        f"{place(function)} takes {name!r}, which delab does not supply to a {step} function."
        f"{hint} It supplies {', '.join(inputs)}, and no values of the objective.{own}"
    )


def settings_class(
    base: type[Settings], fields: Mapping[str, Field], fewest: int
) -> type[Settings]:
    """Return the class with these fields, whose population has at least `fewest` members."""

    def smallest_size(self: Settings) -> int:
        return max(fewest, base.smallest_size(self)) if "strategy" in fields else fewest

    return dataclasses.make_dataclass(
        "Settings",
        [
            (name, hint, setting(default, meaning))
            for name, (hint, default, meaning) in fields.items()
        ],
        bases=(Settings,),
        namespace={"default_size": base.default_size, "smallest_size": smallest_size},
        frozen=True,
    )
