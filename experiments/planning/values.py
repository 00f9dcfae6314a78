"""The types of a config's values, and the parsing of numbers and names as people write them."""

import math
import re
import unicodedata
from collections.abc import Container, Iterable, Mapping
from typing import Any, Self

import numpy as np

from de_core.errors import InputError
from tracking.credentials import redact

MAX_CELLS = 100_000
_MAX_RANGE_LENGTH = 1_000_000  # above MAX_CELLS, as a range may be one argument and not a sweep

# Stands for a missing or deleted key, since None is a value that a key can have.
ABSENT: Any = type("Absent", (), {})()

Values = dict[str, Any]  # by name, such as an algorithm's settings

_INTEGER = re.compile(r"[-+]?\d{1,30}", re.ASCII)
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_FACTOR = r"\s*(\d+\.?\d*(?:e\d+)?|D)\s*"
_PRODUCT = re.compile(rf"{_FACTOR}\*{_FACTOR}")
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "null": None, "none": None}
_UNPRINTABLE_CATEGORIES = {"Cc", "Cs"}  # Unicode's control characters and surrogates


class Sweep(list[Any]):
    """Values to try in turn, as opposed to one value that is a list."""


class ListSweep(Sweep):
    """A sweep written as a list, in a file or in Python.

    A parameter of a `_target_` gets the list as one value instead, as it would in Hydra.
    """


class ArraySweep(Sweep):
    """A sweep written as an array or a range, which `given` keeps.

    A key that can take the array or the range as one value gets `given` instead.
    """

    def __init__(self, given: np.ndarray | range) -> None:
        check_range_length(given)
        super().__init__(np.asarray(given).tolist())
        self.given = given


class Interval(dict[str, Any]):
    """A range for `delab tune` to search, with the keys `low`, `high` and `log`."""


class Sealed:
    """A wrapper around a value that must not be searched, copied or interpolated."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __deepcopy__(self, _: object) -> Self:
        return self


def check_range_length(values: object) -> None:
    """Raise InputError if `values` is a range that is too long to be made a list."""
    if isinstance(values, range) and values[_MAX_RANGE_LENGTH:]:  # len() could overflow
        raise InputError(f"{values} has more than the limit of {_MAX_RANGE_LENGTH:,} values.")


def as_list(value: Any) -> list[Any]:
    """Return the items of a list or a tuple in a new list. Any other value is the only item."""
    return list(value) if isinstance(value, list | tuple) else [value]


def is_scalar(value: object) -> bool:
    """Tell whether a value is a number, a flag, a string or None."""
    return isinstance(value, int | float | str | None)


def only_keys(values: Values, keys: Container[str]) -> Values:
    """Return the values whose keys are among `keys`."""
    return {key: value for key, value in values.items() if key in keys}


def mark_sweeps(values: Mapping[str, Any], never_swept: Iterable[str] = ()) -> Values:
    """Return the values with each list, range or array made a sweep, except under `never_swept`.

    This is the rule for config files and for Python. On the command line, a comma sweeps.
    """
    return {key: value if key in never_swept else as_sweep(value) for key, value in values.items()}


def as_sweep(value: Any) -> Any:
    """Return a list, a range or an array as a sweep, and any other value unchanged."""
    if isinstance(value, range) or (isinstance(value, np.ndarray) and value.ndim):
        return ArraySweep(value)
    if isinstance(value, list) and not isinstance(value, Sweep):
        return ListSweep(value)
    return value


def parse_scalar(value: Any) -> Any:
    """Return the number, flag or None that a string spells, and any other value unchanged.

    Such strings come from quoted values and from environment variables.
    """
    if not isinstance(value, str):
        return value
    word = value.strip()
    if _INTEGER.fullmatch(word):
        return int(word)
    if _REAL.fullmatch(word):
        return float(word)
    return _WORDS.get(word.lower(), value)


def is_multiple_of_dim(value: object) -> bool:
    """Tell whether a value is written as a multiple of the dimension, such as 10000*D."""
    return isinstance(value, str) and "D" in value and bool(_PRODUCT.fullmatch(value))


def evaluate_product(value: Any, dim: int) -> Any:
    """Return the number that a product such as 10000*D stands for, and any other value unchanged.

    Both factors may be numbers, as they are once 10000*${problem.dim} has been resolved.
    """
    product = isinstance(value, str) and _PRODUCT.fullmatch(value)
    if not product:
        return value
    return math.prod(dim if factor == "D" else float(factor) for factor in product.groups())


def check_text(name: str, value: object) -> str:
    """Return a name or a label as normalised text, or raise InputError, which calls it `name`."""
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise InputError(f"{name} must be text, not {value!r}; put it in quotes.")
    normalised = unicodedata.normalize("NFC", str(value).strip())  # an accent has two spellings
    categories = set(map(unicodedata.category, normalised))
    if not 0 < len(normalised) <= 100 or categories & _UNPRINTABLE_CATEGORIES:
        raise InputError(f"{name} must be 1 to 100 printable characters, not {value!r:.120}.")
    return normalised


def to_printable(value: Any) -> Any:
    """Return a nested value as JSON's types, with objects named and credentials hidden."""
    if isinstance(value, dict):
        return {str(key): to_printable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(to_printable, value))
    if type(value) in (int, float, bool, type(None)):
        return value
    if isinstance(value, np.number | np.bool_):
        return to_printable(value.item())
    return redact(str(getattr(value, "__name__", value)))
