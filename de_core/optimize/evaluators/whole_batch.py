"""Evaluating a journal's points again, so that a shipped problem's noise stays in step."""

from de_core.engine.base_run import BaseRun
from de_core.engine.stop_rule import StopRule
from de_core.evaluations import NO_EVALUATIONS, Evaluations, Points
from de_core.optimize.evaluators import Evaluator


class WholeBatchEvaluator:
    """Evaluates the run's whole batch, and returns only the points that were submitted.

    A noisy problem's generator advances with each call. So a run that skipped the points in its
    journal would draw their noise again.
    """

    def __init__(self, inner: Evaluator, run: BaseRun) -> None:
        self._inner, self._run = inner, run
        self._finished = NO_EVALUATIONS

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        if self._run.batch is None:
            return
        self._inner.submit(self._run.batch, StopRule())
        whole_batch = self._inner.collect(promptly=False)
        wanted = set(points.ids)
        self._finished = Evaluations.from_rows([e for e in whole_batch.rows() if e.id in wanted])

    def collect(self, promptly: bool) -> Evaluations:
        finished, self._finished = self._finished, NO_EVALUATIONS
        return finished

    def cancel(self) -> Evaluations:
        return self.collect(promptly=True)
