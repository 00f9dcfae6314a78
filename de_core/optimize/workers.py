"""Evaluating a batch over several processes, or with the user's own `map`."""

import math
import signal
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from de_core.cores import usable_cores
from de_core.errors import InputError, whole
from de_core.jit import Matrix
from de_core.optimize.errands import (
    Errand,
    NumberedPoint,
    Portable,
    Raised,
    RepeatedNoise,
    ValueAtPoint,
    this_process,
)
from de_core.optimize.evaluators import Batch, Evaluator
from de_core.optimize.noise import REPEATED_NOISE
from de_core.optimize.order import check_order
from de_core.optimize.pool_start import (
    NUMBA_AFTER_FORK,
    numba_forbids_forks,
    script_mentions_main,
    start_processes,
)
from de_core.optimize.values import as_number

_CHUNK_SECONDS = 0.02  # of work for a process at a time, which an interruption may lose
_OF_ANOTHER_POINT = (
    "`workers` gave a value that was computed at another point, as after rounding or from a cache. "
    "It is taken by position, so the map must keep the order of the points. If it does, return "
    "`float(value)`, which avoids this warning."
)
_in_worker: dict[str, Any] = {}
_warned: set[str] = set()  # of repeated noise, by the errand's token


def how_many(workers: Any) -> int:
    return usable_cores() if workers == -1 else whole("workers", workers, 1, 4096)


@contextmanager
def spread_over(
    workers: Any, function: Callable[..., Any], seed: int, deadline: float
) -> Iterator[Evaluator]:
    """Evaluate with a `map`, or with so many processes (-1: one for each core)."""
    if callable(workers):
        errand = Errand(Portable(function, by_value=False), seed, this_process())
        yield partial(_until, deadline, partial(_mapped, workers, errand))
        return
    size = how_many(workers)
    imports_main = script_mentions_main()
    errand = Errand(Portable(function, by_value=not imports_main), seed, this_process())
    # The function travels once; where processes fork, it need not even be picklable.
    with ProcessPoolExecutor(size, initializer=_begin, initargs=(errand,)) as executor:
        try:
            start_processes(executor, imports_main)
            yield partial(_until, deadline, _Pool(executor, size, errand).evaluate)
        except BaseException as error:
            _kill(executor)
            if isinstance(error, BrokenProcessPool) and numba_forbids_forks():
                raise BrokenProcessPool(NUMBA_AFTER_FORK) from error
            raise


def _until(deadline: float, evaluate: Callable[[Batch, float], None], batch: Batch) -> None:
    evaluate(batch, deadline)
    if not batch.start and not batch.values:  # a result needs one value at least
        batch.points = batch.points[:1]
        evaluate(batch, math.inf)


def _take(errand: Errand, batch: Batch, row: int, answer: Any) -> None:
    if isinstance(answer, Raised):
        raise answer.exception()
    if isinstance(answer, RepeatedNoise) and errand.token not in _warned:
        _warned.add(errand.token)
        warnings.warn(REPEATED_NOISE.format("each worker has"), stacklevel=1)
    if answer is not None:
        batch.take(row, as_number(answer.value if isinstance(answer, RepeatedNoise) else answer))


def _mapped(mapping: Callable[..., Any], errand: Errand, batch: Batch, deadline: float) -> None:
    """Evaluate with a user's `map`."""
    points = [NumberedPoint.of(x, batch.number(row)) for row, x in enumerate(batch.points)]
    pairing = _Pairing(points)
    answers = mapping(partial(errand.in_map, batch.start, deadline), points)
    check_order(answers, "`workers`")
    batch.rows, answered = [], 0
    for position, answer in enumerate(answers):
        answered = position + 1
        if isinstance(answer, Raised):
            raise answer.exception()
        if answer is not None and answered <= len(points):
            row = pairing.row_of(answer, position)
            _take(errand, batch, row, answer.answer if isinstance(answer, ValueAtPoint) else answer)
    if answered != len(points):
        raise InputError(f"`workers` gave {answered} values for {len(points)} points.")


class _Pairing:
    """Gives each answer of a `map` the row whose point it names, or else goes by its position."""

    def __init__(self, points: list[NumberedPoint]) -> None:
        self._numbers = [x.number for x in points]
        self._points = [x.tobytes() for x in points]  # the objective may write into them
        self._open_rows: dict[bytes, list[int]] = {}
        for row, point in enumerate(self._points):
            self._open_rows.setdefault(point, []).append(row)
        self._taken_by: dict[int, int] = {}  # the position of each row's answer
        self._is_reordered = False

    def row_of(self, answer: Any, position: int) -> int:
        named = self._open_rows.get(answer.point) if isinstance(answer, ValueAtPoint) else None
        if named:
            row = position if position in named else named[0]
            # An answer from a cache has another number, and says nothing of the order.
            self._is_reordered |= row != position and answer.number == self._numbers[row]
        elif self._is_reordered:
            raise InputError(
                "`workers` changed the order, and gave two values for one point or a value that "
                "names none of the points."
            )
        else:
            if isinstance(answer, ValueAtPoint):
                warnings.warn(_OF_ANOTHER_POINT, stacklevel=1)
            row = position
            while row in self._taken_by:  # by a cached answer, whose own position is still open
                row = self._taken_by[row]
        self._taken_by[row] = position
        self._open_rows[self._points[row]].remove(row)
        return row


class _Pool:
    def __init__(self, executor: ProcessPoolExecutor, size: int, errand: Errand) -> None:
        self._executor, self._size, self._errand = executor, size, errand
        self._seconds_each = _CHUNK_SECONDS

    def evaluate(self, batch: Batch, deadline: float) -> None:
        batch.rows, count, sent = [], len(batch.points), 0
        flying: dict[Future[Any], int] = {}
        while flying or sent < count:
            while sent < count and len(flying) < 2 * self._size:
                fitting = int(_CHUNK_SECONDS / self._seconds_each)
                points = batch.points[sent : sent + max(1, min(fitting, count // (4 * self._size)))]
                numbers = [batch.number(sent + k) for k in range(len(points))]
                flying[self._executor.submit(_work, numbers, deadline, points)] = sent
                sent += len(points)
            for finished in wait(flying, return_when=FIRST_COMPLETED).done:
                answers, seconds = finished.result()
                self._seconds_each = seconds / len(answers) + 1e-9
                for row, answer in enumerate(answers, flying.pop(finished)):
                    _take(self._errand, batch, row, answer)
            if time.monotonic() >= deadline:
                sent = count


def _begin(errand: Errand) -> None:
    # The parent answers Ctrl-C. Unlike SIG_IGN, a handler is not passed on to programs.
    signal.signal(signal.SIGINT, lambda *_: None)
    _in_worker["errand"] = errand


def _work(numbers: list[int], deadline: float, points: Matrix) -> tuple[list[Any], float]:
    answers, began = [], time.monotonic()
    for number, x in zip(numbers, points, strict=True):
        answers.append(_in_worker["errand"](number, deadline, x))
        if isinstance(answers[-1], Raised):
            break
    return answers, time.monotonic() - began


def _kill(executor: ProcessPoolExecutor) -> None:
    """Its processes and their programs. Shutting it down would wait for every evaluation."""
    import psutil

    for pid in list(executor._processes or ()):
        with suppress(psutil.Error):
            worker = psutil.Process(pid)
            for process in [worker, *worker.children(recursive=True)]:
                with suppress(psutil.Error):
                    process.kill()
