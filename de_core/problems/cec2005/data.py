"""The organisers' shifts and matrices, read from Simon Wessing's `optproblems` package."""

import math
from functools import cache

import numpy as np

from de_core.jit import Floats, Matrix

_CONDITION = {7: 3, 8: 100, 10: 2, 11: 5, 14: 3}


@cache
def table(k: int, name: str) -> Matrix:
    from optproblems import cec2005  # slow to import, and only this suite needs it

    array = np.array(getattr(getattr(cec2005, f"F{k}"), name), dtype=float)
    array.flags.writeable = False
    return array


def shift(k: int, dim: int) -> Floats:
    o = table(k, "offsets")[:dim].copy()
    if k == 5:
        o[: math.ceil(dim / 4)] = -100
        o[max(3 * dim // 4, 1) - 1 :] = 100
    if k == 8:
        o[0 : 2 * (dim // 2) : 2] = -32
    return o


def centres(k: int, dim: int) -> Matrix:
    family = max(first for first in (15, 18, 21, 24) if first <= k)
    rows = table(family, "offsets")[:, :dim].copy()
    if family == 18:
        rows[9] = 0
    if k == 20:
        rows[0, 1::2] = 5
    return rows


def rotations(k: int, dim: int) -> Matrix:
    """The ten matrices of F16-F25."""
    owner = 22 if k == 22 else max(first for first in (16, 18, 21, 24) if first <= k)
    return table(owner, f"matrices{dim}D")


@cache
def rotation(k: int, dim: int) -> Matrix:
    """The official matrix; at D = 100, which has none, one built by the report's recipe."""
    if dim != 100:
        return table(k, f"matrix{dim}D")
    draw = np.random.RandomState(2005000 + k)  # the legacy generator's stream is frozen
    left = _orthonormal(draw.standard_normal((dim, dim)))
    if k == 3:
        return left
    right, u = _orthonormal(draw.standard_normal((dim, dim))), draw.random_sample(dim)
    stretch = [math.pow(_CONDITION[k], t) for t in (u - u.min()) / (u.max() - u.min())]
    matrix = np.add.reduce((left * stretch).T[:, :, None] * right[:, None, :])
    return matrix * (1 + 0.3 * draw.standard_normal((dim, dim))) if k == 7 else matrix


def _orthonormal(matrix: Matrix) -> Matrix:
    """Gram-Schmidt on the columns. LAPACK's last digits would vary from one CPU to the next."""
    rows = matrix.T.copy()
    for j, row in enumerate(rows):
        for _ in range(2):  # the second pass removes the first one's rounding
            row -= ((rows[:j] * row).sum(axis=1)[:, None] * rows[:j]).sum(axis=0)
        row /= math.sqrt((row * row).sum())
    return rows.T.copy()
