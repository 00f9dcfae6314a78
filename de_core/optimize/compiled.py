"""Running a user's Numba function inside the compiled loop."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba.core.errors import TypingError

from de_core.engine import loop
from de_core.engine.search import CompiledSearch
from de_core.jit import Struct


class Cursor(Struct):
    evaluated: int  # points of the open batch
    pause: bool


def returns_compiled_number(function: Any, args: tuple[Any, ...]) -> bool:
    """Whether this is a Numba function that the compiled loop can call as it is."""
    if not numba.extending.is_jitted(function):
        return False
    try:
        arguments = (numba.float64[::1], *map(numba.typeof, args))
        signature = numba.typeof(function).get_call_type(function.typingctx, arguments, {})
    except (TypingError, TypeError, ValueError):
        return False  # called from Python, it will raise its own error
    return isinstance(
        getattr(signature, "return_type", None), numba.types.Integer | numba.types.Float
    )


@numba.njit(nogil=True)
def advance_with(
    run: loop.Loop, cursor: Cursor, function: Any, args: Any, sign: float, until: int
) -> None:
    """`loop.advance`, which can also pause within a batch. It compiles anew for each function."""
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
def compiled_steps(
    search: CompiledSearch, function: Any, args: tuple[Any, ...], sign: float, seconds: float
) -> Iterator[Callable[[int], None]]:
    """Steps that give Python its turn after `seconds` and one evaluation, however slow that is."""
    cursor, over = Cursor(), threading.Event()

    def tick() -> None:
        while not over.wait(seconds):
            cursor.pause = True

    def step(until: int) -> None:
        cursor.pause = False
        advance_with(search.loop, cursor, function, args, sign, until)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield step
    finally:
        over.set()
        ticker.join()
        if search.loop.is_open and cursor.evaluated:  # the run ends within this batch
            first = search.state.first
            search.tell(search.state.values[first : first + cursor.evaluated])
