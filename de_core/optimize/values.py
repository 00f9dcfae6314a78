"""Reading what a user's function returns as numbers."""

import math
import reprlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from de_core.errors import InputError
from de_core.evaluations import ConstrainedValue, ObjectiveOutput
from de_core.jit import Floats, Matrix
from de_core.optimize.order import check_order

_REAL_KINDS = "fiub"


def as_output(returned: object) -> ObjectiveOutput:
    """Return a `ConstrainedValue` as it is, and anything else as a number."""
    return returned if isinstance(returned, ConstrainedValue) else as_number(returned)


def as_number(value: Any, source: str = "the objective") -> float:
    """Return one number as a float, and a masked one as NaN. Raise InputError for all else."""
    if isinstance(value, float):
        return value
    number = _without_gradient(value)
    if isinstance(number, list | tuple) and len(number) == 1:
        return as_number(number[0], source)
    if isinstance(number, np.ndarray | np.generic) and number.size == 1:
        if np.ma.is_masked(number):
            return math.nan
        number = np.asarray(number).item()
    elif getattr(number, "shape", None) == (1,) and not hasattr(number, "__float__"):
        return as_number(np.asarray(number), source)  # such as a pandas Series
    if not isinstance(number, str | bytes | bytearray):
        try:
            return float(number)
        except OverflowError:
            return math.inf
        except (TypeError, ValueError, RuntimeError):
            with suppress(TypeError, ValueError, RuntimeError):
                array = np.asarray(number)
                if array.size == 1 and array.dtype.kind in _REAL_KINDS:
                    return float(array.item())
    message = (
        f"{source} must give a real number, not the {type(value).__name__} {reprlib.repr(value)}."
    )
    if source == "the objective" and isinstance(value, tuple | dict):
        message += " If it returns constraints too, name them in `constraints`."
    elif source == "the objective" and isinstance(value, np.ndarray):
        message += " If these are residuals, return their sum of squares."
    raise InputError(message)


def as_numbers(returned: Any, source: str) -> tuple[list[float], bool]:
    """Return one number or any nesting of them as a list, and whether some were True or False."""
    if isinstance(returned, float):
        return [returned], False
    if type(returned) is np.ndarray and returned.dtype.kind in _REAL_KINDS:
        return returned.astype(float, copy=False).ravel().tolist(), returned.dtype.kind == "b"
    if isinstance(returned, dict):
        raise InputError(f"{source} must give a number or a list of numbers, not a dict.")
    returned = _without_gradient(returned)
    if not (isinstance(returned, list | tuple) or getattr(returned, "ndim", 0) > 0):
        is_boolean = isinstance(returned, bool) or "bool" in str(getattr(returned, "dtype", ""))
        return [as_number(returned, source)], is_boolean
    numbers: list[float] = []
    has_boolean = False
    for item in returned.to_numpy() if hasattr(returned, "to_numpy") else returned:
        numbers_of_item, is_boolean = as_numbers(item, source)
        numbers += numbers_of_item
        has_boolean |= is_boolean
    return numbers, has_boolean


def as_values(returned: object, count: int, source: str) -> Floats:
    """Return a new array with a float for each of `count` points, or raise InputError."""
    if type(returned) is not np.ndarray:
        check_order(returned, source)
    values = _as_array(_without_gradient(returned), source)
    if values.shape[:1] != (count,) or values.size != count:
        has_a_row_each = values.shape[:1] == (count,)
        shape = f"{values.shape[1:]} for each point" if has_a_row_each else values.shape
        raise InputError(
            f"{source} must give one number per point; for {count} points it gave shape {shape}: "
            f"{reprlib.repr(returned)}"
        )
    if values.dtype.kind not in _REAL_KINDS:
        return np.array([as_number(value, source) for value in values.reshape(count)])
    return np.ma.filled(values.astype(float), math.nan).reshape(count)


class VectorizedFunction:
    """Calls a function of rows of points, and checks that it gives a value for each row."""

    def __init__(self, function: Callable[[Matrix], object]) -> None:
        self._function = function
        self._is_known_to_take_rows = False

    def __call__(self, points: Matrix) -> Floats:
        count, dim = points.shape
        if count == dim > 1 and not self._is_known_to_take_rows:
            # A function of columns would give the right shape for a square batch, but not for part.
            return np.append(self(points[:-1]), self(points[-1:]))
        returned = self._function(points)
        try:
            values = as_values(returned, count, "a vectorized objective")
        except InputError as error:
            if getattr(returned, "shape", None) != (dim,):
                raise
            hint = "It looks transposed: here a point is a row, where SciPy's is a column."
            raise InputError(f"{error}\n{hint}") from None
        self._is_known_to_take_rows = True
        return values


def _without_gradient(value: Any) -> Any:
    """Return a PyTorch tensor without its gradient, which would forbid reading it."""
    return value.detach() if getattr(value, "requires_grad", False) else value


def _as_array(returned: Any, source: str) -> NDArray[Any]:
    if isinstance(returned, np.ma.MaskedArray):
        return returned
    if isinstance(returned, list | tuple):  # NumPy would read a masked entry as its hidden value
        return np.array([as_number(value, source) for value in returned])
    try:
        return np.asarray(returned)
    except (TypeError, ValueError, RuntimeError):  # a tensor that NumPy cannot reach
        entries = returned.tolist() if hasattr(returned, "tolist") else returned
        return _as_array(list(entries), source) if np.iterable(entries) else np.empty(())
