"""The rule by which an evaluator may leave out the rest of a batch."""

import math
import time
from dataclasses import dataclass

from de_core.evaluations import ConstrainedValue, ObjectiveOutput


@dataclass(frozen=True)
class StopRule:
    """A run ends at the first evaluation that reaches its target, or at its deadline.

    The ledger counts nothing after the target, so an evaluator that ignores the rule only wastes
    evaluations.
    """

    sign: float = 1.0
    offset: float = 0.0  # `sign * value + offset` is what the target is for
    target: float = -math.inf
    deadline: float = math.inf  # by `time.monotonic`

    @property
    def can_apply(self) -> bool:
        return self.target > -math.inf or self.deadline < math.inf

    def reaches_target(self, value: float, violation: float = 0.0) -> bool:
        """Return whether an evaluation with this value and violation ends the run."""
        return -math.inf < self.sign * value + self.offset <= self.target and not violation

    def applies_after(self, output: ObjectiveOutput) -> bool:
        """Return whether the run ends now that the objective has given this output."""
        if time.monotonic() >= self.deadline:
            return True
        if isinstance(output, ConstrainedValue):
            return self.reaches_target(output.value, output.violation)
        return self.reaches_target(output)
