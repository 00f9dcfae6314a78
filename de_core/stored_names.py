"""The names under which delab's own classes and functions count in digests.

A user's objective may hold some of them, such as a `Program` or a `Problem`. Its digest is part of
the keys of stored runs and journals, so those names must stay when the code moves or is renamed.
"""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
_NAMES: dict[int, tuple[str, str]] = {}  # by the id, as any object may be looked up


def stored_as(module: str, name: str) -> Callable[[T], T]:
    """Return a decorator that fixes the module and the name that digests take in."""

    def register(definition: T) -> T:
        _NAMES[id(definition)] = module, name
        return definition

    return register


def stored_name(definition: object) -> tuple[str, str] | None:
    """Return the module and the name that `stored_as` fixed, if it did."""
    return _NAMES.get(id(definition))
