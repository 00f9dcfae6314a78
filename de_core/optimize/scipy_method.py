"""Lets `minimize` be the `method=` of `scipy.optimize.minimize`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from de_core.errors import whole
from de_core.optimize.arguments import setting_names
from de_core.optimize.monitor import StopRun
from de_core.result import Progress

Function = TypeVar("Function", bound=Callable[..., Any])


def also_a_scipy_method(minimize: Function) -> Function:
    """Return `minimize`, also accepting the call that SciPy makes to a custom method.

    SciPy passes x0 where we take the bounds. It always passes `hessp` too, which marks its call.
    """

    @functools.wraps(minimize)
    def minimize_for_any_caller(*args: Any, **keywords: Any) -> Any:
        if "hessp" in keywords:
            return _minimize_for_scipy(minimize, *args, **keywords)
        return minimize(*args, **keywords)

    return cast(Function, minimize_for_any_caller)


def _minimize_for_scipy(minimize: Callable[..., Any], fun: Any, x0: Any, **options: Any) -> Any:
    """Translate SciPy's options and callback, and return its `OptimizeResult`."""
    from scipy.optimize import OptimizeResult  # already loaded by the caller

    if options.get("constraints") in ((), []):  # SciPy's default, which no setting must get
        del options["constraints"]
    for derivative in ("jac", "hess", "hessp"):
        options.pop(derivative, None)
    bounds: Any = options.get("bounds")
    if hasattr(bounds, "lb"):  # SciPy lets one pair stand for all
        options["bounds"] = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    callback, maxiter = options.get("callback"), None
    if "maxiter" not in setting_names(options.get("algorithm", "auto")):
        maxiter = options.pop("maxiter", None)
    if maxiter is not None:
        maxiter = whole("maxiter", maxiter, 0, 10**15)

    def adapted_callback(progress: Progress) -> Any:
        stops = False
        if callback and takes_a_result(callback):
            stops = callback(intermediate_result=OptimizeResult(dataclasses.asdict(progress)))
        elif callback:
            stops = callback(progress.x)
        if maxiter is not None and progress.nit >= maxiter:
            raise StopRun("maxiter")
        return stops

    if callback or maxiter is not None:
        options["callback"] = adapted_callback
    result = minimize(fun, x0=x0, **options)
    return OptimizeResult(vars(result), status=int(not result.success))


def takes_a_result(callback: Callable[..., Any]) -> bool:
    """Return whether SciPy would give this callback an `OptimizeResult`, and not a point."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in without a signature, such as print
        return False
