"""The registry. Each algorithm is the `ALGORITHM` of the module that bears its name."""

import importlib
import pkgutil
from functools import cache

from de_core.algorithms.algorithm import Algorithm
from de_core.errors import unknown

__all__ = ["Algorithm", "get_algorithm", "list_algorithms"]


@cache
def _names() -> tuple[str, ...]:
    return tuple(m.name for m in pkgutil.iter_modules(__path__) if m.name != "algorithm")


def list_algorithms() -> list[str]:
    """The names that `algorithm=` accepts."""
    return list(_names())


def get_algorithm(name: str) -> Algorithm:
    if name not in _names():
        raise unknown("algorithm", name, _names())
    return importlib.import_module(f"{__name__}.{name}").ALGORITHM
