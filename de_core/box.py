"""Lower and upper bounds, and reading them from the forms that users give."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from de_core.errors import InputError
from de_core.jit import Floats, Matrix
from de_core.stored_names import stored_as

MAX_DIM = 100_000
_LARGEST = 1e300  # so that differences of points cannot overflow
_TRANSPOSED = " They look transposed: for (lowers, uppers), give list(zip(lowers, uppers))."


@stored_as("de_core.box", "Box")
@dataclass(frozen=True, eq=False)
class Box:
    """Lower and upper bounds. Where `bounded` is false, they only say where the search starts."""

    lower: Floats
    upper: Floats
    bounded: bool = True

    @property
    def dim(self) -> int:
        return len(self.lower)

    def contains(self, points: Floats | Matrix) -> bool:
        """Return whether a point, or every row of points, is within the bounds. NaN is not."""
        return bool(((points >= self.lower) & (points <= self.upper)).all())

    @classmethod
    def cube(cls, lower: float, upper: float, dim: int, bounded: bool = True) -> "Box":
        """Return the box with the same bounds for each variable."""
        return cls(np.full(dim, float(lower)), np.full(dim, float(upper)), bounded)

    @classmethod
    def of(cls, bounds: Any) -> "Box":
        """Return the box for (lower, upper) pairs, an array of shape (D, 2) or SciPy's `Bounds`."""
        if isinstance(bounds, Box):
            return bounds
        try:
            if hasattr(bounds, "lb"):
                bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
            is_table = hasattr(bounds, "columns")  # iterating a DataFrame gives their names
            pairs = np.array(bounds if is_table else list(bounds), dtype=float)
        except (TypeError, ValueError):
            pairs = np.empty(0)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
            hint = _TRANSPOSED if pairs.ndim == 2 and len(pairs) == 2 else ""
            raise InputError(
                f"bounds must be one (lower, upper) pair per variable, not {bounds!r:.80}.{hint}"
            )
        if len(pairs) > MAX_DIM:
            raise InputError(f"bounds has {len(pairs):,} variables; the limit is {MAX_DIM:,}.")
        for j, (lower, upper) in enumerate(pairs.tolist()):
            if not (abs(lower) <= _LARGEST and abs(upper) <= _LARGEST):
                raise InputError(
                    f"bounds[{j}] is ({lower}, {upper}); both must be finite, within ±{_LARGEST}."
                )
            if lower > upper:
                hint = _TRANSPOSED if len(pairs) == 2 and (pairs[0] < pairs[1]).all() else ""
                raise InputError(
                    f"bounds[{j}] is reversed: ({lower}, {upper}); lower must not exceed upper."
                    + hint
                )
        return cls(pairs[:, 0].copy(), pairs[:, 1].copy())
