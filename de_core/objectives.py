"""Evaluating a batch with a user's function: plain, vectorised, compiled, or over processes."""

import math
import numbers
import os
import reprlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.core.errors import TypingError

from de_core import loop
from de_core.box import Box
from de_core.errors import InputError, whole
from de_core.jit import Floats, Matrix

Evaluator = Callable[[Matrix], Floats]


def declared(objective: Any) -> tuple[Box | None, float | None]:
    """The bounds and the optimum that an objective carries itself, as `ioh` problems do."""
    bounds, optimum = getattr(objective, "bounds", None), getattr(objective, "optimum", None)
    optimum = getattr(optimum, "y", optimum)
    box = None if bounds is None else Box.of(bounds)
    if isinstance(optimum, numbers.Real) and math.isfinite(optimum):
        return box, float(optimum)
    return box, None


def as_values(returned: Any, count: int, source: str) -> Floats:
    """One float for each of `count` points, or an error that says what came instead."""
    try:
        values = np.asarray(returned)
    except ValueError:  # of mixed shapes
        values = np.array([_number(value, source) for value in returned])
    if values.shape[:1] != (count,) or values.size != count:
        each = (
            f"{values.shape[1:]} for each point" if values.shape[:1] == (count,) else values.shape
        )
        raise InputError(
            f"{source} must give one number per point; for {count} points it gave shape {each}: "
            f"{reprlib.repr(returned)}"
        )
    if values.dtype.kind not in "fiub":
        values = np.array([_number(value, source) for value in returned])
    return values.astype(float, copy=False).reshape(count)


def _number(value: Any, source: str) -> float:
    if isinstance(value, float):
        return value
    if not isinstance(value, (str, bytes)) and not np.iscomplexobj(value):
        try:
            return float(np.asarray(value).item())
        except (TypeError, ValueError):
            pass
    raise InputError(
        f"{source} must give a real number, not the {type(value).__name__} {reprlib.repr(value)}."
    )


def one_by_one(function: Callable[..., Any], ends: Callable[[float], bool] | None) -> Evaluator:
    """Call a plain function for each point, until a value `ends` the run."""

    def evaluate(points: Matrix) -> Floats:
        values = []
        for x in points:
            value = function(x)
            # An array might be a buffer that the objective fills anew at each call.
            values.append(value if isinstance(value, float) else _number(value, "the objective"))
            if ends and ends(values[-1]):
                break
        return np.array(values)

    return evaluate


def all_at_once(function: Callable[..., Any]) -> Evaluator:
    return lambda points: as_values(function(points), len(points), "a vectorized objective")


def bind(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    return partial(_call, function, args) if args else function


def _call(function: Callable[..., Any], args: tuple[Any, ...], x: Floats) -> Any:
    return function(x, *args)


_in_worker: dict[str, Callable[..., Any]] = {}


def _keep(function: Callable[..., Any]) -> None:
    _in_worker["function"] = function


def _call_kept(x: Floats) -> Any:
    return _in_worker["function"](x)


@contextmanager
def spread_over(workers: Any, function: Callable[..., Any]) -> Iterator[Evaluator]:
    """Evaluate with a `map`, or with so many processes (-1: one for each core)."""
    if callable(workers):
        yield lambda X: as_values(list(workers(function, list(X))), len(X), "the objective")
        return
    size = (os.cpu_count() or 1) if workers == -1 else whole("workers", workers, 1, 4096)
    # The function travels once; where processes fork, it need not even be picklable.
    with ProcessPoolExecutor(size, initializer=_keep, initargs=(function,)) as pool:

        def evaluate(points: Matrix) -> Floats:
            values = pool.map(_call_kept, points, chunksize=max(1, len(points) // (4 * size)))
            return as_values(list(values), len(points), "the objective")

        yield evaluate


def returns_compiled_number(function: Any, args: tuple[Any, ...]) -> bool:
    """Whether this is a Numba function that the compiled loop can call as it is."""
    if not numba.extending.is_jitted(function):
        return False
    try:
        arguments = (numba.float64[::1], *map(numba.typeof, args))
        signature = numba.typeof(function).get_call_type(function.typingctx, arguments, {})
    except (TypingError, TypeError, ValueError):
        return False  # called from Python, it will raise its own error
    return isinstance(
        getattr(signature, "return_type", None), numba.types.Integer | numba.types.Float
    )


@numba.njit(nogil=True)
def advance_with(run: loop.Loop, function: Any, args: Any, sign: float, until: int) -> None:
    """`loop.advance` for a user's Numba function. This compiles anew for each function."""
    s = run.state
    x = np.empty(s.dim)
    while s.evaluations < until and not run.ledger.done:
        count = loop.ask(run)
        for k in range(s.first, s.first + count):
            for j in range(s.dim):
                x[j] = s.trials[k, j]
            s.values[k] = sign * function(x, *args)
        loop.tell(run)
