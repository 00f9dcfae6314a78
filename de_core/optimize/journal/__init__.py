"""A run's journal: its evaluations, in the order in which they arrived.

That is all that a checkpoint needs. An algorithm that is told the same values asks for the same
points, so a run goes on by starting again and replaying its journal. An asynchronous one must also
be asked and told in the same order, so each of its evaluations notes how many proposals came first.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from de_core.evaluations import Evaluation, Event
from de_core.jit import Floats

ROUNDING = 1e-12  # the relative difference that another CPU or library may cause


class Journal(Protocol):
    """Keeps a run's evaluations: in a file for `minimize`, and in the store for a study."""

    def read(self) -> Iterable[Event]:
        """Return what has happened in earlier tries of this run, in order."""

    def read_related(self) -> Sequence[Sequence[Evaluation]]:
        """Return the evaluations of other runs that may begin alike, the most alike first."""

    def should_record(self, first_id: int) -> bool:
        """Return whether to append the evaluations of the batch that starts now, at this id."""

    def append(self, evaluation: Evaluation) -> None:
        """Keep a new evaluation."""

    def may_replay_after_divergence(self, id: int) -> bool:
        """Report that the run asks for another point than the stored one at this id.

        Return whether later stored evaluations may still be used where their points agree.
        """


def is_same_point(stored: Evaluation, x: Floats) -> bool:
    """Return whether `x` is the stored point, but for the rounding of another CPU or library."""
    if stored.point == x.tobytes():
        return True
    if stored.x.shape != x.shape:
        return False
    is_whole = x == np.floor(x)
    return bool(np.all(abs(stored.x - x) <= np.where(is_whole, 0.0, ROUNDING * abs(x))))
