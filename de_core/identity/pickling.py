"""Pickling a user's objects so that they mean the same in another process."""

import functools
import io
import pickle
import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import cloudpickle

from de_core.errors import InputError


def global_generator(name: str) -> Any:
    """Return the generator behind the functions of `np.random` ("numpy") or of `random`."""
    return np.random.mtrand._rand if name == "numpy" else random.getstate.__self__  # type: ignore[attr-defined]


def global_generator_name(item: object) -> str:
    """Return the name under which `global_generator` gives this object, or "" if there is none."""
    if type(item) not in (np.random.RandomState, random.Random):
        return ""
    return next((name for name in ("numpy", "random") if item is global_generator(name)), "")


def _reduce_global_generator(item: object) -> Any:
    """Pickle a global generator by its name. Return NotImplemented for any other object.

    `from random import gauss` and SciPy's distributions hold a global generator. A copy of it
    would repeat its noise, and would never be seeded.
    """
    if name := global_generator_name(item):
        return global_generator, (name,)
    return NotImplemented


class ByNamePickler(pickle.Pickler):
    """Pickles functions and classes by their names, so the other process must import them."""

    def reducer_override(self, item: Any) -> Any:
        return _reduce_global_generator(item)


class ByValuePickler(cloudpickle.Pickler):
    """Also pickles what no other process could import, such as a lambda or a script's function."""

    def reducer_override(self, item: Any) -> Any:
        is_cached = type(item) is functools._lru_cache_wrapper
        if is_cached and (item.__module__ == "__main__" or "<" in item.__qualname__):
            return _with_lru_cache, (item.__wrapped__, item.cache_parameters())
        reduced = _reduce_global_generator(item)
        return super().reducer_override(item) if reduced is NotImplemented else reduced


def _with_lru_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def dumps(value: object, pickler_class: type[pickle.Pickler] = ByValuePickler) -> bytes:
    """Return the pickle that a pickler of this class makes of the value."""
    buffer = io.BytesIO()
    pickler_class(buffer).dump(value)
    return buffer.getvalue()


@dataclass
class Portable:
    """Wraps an object so that it pickles even with lambdas in it. It unpickles as that object."""

    value: Any
    by_value: bool  # whether it is known that the other process cannot import it by name

    def __call__(self, *args: Any) -> Any:
        return self.value(*args)

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.by_value:
            with suppress(Exception):
                return pickle.loads, (dumps(self.value, ByNamePickler),)
        try:
            return pickle.loads, (dumps(self.value),)
        except Exception as error:
            raise InputError(
                f"the objective or its args cannot be sent to other processes ({error}). Define "
                "it as a function at the top of a module, and let that module build what it needs."
            ) from None
