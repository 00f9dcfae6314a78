"""Finding inequalities that leave no room between them, such as h >= 0 and h <= 0.

Only luck in rounding meets both, so a search keeps whichever few points were lucky. A value's slack
is how far it lies within its limits; outside them it is negative.
"""

import numpy as np

from de_core.engine.feasibility import Limits
from de_core.jit import Floats, Ints, Matrix

_NEGLIGIBLE = 1e-6  # a slack, as a share of the largest that the value has had
_MOST_WAITING = 256  # rows; NumPy is slow on a few at a time


class Slacks:
    """The largest slack of each constraint value, over all points of a run."""

    def __init__(self, limits: Limits) -> None:
        self._lower, self._upper = limits.lower, limits.upper
        self._equality_tol = limits.equality_tol
        self._allowed_miss = np.where(self._lower == self._upper, self._equality_tol, 0.0)
        self._most, self._most_feasible = np.zeros((2, len(self._lower)))
        self._waiting: list[Matrix] = []
        self._waiting_rows = 0

    def _slack(self, values: Floats | Matrix) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.fmin(values - self._lower, self._upper - values)

    def note(self, rows: Matrix) -> None:
        """Take in the constraint values of some points, a row each."""
        self._waiting.append(rows.copy())
        self._waiting_rows += len(rows)
        if self._waiting_rows >= _MOST_WAITING:
            self._update_extremes()

    def _update_extremes(self) -> None:
        slacks = self._slack(np.concatenate(self._waiting))
        self._waiting, self._waiting_rows = [], 0
        feasible = slacks[(slacks >= -self._allowed_miss).all(axis=1)]
        self._most = np.fmax(self._most, np.fmax.reduce(slacks))
        self._most_feasible = np.fmax(self._most_feasible, feasible.max(axis=0, initial=0.0))

    def indices_without_slack(self, best: Floats) -> Ints:
        """Return the indices of the values at a limit at `best` and at every feasible point."""
        if self._waiting:
            self._update_extremes()
        negligible = np.minimum(_NEGLIGIBLE * self._most, self._equality_tol)
        is_at_limit = (abs(self._slack(best)) <= negligible) & (self._most_feasible <= negligible)
        # Limits that are close by themselves work, and max(g, 0) <= 0 never has any slack.
        could_have_room = (self._upper > self._lower + self._equality_tol) & (self._most > 0)
        return np.flatnonzero(is_at_limit & could_have_room)
