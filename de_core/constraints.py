"""Constraints, read from SciPy's four forms, and a value that carries its constraints."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from de_core.errors import InputError, unknown
from de_core.jit import Floats, Matrix

EQUALITY_TOL = 1e-4  # CEC2006's
_FORMS = (
    "Give SciPy's NonlinearConstraint(fun, lb, ub), LinearConstraint(A, lb, ub) or Bounds(lb, ub), "
    'or {"type": "ineq", "fun": fun} for fun(x) >= 0.'
)


@dataclass(frozen=True, eq=False)
class Constraint:
    """lb <= fun(x) <= ub for each of its values. Where lb = ub, that is an equality."""

    name: str
    fun: Callable[..., Any] | None  # None if the objective returns it, under this name
    lb: Floats  # one limit for all values, or one for each
    ub: Floats
    has_own_limits: bool = True  # else they follow from a convention

    @classmethod
    def between(
        cls, name: str, fun: Any, lb: Any, ub: Any, has_own_limits: bool = True
    ) -> "Constraint":
        """`fun` may be the name under which the objective returns it."""
        if isinstance(fun, str):
            name, fun = fun, None
        elif not callable(fun):
            raise InputError(f"the function of {name} must be callable, not {fun!r:.80}.")
        try:
            limits = np.array(np.broadcast_arrays(np.atleast_1d(lb), ub), dtype=float)
        except (TypeError, ValueError):
            limits = np.empty(0)
        if limits.ndim != 2 or np.isnan(limits).any():
            raise InputError(
                f"the limits of {name} must be numbers, or equally long lists of them, not "
                f"{lb!r:.60} and {ub!r:.60}. For no limit, give an infinite one."
            )
        for low, high in limits.T:
            if low > high or low == math.inf or high == -math.inf:
                raise InputError(f"no number lies within the limits of {name}: {low} and {high}.")
        return cls(name, fun, limits[0], limits[1], has_own_limits)

    def limits(self, size: int) -> tuple[Floats, Floats]:
        return np.broadcast_to(self.lb, size), np.broadcast_to(self.ub, size)

    def misses(self, values: Floats) -> Floats:
        """How far each value is outside its limits, with no tolerance. NaN misses by inf."""
        with np.errstate(invalid="ignore"):
            outside = np.fmax(np.fmax(self.lb - values, values - self.ub), 0.0)
        return np.where(np.isnan(values), math.inf, outside)

    def violation(self, values: Sequence[float], equality_tol: float) -> float:
        """In plain Python, which for a few values is far quicker than NumPy."""
        pairs = self._pairs if len(self._pairs) > 1 else self._pairs * len(values)
        total = 0.0
        for value, (low, high) in zip(values, pairs, strict=True):
            if low <= value <= high:
                continue
            miss = low - value if value < low else value - high
            if math.isnan(miss):
                return math.inf
            total += max(miss - equality_tol, 0.0) if low == high else miss
        return total

    @cached_property
    def _pairs(self) -> list[tuple[float, float]]:
        return list(zip(self.lb.tolist(), self.ub.tolist(), strict=True))


@dataclass(frozen=True)
class Constraints:
    """All of a problem's, and how they are handled."""

    each: tuple[Constraint, ...] = ()
    equality_tol: float = EQUALITY_TOL
    repair: bool = True

    def __bool__(self) -> bool:
        return bool(self.each)

    @property
    def has_equality(self) -> bool:
        return any((c.lb == c.ub).any() for c in self.each)

    @cached_property
    def returned(self) -> list[str]:
        """The names of those that the objective returns."""
        return list(dict.fromkeys(c.name for c in self.each if c.fun is None))


class Assessed(float):
    """The objective's value, NaN if it was not called, with the constraints at the same point.

    As it is a float, it passes through workers and journals like any other value.
    """

    __slots__ = ("constraints", "violation")

    constraints: Sequence[Sequence[float] | None]  # None for what an uncalled objective returns
    violation: float

    @classmethod
    def of(
        cls, value: float, constraints: Sequence[Sequence[float] | None], violation: float
    ) -> "Assessed":
        assessed = cls(value)
        assessed.constraints, assessed.violation = constraints, violation
        return assessed


def violation_of(value: float) -> float:
    return value.violation if isinstance(value, Assessed) else 0.0


def from_scipy(given: Any, dim: int, name: str = "constraints") -> tuple[Constraint, ...]:
    """One of its forms, or a list of them. They are told apart by their attributes."""
    if given is None:
        return ()
    if isinstance(given, list | tuple):
        return tuple(_one(f"{name}[{i}]", form, dim) for i, form in enumerate(given))
    return (_one(name, given, dim),)


def _one(name: str, form: Any, dim: int) -> Constraint:
    if isinstance(form, Constraint):
        return form
    if isinstance(form, Mapping):
        return _from_mapping(name, form)
    if not (hasattr(form, "lb") and hasattr(form, "ub")):
        what = "a bare function, whose sign is unclear" if callable(form) else f"{form!r:.80}"
        raise InputError(f"{name} is {what}. {_FORMS}")
    if hasattr(form, "fun"):
        return Constraint.between(_titled(name, form.fun), form.fun, form.lb, form.ub)
    if hasattr(form, "A"):
        return Constraint.between(name, partial(_times, _matrix(name, form.A, dim)), *_limits(form))
    return Constraint.between(name, np.array, *_limits(form))


def _limits(form: Any) -> tuple[Any, Any]:
    return form.lb, form.ub


def _from_mapping(name: str, form: Mapping[str, Any]) -> Constraint:
    for key in form.keys() - {"type", "fun", "args", "jac"}:
        raise unknown(f"key of {name}:", key, ["type", "fun", "args", "jac"])
    kind, fun, args = str(form.get("type")).lower(), form.get("fun"), form.get("args", ())
    if kind not in ("ineq", "eq"):
        raise InputError(f'the type of {name} must be "ineq" or "eq", not {form.get("type")!r}.')
    name = _titled(name, fun)
    args = tuple(args) if isinstance(args, tuple | list | np.ndarray) else (args,)
    if args and callable(fun):
        fun = partial(_with_args, fun, args)
    return Constraint.between(name, fun, 0, 0 if kind == "eq" else math.inf, has_own_limits=False)


def _titled(name: str, fun: Any) -> str:
    own = getattr(fun, "__name__", "<lambda>")
    return name if own == "<lambda>" else f"{name} ({own})"


def _matrix(name: str, given: Any, dim: int) -> Matrix:
    matrix = np.array(given.toarray() if hasattr(given, "toarray") else given, float, ndmin=2)
    if matrix.shape[1:] != (dim,) or not np.isfinite(matrix).all():
        raise InputError(
            f"the matrix of {name} must be finite, with a column for each of the {dim} variables; "
            f"its shape is {matrix.shape}."
        )
    return matrix


def _times(matrix: Matrix, x: Any) -> Any:
    """For a point or rows of them. BLAS would round a point by the batch that it is in."""
    return np.array([_times(matrix, row) for row in x]) if x.ndim == 2 else (matrix * x).sum(axis=1)


def _with_args(fun: Callable[..., Any], args: tuple[Any, ...], x: Any) -> Any:
    return fun(x, *args)
