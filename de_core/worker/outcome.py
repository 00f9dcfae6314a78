"""How a piece of work has ended, and doing it so that any failure becomes a message."""

import faulthandler
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from de_core.worker.output import describe_error, location_of, output_captured_by, traceback_of
from de_core.worker.program import CannotStart
from de_core.worker.programs.outputs import ProgramFailed
from de_core.worker.snapshot.access_log import AccessLog

GRACE_SECONDS = 2.0  # between asking an overdue run to stop and ending its process

T = TypeVar("T")


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """A run's `Result` or one `Evaluation`, or else the failure to make it."""

    result: T | None
    failure: str
    seconds: float
    output: str = ""  # what it printed
    trace: str = ""  # of its exception
    access_log: AccessLog | None = None  # of a user's code
    reached_failure_limit: bool = False  # its first evaluations all failed, as other runs' may
    is_skippable: bool = True  # under `on_error: skip`, if it is an evaluation's failure

    @property
    def log(self) -> str:
        """What it printed, followed by its traceback."""
        return "\n".join(filter(None, [self.output.rstrip("\n"), self.trace]))


class _TimeLimitReached(BaseException):
    """Interrupts an overdue run. An Exception might be swallowed by the objective."""


def attempt(work: Callable[[], T], time_limit: float | None, may_exit: bool = False) -> Outcome[T]:
    """Do the work, and return its result or its failure.

    With `may_exit`, this process ends if the work overruns its limit within compiled code.
    """
    start = time.perf_counter()
    try:
        with _time_limited(time_limit, may_exit):
            return Outcome(work(), "", time.perf_counter() - start)
    except _TimeLimitReached as error:
        assert time_limit is not None
        failure = time_limit_message(time_limit) + location_of(error)
        return replace(outcome_of_error(error, start), failure=failure)
    except Exception as error:
        return outcome_of_error(error, start)


def outcome_of_error(error: BaseException, start: float = math.inf) -> Outcome[Any]:
    """Return the failure for an exception, in work that began at this `time.perf_counter`."""
    return Outcome(
        result=None,
        failure=describe_error(error),
        seconds=max(time.perf_counter() - start, 0.0),
        output=output_captured_by(error),
        trace="" if isinstance(error, ProgramFailed) else traceback_of(error),  # all ours
        is_skippable=not isinstance(error, CannotStart),
    )


def time_limit_message(time_limit: float) -> str:
    return f"it ran past the time limit of {time_limit:g} s"


@contextmanager
def _time_limited(seconds: float | None, may_exit: bool) -> Iterator[None]:
    """Raise _TimeLimitReached in the block after so many seconds, where signals allow it."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if seconds is None or not (is_main_thread and hasattr(signal, "setitimer")):
        yield
        return

    def interrupt(*_: object) -> None:
        raise _TimeLimitReached

    previous = signal.signal(signal.SIGALRM, interrupt)
    if may_exit:  # compiled code never sees the signal
        faulthandler.dump_traceback_later(seconds + GRACE_SECONDS, exit=True, file=2)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        if may_exit:
            faulthandler.cancel_dump_traceback_later()
