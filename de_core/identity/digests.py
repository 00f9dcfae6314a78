"""Digests of Python objects that are the same in every process, which their pickles are not."""

import ctypes
import dis
import hashlib
import os
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import _lru_cache_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import cloudpickle
from numba.core.dispatcher import Dispatcher

from de_core.identity.pickling import name_if_global

_ATOMS = (type(None), bool, int, float, complex, type(...))
_NOT_STATE = {"__dict__", "__weakref__", "__doc__", "__slotnames__", "_abc_impl"}


def importable_name(value: Any) -> tuple[str, str] | None:
    """The module and the name under which another process would find this very object."""
    with suppress(Exception):
        found = sys.modules[value.__module__]
        for name in value.__qualname__.split("."):
            found = getattr(found, name)
        if found is value and value.__module__ != "__main__":
            return value.__module__, value.__qualname__
    return None


class Digest:
    """It takes in what a pickle would hold, but no addresses, line numbers or random tags.

    Functions and classes that can be imported count by their names, except those of the modules
    in `look_into`. Paths lose the `prefix`. `imports` gathers the modules that the objects need.
    """

    def __init__(self, look_into: Collection[str] = (), prefix: str = "") -> None:
        self.imports: set[str] = set()
        self.dispatchers: list[Dispatcher] = []
        self._look_into, self._prefix = look_into, prefix

    def of(self, value: Any) -> str:
        digest, pending = hashlib.sha256(), [value]
        seen: dict[int, tuple[int, Any]] = {}  # holding each object keeps its id its own
        while pending:
            item = pending.pop()
            if (atom := self._atom(item)) is not None:
                digest.update(b"%s %d:" % (type(item).__name__.encode(), len(atom)))
                digest.update(atom)
            elif id(item) in seen:
                digest.update(b"@%d" % seen[id(item)][0])
            else:
                if type(item) not in (tuple, frozenset, CodeType):  # Python shares these at will
                    seen[id(item)] = len(seen), item
                parts = self._parts(item)
                digest.update(b"%s %d(" % (type(item).__name__.encode(), len(parts)))
                pending += reversed(parts)
        return digest.hexdigest()[:24]

    def _atom(self, item: Any) -> bytes | memoryview | None:
        kind = type(item)
        if kind in _ATOMS:
            return (hex(item) if kind is int else repr(item)).encode()
        if kind is str or issubclass(kind, os.PathLike):
            text = os.fsdecode(item).replace(self._prefix, "")
            return text.encode(errors="surrogatepass") if kind is str or _is_path(item) else None
        return item if kind is bytes else None

    def _parts(self, item: Any) -> list[Any]:
        kind = type(item)
        if kind in (list, tuple):
            return list(item)
        if kind is dict:
            return list(item.items())
        if kind in (set, frozenset):
            return sorted(map(self.of, item)) if _are_atoms(item) else sorted(item, key=id)
        if kind is np.ndarray and not item.dtype.hasobject:
            return [item.dtype.descr, item.shape, item.flags.f_contiguous, item.tobytes()]
        if isinstance(item, ModuleType):
            self.imports.add(item.__name__)
            return [item.__name__]
        if generator := name_if_global(item):
            return [generator]
        if kind is CodeType:
            return self._code(item)
        if isinstance(item, Dispatcher):
            self.dispatchers.append(item)
        if (name := callable(item) and importable_name(item)) and name[0] not in self._look_into:
            self.imports.add(name[0])
            return list(name)
        if isinstance(item, Dispatcher):
            fixed = [] if item._can_compile else item.nopython_signatures
            return [item.py_func, repr(item.targetoptions), repr(item.locals), repr(fixed)]
        if kind is _lru_cache_wrapper:
            return [item.__wrapped__, item.cache_parameters()]
        if kind is FunctionType:
            return self._function(item)
        if isinstance(item, type):
            members = {k: v for k, v in vars(item).items() if k not in _NOT_STATE}
            return [item.__qualname__, item.__bases__, members]
        return _reduced(item)

    def _code(self, code: CodeType) -> list[Any]:
        steps = dis.get_instructions(code)
        self.imports.update(step.argval for step in steps if step.opname == "IMPORT_NAME")
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        return [code.co_code, code.co_exceptiontable, code.co_consts, counts, names]

    def _function(self, function: FunctionType) -> list[Any]:
        scope, enclosed = function.__globals__, []
        names = () if function.__module__ in self._look_into else names_in(function.__code__)
        used = {name: scope[name] for name in names if name in scope}
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is empty
                enclosed.append(cell.cell_contents)
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, enclosed, used, vars(function)]


def names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _is_path(item: Any) -> bool:
    return type(item).__module__.startswith("pathlib")


def _are_atoms(items: Any) -> bool:
    return all(type(item) in (*_ATOMS, str, bytes, tuple) for item in items)


def _reduced(item: Any) -> list[Any]:
    """What pickle would rebuild it from. What cannot be pickled counts by its type alone."""
    if isinstance(item, ctypes.CDLL):
        return [item._name]
    if isinstance(item, property):
        return [item.fget, item.fset, item.fdel]
    reducer = cloudpickle.Pickler.dispatch_table.get(type(item))  # which includes copyreg's
    try:
        reduced = reducer(item) if reducer else item.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [*reduced[:3], *(entries and list(entries) for entries in reduced[3:5])]
    except Exception:
        return []


def state_of(modules: Collection[str], prefix: str = "") -> dict[str, str]:
    """A digest of each variable of those of these modules that are loaded."""
    digest, state = Digest(modules, prefix), {}
    for module in modules:
        for name, value in list(getattr(sys.modules.get(module), "__dict__", {}).items()):
            if not name.startswith("__") and not isinstance(value, ModuleType):
                state[f"{module}.{name}"] = digest.of(value)
    return state
