"""Running a compiled objective inside the compiled loop, with no evaluator in between."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba.core.errors import TypingError

from de_core.engine import loop
from de_core.engine.run import Run
from de_core.engine.search import CompiledSearch
from de_core.jit import Struct
from de_core.optimize.monitor import Monitor
from de_core.optimize.objective import ObjectiveFunction

_STEP_SECONDS = 0.02  # Python must get a turn often enough for Ctrl-C and the time limit
_MOST_GROWTH = 8.0  # of one step over the last

Advance = Callable[[int], None]  # takes a run on, to about so many evaluations


def drive_compiled(run: Run, advance: Advance, monitor: Monitor) -> None:
    """Take the run to its end, in steps that are as long as the monitor and Ctrl-C allow."""
    stride = 1
    while not run.is_done:
        start, evaluations = time.monotonic(), run.ledger.evaluations
        advance(evaluations + stride)
        if not monitor.each_generation:
            growth = min(_MOST_GROWTH, _STEP_SECONDS / (time.monotonic() - start + 1e-9))
            stride = int((run.ledger.evaluations - evaluations) * growth) + 1
        monitor.check(run)


def is_scalar_numba_function(objective: ObjectiveFunction) -> bool:
    """Return whether the compiled loop can call this objective as it is."""
    function = objective.function
    if not numba.extending.is_jitted(function):
        return False
    if not objective.is_bare:
        return False
    try:
        arguments = (numba.float64[::1], *map(numba.typeof, objective.args))
        context = function.typingctx  # type: ignore[attr-defined]
        signature = numba.typeof(function).get_call_type(context, arguments, {})
    except (TypingError, TypeError, ValueError):
        return False  # called from Python, it will raise its own error
    return_type = getattr(signature, "return_type", None)
    return isinstance(return_type, numba.types.Integer | numba.types.Float)


class _Cursor(Struct):
    """Where the loop is within a batch, and whether Python wants its turn."""

    evaluated: int
    pause: bool


@numba.njit(nogil=True)
def advance_with(
    run: loop.Loop, cursor: _Cursor, function: Any, args: Any, sign: float, until: int
) -> None:
    """Do as `loop.advance`, but pause within a batch too. It compiles anew for each function."""
    s = run.state
    x = np.empty(s.dim)
    while s.evaluations < until and not run.ledger.done:
        if not run.is_open:
            cursor.evaluated = 0
            loop.ask(run)
        for k in range(s.first + cursor.evaluated, s.first + s.count):
            for j in range(s.dim):
                x[j] = s.trials[k, j]
            s.values[k] = sign * function(x, *args)
            cursor.evaluated += 1
            if cursor.pause and cursor.evaluated < s.count:
                return
        loop.tell(run)
        if cursor.pause:
            return


@contextmanager
def advancing_on_numba_function(run: Run, objective: ObjectiveFunction) -> Iterator[Advance]:
    """Yield an `Advance` that returns soon, even if a batch of this function takes long.

    However the block ends, the run has then been told every value that was paid for.
    """
    search = run.search
    assert isinstance(search, CompiledSearch)
    cursor, has_ended = _Cursor(), threading.Event()

    def ask_for_pauses() -> None:
        while not has_ended.wait(_STEP_SECONDS):
            cursor.pause = True

    def advance(until: int) -> None:
        cursor.pause = False
        sign = run.problem.sign
        advance_with(search.loop, cursor, objective.function, objective.args, sign, until)

    timer = threading.Thread(target=ask_for_pauses, daemon=True)
    timer.start()
    try:
        yield advance
    finally:
        has_ended.set()
        timer.join()
        if search.loop.is_open and cursor.evaluated:  # the run ends within this batch
            first = search.state.first
            search.tell(search.state.values[first : first + cursor.evaluated])
