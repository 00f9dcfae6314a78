"""The values of a config: sweeps, nested ones, and numbers and names as people write them."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any, Self

import numpy as np

from de_core.errors import InputError

MAX_CELLS = 100_000
_LONGEST_RANGE = 1_000_000  # it may be one argument, and no sweep
ABSENT: Any = type("Absent", (), {})()  # where None is a value

Values = dict[str, Any]  # by name, such as an algorithm's settings
Place = tuple[Any, ...]  # the keys and indices that lead to a nested value


class Sweep(list[Any]):
    """Values to try in turn, as opposed to one value that is a list."""


class ListSweep(Sweep):
    """A list in a file or from Python. To a `_target_` it is one value, as in Hydra."""


class ArraySweep(Sweep):
    """An array or a range. Where it can be one value, as an argument can, it is that instead."""

    def __init__(self, given: Any) -> None:
        super().__init__(np.asarray(within_limit(given)).tolist())
        self.given = given


_LISTS = (list, Sweep, ListSweep)


class Interval(dict[str, Any]):
    """A range for `delab tune` to search."""


class Sealed:
    """A value that is neither looked into, copied nor interpolated."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __deepcopy__(self, _: Any) -> Self:
        return self


def within_limit(values: Any) -> Any:
    """Return the values, unless they are a range that is too long to be made a list."""
    if isinstance(values, range) and values[_LONGEST_RANGE:]:
        raise InputError(f"{values} has more than the limit of {_LONGEST_RANGE:,} values.")
    return values


def unsealed(value: Any) -> Any:
    return mapped(value, lambda leaf, _: leaf.value if isinstance(leaf, Sealed) else leaf)


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def is_scalar(value: Any) -> bool:
    return isinstance(value, int | float | str | None)


def applicable(values: Values, names: Container[str]) -> Values:
    """Less the keys that are only there to be referred to."""
    return {key: value for key, value in values.items() if key in names}


def sweeping(values: Mapping[str, Any], literal: Iterable[str] = ()) -> Values:
    """In a config file or from Python a list is a sweep, except under the `literal` keys."""
    return {key: value if key in literal else _sweep(value) for key, value in values.items()}


def _sweep(value: Any) -> Any:
    if isinstance(value, range) or (isinstance(value, np.ndarray) and value.ndim):
        return ArraySweep(value)
    return ListSweep(value) if isinstance(value, list) and not isinstance(value, Sweep) else value


def mapped(value: Any, change: Callable[[Any, Place], Any], place: Place = ()) -> Any:
    """A copy of nested mappings, lists and sweeps, with each leaf changed."""
    if type(value) is dict:
        return {key: mapped(item, change, (*place, key)) for key, item in value.items()}
    if type(value) is Sweep:  # each of its values stands in the sweep's own place
        return Sweep(mapped(item, change, place) for item in value)
    if type(value) in _LISTS:
        return type(value)(mapped(item, change, (*place, i)) for i, item in enumerate(value))
    return change(value, place)


def find(value: Any, kind: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """The outermost nested values of this type."""
    if isinstance(value, kind):
        yield place, value
    elif type(value) is dict or type(value) in _LISTS:
        for step, item in value.items() if type(value) is dict else enumerate(value):
            yield from find(item, kind, (*place, step))


def leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """All that is not a mapping, by dotted keys that begin with `key`."""
    if type(value) is not dict:
        yield key, value
        return
    for name, item in value.items():
        yield from leaves(f"{key}.{name}" if key else str(name), item)


def replaced(value: Any, place: Place, new: Any) -> Any:
    """With `new` at this place. Only the containers on the way to it are copied."""
    if not place:
        return new
    copy = type(value)(value)
    copy[place[0]] = replaced(value[place[0]], place[1:], new)
    return copy


def dotted(place: Place) -> str:
    return ".".join(map(str, place))


def _axes(values: Values) -> dict[Place, Sweep]:
    axes = dict(find(values, Sweep | Interval))
    for place, axis in axes.items():
        if isinstance(axis, Interval):
            raise InputError(
                f"{dotted(place)} needs a list of values; `delab tune` searches an interval."
            )
        if not axis:
            raise InputError(f"{dotted(place)} is an empty list; give it a value at least.")
    return axes


def grid_size(values: Values) -> int:
    return math.prod(map(len, _axes(values).values()))


def grid(values: Values) -> Iterator[Values]:
    """Every combination of the sweeps among these values."""
    axes = _axes(values)
    for combination in itertools.product(*axes.values()):
        point = values
        for place, value in zip(axes, combination, strict=True):
            point = replaced(point, place, value)
        yield point


_WHOLE = re.compile(r"[-+]?\d{1,30}", re.ASCII)
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_FACTOR = r"\s*(\d+\.?\d*(?:e\d+)?|D)\s*"
_MULTIPLE = re.compile(rf"{_FACTOR}\*{_FACTOR}")
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "null": None, "none": None}


def unquoted(value: Any) -> Any:
    """The number or flag that a text spells. Quotes give such text, and so does the environment."""
    if not isinstance(value, str):
        return value
    word = value.strip()
    if _WHOLE.fullmatch(word):
        return int(word)
    if _REAL.fullmatch(word):
        return float(word)
    return _WORDS.get(word.lower(), value)


def is_multiple(value: Any) -> bool:
    return isinstance(value, str) and "D" in value and bool(_MULTIPLE.fullmatch(value))


def per_dimension(value: Any, dim: int) -> Any:
    """Counts may be written as multiples of the dimension: 10000*D, or 10000*${problem.dim}."""
    product = isinstance(value, str) and _MULTIPLE.fullmatch(value)
    return math.prod(dim if f == "D" else float(f) for f in product.groups()) if product else value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise InputError(f"{name} must be text, not {value!r}; put it in quotes.")
    plain = unicodedata.normalize("NFC", str(value).strip())  # an accent has two spellings
    if not 0 < len(plain) <= 100 or {"Cc", "Cs"} & set(map(unicodedata.category, plain)):
        raise InputError(f"{name} must be 1 to 100 printable characters, not {value!r:.120}.")
    return plain
