"""The shortest step within a box that changes some linearised constraints as wanted."""

import math

import numpy as np

from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.jit.lanes import blocks, fma, maximum, minimum, row, some, sum_of, where, zeros
from de_core.operators.linear import dot

_RIDGE = 1e-12  # lets dependent constraints be solved for


class System(Struct):
    """J d = wanted, over `count` rows of a Jacobian, with least <= d <= most."""

    count: int
    rows: Ints
    wanted: Floats
    least: Floats
    most: Floats
    free: Floats  # 1 for a variable, until its step is frozen at a bound
    scaled: Matrix  # the rows without the frozen columns, each of length 1
    factor: Matrix  # Cholesky's, with the reciprocals of its diagonal
    weights: Floats

    def __init__(self, most_rows: int, dim: int) -> None:
        super().__init__(scaled=zeros(most_rows, dim), factor=np.zeros((most_rows, most_rows)))
        self.rows = np.zeros(most_rows, np.int64)
        self.wanted, self.weights = np.zeros((2, most_rows))
        self.least, self.most, self.free = zeros(3, dim)


@inline
def _scale_rows(e: System, jacobian: Matrix, step: Floats) -> None:
    """`weights` becomes the right-hand side, less what the frozen variables contribute."""
    free = blocks(e.free)
    for a in range(e.count):
        slopes, scaled = row(jacobian, e.rows[a]), row(e.scaled, a)
        frozen = squares = 0.0
        for j in range(len(free)):
            scaled[j] = slopes[j] * free[j]
            squares = fma(scaled[j], scaled[j], squares)
            frozen = fma(slopes[j] - scaled[j], blocks(step)[j], frozen)
        length = math.sqrt(sum_of(squares))
        scale = 1 / length if length > 0 else 0.0
        for j in range(len(free)):
            scaled[j] *= scale
        e.weights[a] = (e.wanted[a] - sum_of(frozen)) * scale


@inline
def _solve_for_weights(e: System) -> None:
    """(B Bᵀ + ridge) weights = the right-hand side, where B is `scaled`."""
    factor, weights = e.factor, e.weights
    for a in range(e.count):
        for b in range(a + 1):
            entry = dot(e.scaled[a], e.scaled[b])
            for c in range(b):
                entry -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = entry * factor[b, b]
                weights[a] -= factor[a, b] * weights[b]
            else:
                factor[a, a] = 1 / math.sqrt(max(entry + _RIDGE, _RIDGE))
                weights[a] *= factor[a, a]
    for a in range(e.count - 1, -1, -1):
        for b in range(a + 1, e.count):
            weights[a] -= factor[b, a] * weights[b]
        weights[a] *= factor[a, a]


@kernel
def shortest_step(e: System, jacobian: Matrix, step: Floats) -> None:
    """A variable that would leave the box is frozen at its bound, and the rest solved again."""
    free, least, most = blocks(e.free), blocks(e.least), blocks(e.most)
    for j in range(len(free)):
        free[j], blocks(step)[j] = 1.0, 0.0
    has_left = True
    while has_left:
        _scale_rows(e, jacobian, step)
        _solve_for_weights(e)
        has_left = False
        for j in range(len(free)):
            wish = 0.0
            for a in range(e.count):
                wish = fma(e.weights[a], row(e.scaled, a)[j], wish)
            is_free = free[j] > 0.0
            leaves = is_free & ((wish < least[j]) | (wish > most[j]))
            within = minimum(maximum(wish, least[j]), most[j])
            blocks(step)[j] = where(is_free, within, blocks(step)[j])
            free[j] = where(leaves, 0.0, free[j])
            has_left |= some(leaves)
