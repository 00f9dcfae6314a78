"""A user's objective and constraints, which follow SciPy's conventions, in the form of delab's.

SciPy's vectorized functions take a point in each column, and delab's in each row. A result of the
wrong shape is a RuntimeError, as it is in SciPy.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from de_core.constraints import Constraint, Constraints, from_scipy
from de_core.errors import InputError
from de_core.jit import Floats, Matrix
from de_core.optimize.objective import ObjectiveFunction
from de_core.optimize.values import as_number, as_values


def checked_args(args: object) -> tuple[Any, ...]:
    """Return `args` as a tuple. SciPy unpacks any iterable, and takes None for no arguments."""
    if args is None:
        return ()
    if not np.iterable(args):
        raise InputError(
            f"args must be a tuple, not {args!r:.80}. For one argument, give (value,)."
        )
    return tuple(args)


def make_objective(
    func: Callable[..., Any], args: tuple[Any, ...], vectorized: bool, constraints: Constraints
) -> ObjectiveFunction:
    """Return the objective as evaluators call it."""
    if not callable(func):
        raise InputError(f"func must be callable, not {func!r:.80}.")
    function = partial(_values_of_rows if vectorized else _value_of_point, func, args)
    return ObjectiveFunction(function, (), vectorized, constraints)


def _value_of_point(func: Callable[..., Any], args: tuple[Any, ...], x: Floats) -> float:
    value = func(x, *args)
    if isinstance(value, float):  # the usual case, which saves a call
        return value
    try:
        return as_number(value, "it")
    except InputError as error:
        raise RuntimeError(f"func(x, *args) must return a scalar value: {error}") from None


def _values_of_rows(func: Callable[..., Any], args: tuple[Any, ...], points: Matrix) -> Floats:
    values = func(points.T, *args)
    if isinstance(values, np.ndarray | np.generic | float):
        values = np.atleast_1d(np.squeeze(values))  # SciPy also takes a row or a column
    try:
        return as_values(values, len(points), "it")
    except InputError as error:
        raise RuntimeError(
            f"The vectorized function got x of shape {points.T.shape}, with a point in each "
            f"column, and {error}"
        ) from None


def constraint_forms(given: object) -> list[Any]:
    """Return the argument `constraints` as a list of SciPy's objects."""
    if given is None:
        return []
    is_several = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    return list(given) if is_several else [given]  # type: ignore[call-overload]


def make_constraints(forms: list[Any], dim: int, vectorized: bool, repair: bool) -> Constraints:
    """Return the constraints as the engine takes them. As in SciPy, an equality must be exact."""
    each: list[Constraint] = []
    for form, constraint in zip(forms, from_scipy(forms, dim), strict=True):
        if constraint.fun is None:
            raise InputError(f"a constraint needs a function, not the name {constraint.name!r}.")
        has_users_function = isinstance(form, Mapping) or hasattr(form, "fun")
        if vectorized and has_users_function:
            of_rows = partial(_constraint_of_rows, constraint.name, constraint.fun)
            constraint = replace(constraint, fun=of_rows)
        each.append(constraint)
    return Constraints(tuple(each), equality_tol=0.0, repair=repair)


def _constraint_of_rows(name: str, fun: Callable[[Matrix], Any], points: Matrix) -> Matrix:
    values, count = np.asanyarray(fun(points.T)), len(points)
    if count == 1 and values.ndim < 2:  # the function may have squeezed its one column
        return values.reshape(1, -1)
    if values.ndim not in (1, 2) or values.shape[-1] != count:
        raise RuntimeError(
            f"An array returned from a Constraint must have a column for each point, but for x of "
            f"shape {points.T.shape}, {name} gave shape {values.shape}."
        )
    return np.atleast_2d(values).T
