"""The decorators that turn an annotated function into a lazily compiled Numba kernel."""

import inspect
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

from de_core.errors import InputError
from de_core.jit.cache import KernelCache, is_being_compiled, turn_to_compile
from de_core.jit.compile_errors import explaining_errors
from de_core.jit.globals_used import globals_used
from de_core.jit.pipeline import compiler_for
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
    def _types(self) -> tuple[list[Any], Any]:
        """Of its arguments and its result; None where Numba has to infer one."""
        hints = get_type_hints(self._function, include_extras=True)
        names = inspect.signature(self._function).parameters
        arguments = [numba_type(hints.get(name, Any)) for name in names]
        return arguments, numba_type(hints.get("return", Any))

    @cached_property
    def _signature(self) -> Any:
        """None if it is compiled for whatever types its callers pass."""
        arguments, returns = self._types
        if None in arguments:
            return None
        return tuple(arguments) if returns is None else returns(*arguments)

    @cached_property
    def _file(self) -> Path | None:
        """Its place in the cache."""
        return self._cache.path(self._signature) if self._cache and self._signature else None

    @property
    def py_func(self) -> Callable[..., Any]:
        """The Python function, under the name that Numba's own functions have for it."""
        return self._function

    def callees(self) -> list["Kernel"]:
        """Return the kernels that its code names, as `rank` or as `population.rank`."""
        used = (value for value, _ in globals_used(self._function))
        return [value for value in used if isinstance(value, Kernel) and value is not self]

    def is_missing(self) -> bool:
        """Whether it belongs in the cache, and has yet to be compiled."""
        return "dispatcher" not in vars(self) and bool(self._file and not self._file.exists())

    def is_being_compiled(self) -> bool:
        """Whether another process is compiling it."""
        return bool(self._file and is_being_compiled(self._file))

    @cached_property
    def dispatcher(self) -> Any:
        if numba.config.DISABLE_JIT:
            raise InputError(
                "delab's kernels need Numba's compiler, so unset NUMBA_DISABLE_JIT. To debug a "
                "Numba function of your own in Python, pass its `py_func` as the objective."
            )
        arguments, returns = self._types
        dispatcher = numba.njit(
            error_model="numpy",  # dividing by zero gives inf or NaN
            nogil=True,
            boundscheck=None if self._cache else True,  # a user's wrong index is an error
            forceinline=self._inlined,
            no_cfunc_wrapper=True,
            no_cpython_wrapper=self._hidden or any(map(_holds_lanes, [*arguments, returns])),
            pipeline_class=compiler_for(self._function) if self._cache else Compiler,
        )(self._function)
        if self._cache:
            dispatcher._cache = self._cache
        if self._signature is not None:
            self._compile(dispatcher)
            dispatcher.disable_compile()
            if self._cache and not self._inlined:
                [result] = dispatcher.overloads.values()
                self._cache.export(result, self.load)
        return dispatcher

    def _compile(self, dispatcher: Any) -> None:
        if self._cache:
            with global_compiler_lock, turn_to_compile(self._file):
                dispatcher.compile(self._signature)
            return
        for callee in self.callees():  # Numba would blame a callee's error on this kernel
            callee.load()
        with explaining_errors(self._function):
            dispatcher.compile(self._signature)

    def load(self) -> Any:
        """From the cache, or else by compiling."""
        return self.dispatcher

    @cached_property
    def address(self) -> int:
        [result] = self.dispatcher.overloads.values()
        return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    @cached_property
    def unchecked(self) -> Callable[..., Any]:
        """For arguments of just the annotated types. Checking a struct's takes microseconds."""
        [result] = self.dispatcher.overloads.values()
        return result.entry_point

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
