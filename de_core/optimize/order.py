"""Checking that the values for several points come in the order of those points."""

import re
import reprlib
import warnings
from collections.abc import Mapping, Set
from itertools import pairwise
from typing import Any

from de_core.errors import InputError

_NUMBERED = re.compile(r"[^\d.]*(\d+)")  # such as 7 or "trial 7"
_FEW = 8  # fewer rows of a look-up are often neighbours by chance


def check_order(values: Any, source: str) -> None:
    """Refuse values that have no order, or whose labels number them in another one.

    Labels are never used to reorder: those of a look-up are the rows of its table, not points.
    """
    if isinstance(values, Mapping | Set):
        raise InputError(
            f"{source} must give its values in the order of the points, as a list or an array, "
            f"not as a {type(values).__name__}."
        )
    labels = _labels(values)
    if len(labels) < 2:
        return
    advice = (
        "Put them in the order of the points if they are not, for example with .sort_index(), "
        "and drop the labels with .to_numpy()."
    )
    if numbers := _numbers_in(labels):
        if _are_consecutive(numbers):
            return
        may_be_a_look_up = len(numbers) < _FEW and min(numbers) > 1
        if _are_consecutive(sorted(numbers)) and not may_be_a_look_up:
            raise InputError(
                f"{source} has values whose labels are out of order: {reprlib.repr(labels)}. "
                + advice
            )
    warnings.warn(
        f"{source} has values whose labels do not say which point each belongs to, so they are "
        f"taken by position. {advice}",
        stacklevel=1,
    )


def _are_consecutive(numbers: list[int]) -> bool:
    return all(first + 1 == second for first, second in pairwise(numbers))


def _labels(values: Any) -> list[Any]:
    """Return the labels of the rows of a pandas or an xarray object; other values have none."""
    if hasattr(values, "iloc"):
        return list(values.index)
    if hasattr(values, "get_index") and values.dims:
        return list(values.get_index(values.dims[0]))
    return []


def _numbers_in(labels: list[Any]) -> list[int]:
    """Return the number in each label, or none if some label is not numbered."""
    numbers = [int(found[1]) for label in labels if (found := _NUMBERED.fullmatch(str(label)))]
    return numbers if len(numbers) == len(labels) else []
