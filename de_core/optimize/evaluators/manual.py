"""Evaluating by the user of an `Optimizer`, who is given the points that pass their guards."""

from typing import Any

from de_core.constraints import Constraints
from de_core.engine.stop_rule import StopRule
from de_core.errors import InputError
from de_core.evaluations import NO_EVALUATIONS, NO_POINTS, ConstrainedValue, Evaluations, Points
from de_core.jit import Matrix
from de_core.optimize.constrained_objective import add_objective, evaluate_guards
from de_core.optimize.order import check_order
from de_core.optimize.values import as_values

_SOURCE = "the argument of tell()"


class ManualEvaluator:
    """Evaluates the constraint functions, and waits for `provide` to bring the rest."""

    def __init__(self, constraints: Constraints) -> None:
        self.waiting: Matrix | None = None  # the points that the user is to evaluate
        self._constraints = constraints
        self._points = NO_POINTS
        self._guards: list[ConstrainedValue] = []  # at each of the points
        self._finished = NO_EVALUATIONS

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        self._points = points
        if not self._constraints:
            self.waiting = points.x
            return
        self._guards = [evaluate_guards(self._constraints, x) for x in points.x]
        passes = [not guards.violation for guards in self._guards]
        if any(passes):
            self.waiting = points.x[passes]
        else:
            self._finished = Evaluations.of(points, self._guards)

    def provide(self, returned: Any) -> None:
        """Take what the objective returns for each waiting point, or raise InputError."""
        assert self.waiting is not None
        count = len(self.waiting)
        if self._constraints.returned:
            check_order(returned, _SOURCE)
            returned = list(returned)
            if len(returned) != count:
                raise InputError(f"tell() got {len(returned)} results for {count} points.")
        else:
            returned = as_values(returned, count, _SOURCE)
        if self._constraints:
            remaining = iter(returned)
            returned = [
                guards
                if guards.violation
                else add_objective(self._constraints, guards, next(remaining))
                for guards in self._guards
            ]
        self._finished = Evaluations.of(self._points, returned)

    def collect(self, promptly: bool) -> Evaluations:
        finished, self._finished = self._finished, NO_EVALUATIONS
        return finished

    def cancel(self) -> Evaluations:
        self.waiting = None
        return self.collect(promptly=True)
