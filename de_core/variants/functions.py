"""A user's function for one step of a variant: checking its arguments, and compiling it."""

import inspect
import random
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher

from de_core.errors import InputError
from de_core.identity.digests import Digest
from de_core.jit import Kernel
from de_core.jit.compile_errors import explaining_errors, place
from de_core.jit.globals_used import globals_used
from de_core.jit.types import LANES
from de_core.variants.adaptors import make_adaptor
from de_core.variants.steps import STEPS, Input

_GLOBAL_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_OPTIONS = {
    "error_model": "numpy",
    "boundscheck": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def plain_function(step: str, given: object) -> FunctionType:
    """Return the Python function that was given for a step, or raise InputError."""
    function = given.py_func if isinstance(given, Dispatcher) else given
    if not isinstance(function, FunctionType):
        raise InputError(f"{step} must be a function, made with def or lambda, not {given!r}.")
    for parameter in inspect.signature(function, follow_wrapped=False).parameters.values():
        if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.POSITIONAL_ONLY):
            raise InputError(
                f"{place(function)} must name each of its arguments, without * or **, and must "
                "not be wrapped by a decorator."
            )
    return function


def argument_names(function: FunctionType) -> tuple[str, ...]:
    return function.__code__.co_varnames[: function.__code__.co_argcount]


class CompiledFunction:
    """The function of one step, as a context holds it. It is compiled when it is first needed."""

    def __init__(self, step: str, function: FunctionType, inputs: Mapping[str, Input]) -> None:
        """Take the input for each of the function's arguments, in their order."""
        self._step, self._function, self._inputs = step, function, inputs
        self._adaptors: dict[str, Kernel] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledFunction, (self._step, self._function, self._inputs)

    @property
    def address(self) -> int:
        return self.adaptor().address

    def adaptor(self) -> Kernel:
        """Return the kernel that calls the function, or raise InputError if Numba refuses that.

        Numba freezes the values of globals, so the function is compiled anew if one has changed.
        """
        key = Digest().of([value for value, _ in globals_used(self._function)])
        if key not in self._adaptors:
            _refuse_global_generators(self._function)
            step = STEPS[self._step]
            message = f"{place(self._function)} must return {step.rule}"
            by_blocks = self._compile_by_blocks()
            compiled = by_blocks or self._compile_at_once(message)
            inputs = list(self._inputs.values())
            self._adaptors[key] = make_adaptor(
                compiled, step, inputs, bool(by_blocks), f"{message}."
            )
        return self._adaptors[key]

    def _compile_by_blocks(self) -> Dispatcher | None:
        """Compile a mutation for eight coordinates at a time, which is several times as fast.

        Numba accepts that only for arithmetic that treats each coordinate alike, and for any other
        function the result is None. Products are fused with sums, as in the shipped mutations.
        """
        if self._step != "mutation" or "rng" in self._inputs:  # each block would draw anew
            return None
        kinds = [
            LANES if isinstance(i.kind, types.Array) else i.kind for i in self._inputs.values()
        ]
        options = _OPTIONS | {"fastmath": {"contract"}, "forceinline": True}
        with suppress(Exception):
            compiled = numba.njit([tuple(kinds)], **options)(self._function)
            if compiled.nopython_signatures[0].return_type == LANES:
                return compiled
        return None

    def _compile_at_once(self, message: str) -> Dispatcher:
        kinds = tuple(each.kind for each in self._inputs.values())
        with explaining_errors(self._function):
            compiled = numba.njit([kinds], **_OPTIONS)(self._function)
        returned = compiled.nopython_signatures[0].return_type
        if not STEPS[self._step].returns(returned):
            raise InputError(f"{message}, but Numba finds that it returns {returned}.")
        return compiled


def _refuse_global_generators(function: Callable[..., Any]) -> None:
    """Raise InputError if it or its helpers draw numbers that the run's seed does not decide."""
    reached = [function]
    for caller in reached:  # which grows
        for value, line in globals_used(caller):
            owner = getattr(value, "__self__", value)
            if owner is np.random or isinstance(owner, _GLOBAL_GENERATORS):
                raise InputError(
                    f"{place(caller, line)} draws from a global generator, which the run's seed "
                    "does not set. Take the argument `rng`, a NumPy generator, and draw from that."
                )
            if isinstance(value, Dispatcher) and value.py_func not in reached:
                reached.append(value.py_func)
