"""Doing runs of a user's code on this machine, while the driver stays free to start Ray."""

import queue
import threading
from contextlib import suppress

from de_core.worker.sandbox.isolation import Isolation
from de_core.worker.sandbox.processes import Cancelled
from experiments.execution.backends import BackendReport, Task, TaskFinished
from experiments.execution.backends.in_process import do_task


class LocalBackend:
    """Has one run at a time made in an isolated process, which a thread of ours waits for."""

    is_blocking = False
    most_runs_per_task = 1  # so that Ray can take over all the others
    slots = window = 1

    def __init__(self, isolation: Isolation) -> None:
        self._isolation = isolation
        self._thread: threading.Thread | None = None
        self._reports: queue.SimpleQueue[BackendReport | BaseException] = queue.SimpleQueue()

    @property
    def is_busy(self) -> bool:
        return self._thread is not None

    def submit(self, task: Task) -> None:
        thread = threading.Thread(target=self._do, args=[task], daemon=True)
        thread.start()
        self._thread = thread

    def _do(self, task: Task) -> None:
        try:
            for report in do_task(task, self._isolation, time_limit=None):
                self._reports.put(report)
        except (Exception, Cancelled) as error:
            self._reports.put(error)

    def poll(self, timeout: float) -> list[BackendReport]:
        reports: list[BackendReport] = []
        with suppress(queue.Empty):
            for _ in range(max(self._reports.qsize(), 1)):
                report = self._reports.get(timeout=timeout)
                if isinstance(report, BaseException):
                    if not reports:
                        raise report
                    self._reports.put(report)  # for the next call, once these have been stored
                    break
                if isinstance(report, TaskFinished):
                    self._thread = None
                reports.append(report)
        return reports

    def cancel(self, task: Task) -> None:
        self.close()

    def close(self) -> None:
        if self._thread:
            self._isolation.processes.cancelled.set()
            self._thread.join()
            self._isolation.close()
            self._isolation.processes.cancelled.clear()
            self._thread = None
            self._reports = queue.SimpleQueue()
