"""The base process and all its forks: starting them, ending them, and saying how they died."""

import gc
import logging
import os
import signal
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from de_core.errors import InputError
from de_core.jit import cache
from de_core.scratch import ScratchFolder
from de_core.worker.outcome import Outcome
from de_core.worker.output import describe_exit, location_in_stack, split_off_stack
from de_core.worker.sandbox.processes import Process, ProcessDied

T = TypeVar("T")


class WorkFailed(Exception):
    """Carries the failure of a piece of work out of the steps that prepare and do it."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class WorkCrashed(WorkFailed):
    """A failure in which the process died, so that it is worth another try."""


class ProcessTree:
    """Owns the base process, its forks and their temporary folders, until `close`.

    Attributes:
        default_environment: Values for the environment variables that this process does not set.
        cancelled: An event that makes every wait for a process raise Cancelled.
    """

    def __init__(self) -> None:
        self.default_environment = {"PYTHONHASHSEED": "0"}  # else the order of a set would vary
        self.cancelled = threading.Event()
        self._processes: list[Process] = []  # the base process is the first
        self._scratch: list[ScratchFolder] = []  # one at most, in a list that the finalizer shares
        self._base_environment: dict[str, str] = {}  # ours, as the base process last got it
        weakref.finalize(self, _release, self._processes, self._scratch)

    def close(self) -> None:
        """End all processes and remove their folders. Later calls start new ones."""
        _release(self._processes, self._scratch)

    def base_process(self) -> Process:
        """Return the base process, after starting it if necessary."""
        if not self._processes:
            self._base_environment = dict(os.environ)
            self._scratch.append(ScratchFolder(os.path.realpath(tempfile.gettempdir())))
            folder = self._scratch[0].path
            self._processes.append(Process.spawn(folder, self.default_environment, self.cancelled))
            self._processes[0].call(_set_up_base_process)
        return self._processes[0]

    def has_old_environment(self) -> bool:
        """Return whether our environment variables have changed since the base process got them."""
        return bool(self._processes) and dict(os.environ) != self._base_environment

    def send_environment(self) -> None:
        """Give the base process, and so its later forks, our environment variables."""
        environment = dict(os.environ)
        self.base_process().call(_change_environment, self._base_environment, environment)
        self._base_environment = environment

    def new_folder(self) -> Path:
        """Return a new temporary folder, which `close` removes."""
        self.base_process()
        return Path(tempfile.mkdtemp(dir=self._scratch[0].path))

    def fork(self, parent: Process | None = None) -> Process:
        """Return a new fork of `parent`, or by default of the base process."""
        process = (parent or self.base_process()).fork()
        self._processes.append(process)
        return process

    def call(self, process: Process, function: Callable[..., T], *args: Any) -> T:
        """Call a function in a process, and end the process if it dies or raises InputError."""
        start = time.perf_counter()
        try:
            return process.call(function, *args)
        except ProcessDied:
            raise self.end_crashed(process, start) from None
        except InputError:
            self.end(process)
            raise

    def end(self, process: Process) -> int | None:
        """End a process unless that has been done, and return what `Process.end` returns."""
        if process not in self._processes:
            return None
        self._processes.remove(process)
        return process.end()

    def end_crashed(self, process: Process, start: float) -> WorkFailed:
        """Clean up after a process that has died, and return the exception to raise."""
        ending = describe_exit(self.end(process))
        failure = f"its worker process crashed at every try, {ending}"
        return WorkCrashed(_failure_with_stack(process, failure, start))

    def end_overdue(self, process: Process, failure: str, start: float) -> WorkFailed:
        """End a process that has passed its deadline, and return the exception to raise."""
        with suppress(OSError):
            os.kill(process.pid, signal.SIGUSR1)  # has `faulthandler` print where it hangs
            time.sleep(0.1)
        self.end(process)
        return WorkFailed(_failure_with_stack(process, failure, start))


def _failure_with_stack(process: Process, failure: str, start: float) -> Outcome:
    """Return the outcome for an ended process, with the place at which it crashed or hung."""
    output, stack = split_off_stack(str(process.output))
    seconds = time.perf_counter() - start
    return Outcome(None, failure + location_in_stack(stack), seconds, output, stack)


def _release(processes: list[Process], scratch: list[ScratchFolder]) -> None:
    """Disconnect the processes, newest first, and remove the folders. Both lists are emptied."""
    while processes:
        processes.pop().disconnect()
    while scratch:
        scratch.pop().remove()


# The functions that are called in the base process.


def _set_up_base_process() -> None:
    logging.getLogger(cache.__name__).disabled = True  # its notice would pass for a run's output
    gc.freeze()


def _change_environment(old: dict[str, str], new: dict[str, str]) -> None:
    for name in old.keys() - new.keys():
        os.environ.pop(name, None)
    os.environ.update(new.items() - old.items())
