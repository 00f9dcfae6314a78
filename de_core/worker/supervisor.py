"""The owner's side of a piece of work: its deadlines, and the evaluations that it skips."""

import math
import time
from collections.abc import Generator
from contextlib import closing
from typing import Any, TypeVar

from de_core.optimize.journal import Evaluation
from de_core.worker import host
from de_core.worker.job import GRACE, Job, Outcome, overdue
from de_core.worker.output import Excerpt, split_off_stack
from de_core.worker.processes import Process
from de_core.worker.work import Begun, WholeRun, Work, outcome_if_given_up

T = TypeVar("T")
Conversation = Generator[Any, Any, T]


class Supervisor:
    """It adds to a `WholeRun`'s known evaluations, so that another try replays them."""

    def __init__(self, job: Job, work: Work, limit: float | None) -> None:
        self._handling, self._work, self._limit = job.handling, work, limit
        self._job = job
        self._is_whole = isinstance(work, WholeRun)
        self._known = work.known if isinstance(work, WholeRun) else {}
        self._begun: Begun | None = None
        self._begun_at = self._started_at = 0.0
        self._earlier_seconds = 0.0  # of the tries that ended with a skipped evaluation

    def watch(self, process: Process, job: Job, pickles: dict[str, bytes]) -> Conversation[Any]:
        """Returns the host's report."""
        self._begun, self._started_at, reply = None, time.monotonic(), None
        work = job, pickles, self._work, self._limit
        with closing(process.converse(host.run, *work, deadline=self._deadline)) as conversation:
            while True:
                try:
                    message = conversation.send(reply)
                except StopIteration as end:
                    return end.value
                if message is None or isinstance(message, Begun):
                    self._begun, self._begun_at, reply = message, time.monotonic(), None
                    process.recent = Excerpt()
                    continue
                if isinstance(message, list):
                    message = [self._kept(evaluation, process) for evaluation in message]
                reply = yield message
                if hopeless := self.hopeless():
                    return host.Report(hopeless)

    def _kept(self, evaluation: Evaluation, process: Process) -> Evaluation:
        if evaluation.failure:
            printed, _ = split_off_stack(str(process.recent))
            evaluation = evaluation._replace(output=printed + evaluation.output)
        self._known[evaluation.number] = evaluation
        return evaluation

    def _timeout_at(self) -> float:
        timeout = self._handling.timeout
        return self._begun_at + timeout if self._begun and timeout else math.inf

    def _deadline(self) -> float:
        limit = math.inf if self._limit is None else self._limit - self._earlier_seconds
        return min(self._started_at + limit + GRACE, self._timeout_at())

    def overdue(self) -> str:
        if self._begun and time.monotonic() >= self._timeout_at():
            what = f"evaluation {self._begun.number + 1}" if self._is_whole else "it"
            return f"{what} ran past the timeout of {self._handling.timeout:g} s"
        return overdue(self._limit) if self._limit else ""

    def skip(self, process: Process, ending: Outcome) -> Evaluation | None:
        """The evaluation that crashed or hung, if that is to be skipped."""
        seconds = time.monotonic() - self._started_at
        is_late = self._limit is not None and self._earlier_seconds + seconds > self._limit
        if not (self._begun and self._handling.skips and self._is_whole) or is_late:
            return None
        self._earlier_seconds += seconds
        number, point = self._begun
        failure, took = (
            ending.failure.replace(" at every try", ""),
            time.monotonic() - self._begun_at,
        )
        return self._kept(Evaluation(number, point, math.nan, took, failure, ending.trace), process)

    def hopeless(self) -> Outcome | None:
        return outcome_if_given_up(self._job, self._known)
