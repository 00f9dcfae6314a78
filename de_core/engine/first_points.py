"""A check of `x0` as a first population: DE steps by the differences between its members."""

import numpy as np

from de_core.box import Box
from de_core.jit import Ints, Matrix

_NEGLIGIBLE = 1e-6  # a spread, as a share of the variable's range
_DEPENDENT = 1e-9  # a singular value, as a share of the largest
_MOST_NAMED = 5
_ADVICE = "Spread the rows, or give a larger pop_size, which adds random members."


def spread_warning(points: Matrix, box: Box, free: Ints, has_equality: bool) -> str | None:
    """Return a warning if the rows span fewer directions of the `free` variables than they could.

    Rows that meet an equality rightly lie in a subspace.
    """
    if len(points) < 2 or not len(free):
        return None
    columns, widths = points[:, free], (box.upper - box.lower)[free]
    spreads = np.ptp(columns, axis=0)
    constant = free[spreads <= _NEGLIGIBLE * widths]
    if len(constant):
        names = ", ".join(f"x[{j}]" for j in constant[:_MOST_NAMED])
        if len(constant) > _MOST_NAMED:
            names += f" and {len(constant) - _MOST_NAMED} more"
        return (
            f"x0 is the whole first population, and all its rows agree in {names}. Differences "
            f"of members cannot move such a variable, so it may never be searched. {_ADVICE}"
        )
    if has_equality:
        return None
    differences = (columns[1:] - columns[0]) / spreads
    rank = np.linalg.matrix_rank(differences, _DEPENDENT * np.linalg.norm(differences))
    if rank == min(differences.shape):
        return None
    return (
        f"x0 is the whole first population, and its rows span only {rank} of {len(free)} "
        "dimensions. Differences of members stay in that subspace, so the rest may never be "
        f"searched. {_ADVICE}"
    )
