"""Reading what an objective returns as numbers."""

import math
import reprlib
from contextlib import suppress
from typing import Any

import numpy as np

from de_core.constraints import Assessed
from de_core.errors import InputError
from de_core.jit import Floats
from de_core.optimize.order import check_order

_REAL_KINDS = "fiub"


def as_number(value: Any, source: str = "the objective") -> float:
    """Whatever `float` takes, except text. A masked value is NaN."""
    if isinstance(value, float):
        return value
    number = _detached(value)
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
                if (array := np.asarray(number)).size == 1 and array.dtype.kind in _REAL_KINDS:
                    return float(array.item())
    may_hold_more = source == "the objective" and isinstance(value, tuple | dict)
    raise InputError(
        f"{source} must give a real number, not the {type(value).__name__} {reprlib.repr(value)}."
        + (" If it returns constraints too, name them in `constraints`." if may_hold_more else "")
    )


def as_numbers(returned: Any, source: str) -> tuple[list[float], bool]:
    """One number or any nesting of them, and whether some were truth values."""
    if isinstance(returned, float):
        return [returned], False
    if type(returned) is np.ndarray and returned.dtype.kind in _REAL_KINDS:
        return returned.astype(float, copy=False).ravel().tolist(), returned.dtype.kind == "b"
    if isinstance(returned, dict):
        raise InputError(f"{source} must give a number or a list of numbers, not a dict.")
    returned = _detached(returned)
    if not (isinstance(returned, list | tuple) or getattr(returned, "ndim", 0) > 0):
        is_truth = isinstance(returned, bool) or "bool" in str(getattr(returned, "dtype", ""))
        return [as_number(returned, source)], is_truth
    items = returned.to_numpy() if hasattr(returned, "to_numpy") else returned
    parts = [as_numbers(item, source) for item in items]
    return [number for numbers, _ in parts for number in numbers], any(t for _, t in parts)


def as_values(returned: Any, count: int, source: str) -> Floats:
    """A new array with a float for each of `count` points, or an error that says what came."""
    if type(returned) is not np.ndarray:
        check_order(returned, source)
    values = _array(_detached(returned), source)
    if values.shape[:1] != (count,) or values.size != count:
        has_a_row_each = values.shape[:1] == (count,)
        shape = f"{values.shape[1:]} for each point" if has_a_row_each else values.shape
        raise InputError(
            f"{source} must give one number per point; for {count} points it gave shape {shape}: "
            f"{reprlib.repr(returned)}"
        )
    if count and values.dtype == object and isinstance(values.item(0), Assessed):
        return values
    if values.dtype.kind not in _REAL_KINDS:
        return np.array([as_number(value, source) for value in values.reshape(count)])
    return np.ma.filled(values.astype(float), math.nan).reshape(count)


def _detached(value: Any) -> Any:
    """A PyTorch tensor without its gradient, which would forbid reading it."""
    return value.detach() if getattr(value, "requires_grad", False) else value


def _array(returned: Any, source: str) -> Any:
    if isinstance(returned, np.ma.MaskedArray):
        return returned
    if isinstance(returned, list | tuple):  # NumPy would read a masked entry as its hidden value
        return np.array([as_number(value, source) for value in returned])
    try:
        return np.asarray(returned)
    except (TypeError, ValueError, RuntimeError):  # a tensor that NumPy cannot reach
        entries = returned.tolist() if hasattr(returned, "tolist") else returned
        return _array(list(entries), source) if np.iterable(entries) else np.empty(())
