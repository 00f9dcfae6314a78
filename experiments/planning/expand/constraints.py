"""Checking a problem's `constraints` and `equalities`, and putting them in their stored form."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, cast

from de_core.cell_spec import ConstraintEntry
from de_core.constraints import from_scipy
from de_core.errors import InputError, real
from de_core.worker.snapshot.records import Snapshot
from experiments.common.console import warn_once
from experiments.planning.keys import check_known_keys
from experiments.planning.user_code import UserCode
from experiments.planning.values import Values, as_list, parse_scalar

_DEFAULT_LIMITS = {"constraints": {"high": 0.0}, "equalities": {"low": 0.0, "high": 0.0}}


def store_constraints(
    options: Values, keywords: Sequence[str], dim: int, code: UserCode, objects: dict[str, Snapshot]
) -> list[ConstraintEntry]:
    """Return the name and the limits of each constraint among a problem's options.

    A constraint is an output of the objective, a function, or one of SciPy's. The code of the last
    two is added to `objects`, under the constraint's name. `keywords` are those that the objective
    is called with, and so each constraint function too.
    """
    stored: list[ConstraintEntry] = []
    keys_with_outputs = set()
    for key, default_limits in _DEFAULT_LIMITS.items():
        for constraint, limits in _constraints_with_limits(key, options.get(key)):
            if isinstance(constraint, str) and ":" not in constraint:
                _check_output_name(key, constraint, keywords)
                name = constraint
                keys_with_outputs.add(key)
            elif isinstance(constraint, str) or callable(constraint):
                name = _store_function(constraint, keywords, code, objects)
            elif key == "equalities" and hasattr(constraint, "lb"):
                raise InputError("give SciPy's constraints under `constraints`, equalities too.")
            else:
                from_scipy(constraint, dim, key)  # only to check it
                name = code.store_value(constraint, objects)
            stored.append(cast(ConstraintEntry, {"name": name, **(limits or default_limits)}))
    written_order = [key for key in options if key in keys_with_outputs]
    if written_order == ["equalities", "constraints"]:
        warn_once(
            "an objective returns its `constraints` before its `equalities`, unless it names them "
            "in a dict. List them in that order too."
        )
    return stored


def _constraints_with_limits(key: str, given: object) -> Iterator[tuple[Any, Values | None]]:
    """Yield each constraint that is listed under `key`, with its limits if it has its own."""
    if given is None:
        return
    for item in as_list(given):
        is_scipy_dict = isinstance(item, dict) and item.keys() >= {"type", "fun"}
        if is_scipy_dict and not callable(item["fun"]):
            raise InputError(f"in a config, `{key}` is file.py:function, or a list of such.")
        if is_scipy_dict or not isinstance(item, dict):
            yield item, None
        else:
            for constraint, limits in item.items():
                yield constraint, _checked_limits(key, constraint, limits)


def _checked_limits(key: str, name: object, given: object) -> Values:
    """Return the stored form of an equality's value, or of an inequality's `low` and `high`."""
    if key == "equalities":
        value = real(f"the value that {name} must equal", parse_scalar(given))
        return {"low": value, "high": value, "is_explicit": True}
    if not isinstance(given, dict) or not given:
        raise InputError(
            f"the constraint {name} needs `low`, `high` or both, as in {name}: {{high: 250}}, not "
            f"{given!r:.80}."
        )
    check_known_keys(f"limit of the constraint {name}:", given, ["low", "high"])
    limits = {end: real(f"{name}.{end}", parse_scalar(value)) for end, value in given.items()}
    if limits.get("low", -math.inf) > limits.get("high", math.inf):
        raise InputError(f"the constraint {name} has its `low` above its `high`.")
    return {**limits, "is_explicit": True}


def _check_output_name(key: str, name: str, keywords: Sequence[str]) -> None:
    """Raise InputError unless `name` can name something that the objective returns."""
    if name in keywords:
        raise InputError(
            f"{name} in `{key}` would be something that the objective returns, but it is one of "
            "its arguments. To limit a variable, set its `low` and `high`."
        )
    if name.endswith(".py"):
        raise InputError(f"which function in {name} gives the {key}? Write {name}:NAME.")
    if not name.isidentifier() or name == "value":
        raise InputError(
            f"{name!r:.80} in `{key}` is neither file.py:function nor a name for something that "
            "the objective returns beside its value. No formula is evaluated."
        )


def _store_function(
    source: object, keywords: Sequence[str], code: UserCode, objects: dict[str, Snapshot]
) -> str:
    """Add the snapshot of a constraint function to `objects`, and return its name there."""
    function = code.problem(source, files=())
    title = source.rpartition("/")[2] if isinstance(source, str) else function.snapshot.title
    for keyword in keywords:
        if function.keywords is not None and keyword not in function.keywords:
            raise InputError(
                f"the constraint {title} does not take `{keyword}`. It is called like the "
                f"objective, with {', '.join(keywords)}; add **others to ignore some."
            )
    name = f"{title} #{function.snapshot.digest[:16]}"
    objects[name] = function.snapshot
    return name
