"""A problem's `constraints` and `equalities`, as they are stored."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from de_core.constraints import from_scipy
from de_core.errors import InputError, real, unknown
from de_core.worker.snapshot import Snapshot
from experiments.console import warn_once
from experiments.planning.user_code import UserCode
from experiments.planning.values import Values, listed, unquoted

_USUAL_LIMITS = {"constraints": {"high": 0.0}, "equalities": {"low": 0.0, "high": 0.0}}


def stored_constraints(
    given: Values, keywords: Sequence[str], dim: int, code: UserCode, objects: dict[str, Snapshot]
) -> list[Values]:
    """Each has a name and its limits. Their code joins `objects`, under that name.

    `keywords` are those that the objective is called with, and so each function too.
    """
    stored, returned = [], set()
    for key, usual in _USUAL_LIMITS.items():
        for what, limits in _entries(key, given.get(key)):
            if isinstance(what, str) and ":" not in what:
                name = _output(key, what, keywords)
                returned.add(key)
            elif isinstance(what, str) or callable(what):
                name = _function(what, keywords, code, objects)
            elif key == "equalities" and hasattr(what, "lb"):
                raise InputError("give SciPy's constraints under `constraints`, equalities too.")
            else:
                from_scipy(what, dim, key)  # which checks it
                name = code.stored(what, objects)
            stored.append({"name": name, **(limits or usual)})
    if [key for key in given if key in returned] == ["equalities", "constraints"]:
        warn_once(
            "an objective returns its `constraints` before its `equalities`, unless it names them "
            "in a dict. List them in that order too."
        )
    return stored


def _entries(key: str, given: Any) -> Iterator[tuple[Any, Values | None]]:
    for entry in [] if given is None else listed(given):
        is_scipy_s = isinstance(entry, dict) and entry.keys() >= {"type", "fun"}
        if is_scipy_s and not callable(entry["fun"]):
            raise InputError(f"in a config, `{key}` is file.py:function, or a list of such.")
        if is_scipy_s or not isinstance(entry, dict):
            yield entry, None
            continue
        for name, said in entry.items():
            yield name, _limits(key, name, said)


def _limits(key: str, name: Any, given: Any) -> Values:
    if key == "equalities":
        value = real(f"the value that {name} must equal", unquoted(given))
        return {"low": value, "high": value, "is_explicit": True}
    if not isinstance(given, dict) or not given:
        raise InputError(
            f"the constraint {name} needs `low`, `high` or both, as in {name}: {{high: 250}}, not "
            f"{given!r:.80}."
        )
    for end in given.keys() - {"low", "high"}:
        raise unknown(f"limit of the constraint {name}:", end, ["low", "high"])
    limits = {end: real(f"{name}.{end}", unquoted(value)) for end, value in given.items()}
    if limits.get("low", -math.inf) > limits.get("high", math.inf):
        raise InputError(f"the constraint {name} has its `low` above its `high`.")
    return {**limits, "is_explicit": True}


def _output(key: str, name: str, keywords: Sequence[str]) -> str:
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
    return name


def _function(
    what: Any, keywords: Sequence[str], code: UserCode, objects: dict[str, Snapshot]
) -> str:
    own = code.problem(what, ())
    title = what.rpartition("/")[2] if isinstance(what, str) else own.snapshot.title
    for keyword in keywords:
        if own.keywords is not None and keyword not in own.keywords:
            raise InputError(
                f"the constraint {title} does not take `{keyword}`. It is called like the "
                f"objective, with {', '.join(keywords)}; add **others to ignore some."
            )
    name = f"{title} #{own.snapshot.digest[:16]}"
    objects[name] = own.snapshot
    return name
