"""Integer and log-scaled variables, and the continuous box in which they are searched."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from de_core.box import Box
from de_core.errors import InputError
from de_core.jit import Matrix

_LARGEST_INTEGER = 10**15  # beyond it, a double has hardly any room between whole numbers

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Variables:
    """An integer in [a, b] is searched in [a, b + 1] and rounded down, so each has an equal share.

    Members are never rounded: their differences would become 0, and the variable would freeze.
    """

    box: Box  # with whole bounds for the integers
    integer: Flags
    log: Flags

    @classmethod
    def of(
        cls, box: Box, integrality: Any = None, log_scale: Any = None, names: Sequence[str] = ()
    ) -> "Variables | None":
        """None if all are plain real ones."""
        if integrality is None and log_scale is None:
            return None
        integer = _flags("integrality", integrality, box.dim)
        log = _flags("log_scale", log_scale, box.dim)
        lower = np.where(integer, np.ceil(box.lower) + 0.0, box.lower)
        upper = np.where(integer, np.floor(box.upper), box.upper)
        largest = np.maximum(abs(lower), abs(upper))
        faults = {
            "there is no integer between them": lower > upper,
            f"an integer must lie within ±{_LARGEST_INTEGER:.0e}": (
                integer & (largest > _LARGEST_INTEGER)
            ),
            "a log scale needs both above 0": log & (lower <= 0),
        }
        for fault, where in faults.items():
            for j in np.flatnonzero(where).tolist():
                name = names[j] if names else f"x[{j}]"
                raise InputError(
                    f"the variable {name} has the bounds {box.lower[j]:g} and {box.upper[j]:g}, "
                    f"but {fault}."
                )
        if not (integer.any() or log.any()):
            return None
        return cls(Box(lower, upper, box.bounded), integer, log)

    @property
    def search_box(self) -> Box:
        lower, upper = self._scaled(np.array([self.box.lower, self.box.upper + self.integer]))
        return Box(lower, upper, self.box.bounded)

    def encoded(self, points: Matrix) -> Matrix:
        """An integer goes to the middle of its share."""
        nearest = np.clip(np.floor(points + 0.5), self.box.lower, self.box.upper)
        return self._scaled(np.where(self.integer, nearest + 0.5, points))

    def _scaled(self, points: Matrix) -> Matrix:
        scaled = points.copy()
        # The last digit of NumPy's log depends on whether the CPU has AVX-512.
        scaled[:, self.log] = np.vectorize(math.log, otypes=[float])(points[:, self.log])
        return scaled


def _flags(name: str, given: Any, dim: int) -> Flags:
    try:
        flags = np.asarray(False if given is None else given)
    except ValueError:  # ragged
        flags = np.empty(0)
    is_truth = flags.dtype.kind in "biuf" and np.isin(flags, (0, 1)).all()
    if not is_truth or flags.shape not in ((), (1,), (dim,)):
        raise InputError(
            f"{name} must be true or false for each of the {dim} variables, or once for all of "
            f"them, not {given!r:.80}."
        )
    return np.broadcast_to(flags.astype(bool), dim).copy()
