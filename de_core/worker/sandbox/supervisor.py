"""The owner's side of a piece of work: its deadlines, and the evaluations that it skips."""

import math
import time
from collections.abc import Generator
from contextlib import closing
from typing import Any, TypeVar

from de_core.evaluations import Evaluation, Status
from de_core.result import Result
from de_core.worker.job import Job
from de_core.worker.outcome import GRACE_SECONDS, Outcome, time_limit_message
from de_core.worker.output import OutputExcerpt, split_off_stack
from de_core.worker.sandbox import fork_server
from de_core.worker.sandbox.messages import EvaluationsEnded, EvaluationStarted
from de_core.worker.sandbox.processes import Process
from de_core.worker.work import WholeRun, Work, failure_at_limit

T = TypeVar("T")
# Yields the messages of a piece of work, is sent the answers to its requests, and returns its end.
MessageStream = Generator[Any, Any, T]


class Supervisor:
    """Follows one piece of work through its tries, and enforces its timeout and its time limit.

    It adds to a `WholeRun`'s stored evaluations, so that another try replays them.
    """

    def __init__(self, job: Job, work: Work, time_limit: float | None) -> None:
        self._job, self._work, self._time_limit = job, work, time_limit
        self._evaluations = work.stored if isinstance(work, WholeRun) else {}
        self._current: EvaluationStarted | None = None
        self._current_since = self._try_since = 0.0
        self._earlier_seconds = 0.0  # of the tries that ended with a skipped evaluation

    def supervise(
        self, process: Process, pickles: dict[str, bytes]
    ) -> MessageStream[fork_server.WorkReport]:
        """Have the process do the work, pass its messages on, and return its report."""
        self._current, self._try_since = None, time.monotonic()
        arguments = self._job.without_code(), pickles, self._work, self._time_limit
        reply = None
        with closing(
            process.call_with_messages(fork_server.run, *arguments, deadline=self._deadline)
        ) as messages:
            while True:
                try:
                    message = messages.send(reply)
                except StopIteration as end:
                    return end.value
                reply = None
                if isinstance(message, EvaluationStarted):
                    self._current, self._current_since = message, time.monotonic()
                    process.recent_output = OutputExcerpt()
                    continue
                if isinstance(message, EvaluationsEnded):
                    self._current = None
                    continue
                if isinstance(message, list):
                    message = [self._keep(evaluation, process) for evaluation in message]
                reply = yield message
                if failure := self.failure_at_limit():
                    return fork_server.WorkReport(failure)

    def _keep(self, evaluation: Evaluation, process: Process) -> Evaluation:
        """Note the evaluation for another try. Return it, with what it printed if it failed."""
        if evaluation.status is Status.FAILED:
            printed, _ = split_off_stack(str(process.recent_output))
            evaluation = evaluation._replace(output=printed + evaluation.output)
        self._evaluations[evaluation.id] = evaluation
        return evaluation

    def _timeout_at(self) -> float:
        timeout = self._job.policy.timeout
        return self._current_since + timeout if self._current and timeout else math.inf

    def _time_limit_at(self) -> float:
        if self._time_limit is None:
            return math.inf
        return self._try_since + self._time_limit - self._earlier_seconds

    def _deadline(self) -> float:
        """Return when the process is to be ended. It gets some time to obey the limit by itself."""
        return min(self._time_limit_at() + GRACE_SECONDS, self._timeout_at())

    def overdue_message(self) -> str:
        """Return the failure of a process that has passed its deadline."""
        if self._current and time.monotonic() >= self._timeout_at():
            is_whole_run = isinstance(self._work, WholeRun)
            subject = f"evaluation {self._current.id + 1}" if is_whole_run else "it"
            return f"{subject} ran past the timeout of {self._job.policy.timeout:g} s"
        return time_limit_message(self._time_limit) if self._time_limit else ""

    def skip_current(self, process: Process, ending: Outcome[Any]) -> Evaluation | None:
        """Return the evaluation that crashed or hung as a failed one, if it is to be skipped."""
        now = time.monotonic()
        may_skip = self._job.policy.skips_failures and isinstance(self._work, WholeRun)
        if not (self._current and may_skip) or now > self._time_limit_at():
            return None
        self._earlier_seconds += now - self._try_since
        failure = ending.failure.replace(" at every try", "")
        id, point = self._current
        failed = Evaluation.failed(id, point, failure, ending.trace, now - self._current_since)
        return self._keep(failed, process)

    def failure_at_limit(self) -> Outcome[Result] | None:
        """Return the run's failure if its first evaluations have all failed, up to its limit."""
        return failure_at_limit(self._job, self._evaluations)
