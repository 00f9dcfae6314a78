"""Checks of `x0`, the first points that a user gives."""

from typing import Any

import numpy as np

from de_core.box import Box
from de_core.errors import InputError
from de_core.jit import Matrix
from de_core.spec import ProblemSpec

_NEGLIGIBLE_SPREAD = 1e-6  # as a share of the variable's range
_NEGLIGIBLE_SINGULAR_VALUE = 1e-9  # as a share of the largest
_MOST_NAMED = 5
_ADVICE = "Spread the rows, or give a larger pop_size, which adds random members."


def checked_x0(x0: Any, box: Box) -> Matrix:
    """Return none, one or several points as rows. Raise InputError if one is outside the box."""
    if x0 is None:
        return np.empty((0, box.dim))
    try:
        points = np.array(x0.tolist() if hasattr(x0, "tolist") else x0, dtype=float, ndmin=2)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"x0 must be a point or rows of points, not {x0!r:.80}.") from None
    if points.shape[1:] != (box.dim,):
        raise InputError(f"x0 must have shape ({box.dim},) or (n, {box.dim}), not {np.shape(x0)}.")
    inside = (points >= box.lower) & (points <= box.upper) if box.bounded else np.isfinite(points)
    if not inside.all():
        i, j = np.argwhere(~inside)[0]
        raise InputError(
            f"x0 has {points[i, j]} in variable {j}, outside ({box.lower[j]}, {box.upper[j]})."
        )
    return points


def spread_warning(x0: Matrix, problem: ProblemSpec) -> str | None:
    """Return a warning if a whole first population spans fewer directions than it could.

    DE steps by the differences between its members, so it may never leave their subspace. Rows
    that meet an equality rightly lie in one.
    """
    space = problem.space
    free = np.flatnonzero(space.rounded_box.lower < space.rounded_box.upper)
    if len(x0) < 2 or not len(free):
        return None
    columns = space.encode(x0)[:, free]
    widths = (space.search_box.upper - space.search_box.lower)[free]
    spreads = np.ptp(columns, axis=0)
    constant = free[spreads <= _NEGLIGIBLE_SPREAD * widths]
    if len(constant):
        names = ", ".join(f"x[{j}]" for j in constant[:_MOST_NAMED])
        if len(constant) > _MOST_NAMED:
            names += f" and {len(constant) - _MOST_NAMED} more"
        return (
            f"x0 is the whole first population, and all its rows agree in {names}. Differences "
            f"of members cannot move such a variable, so it may never be searched. {_ADVICE}"
        )
    if problem.constraints.has_equality:
        return None
    differences = (columns[1:] - columns[0]) / spreads
    tolerance = _NEGLIGIBLE_SINGULAR_VALUE * np.linalg.norm(differences)
    rank = np.linalg.matrix_rank(differences, tolerance)
    if rank == min(differences.shape):
        return None
    return (
        f"x0 is the whole first population, and its rows span only {rank} of {len(free)} "
        "dimensions. Differences of members stay in that subspace, so the rest may never be "
        f"searched. {_ADVICE}"
    )
