"""The two ways to make a sweep's trials. Each is a `ConcurrentEvaluator`.

A trial's job has the number of its evaluation, so a resumed sweep overwrites no job's folder.
"""

import multiprocessing
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from hydra.core.utils import JobReturn

from de_core.engine.stop_rule import StopRule
from de_core.errors import InputError
from de_core.evaluations import NO_EVALUATIONS, Evaluation, Evaluations, Points
from de_core.jit import Floats
from de_core.optimize.evaluators.process_pool import exit_with_parent, kill_with_descendants
from de_core.optimize.values import as_output
from de_core.worker.output import describe_error, describe_exit, traceback_of
from experiments.sweeper.app import HydraApp

NO_NUMBER = "the app must return the number to optimise"
_POLL_SECONDS = 1.0

OverridesAt = Callable[[Floats], list[str]]


@dataclass(frozen=True)
class _Job:
    id: int
    point: bytes
    overrides: list[str]

    def failed(self, failure: str, seconds: float, trace: str = "") -> Evaluation:
        return Evaluation.failed(self.id, self.point, failure, trace, seconds)

    def evaluation(self, returned: JobReturn, seconds: float) -> Evaluation:
        try:
            value = returned.return_value  # which raises the job's exception
        except Exception as error:
            return self.failed(describe_error(error), seconds, traceback_of(error))
        try:
            return Evaluation.complete(self.id, self.point, as_output(value), seconds)
        except InputError:
            return self.failed(f"{NO_NUMBER}, but it returned {value!r:.80}", seconds)


def _checked_jobs(app: HydraApp, overrides_at: OverridesAt, points: Points) -> list[_Job]:
    """Return the points' jobs. Raise InputError for a config that Hydra refuses."""
    jobs = [
        _Job(id, x.tobytes(), overrides_at(x)) for id, x in zip(points.ids, points.x, strict=True)
    ]
    for job in jobs:
        app.compose(job.overrides)
    return jobs


def _launch(app: HydraApp, jobs: list[_Job]) -> list[Evaluation]:
    """Run jobs with consecutive ids by the app's launcher. Each is given the time of them all."""
    start = time.perf_counter()
    try:
        returns = app.launch([job.overrides for job in jobs], first_number=jobs[0].id)
    except SystemExit as error:  # which Hydra lets through
        if len(jobs) > 1:
            raise
        return [jobs[0].failed(f"it called sys.exit({error.code!r})", time.perf_counter() - start)]
    seconds = time.perf_counter() - start
    return [job.evaluation(returned, seconds) for job, returned in zip(jobs, returns, strict=True)]


class LauncherEvaluator:
    """Gives the app's launcher a batch of trials at a time."""

    def __init__(self, app: HydraApp, overrides_at: OverridesAt, batch_size: int) -> None:
        self._app, self._overrides_at, self._batch_size = app, overrides_at, batch_size
        self._waiting: list[_Job] = []

    @property
    def room(self) -> int:
        return 0 if self._waiting else self._batch_size

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        self._waiting += _checked_jobs(self._app, self._overrides_at, points)

    def collect(self, promptly: bool) -> Evaluations:
        if not self._waiting:
            return NO_EVALUATIONS
        batch = [self._waiting.pop(0)]
        while self._waiting and self._waiting[0].id == batch[-1].id + 1:
            batch.append(self._waiting.pop(0))
        return Evaluations.from_rows(_launch(self._app, batch))

    def cancel(self) -> Evaluations:
        self._waiting.clear()
        return NO_EVALUATIONS


@dataclass(frozen=True)
class _Worker:
    job: _Job
    process: BaseProcess
    started_at: float


class ForkEvaluator:
    """Runs each trial in a fork of this process, and starts the next as soon as one has ended.

    A fork needs nothing pickled, frees its memory when it ends, and may crash on its own.
    """

    def __init__(self, app: HydraApp, overrides_at: OverridesAt, size: int) -> None:
        self._app, self._overrides_at, self._size = app, overrides_at, size
        self._workers: dict[Connection, _Worker] = {}

    @property
    def room(self) -> int:
        return self._size - len(self._workers)

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        context = multiprocessing.get_context("fork")
        for job in _checked_jobs(self._app, self._overrides_at, points):
            receiver, sender = context.Pipe(duplex=False)
            process = context.Process(target=_work, args=(self._app, job, sender))
            process.start()
            sender.close()
            self._workers[receiver] = _Worker(job, process, time.perf_counter())

    def collect(self, promptly: bool) -> Evaluations:
        ended: list[Connection] = []
        while self._workers and not ended:
            # A crashed job's own children may keep its pipe open, so the processes are polled too.
            wait(list(self._workers), _POLL_SECONDS)
            ended = [c for c, w in self._workers.items() if c.poll() or not w.process.is_alive()]
        return Evaluations.from_rows(list(map(self._finish, ended)))

    def _finish(self, receiver: Connection) -> Evaluation:
        worker = self._workers.pop(receiver)
        with receiver:
            try:
                evaluation = receiver.recv() if receiver.poll() else None
            except EOFError:
                evaluation = None
        if evaluation:
            return evaluation
        worker.process.join(_POLL_SECONDS)
        ending = describe_exit(worker.process.exitcode)
        return worker.job.failed(
            f"its process ended {ending}", time.perf_counter() - worker.started_at
        )

    def cancel(self) -> Evaluations:
        for receiver, worker in self._workers.items():
            assert worker.process.pid
            kill_with_descendants(worker.process.pid)
            receiver.close()
        self._workers.clear()
        return NO_EVALUATIONS


def _work(app: HydraApp, job: _Job, sender: Connection) -> None:
    """Make one trial in a forked process, and send its evaluation."""
    signal.signal(signal.SIGINT, lambda *_: None)  # the sweep answers Ctrl-C
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=exit_with_parent, daemon=True).start()
    sender.send(*_launch(app, [job]))
