"""The one loop around an objective in Python: ask, replay, submit, collect, record, tell."""

import math
import time
from dataclasses import replace

from de_core.engine.run import Run
from de_core.errors import InputError
from de_core.evaluations import Evaluation, Evaluations, Points, Status
from de_core.optimize.evaluators import Evaluator
from de_core.optimize.evaluators.serial import SerialEvaluator
from de_core.optimize.journal import Journal, is_same_point
from de_core.optimize.monitor import Monitor


class EvaluationLoop:
    """Takes a run through its batches. `Optimizer` calls the two halves of a batch apart."""

    def __init__(
        self,
        run: Run,
        evaluator: Evaluator,
        journal: Journal | None = None,
        deadline: float = math.inf,
    ) -> None:
        self._run, self._evaluator, self._journal = run, evaluator, journal
        self._stop_rule = replace(run.stop_rule, deadline=deadline)
        self._is_constrained = bool(run.problem.constraints)
        self._stored = {
            stored.id: stored
            for stored in (journal.read() if journal else ())
            if not (self._is_constrained and _lacks_constraints(stored))
        }
        self._clock = 0.0  # when the evaluations that are recorded next began
        self.is_recording = False  # the present batch
        self._value_at = None  # of a single point, if nothing but its value is needed
        if isinstance(evaluator, SerialEvaluator) and not (journal or self._is_constrained):
            self._value_at = evaluator.value_at

    def take_batch(self) -> bool:
        """Ask for the next points, and have them evaluated and told. Return whether all were."""
        points = self._run.ask()
        if self._value_at and len(points.ids) == 1:
            # Submitting and collecting one point would take longer than a cheap objective does.
            self._run.tell_one(self._value_at(points.x[0]))
            return True
        self._submit(points)
        return self.finish_batch()

    def start_batch(self) -> None:
        """Ask for the next points, and submit them. `finish_batch` must follow."""
        self._submit(self._run.ask())

    def _submit(self, points: Points) -> None:
        """Tell the run those points that the journal has, and give the evaluator the rest."""
        if self._journal:
            self.is_recording = self._journal.should_record(points.ids[0]) or bool(self._stored)
            self._clock = time.perf_counter()
        if not self._stored:
            self._evaluator.submit(points, self._stop_rule)
            return
        replayed, missing = self._look_up(points)
        try:
            self._evaluator.submit(missing, self._stop_rule)
        finally:  # an evaluator may do all its work there, and be interrupted
            self._run.tell(replayed)

    def finish_batch(self) -> bool:
        """Record and tell the evaluations as they arrive. Return whether the batch was whole."""
        run = self._run
        self._collect()
        if run.batch is not None and not run.has_evaluations:
            # The deadline has passed, but a result needs one value.
            self._evaluator.submit(run.batch.select([0]), run.stop_rule)
            self._collect()
        if run.batch is None:
            return True
        run.close_batch()
        return False

    def abandon_batch(self) -> None:
        """Cancel the open batch after an exception, and keep every value that was paid for."""
        finished = self._evaluator.cancel()
        if finished and self._run.batch is not None:
            self._record_and_tell(finished)
        self._run.close_batch()

    def _collect(self) -> None:
        while self._run.batch is not None:
            evaluations = self._evaluator.collect(promptly=self.is_recording)
            if not len(evaluations.ids):
                return
            self._record_and_tell(evaluations)

    def _record_and_tell(self, evaluations: Evaluations) -> None:
        if self._is_constrained:
            _check_has_constraints(evaluations)
        try:
            if self._journal and self.is_recording:
                seconds_each = (time.perf_counter() - self._clock) / len(evaluations)
                for evaluation in evaluations.rows(default_seconds=seconds_each):
                    self._journal.append(evaluation)
                self._clock = time.perf_counter()
        finally:
            self._run.tell(evaluations)

    def _look_up(self, points: Points) -> tuple[Evaluations, Points]:
        """Return the stored evaluations of these points, and the points that still need one."""
        replayed: list[Evaluation] = []
        missing_rows: list[int] = []
        for row, id in enumerate(points.ids):
            stored = self._stored.pop(id, None)
            if stored and not is_same_point(stored, points.x[row]):
                assert self._journal
                if not self._journal.may_replay_after_divergence(id):
                    self._stored.clear()
                stored = None
            if not stored:
                missing_rows.append(row)
                continue
            replayed.append(stored)
            if self._stop_rule.reaches_target(stored.value, stored.violation):
                break
        return Evaluations.from_rows(replayed), points.select(missing_rows)


def drive(
    run: Run,
    evaluator: Evaluator,
    journal: Journal | None = None,
    monitor: Monitor | None = None,
    only_while_recording: bool = False,
) -> None:
    """Take the run to its end. After an exception, it has been told all values that arrived.

    With `only_while_recording`, return after the first batch that the journal does not record.
    """
    monitor = monitor or Monitor()
    loop = EvaluationLoop(run, evaluator, journal, monitor.deadline)
    try:
        while not run.is_done:
            is_whole = loop.take_batch()
            monitor.check(run)
            if not (is_whole or run.is_done):
                raise RuntimeError(
                    "the evaluator left points without a value before the run ended."
                )
            if only_while_recording and not loop.is_recording:
                return
    except BaseException:
        loop.abandon_batch()
        raise


def _lacks_constraints(evaluation: Evaluation) -> bool:
    return evaluation.constraints is None and evaluation.status is Status.COMPLETE


def _check_has_constraints(evaluations: Evaluations) -> None:
    """Raise InputError if a complete evaluation has lost its constraints on the way."""
    if len(evaluations.constraints) == len(evaluations) and None not in evaluations.constraints:
        return
    if bare := next(filter(_lacks_constraints, evaluations.rows()), None):
        raise InputError(
            f"evaluation {bare.id + 1} came back as a bare number, without its constraints. "
            "With constraints, `workers` must return each value as it got it."
        )
