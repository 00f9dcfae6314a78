"""Searching and changing nested mappings and lists. No function here modifies its argument.

Only plain dicts, plain lists and sweeps count as containers. Any other object is a leaf, even if
its class derives from one of these, so that a user's object stays as it was given.
"""

from collections.abc import Callable, Iterator
from types import UnionType
from typing import Any

from experiments.planning.values import ABSENT, ListSweep, Sealed, Sweep, Values

KeyPath = tuple[Any, ...]  # the keys and indices that lead to a nested value

_LIST_TYPES = (list, Sweep, ListSweep)


def dotted_key(path: KeyPath) -> str:
    """Return a path as a key such as problems.0.dim."""
    return ".".join(map(str, path))


def is_within(key: str, section: str) -> bool:
    """Tell whether a dotted key is `section` or lies within it."""
    return f"{key}.".startswith(f"{section}.")


def map_leaves(value: Any, change: Callable[[Any, KeyPath], Any], path: KeyPath = ()) -> Any:
    """Return a copy of a nested value, with each leaf replaced by `change(leaf, its path)`."""
    if type(value) is dict:
        return {key: map_leaves(item, change, (*path, key)) for key, item in value.items()}
    if type(value) is Sweep:  # each of its values will stand at the sweep's own path
        return Sweep(map_leaves(item, change, path) for item in value)
    if type(value) in _LIST_TYPES:
        items = (map_leaves(item, change, (*path, index)) for index, item in enumerate(value))
        return type(value)(items)
    return change(value, path)


def unseal(value: Any) -> Any:
    """Return a copy of a nested value, with each `Sealed` replaced by what it holds."""
    return map_leaves(value, lambda leaf, _: leaf.value if isinstance(leaf, Sealed) else leaf)


def find_all(
    value: Any, wanted: type | UnionType, path: KeyPath = ()
) -> Iterator[tuple[KeyPath, Any]]:
    """Yield the path and the value of each outermost instance of `wanted` in a nested value."""
    if isinstance(value, wanted):
        yield path, value
    elif type(value) is dict:
        for key, item in value.items():
            yield from find_all(item, wanted, (*path, key))
    elif type(value) in _LIST_TYPES:
        for index, item in enumerate(value):
            yield from find_all(item, wanted, (*path, index))


def contains(value: Any, wanted: type | UnionType) -> bool:
    """Tell whether a nested value is or holds an instance of `wanted`."""
    return any(find_all(value, wanted))


def flatten(prefix: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield each nested value that is not a mapping, after its dotted key within `prefix`."""
    if type(value) is not dict:
        yield prefix, value
        return
    for key, item in value.items():
        yield from flatten(f"{prefix}.{key}" if prefix else str(key), item)


def replace_at(value: Any, path: KeyPath, new: Any) -> Any:
    """Return a nested value with `new` at `path`. Only the containers on the path are copied."""
    if not path:
        return new
    copy = type(value)(value)
    copy[path[0]] = replace_at(value[path[0]], path[1:], new)
    return copy


def select(values: Values, key: str) -> Any:
    """Return the value under a dotted key, or ABSENT."""
    path, value = follow_key(values, key)
    return value if len(path) > key.count(".") else ABSENT


def follow_key(value: Any, key: str) -> tuple[KeyPath, Any]:
    """Follow a dotted key as far as it leads. Return the path taken, and the value at its end."""
    path = []
    for part in key.split("."):
        subscript = _subscript(value, part)
        if subscript is ABSENT:
            break
        path.append(subscript)
        value = value[subscript]
    return tuple(path), value


def _subscript(container: Any, part: str) -> Any:
    """Return the key or index of `container` that one part of a dotted key names, or ABSENT."""
    if type(container) is dict and part in container:
        return part
    if not part.removeprefix("-").isdecimal():
        return ABSENT
    number = int(part)
    if type(container) is dict and number in container:
        return number
    if type(container) is list and -len(container) <= number < len(container):
        return number
    return ABSENT
