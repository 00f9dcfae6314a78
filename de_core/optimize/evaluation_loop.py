"""The one loop around an objective in Python: ask, replay, submit, collect, record, tell."""

import math
import time
from dataclasses import replace

from de_core.engine.base_run import BaseRun
from de_core.engine.phases.run import PhasedRun
from de_core.engine.run import Run
from de_core.errors import InputError
from de_core.evaluations import Evaluations, Points
from de_core.optimize.evaluators import ConcurrentEvaluator, Evaluator
from de_core.optimize.evaluators.serial import SerialEvaluator
from de_core.optimize.journal import Journal
from de_core.optimize.monitor import Monitor
from de_core.optimize.replay import Replay, lacks_constraints


class EvaluationLoop:
    """Takes a run through its steps. `Optimizer` calls the halves of a step apart.

    A step is a batch. In an asynchronous run, it gives each free worker a point, and then waits for
    the first evaluation to arrive.
    """

    def __init__(
        self,
        run: BaseRun,
        evaluator: Evaluator,
        journal: Journal | None = None,
        deadline: float = math.inf,
    ) -> None:
        self._run, self._evaluator, self._journal = run, evaluator, journal
        self._stop_rule = replace(run.stop_rule, deadline=deadline)
        self._is_constrained = bool(run.problem.constraints)
        self.replay = Replay(run, journal, self.record_and_tell) if journal else None
        # The evaluator, if the order in which its evaluations arrive matters to the run.
        self._concurrent = None
        if isinstance(run, PhasedRun) and run.counts_on_arrival:
            self._concurrent = evaluator if isinstance(evaluator, ConcurrentEvaluator) else None
        self._clock = 0.0  # when the evaluations that are recorded next began
        self.is_recording = journal is not None  # the present batch
        self._value_at = None  # of a single point, if nothing but its value is needed
        is_plain = isinstance(run, Run) and not (journal or self._is_constrained)
        if is_plain and isinstance(evaluator, SerialEvaluator):
            self._value_at = evaluator.value_at

    def take_step(self) -> bool:
        """Have the next points evaluated and told. Return False if some will get no value."""
        run = self._run
        if run.is_asynchronous:
            return self._take_asynchronous_step()
        points = run.ask()
        if self._value_at and len(points.ids) == 1:
            # Submitting and collecting one point would take longer than a cheap objective does.
            run.tell_one(self._value_at(points.x[0]))  # type: ignore[attr-defined]
            return True
        self.submit(points)
        return self.finish_batch()

    def _take_asynchronous_step(self) -> bool:
        run = self._run
        assert isinstance(run, PhasedRun)
        if self.replay and self.replay.repeat_next_event():
            return True
        room = self._concurrent.room if self._concurrent else 1
        proposals_before, evaluations_before = run.proposals, run.ledger.evaluations
        points = run.ask(room)
        self.submit(points)
        may_have_more = len(points) < room and run.proposals > proposals_before
        if may_have_more or run.ledger.evaluations > evaluations_before or self.collect_once():
            return True
        if run.pending and not run.has_evaluations and time.monotonic() >= self._stop_rule.deadline:
            self._evaluate_in_spite_of_deadline(points)
        return bool(self._concurrent and (run.pending or not room))

    def start_batch(self) -> None:
        """Ask for the next points, and submit them. `finish_batch` must follow."""
        self.submit(self._run.ask())

    def submit(self, points: Points) -> None:
        """Tell the run those points that the journal has, and give the evaluator the rest."""
        replay = self.replay
        if self._journal and replay and len(points):
            is_slow = self._journal.should_record(points.ids[0])
            self.is_recording = is_slow or replay.has_evaluations
            self._clock = time.perf_counter()
        if not (replay and replay.has_evaluations):
            self._evaluator.submit(points, self._stop_rule)
            return
        replayed, to_record, missing = replay.look_up(points)
        try:
            self._evaluator.submit(missing, self._stop_rule)
        finally:  # an evaluator may do all its work there, and be interrupted
            if len(replayed):
                self._run.tell(replayed)
            if len(to_record):
                self.record_and_tell(to_record)

    def finish_batch(self) -> bool:
        """Record and tell the evaluations as they arrive. Return whether the batch was whole."""
        run = self._run
        while run.batch is not None and self.collect_once():
            pass
        if run.batch is not None and not run.has_evaluations:
            self._evaluate_in_spite_of_deadline(run.batch)
        if run.batch is None:
            return True
        run.close_batch()
        return False

    def _evaluate_in_spite_of_deadline(self, points: Points) -> None:
        """Have the first of the points evaluated, since a result needs one value."""
        self._evaluator.submit(points.select([0]), self._run.stop_rule)
        self.collect_once()

    def finish_pending(self) -> None:
        """Wait for what an asynchronous run has under way, unless it has reached its target."""
        run = self._run
        assert isinstance(run, PhasedRun)
        while self.replay and self.replay.repeat_next_event():
            pass
        while run.pending and not run.ledger.done and self.collect_once():
            pass
        self.abandon_batch()

    def abandon_batch(self) -> None:
        """Cancel the evaluations that are under way, and keep every value that was paid for."""
        finished = self._evaluator.cancel()
        if finished and (self._run.batch is not None or self._run.is_asynchronous):
            self.record_and_tell(finished)
        self._run.close_batch()

    def collect_once(self) -> bool:
        """Wait for some evaluations, record and tell them, and return whether any came."""
        promptly = self.is_recording or self._run.is_asynchronous
        evaluations = self._evaluator.collect(promptly)
        if not len(evaluations.ids):
            return False
        self.record_and_tell(evaluations)
        return True

    def record_and_tell(self, evaluations: Evaluations) -> None:
        """Append evaluations to the journal, and then tell them to the run."""
        if self._is_constrained:
            _check_has_constraints(evaluations)
        try:
            if self._journal and self.is_recording:
                self._record(self._journal, evaluations)
        finally:
            self._run.tell(evaluations)

    def _record(self, journal: Journal, evaluations: Evaluations) -> None:
        seconds_each = (time.perf_counter() - self._clock) / len(evaluations)
        for evaluation in evaluations.rows(default_seconds=seconds_each):
            if self._concurrent:
                assert isinstance(self._run, PhasedRun)
                evaluation = evaluation._replace(proposals=self._run.proposals)
            journal.append(evaluation)
        self._clock = time.perf_counter()


def drive(
    run: BaseRun,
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
            is_whole = loop.take_step()
            monitor.check(run)
            if not (is_whole or run.is_done):
                raise RuntimeError(
                    "the evaluator left points without a value before the run ended."
                )
            if only_while_recording and not loop.is_recording:
                return
        if run.is_asynchronous:
            loop.finish_pending()
    except BaseException:
        loop.abandon_batch()
        raise


def _check_has_constraints(evaluations: Evaluations) -> None:
    """Raise InputError if a complete evaluation has lost its constraints on the way."""
    if len(evaluations.constraints) == len(evaluations) and None not in evaluations.constraints:
        return
    if bare := next(filter(lacks_constraints, evaluations.rows()), None):
        raise InputError(
            f"evaluation {bare.id + 1} came back as a bare number, without its constraints. "
            "With constraints, `workers` must return each value as it got it."
        )
