"""Evaluating by the user of an `Optimizer`, who is given the points that pass their guards."""

from collections.abc import Sequence
from typing import Any

from de_core.engine.stop_rule import StopRule
from de_core.errors import InputError
from de_core.evaluations import (
    NO_EVALUATIONS,
    NO_POINTS,
    ConstrainedValue,
    Evaluation,
    Evaluations,
    Points,
)
from de_core.jit import Floats, Matrix
from de_core.optimize.constrained_objective import evaluate_guards, read_output
from de_core.optimize.order import check_order
from de_core.optimize.values import as_values
from de_core.spec import ProblemSpec

_SOURCE = "the argument of tell()"


def checked_results(problem: ProblemSpec, returned: Any, count: int) -> Sequence[Any] | Floats:
    """Return the argument of `tell` with an entry for each of so many points."""
    if not (problem.constraints.returned or problem.objective_name):
        return as_values(returned, count, _SOURCE)
    check_order(returned, _SOURCE)
    results = list(returned)
    if len(results) != count:
        raise InputError(f"tell() got {len(results)} results for {count} points.")
    return results


class ManualEvaluator:
    """Evaluates the constraint functions, and waits for `provide` to bring the rest."""

    def __init__(self, problem: ProblemSpec) -> None:
        self.waiting: Matrix | None = None  # the points that the user is to evaluate
        self._problem = problem
        self._has_plain_values = not (problem.constraints or problem.objective_name)
        self._points = NO_POINTS
        self._guards: list[ConstrainedValue] = []  # at each of the points
        self._finished = NO_EVALUATIONS

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        self._points = points
        if not len(points):
            return
        if self._has_plain_values:
            self.waiting = points.x
            return
        self._guards = [evaluate_guards(self._problem.constraints, x) for x in points.x]
        passes = [not guards.violation for guards in self._guards]
        if any(passes):
            self.waiting = points.x[passes]
        else:
            self._finished = Evaluations.of(points, self._guards)

    def provide(self, returned: Any) -> None:
        """Take what the objective returns for each waiting point, or raise InputError."""
        assert self.waiting is not None
        returned = checked_results(self._problem, returned, len(self.waiting))
        if not self._has_plain_values:
            remaining = iter(returned)
            returned = [
                guards
                if guards.violation
                else read_output(self._problem, guards, next(remaining), _SOURCE)
                for guards in self._guards
            ]
        self._finished = Evaluations.of(self._points, returned)

    def collect(self, promptly: bool) -> Evaluations:
        finished, self._finished = self._finished, NO_EVALUATIONS
        return finished

    def cancel(self) -> Evaluations:
        self.waiting = None
        return self.collect(promptly=True)


class TrialEvaluator:
    """Evaluates the constraint functions, and waits for `provide` to bring values by id."""

    room = 0  # the user says how many points to hand out

    def __init__(self, problem: ProblemSpec) -> None:
        self._problem = problem
        self._guards: dict[int, ConstrainedValue] = {}  # by id, where they hold
        self._finished: list[Evaluation] = []

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        for id, x in zip(points.ids, points.x, strict=True):
            guards = evaluate_guards(self._problem.constraints, x)
            if guards.violation:
                self._finished.append(Evaluation.complete(id, x.tobytes(), guards))
            else:
                self._guards[id] = guards

    def provide(self, points: dict[int, Floats], returned: dict[int, Any]) -> None:
        """Take what the objective has returned at these points, or raise InputError."""
        outputs = {
            id: read_output(self._problem, self._guards[id], returned[id], f"trial {id}")
            for id in points
        }
        for id, output in outputs.items():
            del self._guards[id]
            self._finished.append(Evaluation.complete(id, points[id].tobytes(), output))

    def collect(self, promptly: bool) -> Evaluations:
        finished, self._finished = self._finished, []
        return Evaluations.from_rows(finished)

    def cancel(self) -> Evaluations:
        return self.collect(promptly=True)
