"""The one loop of a study: give tasks to a backend, and pass on what it reports."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from de_core.worker.sandbox.server_pool import MAX_KEPT_PROCESSES
from de_core.worker.work import WholeRun
from experiments.execution.backends import (
    Backend,
    BackendReport,
    NodeLost,
    Task,
    TaskFinished,
    TaskMessage,
    TaskReturned,
    WorkerDied,
)
from experiments.execution.evaluation_scheduler import EvaluationScheduler, PendingEvaluation
from experiments.execution.events import Events, RunId
from experiments.execution.run_scheduler import RunScheduler
from experiments.execution.stored_journals import StoredJournals

_POLL_SECONDS = 0.1
# Of the workers' number, for the points of asynchronous runs. A point grows stale in the queue.
_QUEUED_SHARE = 1 / 8


class _Submission(NamedTuple):
    """Where a task is, and what it is for: whole runs, or else one evaluation."""

    backend: Backend
    runs: list[RunId]
    evaluation: PendingEvaluation | None = None


class Dispatcher:
    """Moves work from the two schedulers to backends, and gives `record` the events to store."""

    def __init__(
        self,
        runs: RunScheduler,
        evaluations: EvaluationScheduler,
        journals: StoredJournals,
        record: Callable[[Events], None],
        time_limit: float | None,
    ) -> None:
        self._runs, self._evaluations = runs, evaluations
        self._journals, self._record = journals, record
        self._time_limit = time_limit
        self._in_flight: dict[Task, _Submission] = {}

    def run(self, backend: Backend | None, until: Callable[[], bool] = lambda: False) -> None:
        """Go on until all work is done, or `until` holds. Without a backend, start no task.

        Tasks that an earlier call has left on another backend are finished there.
        """
        is_blocking = backend is not None and backend.is_blocking
        while not until():
            if backend:
                self._fill_window(backend)
            if not self._in_flight:
                break
            events = self._handle(self._poll())
            if backend and not is_blocking:  # so that no worker waits for the store
                self._fill_window(backend, only_evaluations=True)
            for group in events:
                self._record(group)
            if is_blocking or self._evaluations.are_events_due:
                self._record_evaluation_events()
            self._cancel_unwanted_evaluations()
        self._record_evaluation_events()

    @contextmanager
    def recording_in_background(self) -> Iterator[None]:
        """Record the tasks in flight from another thread, so that a kill meanwhile loses none."""
        has_ended = threading.Event()
        errors: list[Exception] = []

        def record() -> None:
            try:
                self.run(None, until=has_ended.is_set)
            except Exception as error:
                errors.append(error)

        thread = threading.Thread(target=record, daemon=True)
        thread.start()
        try:
            yield
        finally:
            has_ended.set()
            thread.join()
        if errors:
            raise errors[0]

    def _backends(self) -> list[Backend]:
        """Return the backends that have tasks."""
        return list(dict.fromkeys(submission.backend for submission in self._in_flight.values()))

    def _fill_window(self, backend: Backend, only_evaluations: bool = False) -> None:
        """Submit tasks until the backend has enough, or none is left."""
        # A task on another backend has one of the same CPUs, so no task may queue beside it.
        window = backend.window if set(self._backends()) <= {backend} else backend.slots
        while len(self._in_flight) < window:
            if only_evaluations:
                has_submitted = self._submit_evaluation(backend)
            elif backend.is_blocking:
                has_submitted = self._submit_runs(backend) or self._submit_evaluation(backend)
            else:  # evaluations come first, as their runs wait for them
                has_submitted = self._submit_evaluation(backend) or self._submit_runs(backend)
            if not has_submitted:
                return

    def _submit_evaluation(self, backend: Backend) -> bool:
        """Submit the next evaluation of a parallel run. Return whether there was one."""
        open_runs = 1 if backend.is_blocking else MAX_KEPT_PROCESSES
        has_free_worker = len(self._in_flight) < math.ceil(backend.slots * (1 + _QUEUED_SHARE))
        pending = self._evaluations.take(open_runs, has_free_worker)
        if not pending:
            return False
        task = Task([(replace(pending.run.job, known=()), pending.work)])
        backend.submit(task)
        self._in_flight[task] = _Submission(backend, [], pending)
        return True

    def _submit_runs(self, backend: Backend) -> bool:
        """Submit the next task of whole runs. Return whether there was one."""
        runs = self._runs.take(backend.slots, backend.most_runs_per_task)
        if not runs:
            return False
        task = Task([(self._runs.jobs[run.key], self._whole_run(run)) for run in runs])
        backend.submit(task)
        self._in_flight[task] = _Submission(backend, runs)
        return True

    def _whole_run(self, run_id: RunId) -> WholeRun:
        journals = self._journals
        return WholeRun(run_id.run, journals.read(run_id), journals.related.evaluations(run_id))

    def _poll(self) -> list[BackendReport]:
        """Return the reports of all backends, waiting a little only for the one used last."""
        *earlier, last = self._backends()
        reports = last.poll(_POLL_SECONDS)
        for backend in earlier:
            reports += backend.poll(0)
        return reports

    def _handle(self, reports: list[BackendReport]) -> list[Events]:
        """Tell the schedulers what has happened, and return the events of whole runs."""
        if not reports:
            return [Events()]  # recording even nothing keeps the progress bar up to date
        messages = Events()
        endings: list[Events] = []
        for report in reports:
            match report:
                case TaskMessage(task, piece, content):
                    messages.add_message(self._in_flight[task].runs[piece], content)
                case NodeLost(node):
                    self._runs.forgive_deaths_on(node)
                case _:
                    endings.append(self._end_task(report))
        return [events for events in (messages, *endings) if events]

    def _end_task(self, report: TaskFinished | WorkerDied | TaskReturned) -> Events:
        _, runs, pending = self._in_flight.pop(report.task)
        match report:
            case TaskFinished(_, outcomes, cpu) if pending:
                self._evaluations.finish(pending, outcomes[0], cpu)
            case TaskFinished(_, outcomes, cpu):
                return Events(outcomes=list(zip(runs, outcomes, strict=True)), cpu=cpu)
            case WorkerDied(_, cause, seconds) if pending:
                self._evaluations.note_death(pending, cause, seconds)
            case WorkerDied(_, cause, seconds, node):
                if failure := self._runs.note_death(runs, cause, seconds, self._time_limit, node):
                    return Events(outcomes=[(runs[0], failure)])
            case TaskReturned() if pending:
                self._evaluations.give_back(pending)
            case TaskReturned():
                self._runs.give_back(runs)
        return Events()

    def _record_evaluation_events(self) -> None:
        if events := self._evaluations.take_events():
            self._record(events)

    def _cancel_unwanted_evaluations(self) -> None:
        """Cancel the evaluations that their runs no longer wait for."""
        for task, (backend, _, pending) in list(self._in_flight.items()):
            if pending and not pending.is_awaited:
                backend.cancel(task)
                del self._in_flight[task]
