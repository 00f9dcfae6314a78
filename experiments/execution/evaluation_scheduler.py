"""Handing out the single evaluations of runs with `parallel`.

Each run's algorithm stays on the driver's machine, in a process of its own. There `drive` asks for
a batch at a time, and this module gets the evaluations made. An asynchronous run is instead asked
for a point whenever a worker is free, and is given each evaluation as it ends.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from de_core.evaluations import Evaluation, Status
from de_core.result import Result
from de_core.worker.job import Job
from de_core.worker.outcome import Outcome, time_limit_message
from de_core.worker.output import OutputExcerpt
from de_core.worker.sandbox.isolation import Isolation
from de_core.worker.sandbox.messages import EvaluationAnswer, EvaluationRequest
from de_core.worker.sandbox.supervisor import MessageStream
from de_core.worker.work import AskTellTask, OneEvaluation, failure_at_limit
from experiments.execution.events import Events, RunId
from experiments.execution.run_scheduler import TRIES, RunScheduler
from experiments.execution.stored_journals import StoredJournals

_MOST_OPEN_RUNS = 500
# Short evaluations end in waves, and storing each at once would hold up the next wave.
_GATHERING_SECONDS, _LONG_EVALUATION_SECONDS = 0.1, 5.0


@dataclass(eq=False)
class OpenRun:
    """A run whose algorithm is waiting for evaluations."""

    id: RunId
    job: Job
    evaluations: dict[int, Evaluation]  # by id
    algorithm: MessageStream[Outcome[Result]]
    request: EvaluationRequest | None = None  # its last one
    awaited: set[int] = field(default_factory=set)  # ids
    deaths: Counter[int] = field(default_factory=Counter)  # of workers, by the evaluation's id
    output: OutputExcerpt = field(default_factory=OutputExcerpt)
    seconds: float = 0.0  # of its evaluations
    failure: Outcome[Any] | None = None  # which counts unless an earlier point reaches the target
    has_result: bool = False
    has_no_point: bool = False  # it is asynchronous, and must have an evaluation before it goes on
    opened_at: float = field(default_factory=time.monotonic)

    @property
    def is_asynchronous(self) -> bool:
        return self.job.spec.algorithm.is_asynchronous

    @property
    def takes_room(self) -> bool:
        """Whether it may give a further point when it is asked for one."""
        return self.is_asynchronous and not (self.has_no_point or self.failure)

    def stop_waiting_from(self, id: int) -> None:
        """Stop waiting for evaluations with this id or a higher one, to match a serial run."""
        self.awaited = {other for other in self.awaited if other < id}


class PendingEvaluation(NamedTuple):
    """An evaluation that a run has asked for."""

    run: OpenRun
    work: OneEvaluation

    @property
    def is_awaited(self) -> bool:
        return self.work.id in self.run.awaited


class EvaluationScheduler:
    """Opens parallel runs, hands out their evaluations, and takes the outcomes in any order.

    `review` turns an outcome into a failure if it cannot be stored under its job's key.
    """

    def __init__(
        self,
        runs: RunScheduler,
        journals: StoredJournals,
        review: Callable[[Job, Outcome[Any]], Outcome[Any]],
        isolation: Isolation,
        time_limit: float | None,
    ) -> None:
        self._runs, self._journals, self._review = runs, journals, review
        self._isolation, self._time_limit = isolation, time_limit
        self._open_runs: list[OpenRun] = []
        self._waiting: deque[PendingEvaluation] = deque()
        self._events, self._events_due_at = Events(), math.inf

    @property
    def are_events_due(self) -> bool:
        """Whether `take_events` need not wait for more evaluations to store with these."""
        return time.monotonic() >= self._events_due_at or not self._events.evaluations

    def take_events(self) -> Events:
        """End the runs that are past their time limit, and return all that is new."""
        if self._time_limit:
            for run in list(self._open_runs):
                # It may have waited behind others, or had many workers; neither counts against it.
                if min(time.monotonic() - run.opened_at, run.seconds) > self._time_limit:
                    self._end(run, Outcome(None, time_limit_message(self._time_limit), run.seconds))
        events = self._events
        self._events, self._events_due_at = Events(), math.inf
        return events

    def take(self, open_runs: int, has_free_worker: bool) -> PendingEvaluation | None:
        """Return the next evaluation to make, if there is one.

        At least `open_runs` are kept open to fill each other's gaps, and more if none has a point.
        An asynchronous run with evaluations under way gives a point only for a free worker.
        """
        while self._waiting and not self._waiting[0].is_awaited:
            self._waiting.popleft()
        while True:
            if len(self._open_runs) < open_runs and self._open_next():
                continue
            if self._waiting:
                return self._waiting.popleft()
            if takers := [run for run in self._open_runs if run.takes_room]:
                run = min(takers, key=lambda run: len(run.awaited))
                if run.awaited and not has_free_worker:
                    return None
                self._offer_room(run)
            elif len(self._open_runs) >= _MOST_OPEN_RUNS or not self._open_next():
                return None

    def _offer_room(self, run: OpenRun) -> None:
        self._next_request(run, EvaluationAnswer([], room=1))
        run.has_no_point = not (run.request and run.request.points)

    def give_back(self, pending: PendingEvaluation) -> None:
        """Queue an evaluation again that was not made, through no fault of its own."""
        self._waiting.appendleft(pending)

    def note_death(self, pending: PendingEvaluation, cause: str, seconds: float) -> None:
        """Try an evaluation again whose worker has died, or fail it after a few tries."""
        pending.run.deaths[pending.work.id] += 1
        if pending.run.deaths[pending.work.id] < TRIES:
            self.give_back(pending)
        else:
            self.finish(pending, Outcome(None, f"{cause} at every try", seconds), cpu="")

    def finish(self, pending: PendingEvaluation, outcome: Outcome[Evaluation], cpu: str) -> None:
        """Take an evaluation's outcome, and let its run go on if that was the last of its batch."""
        run, work = pending
        self._events.cpu = cpu or self._events.cpu
        outcome = self._review(run.job, outcome)
        evaluation = _as_evaluation(work, outcome)
        may_skip = run.job.policy.skips_failures and outcome.is_skippable
        if evaluation.status is Status.FAILED and not may_skip:
            if pending.is_awaited:
                failure = f"evaluation {work.id + 1}: {evaluation.failure}"
                run.failure = replace(outcome, failure=failure, access_log=None)
                if run.is_asynchronous:  # the others are paid for, so it still takes them
                    run.awaited.remove(work.id)
                else:
                    run.stop_waiting_from(work.id)
                self._continue(run)
            return
        if run.has_result:  # it has finished without this one
            return
        if not run.is_asynchronous:
            self._store(run, evaluation)
        if pending.is_awaited:
            run.output.add(outcome.output.encode(errors="replace"))
            self._accept(run, evaluation)

    def _store(self, run: OpenRun, evaluation: Evaluation) -> None:
        self._events.evaluations.append((run.id, evaluation))
        delay = _GATHERING_SECONDS if evaluation.seconds < _LONG_EVALUATION_SECONDS else 0.0
        self._events_due_at = min(self._events_due_at, time.monotonic() + delay)

    def close(self) -> None:
        """End the processes of the runs that are still open."""
        for run in self._open_runs:
            run.algorithm.close()

    def _open_next(self) -> bool:
        """Start the algorithm of the next run, and return whether there was one."""
        run_id = self._runs.take_parallel()
        if not run_id:
            return False
        job, stored = self._runs.jobs[run_id.key], self._journals.read(run_id)
        task = AskTellTask(run_id.run, stored, self._journals.related.evaluations(run_id))
        run = OpenRun(run_id, job, stored, self._isolation.run_with_messages(job, task, None))
        self._open_runs.append(run)
        self._next_request(run, None)
        return True

    def _next_request(self, run: OpenRun, answer: EvaluationAnswer | None) -> None:
        """Answer the algorithm's last request, and queue the points of its next one."""
        try:
            message = run.algorithm.send(answer)
            while isinstance(message, list):  # what its journal records
                for evaluation in message:
                    run.evaluations[evaluation.id] = evaluation
                    self._store(run, evaluation)
                message = next(run.algorithm)
        except StopIteration as end:
            self._end(run, replace(end.value, seconds=run.seconds))
            return
        run.request = message
        for id, point in message.points.items():
            if id not in run.awaited:  # as it is if the algorithm has crashed and started again
                run.awaited.add(id)
                self._waiting.append(PendingEvaluation(run, OneEvaluation(run.id.run, id, point)))

    def _accept(self, run: OpenRun, evaluation: Evaluation) -> None:
        assert run.request
        run.seconds += evaluation.seconds
        run.awaited.remove(evaluation.id)
        if run.is_asynchronous:
            run.has_no_point = False
            self._next_request(run, EvaluationAnswer([evaluation]))
        else:
            run.evaluations[evaluation.id] = evaluation
            if run.request.stop_rule.reaches_target(evaluation.value, evaluation.violation):
                run.stop_waiting_from(evaluation.id)
                run.failure = None
        if run in self._open_runs:
            self._continue(run)

    def _continue(self, run: OpenRun) -> None:
        """End the run if it has failed, or else answer its request if its batch is whole."""
        assert run.request
        if failure := failure_at_limit(run.job, run.evaluations, run.seconds):
            self._end(run, failure)
        elif run.failure and not run.awaited:
            self._end(run, run.failure)
        elif not (run.awaited or run.is_asynchronous):
            ids = [id for id in run.request.points if id in run.evaluations]
            self._next_request(run, EvaluationAnswer([run.evaluations[id] for id in ids]))

    def _end(self, run: OpenRun, outcome: Outcome[Result]) -> None:
        run.algorithm.close()
        run.awaited, run.has_result = set(), outcome.result is not None
        self._open_runs.remove(run)
        with_output = replace(outcome, output=f"{run.output}{outcome.output}")
        self._events.outcomes.append((run.id, with_output))


def _as_evaluation(work: OneEvaluation, outcome: Outcome[Evaluation]) -> Evaluation:
    """Return the outcome's evaluation, or a failed one with what it printed."""
    if outcome.result:
        return outcome.result
    return Evaluation.failed(work.id, work.point, outcome.failure, outcome.log, outcome.seconds)
