"""The Newton step of constraint repair: a minimum-norm solution of linearised constraints.

The step stays within bounds. A variable that would leave them is frozen at its bound, and the
system is solved again for the other variables.
"""

import math

import numpy as np

from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.jit.lanes import blocks, fma, maximum, minimum, row, some, sum_of, where, zeros
from de_core.operators.linear import dot

_RIDGE = 1e-12  # keeps the system solvable if constraints are linearly dependent


class NewtonSystem(Struct):
    """The equations J step = target_changes over some rows of a Jacobian J, and bounds on the step.

    The caller fills in the first five fields. The others are the solver's work space.
    """

    row_count: int
    rows: Ints  # the indices of the rows of J that are used
    target_changes: Floats  # for each of them
    min_step: Floats  # for each variable
    max_step: Floats

    is_free: Floats  # 1 for a variable, or 0 once its step is frozen at a bound
    unit_rows: Matrix  # the rows without their frozen columns, each scaled to length 1
    cholesky: Matrix  # the lower factor, with reciprocals on its diagonal
    multipliers: Floats  # the weights of the unit rows in the step

    def __init__(self, max_rows: int, dim: int) -> None:
        super().__init__()
        self.rows = np.zeros(max_rows, np.int64)
        self.target_changes, self.multipliers = np.zeros((2, max_rows))
        self.min_step, self.max_step, self.is_free = zeros(3, dim)
        self.unit_rows = zeros(max_rows, dim)
        self.cholesky = np.zeros((max_rows, max_rows))


@inline
def _normalise_rows(system: NewtonSystem, jacobian: Matrix, step: Floats) -> None:
    """Fill `unit_rows`, and write the matching right-hand side into `multipliers`.

    That side is the target change, less the change that the frozen variables' steps already make.
    """
    is_free = blocks(system.is_free)
    for a in range(system.row_count):
        slopes = row(jacobian, system.rows[a])
        unit_row = row(system.unit_rows, a)
        frozen_change = 0.0
        squares = 0.0
        for j in range(len(is_free)):
            unit_row[j] = slopes[j] * is_free[j]
            squares = fma(unit_row[j], unit_row[j], squares)
            frozen_change = fma(slopes[j] - unit_row[j], blocks(step)[j], frozen_change)
        length = math.sqrt(sum_of(squares))
        scale = 1 / length if length > 0 else 0.0
        for j in range(len(is_free)):
            unit_row[j] *= scale
        system.multipliers[a] = (system.target_changes[a] - sum_of(frozen_change)) * scale


@inline
def _solve_for_multipliers(system: NewtonSystem) -> None:
    """Solve (B Bᵀ + ridge) multipliers = the right-hand side in place, where B is `unit_rows`."""
    cholesky = system.cholesky
    multipliers = system.multipliers
    # Cholesky factorisation and forward substitution, row by row.
    for a in range(system.row_count):
        for b in range(a + 1):
            entry = dot(system.unit_rows[a], system.unit_rows[b])
            for c in range(b):
                entry -= cholesky[a, c] * cholesky[b, c]
            if b < a:
                cholesky[a, b] = entry * cholesky[b, b]
                multipliers[a] -= cholesky[a, b] * multipliers[b]
            else:
                cholesky[a, a] = 1 / math.sqrt(max(entry + _RIDGE, _RIDGE))
                multipliers[a] *= cholesky[a, a]
    # Back substitution.
    for a in range(system.row_count - 1, -1, -1):
        for b in range(a + 1, system.row_count):
            multipliers[a] -= cholesky[b, a] * multipliers[b]
        multipliers[a] *= cholesky[a, a]


@kernel
def solve_for_step(system: NewtonSystem, jacobian: Matrix, step: Floats) -> None:
    """Write into `step` the shortest solution of the system, with variables frozen at bounds."""
    is_free = blocks(system.is_free)
    min_step, max_step = blocks(system.min_step), blocks(system.max_step)
    for j in range(len(is_free)):
        is_free[j] = 1.0
        blocks(step)[j] = 0.0
    must_solve = True
    while must_solve:
        _normalise_rows(system, jacobian, step)
        _solve_for_multipliers(system)
        must_solve = False
        for j in range(len(is_free)):
            unclipped = 0.0
            for a in range(system.row_count):
                unclipped = fma(system.multipliers[a], row(system.unit_rows, a)[j], unclipped)
            was_free = is_free[j] > 0.0
            freezes = was_free & ((unclipped < min_step[j]) | (unclipped > max_step[j]))
            clipped = minimum(maximum(unclipped, min_step[j]), max_step[j])
            blocks(step)[j] = where(was_free, clipped, blocks(step)[j])
            is_free[j] = where(freezes, 0.0, is_free[j])
            must_solve |= some(freezes)
