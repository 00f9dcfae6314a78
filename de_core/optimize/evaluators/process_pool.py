"""Evaluating in a pool of processes, for `workers=N`."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import NamedTuple

from de_core.engine.stop_rule import StopRule
from de_core.evaluations import NO_POINTS, Evaluations, ObjectiveOutput, Points
from de_core.jit import Matrix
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
        self._points, self._deadline = NO_POINTS, 0.0
        self._sent = 0  # points
        self._first_rows: dict[Future[_ChunkResult], int] = {}  # of the chunks in flight
        self._outputs: dict[int, ObjectiveOutput] = {}  # by row; not yet collected

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        self._points, self._deadline = points, stop_rule.deadline
        self._sent = 0
        self._send_chunks()

    def collect(self, promptly: bool) -> Evaluations:
        while self._first_rows and not (promptly and self._outputs):
            for future in wait(self._first_rows, return_when=FIRST_COMPLETED).done:
                self._receive(future)
            if time.monotonic() < self._deadline:
                self._send_chunks()
        return self._take_finished()

    def cancel(self) -> Evaluations:
        self._first_rows.clear()  # `open_pool` ends the processes
        return self._take_finished()

    def _send_chunks(self) -> None:
        count = len(self._points)
        fitting = int(_CHUNK_SECONDS / self._seconds_per_point)
        chunk_size = max(1, min(fitting, count // (4 * self._size)))
        while self._sent < count and len(self._first_rows) < 2 * self._size:
            chunk = self._points.between(self._sent, min(self._sent + chunk_size, count))
            future = self._executor.submit(_evaluate_chunk, chunk.ids, self._deadline, chunk.x)
            self._first_rows[future] = self._sent
            self._sent += len(chunk)

    def _receive(self, future: Future[_ChunkResult]) -> None:
        replies, seconds = future.result()
        self._seconds_per_point = seconds / len(replies) + 1e-9
        for row, reply in enumerate(replies, self._first_rows.pop(future)):
            if reply is not None:
                self._outputs[row] = self._call.unpack(reply)

    def _take_finished(self) -> Evaluations:
        outputs, self._outputs = self._outputs, {}
        return Evaluations.of(self._points.select(list(outputs)), list(outputs.values()))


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
            yield PoolEvaluator(executor, size, call)
        except BaseException as error:
            _kill_processes(executor)
            if isinstance(error, BrokenProcessPool) and numba_forbids_forks():
                raise BrokenProcessPool(NUMBA_AFTER_FORK) from error
            raise


def _kill_processes(executor: ProcessPoolExecutor) -> None:
    """Kill the workers and their programs. Shutting down would wait for every evaluation."""
    import psutil

    for pid in list(executor._processes or ()):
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
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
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
