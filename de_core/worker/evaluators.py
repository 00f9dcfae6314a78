"""The evaluators of a study's run that work with the process that owns the run."""

import time
from collections import deque

from de_core.engine.stop_rule import StopRule
from de_core.evaluations import NO_EVALUATIONS, Evaluation, Evaluations, Points
from de_core.jit import Floats
from de_core.optimize.objective import PointFunction
from de_core.optimize.seeding import seed_evaluation
from de_core.optimize.values import as_output
from de_core.worker.outcome import outcome_of_error
from de_core.worker.sandbox.messages import EvaluationRequest, EvaluationsEnded, EvaluationStarted
from de_core.worker.sandbox.serving import ask_owner, tell_owner


class SupervisedEvaluator:
    """Evaluates point by point, and announces each to the owner, which enforces the timeout.

    With `skips_failures`, an exception gives a failed evaluation instead of ending the run.
    """

    def __init__(self, function: PointFunction, run_seed: int, skips_failures: bool) -> None:
        self._function, self._run_seed = function, run_seed
        self._skips_failures = skips_failures
        self._waiting: deque[tuple[int, Floats]] = deque()
        self._stop_rule = StopRule()

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        self._waiting = deque(zip(points.ids, points.x.copy(), strict=True))
        self._stop_rule = stop_rule

    def collect(self, promptly: bool) -> Evaluations:
        if not self._waiting:
            return NO_EVALUATIONS
        evaluation = self._evaluate(*self._waiting.popleft())
        if self._stop_rule.reaches_target(evaluation.value, evaluation.violation):
            self._waiting.clear()
        if not self._waiting:
            tell_owner(EvaluationsEnded())
        return Evaluations.from_rows([evaluation])

    def cancel(self) -> Evaluations:
        self._waiting.clear()
        return NO_EVALUATIONS

    def _evaluate(self, id: int, x: Floats) -> Evaluation:
        point = x.tobytes()
        ask_owner(EvaluationStarted(id, point))
        if self._skips_failures:  # after a crash the run starts again, and must take the same way
            seed_evaluation(self._run_seed, id)
        start = time.perf_counter()
        try:
            output = as_output(self._function(x))
        except (Exception, SystemExit) as error:
            outcome = outcome_of_error(error, start)
            if not (self._skips_failures and outcome.is_skippable):
                raise
            printed = outcome.output + outcome.trace
            return Evaluation.failed(id, point, outcome.failure, printed, outcome.seconds)
        return Evaluation.complete(id, point, output, time.perf_counter() - start)


class OwnerEvaluator:
    """Asks the owner for the evaluations, which has them made on the study's workers.

    Attributes:
        room: For how many further points the owner has free workers, if the run is asynchronous.
        batch_ids: Those of the last batch, whose evaluations the owner stores by itself. An
            asynchronous run must store its own, in the order in which it takes them.
    """

    def __init__(self, is_asynchronous: bool) -> None:
        self._is_asynchronous = is_asynchronous
        self._request = EvaluationRequest({}, StopRule())
        self.room = 0
        self.batch_ids: set[int] = set()

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        self._request = self._request._replace(stop_rule=stop_rule)
        self._request.points.update(zip(points.ids, (x.tobytes() for x in points.x), strict=True))
        if self._is_asynchronous:
            self.room -= len(points)
        else:
            self.batch_ids.clear()  # in place, as the journal holds this set too
            self.batch_ids.update(points.ids)

    def collect(self, promptly: bool) -> Evaluations:
        request, self._request = self._request, self._request._replace(points={})
        if not (request.points or self._is_asynchronous):
            return NO_EVALUATIONS
        evaluations, self.room = ask_owner(request)
        return Evaluations.from_rows(evaluations)

    def cancel(self) -> Evaluations:
        self._request.points.clear()
        return NO_EVALUATIONS
