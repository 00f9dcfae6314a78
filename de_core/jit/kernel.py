"""The decorators that turn an annotated function into a lazily compiled Numba kernel."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast, get_type_hints

import numba
from numba.core.compiler_lock import global_compiler_lock

from de_core.jit.cache import KernelCache, turn_to_compile
from de_core.jit.types import VectorType, numba_type

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel:
    """A function compiled on first use, for the one signature that its annotations give."""

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        update_wrapper(self, function)
        self._function, self._inlined = function, inlined
        ours = function.__module__.startswith("de_core.")
        self._hidden = inlined or (ours and function.__name__.startswith("_"))  # from Python
        # A user's kernel may depend on files that we cannot track, so it is never cached.
        self._cache = KernelCache(function) if ours else None

    @cached_property
    def dispatcher(self) -> Any:
        hints = get_type_hints(self._function, include_extras=True)
        names = inspect.signature(self._function).parameters
        arguments = [numba_type(hints.get(name, Any)) for name in names]
        returns = numba_type(hints.get("return", Any))
        dispatcher = numba.njit(
            error_model="numpy",  # dividing by zero gives inf or NaN
            nogil=True,
            forceinline=self._inlined,
            no_cfunc_wrapper=True,
            no_cpython_wrapper=self._hidden or any(map(_holds_lanes, [*arguments, returns])),
        )(self._function)
        if self._cache:
            dispatcher._cache = self._cache
        if None not in arguments:
            signature = tuple(arguments) if returns is None else returns(*arguments)
            ready = not self._cache or self._cache.holds(signature, dispatcher.targetctx)
            with global_compiler_lock, nullcontext() if ready else turn_to_compile():
                dispatcher.compile(signature)
            dispatcher.disable_compile()
            if self._cache and not self._inlined:
                [result] = dispatcher.overloads.values()
                self._cache.export(result, self._load)
        return dispatcher

    def _load(self) -> Any:
        return self.dispatcher

    @cached_property
    def address(self) -> int:
        [result] = self.dispatcher.overloads.values()
        return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    @cached_property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it compiles a caller."""
        if self._cache and not self._inlined and not self.dispatcher._can_compile:
            self._cache.link_by_name(*self.dispatcher.overloads.values())
        return numba.types.Dispatcher(self.dispatcher)

    def __call__(self, *args: Any) -> Any:
        if self._hidden:
            raise TypeError(f"{self._function.__name__} can be called from a kernel only")
        return self.dispatcher(*args)

    def __reduce__(self) -> str:
        return self._function.__qualname__


def _holds_lanes(kind: Any) -> bool:
    """Python has no such values, so it cannot call a kernel that takes or returns one."""
    return isinstance(kind, VectorType) or any(map(_holds_lanes, getattr(kind, "types", ())))


def kernel(function: Function) -> Function:
    """Compile `function` with Numba. There is no fastmath: results do not depend on the CPU."""
    return cast(Function, Kernel(function, inlined=False))


def inline(function: Function) -> Function:
    """A kernel that is merged into each kernel that calls it. Python cannot call it."""
    return cast(Function, Kernel(function, inlined=True))
