"""A user's function for one step of a variant: checking its arguments, and compiling it."""

import inspect
import operator
from collections.abc import Mapping
from contextlib import suppress
from types import FunctionType
from typing import Any

import numba
from numba.core import types
from numba.core.dispatcher import Dispatcher

from de_core.errors import InputError
from de_core.identity.digests import Digest
from de_core.jit import Kernel
from de_core.jit.call_graph import functions_reached, global_draw_in
from de_core.jit.compile_errors import explaining_errors, place
from de_core.jit.globals_used import globals_used, instructions_of
from de_core.jit.types import LANES
from de_core.variants.adaptors import make_adaptor
from de_core.variants.steps import STEPS, Input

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
            self._adaptors[key] = self._compile()
        return self._adaptors[key]

    def _compile(self) -> Kernel:
        if draw := global_draw_in(self._function):
            raise InputError(
                f"{draw} draws from a global generator, which the run's seed does not set. Take "
                "the argument `rng`, a NumPy generator, and draw from that."
            )
        step = STEPS[self._step]
        message = f"{place(self._function)} must return {step.rule}"
        by_blocks = self._compile_by_blocks()
        compiled = by_blocks or self._compile_at_once(message)
        _refuse_integer_powers(self._function, compiled)
        return make_adaptor(compiled, step, list(self._inputs.values()), bool(by_blocks), message)

    def _compile_by_blocks(self) -> Dispatcher | None:
        """Compile a mutation for eight coordinates at a time, which is several times as fast.

        Numba accepts that only for arithmetic that treats each coordinate alike, and for any other
        function the result is None. Products are fused with sums, as in the shipped mutations.
        """
        if self._step != "mutation" or "rng" in self._inputs:  # each block would draw anew
            return None
        if _changes_in_place(self._function):  # blocks are values, so nothing would be shared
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


def _changes_in_place(function: FunctionType) -> bool:
    """Return whether it or a helper has an operator such as +=, which two arrays may share."""
    for each in functions_reached(function):
        for instruction in instructions_of(each.__code__):
            if instruction.opname == "BINARY_OP" and instruction.argrepr.endswith("="):
                return True
    return False


def _refuse_integer_powers(function: FunctionType, compiled: Dispatcher) -> None:
    """Raise InputError for a power such as `2 ** -rank`, which Numba rounds down to 0."""
    [result] = compiled.overloads.values()
    for expression, signature in result.fndesc.calltypes.items():
        if getattr(expression, "op", "") not in ("binop", "inplace_binop"):
            continue
        is_power = expression.fn in (operator.pow, operator.ipow)
        exponent = getattr(result.fndesc.typemap[expression.rhs.name], "literal_value", -1)
        if is_power and isinstance(signature.return_type, types.Integer) and exponent < 0:
            raise InputError(
                f"{place(function, expression.loc.line)} raises an integer to an integer power, "
                "which in Numba is 0 if the power is negative. Make the base a float, as in "
                "2.0 ** -rank."
            )
