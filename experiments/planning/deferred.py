"""Values whose ${...} can only be resolved for one cell, such as ${problem.dim} in a sweep."""

from collections.abc import Callable
from typing import Any

from experiments.planning.nested import find_all, replace_at

# Returns a cell's value for a dotted key, or ABSENT. A leading dot, as in ".problem.dim", marks a
# relative reference within an entry, which asks for that entry's own value.
Lookup = Callable[[str], Any]


class Deferred:
    """A value that needs a cell to be resolved, or that is an error unless something overrides it.

    `str` gives the value as the user wrote it. `config.interpolation` implements the methods. This
    is not an ABC, because that would slow down the `isinstance` tests that every cell makes.
    """

    def resolve(self, lookup: Lookup) -> Any:
        """Return the value in the cell that `lookup` describes, or raise InputError."""
        raise NotImplementedError

    def is_reference_to(self, key: str) -> bool:
        """Tell whether the value is nothing but a reference to a cell's `key`."""
        raise NotImplementedError

    def referenced_keys(self) -> set[str]:
        """Return the keys that the value refers to."""
        raise NotImplementedError


def resolve(value: Any, lookup: Lookup) -> Any:
    """Return a nested value with each `Deferred` resolved; the same object if it holds none."""
    for path, deferred in list(find_all(value, Deferred)):
        value = replace_at(value, path, deferred.resolve(lookup))
    return value
