"""Digests of Python objects that, unlike their pickles, are the same in every process.

The keys of stored runs and journals contain these digests. Any change to what is hashed, even a
tuple in place of a list, keeps those from being reused.
"""

import ctypes
import dis
import hashlib
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import _lru_cache_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba import cloudpickle
from numba.core.dispatcher import Dispatcher

from de_core.identity.pickling import global_generator_name
from de_core.stored_names import stored_name

_SCALAR_TYPES = (type(None), bool, int, float, complex, type(...))
# Python shares equal objects of these types at will, so their identity means nothing.
_SHARED_TYPES = (tuple, frozenset, CodeType)
_IGNORED_CLASS_MEMBERS = {"__dict__", "__weakref__", "__doc__", "__slotnames__", "_abc_impl"}


class ImportableName(NamedTuple):
    """The name by which another process can import an object."""

    module: str
    qualname: str


def importable_name(value: Any) -> ImportableName | None:
    """Return the name under which another process would find this very object, if it has one."""
    with suppress(Exception):
        found = sys.modules[value.__module__]
        for name in value.__qualname__.split("."):
            found = getattr(found, name)
        if found is value and value.__module__ != "__main__":
            return ImportableName(value.__module__, value.__qualname__)
    return None


class Digest:
    """Hashes what an object's pickle would hold, without addresses, line numbers or random tags.

    An importable function or class counts by its name, unless its module is one of the
    `modules_by_content`. `path_prefix` is removed from all strings and paths.

    Attributes:
        imports: The modules that the objects hashed so far need.
        dispatchers: The Numba functions found in those objects.
    """

    def __init__(self, modules_by_content: Collection[str] = (), path_prefix: str = "") -> None:
        self.imports: set[str] = set()
        self.dispatchers: list[Dispatcher] = []
        self._modules_by_content = modules_by_content
        self._path_prefix = path_prefix

    def of(self, value: object) -> str:
        """Return the digest of a value and of all that it refers to."""
        digest = hashlib.sha256()
        pending = [value]
        # By id, each object's number and the object. Holding it keeps its id from being reused.
        seen: dict[int, tuple[int, object]] = {}
        while pending:
            item = pending.pop()
            encoded = self._encode_leaf(item)
            if encoded is not None:
                digest.update(b"%s %d:" % (type(item).__name__.encode(), len(encoded)))
                digest.update(encoded)
            elif id(item) in seen:
                number, _ = seen[id(item)]
                digest.update(b"@%d" % number)
            else:
                if type(item) not in _SHARED_TYPES:
                    seen[id(item)] = len(seen), item
                parts = self._parts_of(item)
                digest.update(b"%s %d(" % (type(item).__name__.encode(), len(parts)))
                pending += reversed(parts)
        return digest.hexdigest()[:24]

    def _encode_leaf(self, item: Any) -> bytes | None:
        """Return the bytes of a scalar, a string or a path, or None for an object with parts."""
        kind = type(item)
        if kind in _SCALAR_TYPES:
            return (hex(item) if kind is int else repr(item)).encode()
        if kind is str or issubclass(kind, os.PathLike):
            text = os.fsdecode(item).replace(self._path_prefix, "")
            is_only_text = kind is str or kind.__module__.startswith("pathlib")
            return text.encode(errors="surrogatepass") if is_only_text else None
        return item if kind is bytes else None

    def _parts_of(self, item: Any) -> list[Any]:
        """Return the objects that are hashed in place of this one."""
        kind = type(item)
        if kind in (list, tuple):
            return list(item)
        if kind is dict:
            return list(item.items())
        if kind in (set, frozenset):
            return sorted(map(self.of, item)) if _are_plain_data(item) else sorted(item, key=id)
        if kind is np.ndarray and not item.dtype.hasobject:
            return [item.dtype.descr, item.shape, item.flags.f_contiguous, item.tobytes()]
        if isinstance(item, ModuleType):
            self.imports.add(item.__name__)
            return [item.__name__]
        if generator_name := global_generator_name(item):
            return [generator_name]
        if kind is CodeType:
            return self._parts_of_code(item)
        if isinstance(item, Dispatcher):
            self.dispatchers.append(item)

        name = importable_name(item) if callable(item) else None
        if name and name.module not in self._modules_by_content:
            self.imports.add(name.module)
            return list(stored_name(item) or name)

        if isinstance(item, Dispatcher):
            signatures = [] if item._can_compile else item.nopython_signatures
            return [item.py_func, repr(item.targetoptions), repr(item.locals), repr(signatures)]
        if kind is _lru_cache_wrapper:
            return [item.__wrapped__, item.cache_parameters()]
        if kind is FunctionType:
            return self._parts_of_function(item)
        if isinstance(item, type):
            members = {k: v for k, v in vars(item).items() if k not in _IGNORED_CLASS_MEMBERS}
            return [item.__qualname__, item.__bases__, members]
        return _parts_of_instance(item)

    def _parts_of_code(self, code: CodeType) -> list[Any]:
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME":
                self.imports.add(instruction.argval)
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        return [code.co_code, code.co_exceptiontable, code.co_consts, counts, names]

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        used_globals = {}
        if function.__module__ not in self._modules_by_content:
            scope = function.__globals__
            names = names_used_by(function.__code__)
            used_globals = {name: scope[name] for name in names if name in scope}
        closure_values = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # the cell is empty
                closure_values.append(cell.cell_contents)
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, closure_values, used_globals, vars(function)]


def names_used_by(code: CodeType) -> Iterator[str]:
    """Yield the names of the globals and attributes that this code or its nested code uses."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_used_by(constant)


def _are_plain_data(items: Iterable[object]) -> bool:
    return all(type(item) in (*_SCALAR_TYPES, str, bytes, tuple) for item in items)


def _parts_of_instance(item: Any) -> list[Any]:
    """Return what pickle would rebuild the object from.

    An object that cannot be pickled has no parts, so it counts by its type alone.
    """
    if isinstance(item, ctypes.CDLL):
        return [item._name]
    if isinstance(item, property):
        return [item.fget, item.fset, item.fdel]
    reducer = cloudpickle.Pickler.dispatch_table.get(type(item))  # includes copyreg's reducers
    try:
        reduced = reducer(item) if reducer else item.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        # The constructor, its arguments and the state come first, then two optional iterators.
        contents = [iterator and list(iterator) for iterator in reduced[3:5]]
        return [*reduced[:3], *contents]
    except Exception:
        return []


def module_state(modules: Collection[str], path_prefix: str = "") -> dict[str, str]:
    """Return a digest for each variable of these modules, by "module.variable".

    Modules that are not loaded are skipped. `path_prefix` is passed to `Digest`.
    """
    digest = Digest(modules, path_prefix)
    state = {}
    for module in modules:
        variables = getattr(sys.modules.get(module), "__dict__", {})
        for name, value in list(variables.items()):
            if not name.startswith("__") and not isinstance(value, ModuleType):
                state[f"{module}.{name}"] = digest.of(value)
    return state
