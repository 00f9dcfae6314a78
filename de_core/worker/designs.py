"""A study's variables and constraints, from the options in which a job holds them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from de_core.constraints import Constraint, from_scipy
from de_core.jit import Floats, Matrix

Options = Mapping[str, Any]
GOAL = ("optimum", "maximize", "integrality", "log_scale", "equality_tol", "constraint_repair")


def variable_names(options: Options, dim: int) -> list[str]:
    return options.get("variables") or [f"x{j + 1}" for j in range(dim)]


def design_of(options: Options, x: Floats) -> dict[str, Any]:
    """A point by name, as the user's function gets it: with ints, and each choice itself."""
    design = dict(zip(variable_names(options, len(x)), x.tolist(), strict=True))
    for name, is_integer in zip(design, options.get("integrality", ()), strict=False):
        design[name] = int(design[name]) if is_integer else design[name]
    for name, choices in options.get("choices", {}).items():
        design[name] = choices[design[name]]
    return design


def _columns_of(options: Options, points: Matrix) -> dict[str, Any]:
    columns = dict(zip(options["variables"], points.T, strict=True))
    for name, is_integer in zip(columns, options.get("integrality", ()), strict=False):
        columns[name] = columns[name].astype(int) if is_integer else columns[name]
    for name, choices in options.get("choices", {}).items():
        are_alike = len({isinstance(choice, str) for choice in choices}) == 1  # or all become text
        columns[name] = np.array(choices, None if are_alike else object)[columns[name]]
    return columns


def by_names(function: Callable[..., Any], options: Options, x: Any) -> Any:
    """A value for each name; or, for rows of points, a column."""
    return function(**(design_of(options, x) if x.ndim == 1 else _columns_of(options, x)))


def title_of(stored: str) -> str:
    """A constraint's name without the digest of its code."""
    return stored.rpartition(" #")[0] or stored


def constraints_of(
    options: Options, dim: int, value: Callable[[str], Any], alike: Callable[[Any], Any]
) -> tuple[Constraint, ...]:
    """`value` gives the object behind a stored name, and `alike` makes it a function of a point."""
    found: list[Constraint] = []
    for entry in options.get("constraints", ()):
        name, what = title_of(entry["name"]), value(entry["name"])
        if not (isinstance(what, str) or callable(what)):
            found += from_scipy(what, dim, name)
            continue
        limits = entry.get("low", -math.inf), entry.get("high", math.inf)
        fun = what if isinstance(what, str) else alike(what)
        found.append(Constraint.between(name, fun, *limits, entry.get("is_explicit", False)))
    return tuple(found)
