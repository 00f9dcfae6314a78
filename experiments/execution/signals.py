"""Letting SIGTERM and SIGHUP stop a command in order, as Ctrl-C does."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FrameType


class Terminated(KeyboardInterrupt):
    """Raised for SIGTERM or SIGHUP, so that they are handled like Ctrl-C."""


@contextmanager
def stop_on_signal(signal_number: int = signal.SIGTERM) -> Iterator[None]:
    """Raise Terminated within the block if the signal arrives, unless this is another thread."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    has_arrived = False

    def terminate(number: int, frame: FrameType | None) -> None:
        nonlocal has_arrived
        has_arrived = True
        raise Terminated

    previous_handler = signal.signal(signal_number, terminate)
    try:
        yield
    except KeyboardInterrupt:
        if has_arrived:  # Ray's calls turn Terminated into a plain KeyboardInterrupt
            raise Terminated from None
        raise
    finally:
        signal.signal(signal_number, previous_handler)


def stop_on_hangup() -> AbstractContextManager[None]:
    """Raise Terminated within the block if the terminal is closed, except under nohup."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        return stop_on_signal(signal.SIGHUP)
    return nullcontext()
