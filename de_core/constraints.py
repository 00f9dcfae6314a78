"""A problem's constraints, and reading them from SciPy's four forms."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from de_core.errors import InputError, unknown
from de_core.jit import Floats, Matrix
from de_core.space import Variables
from de_core.stored_names import stored_as

EQUALITY_TOL = 1e-4  # CEC2006's
_FORMS = (
    "Give SciPy's NonlinearConstraint(fun, lb, ub), LinearConstraint(A, lb, ub) or Bounds(lb, ub), "
    'or {"type": "ineq", "fun": fun} for fun(x) >= 0.'
)
_DICT_KEYS = ("type", "fun", "args", "jac")


@register_jitable(forceinline=True)
def violation_of(value: float, lower: float, upper: float, equality_tol: float) -> float:
    """Return how far a value is outside its limits, less an equality's tolerance; inf for NaN."""
    if lower <= value <= upper:
        return 0.0
    distance = lower - value if value < lower else value - upper
    if math.isnan(distance):
        return math.inf
    return max(distance - equality_tol, 0.0) if lower == upper else distance


@stored_as("de_core.constraints", "Constraint")
@dataclass(frozen=True, eq=False)
class Constraint:
    """lb <= fun(x) <= ub for each of its values. Where lb = ub, that is an equality.

    A constraint with a function is a guard: the objective is called only where it holds.
    """

    name: str
    fun: Callable[..., Any] | None  # None if the objective returns it, under this name
    lb: Floats  # one limit for all values, or one for each
    ub: Floats
    has_own_limits: bool = True  # else they follow from a convention

    @classmethod
    def between(
        cls, name: str, fun: object, lb: ArrayLike, ub: ArrayLike, has_own_limits: bool = True
    ) -> "Constraint":
        """Return a checked constraint. `fun` may be the name under which the objective gives it."""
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
        """Return the lower and the upper limit of each of so many values."""
        return np.broadcast_to(self.lb, size), np.broadcast_to(self.ub, size)

    def distances_outside(self, values: Floats) -> Floats:
        """Return how far each value is outside its limits, with no tolerance; inf for NaN."""
        with np.errstate(invalid="ignore"):
            outside = np.fmax(np.fmax(self.lb - values, values - self.ub), 0.0)
        return np.where(np.isnan(values), math.inf, outside)

    def violation(self, values: Sequence[float], equality_tol: float) -> float:
        """Return the sum of the values' violations. For a few, Python is far quicker than NumPy."""
        pairs = self._pairs if len(self._pairs) > 1 else self._pairs * len(values)
        total = 0.0
        for value, (low, high) in zip(values, pairs, strict=True):
            if not low <= value <= high:
                total += violation_of(value, low, high, equality_tol)
        return total

    @cached_property
    def _pairs(self) -> list[tuple[float, float]]:
        return list(zip(self.lb.tolist(), self.ub.tolist(), strict=True))


@dataclass(frozen=True)
class Constraints:
    """All constraints of a problem, and how they are handled. It is false if there are none."""

    each: tuple[Constraint, ...] = ()
    equality_tol: float = EQUALITY_TOL
    repair: bool = True  # Newton steps move infeasible trials onto the constraints

    def __bool__(self) -> bool:
        return bool(self.each)

    @property
    def has_equality(self) -> bool:
        return any((constraint.lb == constraint.ub).any() for constraint in self.each)

    @cached_property
    def returned(self) -> list[str]:
        """The names of the constraints that the objective returns."""
        return list(dict.fromkeys(c.name for c in self.each if c.fun is None))


def from_scipy(given: object, dim: int, name: str = "constraints") -> tuple[Constraint, ...]:
    """Return the constraints for one of SciPy's forms, or for a list of them."""
    if given is None:
        return ()
    if isinstance(given, list | tuple):
        return tuple(_from_form(f"{name}[{i}]", form, dim) for i, form in enumerate(given))
    if isinstance(given, Mapping) and given and all(isinstance(v, Mapping) for v in given.values()):
        return tuple(_from_limits(fun, limits) for fun, limits in given.items())
    return (_from_form(name, given, dim),)


def called_by_name(constraint: Constraint, variables: Variables) -> Constraint:
    """Return a constraint from `from_scipy` whose function gets the variables as keywords."""
    fun, args = constraint.fun, ()
    if isinstance(fun, partial) and fun.func is call_with_args:
        fun, args = fun.args
    if fun is np.array or (isinstance(fun, partial) and fun.func is _matrix_product):
        if variables.choices or variables.when or variables.lowest_fidelity:
            raise InputError(
                f"{constraint.name} needs a plain vector, which there is not with choices, steps, "
                "conditions or a fidelity. Write it as a function of the variables' names."
            )
        return constraint
    if fun is None:
        return constraint
    return replace(constraint, fun=partial(call_with_args, partial(variables.call, fun), args))


def _from_limits(fun: object, limits: Mapping[str, Any]) -> Constraint:
    """Return the constraint for an entry such as "stress": {"high": 250}, as a study has it."""
    name = getattr(fun, "__name__", str(fun))
    for key in limits:
        if key not in ("low", "high"):
            raise unknown(f"limit of the constraint {name}:", key, ("low", "high"))
    if fun == "value":
        raise InputError("`value` names the objective's value, so a constraint needs another name.")
    if not limits:
        raise InputError(f"the constraint {name} needs `low`, `high` or both.")
    return Constraint.between(name, fun, limits.get("low", -math.inf), limits.get("high", math.inf))


def _from_form(name: str, form: Any, dim: int) -> Constraint:
    """Return the constraint for one form. Its attributes tell which, so SciPy is not imported."""
    if isinstance(form, Constraint):
        return form
    if isinstance(form, Mapping):
        return _from_dict(name, form)
    if not (hasattr(form, "lb") and hasattr(form, "ub")):
        what = "a bare function, whose sign is unclear" if callable(form) else f"{form!r:.80}"
        raise InputError(f"{name} is {what}. {_FORMS}")
    if hasattr(form, "fun"):  # a NonlinearConstraint
        return Constraint.between(_with_function_name(name, form.fun), form.fun, form.lb, form.ub)
    if hasattr(form, "A"):  # a LinearConstraint
        product = partial(_matrix_product, _checked_matrix(name, form.A, dim))
        return Constraint.between(name, product, form.lb, form.ub)
    return Constraint.between(name, np.array, form.lb, form.ub)


def _from_dict(name: str, form: Mapping[str, Any]) -> Constraint:
    for key in form:
        if key not in _DICT_KEYS:
            raise unknown(f"key of {name}:", key, _DICT_KEYS)
    kind = str(form.get("type")).lower()
    if kind not in ("ineq", "eq"):
        raise InputError(f'the type of {name} must be "ineq" or "eq", not {form.get("type")!r}.')
    fun, args = form.get("fun"), form.get("args", ())
    name = _with_function_name(name, fun)
    args = tuple(args) if isinstance(args, tuple | list | np.ndarray) else (args,)
    if args and callable(fun):
        fun = partial(call_with_args, fun, args)
    return Constraint.between(name, fun, 0, 0 if kind == "eq" else math.inf, has_own_limits=False)


def _with_function_name(name: str, fun: object) -> str:
    function_name = getattr(fun, "__name__", "<lambda>")
    return name if function_name == "<lambda>" else f"{name} ({function_name})"


def _checked_matrix(name: str, given: Any, dim: int) -> Matrix:
    matrix = np.array(given.toarray() if hasattr(given, "toarray") else given, float, ndmin=2)
    if matrix.shape[1:] != (dim,) or not np.isfinite(matrix).all():
        raise InputError(
            f"the matrix of {name} must be finite, with a column for each of the {dim} variables; "
            f"its shape is {matrix.shape}."
        )
    return matrix


@stored_as("de_core.constraints", "_times")
def _matrix_product(matrix: Matrix, x: Floats | Matrix) -> Floats | Matrix:
    """Multiply a point, or each row of points. BLAS would round a point by its batch's shape."""
    if x.ndim == 2:
        return np.array([_matrix_product(matrix, row) for row in x])
    return (matrix * x).sum(axis=1)


@stored_as("de_core.constraints", "_with_args")
def call_with_args(fun: Callable[..., Any], args: tuple[Any, ...], x: Floats | Matrix) -> Any:
    """Return `fun(x, *args)`. A `partial` of this pickles, which a lambda would not."""
    return fun(x, *args)
