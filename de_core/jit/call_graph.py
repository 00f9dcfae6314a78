"""Following a user's function into its helpers."""

import random
from collections.abc import Callable, Collection
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry

from de_core.jit.compile_errors import place
from de_core.jit.globals_used import globals_used
from de_core.jit.kernel import Kernel

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_LIBRARIES = ("de_core", "numba", "numpy", "random")  # whose plain functions are only stand-ins


def functions_reached(
    start: Callable[..., Any], ignored: Collection[object] = ()
) -> list[Callable[..., Any]]:
    """Return the Python function of `start`, and of each helper that it calls, directly or not.

    A helper is a kernel or a function under `njit` or `register_jitable`, and is not `ignored`.
    """
    reached = [_python_function(start) or start]
    skipped = [_python_function(each) for each in ignored]
    for caller in reached:  # which grows
        for value, _ in globals_used(caller):
            function = _python_function(value)
            if function and function not in reached and function not in skipped:
                reached.append(function)
    return reached


def _python_function(value: object) -> Callable[..., Any] | None:
    if isinstance(value, Kernel | Dispatcher):
        return value.py_func
    if not isinstance(value, FunctionType) or str(value.__module__).split(".")[0] in _LIBRARIES:
        return None
    is_jitable = any(value is registered for registered, _ in builtin_registry.globals)
    return value if is_jitable else None


def global_draw_in(start: Callable[..., Any]) -> str | None:
    """Return where it or a helper draws from a generator that a run's seed does not set."""
    for function in functions_reached(start):
        for value, line in globals_used(function):
            if value is np.random or isinstance(getattr(value, "__self__", value), _GENERATORS):
                return place(function, line)
    return None
