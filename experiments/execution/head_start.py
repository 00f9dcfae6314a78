"""Making runs of a user's code here, until it is clear that the study is worth starting Ray for.

How long that code takes is unknown, so a thread makes the runs, and the driver stays free to start
Ray. The run that is under way by then is finished here, beside Ray's.
"""

import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from de_core.worker.isolation import Isolation
from de_core.worker.job import Job
from de_core.worker.node import processor
from de_core.worker.processes import CalledOff
from de_core.worker.work import WholeRun
from experiments.execution.fanning import News
from experiments.execution.schedule import Item, Schedule
from experiments.execution.workers import Known

_TICK = 0.1


class HeadStart:
    """`seconds` is its allowance for a whole command."""

    def __init__(self, isolation: Isolation, seconds: float) -> None:
        self._isolation, self.seconds = isolation, seconds
        self._thread: threading.Thread | None = None
        self._heard: queue.SimpleQueue[News | BaseException] = queue.SimpleQueue()

    @property
    def is_busy(self) -> bool:
        return self._thread is not None

    def news(self, schedule: Schedule, known: Known) -> Iterator[News]:
        """Until the schedule is done, or the allowance is spent."""
        deadline = time.monotonic() + self.seconds
        while self.seconds > 0:
            if not self.is_busy:
                if not (task := schedule.take()):
                    break
                item, *others = task
                schedule.give_back(others)
                self._begin(item, schedule.jobs[item[0]], WholeRun(item[1], known(item)))
            yield from self.arrivals(_TICK)
            self.seconds = deadline - time.monotonic()

    def arrivals(self, patience: float = 0) -> Iterator[News]:
        """What the run that is under way has told so far."""
        with suppress(queue.Empty):
            for _ in range(max(self._heard.qsize(), 1)):
                news = self._heard.get(timeout=patience)
                if isinstance(news, BaseException):
                    raise news
                if news.outcomes:
                    self._thread = None
                yield news

    @contextmanager
    def heard_by(self, take: Callable[[News], None]) -> Iterator[None]:
        """Pass the news on while the driver is busy, so that a kill meanwhile loses nothing."""
        is_over = threading.Event()
        errors: list[Exception] = []

        def pass_on() -> None:
            try:
                while self.is_busy and not is_over.is_set():
                    for news in self.arrivals(_TICK):
                        take(news)
            except Exception as error:
                errors.append(error)

        listener = threading.Thread(target=pass_on, daemon=True)
        listener.start()
        try:
            yield
        finally:
            is_over.set()
            listener.join()
        if errors:
            raise errors[0]

    def rest(self) -> Iterator[News]:
        while self.is_busy:
            yield from self.arrivals(_TICK)

    def close(self) -> None:
        if self._thread:
            self._isolation.called_off.set()
            self._thread.join()
            self._isolation.close()
            self._isolation.called_off.clear()
            self._thread = None

    def _begin(self, item: Item, job: Job, work: WholeRun) -> None:
        thread = threading.Thread(target=self._make, args=(item, job, work), daemon=True)
        thread.start()
        self._thread = thread

    def _make(self, item: Item, job: Job, work: WholeRun) -> None:
        conversation = self._isolation.converse(job, work, None)
        try:
            while True:
                self._heard.put(News().add(item, next(conversation)))
        except StopIteration as end:
            self._heard.put(News([], [(item, end.value)], processor()))
        except (Exception, CalledOff) as error:
            self._heard.put(error)
