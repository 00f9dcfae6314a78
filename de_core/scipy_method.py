"""Lets `minimize` be the `method=` of `scipy.optimize.minimize`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from de_core.errors import InputError
from de_core.result import Progress

Function = TypeVar("Function", bound=Callable[..., Any])


def also_a_scipy_method(minimize: Function) -> Function:
    """SciPy passes x0 where we take the bounds. It always passes `hessp` too, which marks it."""

    @functools.wraps(minimize)
    def either(*args: Any, **keywords: Any) -> Any:
        if "hessp" in keywords:
            return _for_scipy(minimize, *args, **keywords)
        return minimize(*args, **keywords)

    return cast(Function, either)


def _for_scipy(minimize: Callable[..., Any], fun: Any, x0: Any, **options: Any) -> Any:
    from scipy.optimize import OptimizeResult  # already loaded by the caller

    if options.pop("constraints", None):
        raise InputError("constraints other than bounds are not supported.")
    for derivative in ("jac", "hess", "hessp"):
        options.pop(derivative, None)
    bounds: Any = options.get("bounds")
    if hasattr(bounds, "lb"):  # SciPy lets one pair stand for all
        options["bounds"] = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    if callback := options.get("callback"):

        def adapted(progress: Progress) -> Any:
            if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
                return callback(intermediate_result=OptimizeResult(dataclasses.asdict(progress)))
            return callback(progress.x)

        options["callback"] = adapted
    result = minimize(fun, x0=x0, **options)
    return OptimizeResult(vars(result), status=int(not result.success))
