"""Doing tasks in the driver's own thread, for `cluster=serial` and for small studies."""

from collections.abc import Generator
from contextlib import closing
from typing import Any

from de_core.worker.node import processor_name
from de_core.worker.outcome import Outcome
from de_core.worker.sandbox.isolation import Isolation
from de_core.worker.task import do_work
from experiments.execution.backends import BackendReport, Task, TaskFinished, TaskMessage
from experiments.execution.run_scheduler import MOST_RUNS_IN_A_TASK


class InProcessBackend:
    """Works on its one task whenever it is polled, until that has something to report."""

    is_blocking = True
    most_runs_per_task = MOST_RUNS_IN_A_TASK
    slots = window = 1

    def __init__(self, isolation: Isolation, time_limit: float | None) -> None:
        self._isolation, self._time_limit = isolation, time_limit
        isolation.servers.echo = True  # now, as a parallel run's algorithm starts before any task
        self._reports: Generator[BackendReport, None, None] | None = None

    def submit(self, task: Task) -> None:
        self._reports = do_task(task, self._isolation, self._time_limit)

    def poll(self, timeout: float) -> list[BackendReport]:
        assert self._reports
        return [next(self._reports)]

    def cancel(self, task: Task) -> None:
        self.close()

    def close(self) -> None:
        if self._reports:
            self._reports.close()


def do_task(
    task: Task, isolation: Isolation, time_limit: float | None
) -> Generator[BackendReport, None, None]:
    """Do a task on this machine, and yield its messages and then its outcomes."""
    outcomes: list[Outcome[Any]] = []
    for piece, (job, work) in enumerate(task.pieces):
        with closing(do_work(job, work, time_limit, isolation, may_exit=False)) as messages:
            try:
                while True:
                    yield TaskMessage(task, piece, next(messages))
            except StopIteration as end:
                outcomes.append(end.value)
    yield TaskFinished(task, outcomes, processor_name())
