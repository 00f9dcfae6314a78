"""Pickling a user's objects so that they mean the same in another process."""

import functools
import io
import pickle
import random
from typing import Any

import numpy as np
from numba import cloudpickle


def global_generator(name: str) -> Any:
    return np.random.mtrand._rand if name == "numpy" else random.getstate.__self__  # type: ignore[attr-defined]


def name_if_global(item: Any) -> str:
    if type(item) not in (np.random.RandomState, random.Random):
        return ""
    return next((name for name in ("numpy", "random") if item is global_generator(name)), "")


def _reduced(item: Any) -> Any:
    # `from random import gauss` and SciPy's distributions hold a global generator. A copy of it
    # would repeat its noise, and never be seeded.
    if name := name_if_global(item):
        return global_generator, (name,)
    return NotImplemented


class ByName(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        return _reduced(item)


class ByValue(cloudpickle.Pickler):
    """Also for what no other process could import: a lambda, or a function of a script."""

    def reducer_override(self, item: Any) -> Any:
        is_cached = type(item) is functools._lru_cache_wrapper
        if is_cached and (item.__module__ == "__main__" or "<" in item.__qualname__):
            return _cached, (item.__wrapped__, item.cache_parameters())
        reduced = _reduced(item)
        return super().reducer_override(item) if reduced is NotImplemented else reduced


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def dumps(value: Any, pickler: Any = ByValue) -> bytes:
    pickler(buffer := io.BytesIO()).dump(value)
    return buffer.getvalue()
