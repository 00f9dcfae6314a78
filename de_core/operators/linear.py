"""Linear algebra on padded rows. LAPACK's last digits would vary from one CPU to the next."""

import math

from de_core.jit import Floats, Matrix, inline, kernel
from de_core.jit.lanes import blocks, fma, row, sum_of

_ROUNDING = 2.0**-52


@inline
def add(total: Floats, weight: float, term: Floats) -> None:
    for j in range(len(blocks(total))):
        blocks(total)[j] = fma(weight, blocks(term)[j], blocks(total)[j])


@inline
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(blocks(a))):
        total = fma(blocks(a)[j], blocks(b)[j], total)
    return sum_of(total)


@kernel
def combine(weights: Floats, rows: Matrix, total: Floats) -> None:
    """total = the sum of weights[i] rows[i]. Two blocks at a time keep the multipliers busy."""
    last = len(blocks(total)) - 1
    for j in range(0, last + 1, 2):
        k, first, second = min(j + 1, last), 0.0, 0.0
        for i in range(len(rows)):
            first = fma(weights[i], row(rows, i)[j], first)
            second = fma(weights[i], row(rows, i)[k], second)
        blocks(total)[j], blocks(total)[k] = first, second


@kernel
def _tridiagonalise(a: Matrix, axes: Matrix, beside: Floats, v: Floats, w: Floats) -> None:
    """By Householder's reflections I - v v', which also turn the rows of `axes`."""
    n = len(a)
    for k in range(n - 1):
        for j in range(n):
            v[j] = a[k, j] if j > k else 0.0
        norm = math.copysign(math.sqrt(dot(v, v)), v[k + 1])
        beside[k] = -norm
        if norm == 0:
            continue
        v[k + 1] += norm
        scale = 1 / math.sqrt(norm * v[k + 1])
        for j in range(k + 1, n):
            v[j] *= scale
        combine(v[k + 1 :], a[k + 1 :], w)
        add(w, -0.5 * dot(v, w), v)
        for i in range(k + 1, n):
            add(a[i], -v[i], w)
            add(a[i], -w[i], v)
        combine(v[k + 1 :], axes[k + 1 :], w)
        for i in range(k + 1, n):
            add(axes[i], -v[i], w)


@inline
def _chase(values: Floats, beside: Floats, axes: Matrix, first: int, last: int) -> None:
    """One QR step with Wilkinson's shift, on this stretch of a tridiagonal matrix."""
    gap, corner = (values[last - 1] - values[last]) / 2, beside[last - 1] ** 2
    shift = values[last] - corner / (gap + math.copysign(math.sqrt(gap * gap + corner), gap))
    x, bulge = values[first] - shift, beside[first]
    for k in range(first, last):
        length = math.sqrt(x * x + bulge * bulge)
        c, s = (x / length, bulge / length) if length > 0 else (1.0, 0.0)
        if k > first:
            beside[k - 1] = length
        t = s * (values[k + 1] - values[k]) + 2 * c * beside[k]
        values[k], values[k + 1] = values[k] + s * t, values[k + 1] - s * t
        x = beside[k] = c * t - beside[k]
        if k + 1 < last:
            bulge, beside[k + 1] = s * beside[k + 1], c * beside[k + 1]
        upper, lower = row(axes, k), row(axes, k + 1)
        for j in range(len(upper)):
            upper[j], lower[j] = fma(c, upper[j], s * lower[j]), fma(c, lower[j], -s * upper[j])


@kernel
def decompose(a: Matrix, values: Floats, axes: Matrix, scratch: Matrix) -> None:
    """The eigenvalues of a symmetric matrix, which is destroyed, and its eigenvectors as rows.

    It is the symmetric QR algorithm. `scratch` has three rows.
    """
    n, beside = len(a), scratch[0]
    axes[:] = 0.0
    for j in range(n):
        axes[j, j] = 1.0
    _tridiagonalise(a, axes, beside, scratch[1], scratch[2])
    for j in range(n):
        values[j] = a[j, j]
    last = n - 1
    for _ in range(40 * n):  # it takes about 3 n
        first = last
        while first > 0 and not _is_negligible(values, beside, first - 1):
            first -= 1
        if first < last:
            _chase(values, beside, axes, first, last)
        elif last > 1:
            last -= 1
        else:
            return


@inline
def _is_negligible(values: Floats, beside: Floats, k: int) -> bool:
    return not abs(beside[k]) > _ROUNDING * (abs(values[k]) + abs(values[k + 1]))
