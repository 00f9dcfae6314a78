"""Evaluating in a pool of processes, for `workers=N`."""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from de_core.engine.stop_rule import StopRule
from de_core.evaluations import NO_EVALUATIONS, Evaluations, ObjectiveOutput, Points
from de_core.jit import Floats, Matrix
from de_core.optimize.evaluators import process_count
from de_core.optimize.evaluators.pool_start import (
    NUMBA_AFTER_FORK,
    numba_forbids_forks,
    script_mentions_main,
    start_processes,
)
from de_core.optimize.evaluators.remote_call import RemoteCall, Reply
from de_core.optimize.evaluators.remote_error import RemoteError
from de_core.optimize.objective import PointFunction

_CHUNK_SECONDS = 0.02  # of work for a process at a time, which an interruption may lose


class _ChunkResult(NamedTuple):
    replies: list[Reply]
    seconds: float


class PoolEvaluator:
    """Sends the points to the processes in chunks, and keeps two in flight for each process."""

    def __init__(self, executor: ProcessPoolExecutor, size: int, call: RemoteCall) -> None:
        self._executor, self._size, self._call = executor, size, call
        self._seconds_per_point = _CHUNK_SECONDS
        self._deadline = 0.0
        self._batch_size = 0
        self._unsent: deque[tuple[int, Floats]] = deque()  # points, with their ids
        self._in_flight: dict[Future[_ChunkResult], Points] = {}
        self._finished: list[tuple[int, Floats, ObjectiveOutput]] = []  # not yet collected
        self.has_abandoned_work = False

    @property
    def room(self) -> int:
        return max(self._size - len(self._in_flight) - len(self._unsent), 0)

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        self._deadline, self._batch_size = stop_rule.deadline, len(points)
        self._unsent.extend(zip(points.ids, points.x, strict=True))
        self._send_chunks()

    def collect(self, promptly: bool) -> Evaluations:
        while self._in_flight and not (promptly and self._finished):
            for future in wait(self._in_flight, return_when=FIRST_COMPLETED).done:
                self._receive(future)
            if time.monotonic() >= self._deadline:
                self._unsent.clear()
            self._send_chunks()
        return self._take_finished()

    def cancel(self) -> Evaluations:
        self.has_abandoned_work |= bool(self._in_flight)  # `open_pool` then ends the processes
        self._in_flight.clear()
        self._unsent.clear()
        return self._take_finished()

    def _send_chunks(self) -> None:
        fitting = int(_CHUNK_SECONDS / self._seconds_per_point)
        chunk_size = max(1, min(fitting, self._batch_size // (4 * self._size)))
        while self._unsent and len(self._in_flight) < 2 * self._size:
            rows = [self._unsent.popleft() for _ in range(min(chunk_size, len(self._unsent)))]
            chunk = Points([id for id, _ in rows], np.array([x for _, x in rows]))
            future = self._executor.submit(_evaluate_chunk, chunk.ids, self._deadline, chunk.x)
            self._in_flight[future] = chunk

    def _receive(self, future: Future[_ChunkResult]) -> None:
        replies, seconds = future.result()
        self._seconds_per_point = seconds / len(replies) + 1e-9
        chunk = self._in_flight.pop(future)
        for id, x, reply in zip(chunk.ids, chunk.x, replies, strict=False):
            if reply is not None:
                self._finished.append((id, x, self._call.unpack(reply)))

    def _take_finished(self) -> Evaluations:
        if not self._finished:
            return NO_EVALUATIONS
        ids, x, outputs = zip(*self._finished, strict=True)
        self._finished = []
        return Evaluations.of(Points(ids, np.array(x)), outputs)


@contextmanager
def open_pool(workers: int, function: PointFunction, noise_seed: int) -> Iterator[PoolEvaluator]:
    """Yield an evaluator with so many processes. An exception kills them and their programs."""
    size = process_count(workers)
    imports_main = script_mentions_main()
    call = RemoteCall(function, noise_seed, by_value=not imports_main)
    # The function travels once; where processes fork, it need not even be picklable.
    with ProcessPoolExecutor(size, initializer=_set_up_worker, initargs=(call,)) as executor:
        try:
            start_processes(executor, imports_main)
            yield (evaluator := PoolEvaluator(executor, size, call))
            if evaluator.has_abandoned_work:
                _kill_processes(executor)
        except BaseException as error:
            _kill_processes(executor)
            if isinstance(error, BrokenProcessPool) and numba_forbids_forks():
                raise BrokenProcessPool(NUMBA_AFTER_FORK) from error
            raise


def _kill_processes(executor: ProcessPoolExecutor) -> None:
    """Kill the workers and their programs. Shutting down would wait for every evaluation."""
    for pid in list(executor._processes or ()):
        kill_with_descendants(pid)


def kill_with_descendants(pid: int) -> None:
    """Kill a process, and all that it has started."""
    import psutil

    with suppress(psutil.Error):
        worker = psutil.Process(pid)
        for process in [worker, *worker.children(recursive=True)]:
            with suppress(psutil.Error):
                process.kill()


# The rest runs in the workers.

_call: RemoteCall


def _set_up_worker(call: RemoteCall) -> None:
    global _call
    _call = call
    # The parent answers Ctrl-C. Unlike SIG_IGN, a handler is not passed on to programs.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def exit_with_parent() -> None:
    """End this worker once its parent has been killed. It would otherwise wait for ever."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _evaluate_chunk(ids: Sequence[int], deadline: float, points: Matrix) -> _ChunkResult:
    """Evaluate the points in turn, up to the first exception."""
    replies, start = [], time.monotonic()
    for id, x in zip(ids, points, strict=True):
        replies.append(_call(id, deadline, x))
        if isinstance(replies[-1], RemoteError):
            break
    return _ChunkResult(replies, time.monotonic() - start)
