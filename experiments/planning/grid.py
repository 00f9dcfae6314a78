"""The grid of a nested value: every combination of the sweeps in it."""

import itertools
import math
from collections.abc import Iterator

from de_core.errors import InputError
from experiments.planning.nested import KeyPath, contains, dotted_key, find_all, replace_at
from experiments.planning.values import Interval, Sweep, Values


def is_varied(value: object) -> bool:
    """Tell whether a nested value holds a sweep, or an interval to search."""
    return contains(value, Sweep | Interval)


def grid_size(values: Values) -> int:
    """Return the number of points that `grid` yields, without making them."""
    return math.prod(map(len, _axes(values).values()))


def grid(values: Values) -> Iterator[Values]:
    """Yield the values once for each combination of their sweeps."""
    axes = _axes(values)
    for combination in itertools.product(*axes.values()):
        point = values
        for path, value in zip(axes, combination, strict=True):
            point = replace_at(point, path, value)
        yield point


def _axes(values: Values) -> dict[KeyPath, Sweep]:
    """Return the sweeps by their paths. Raise InputError for an empty one, or for an interval."""
    axes = dict(find_all(values, Sweep | Interval))
    for path, axis in axes.items():
        if isinstance(axis, Interval):
            raise InputError(
                f"{dotted_key(path)} needs a list of values; `delab tune` searches an interval."
            )
        if not axis:
            raise InputError(f"{dotted_key(path)} is an empty list; give it a value at least.")
    return axes
