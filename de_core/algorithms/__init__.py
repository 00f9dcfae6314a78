"""The registry. Each algorithm is the `ALGORITHM` of the module that bears its name."""

import importlib
import pkgutil
from functools import cache

from de_core.algorithms.algorithm import (
    Algorithm,
    PythonAlgorithm,
    ShippedAlgorithm,
    TunerAlgorithm,
)
from de_core.errors import unknown

__all__ = [
    "Algorithm",
    "PythonAlgorithm",
    "ShippedAlgorithm",
    "TunerAlgorithm",
    "as_algorithm",
    "get_algorithm",
    "list_algorithms",
]


@cache
def _names() -> tuple[str, ...]:
    return tuple(m.name for m in pkgutil.iter_modules(__path__) if m.name != "algorithm")


def list_algorithms() -> list[str]:
    """Return the names of the shipped algorithms, which `algorithm=` accepts.

    >>> import delab
    >>> "lshade" in delab.list_algorithms()
    True
    """
    return list(_names())


def get_algorithm(name: str) -> ShippedAlgorithm:
    """Return the shipped algorithm of this name."""
    if name not in _names():
        raise unknown("algorithm", name, _names())
    return importlib.import_module(f"{__name__}.{name}").ALGORITHM


def as_algorithm(
    given: str | type | ShippedAlgorithm | PythonAlgorithm,
) -> ShippedAlgorithm | PythonAlgorithm:
    """Return the algorithm for a name, a user's class or an algorithm."""
    if isinstance(given, ShippedAlgorithm | PythonAlgorithm):
        return given
    return PythonAlgorithm(given) if isinstance(given, type) else get_algorithm(given)
