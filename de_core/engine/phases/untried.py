"""The phase that draws points without a value from a finite space."""

from collections.abc import Collection

import numpy as np

from de_core.engine.phases.known import point_key
from de_core.engine.phases.phase import Phase, Proposal
from de_core.evaluations import Evaluation
from de_core.space import Space

_DRAWS_AT_ONCE = 256


class UntriedPhase(Phase):
    """Proposes so many uniform points that are not `taken`, or as many as are left."""

    def __init__(self, space: Space, taken: Collection[bytes], count: int, seed: int) -> None:
        super().__init__()
        box, rng = space.rounded_box, np.random.default_rng(seed)
        widths = (box.upper - box.lower).astype(np.int64)
        count = int(min(count, space.point_count - len(taken)))
        chosen: set[bytes] = set()
        while len(chosen) < count:
            draws = box.lower + rng.integers(widths + 1, size=(_DRAWS_AT_ONCE, space.dim))
            for x in map(space.canonical, draws):
                key = point_key(x)
                if len(chosen) < count and key not in taken and key not in chosen:
                    chosen.add(key)
                    self._queue.append(Proposal(self, x))

    @property
    def has_ended(self) -> bool:
        return not self._queue

    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        """Ignore the evaluation, which only the run keeps."""

    def cancel(self, proposal: Proposal) -> None:
        """Drop the proposal. Its point is still untried, so a later phase may draw it."""
