"""The owner's handle on a process that calls functions for it, and that can fork.

The owner holds a connection to each process, and reads what it prints. A process's programs end
with it, and every process ends when its owner does, however that happens. `serving` is the other
end of the connection.
"""

import math
import os
import select
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from pathlib import Path
from typing import Any, TypeVar

from de_core.errors import InputError
from de_core.launching import command_for
from de_core.worker.output import OutputExcerpt
from de_core.worker.sandbox import reaping, serving

T = TypeVar("T")
_EXIT_SECONDS = 5 * reaping.TERMINATION_SECONDS  # for an idle process to end its children and exit


class ProcessDied(Exception):
    """Raised when a process ends before it has answered."""


class Cancelled(BaseException):
    """Interrupts an owner that waits in another thread, as Ctrl-C does in the main thread."""


class Process:
    """A process that calls functions for its owner. `spawn` and `fork` create one.

    Once the event `cancelled` is set, waiting for the process raises Cancelled.

    Attributes:
        output: What the process has printed.
        recent_output: What it has printed since the owner last replaced this attribute.
    """

    def __init__(self, parent: "Process | None", cancelled: threading.Event) -> None:
        self.pid = 0
        self.output = OutputExcerpt()
        self.recent_output = OutputExcerpt()
        self._parent = parent
        self._cancelled = cancelled
        self._is_busy = False  # with a call that it has not answered
        self._popen: subprocess.Popen[bytes] | None = None  # only if it was spawned

        owner_socket, child_socket = socket.socketpair()
        self._connection = Connection(owner_socket.detach())
        self._output_reader, output_writer = os.pipe()
        os.set_blocking(self._output_reader, False)
        self._child_descriptors = child_socket.detach(), output_writer

    @classmethod
    def spawn(
        cls, scratch: Path, default_environment: dict[str, str], cancelled: threading.Event
    ) -> "Process":
        """Start a new interpreter, which removes the folder `scratch` when it ends."""
        if not hasattr(os, "fork"):
            raise InputError("a study of your own code needs a system that can fork, like Linux.")
        process = cls(None, cancelled)
        connection, output_writer = process._child_descriptors
        process._popen = subprocess.Popen(
            command_for(serving.__name__, str(connection), str(scratch)),
            stdout=output_writer,
            stderr=output_writer,
            pass_fds=[connection],
            start_new_session=True,
            env=default_environment | dict(os.environ),
        )
        process.pid = process._popen.pid
        process._close_child_descriptors()
        return process

    def fork(self) -> "Process":
        """Have the process fork, and return the child."""
        child = Process(self, self._cancelled)
        self._send_call(serving.fork_and_serve)
        with suppress(OSError):  # if it has died, waiting for the answer says so
            for descriptor in child._child_descriptors:
                send_handle(self._connection, descriptor, self.pid)
        try:
            _, child.pid = self._receive(math.inf)
        finally:
            child._close_child_descriptors()
        return child

    def _close_child_descriptors(self) -> None:
        for descriptor in self._child_descriptors:
            os.close(descriptor)

    def call(self, function: Callable[..., T], *args: Any) -> T:
        """Call a function in the process, and return its result. It is pickled by its name.

        Raises ProcessDied, the function's own InputError, or RuntimeError for any other exception.
        """
        self._send_call(function, *args)
        _, result = self._receive(math.inf)
        return result

    def call_with_messages(
        self, function: Callable[..., T], *args: Any, deadline: Callable[[], float]
    ) -> Generator[Any, Any, T]:
        """Call a function as `call` does, and yield what it tells or asks its owner meanwhile.

        The value that is sent to the generator answers a question. Raises TimeoutError if the
        process is silent past `deadline()`, which is a time of `time.monotonic`.
        """
        self._send_call(function, *args)
        while True:
            # `_receive` only checks this while it waits, and the process may never pause.
            if self._cancelled.is_set():
                raise Cancelled
            kind, content = self._receive(deadline())
            if kind == serving.RESULT:
                return content
            reply = yield content
            if kind == serving.QUESTION:
                with suppress(OSError):
                    self._connection.send(reply)

    def _send_call(self, function: Callable[..., Any], *args: Any) -> None:
        self._is_busy = True
        with suppress(OSError):
            self._connection.send((function, args))

    def _receive(self, deadline: float) -> serving.Envelope:
        """Wait for the process's next message and return it, reading its output meanwhile."""
        poller = select.poll()
        poller.register(self._connection, select.POLLIN)
        poller.register(self._output_reader, select.POLLIN)
        while self._connection.fileno() not in dict(poller.poll(_poll_milliseconds(deadline))):
            self._read_output()
            if self._cancelled.is_set():
                raise Cancelled
            if time.monotonic() > deadline:
                raise TimeoutError
        self._read_output()
        try:
            kind, content = self._connection.recv()
        except (EOFError, OSError):
            raise ProcessDied from None
        self._is_busy = kind in (serving.NOTICE, serving.QUESTION)
        if kind == serving.ERROR:
            raise content
        return kind, content

    def _read_output(self) -> None:
        with suppress(BlockingIOError):
            printed = os.read(self._output_reader, 2**20)
            self.output.add(printed)
            self.recent_output.add(printed)

    def has_no_descendants(self) -> bool:
        """Return whether every process that this one started is known to have ended."""
        return bool(self._parent and self._parent.call(reaping.has_no_descendants, self.pid))

    def end(self) -> int | None:
        """End the process and all that it started.

        If it had died, return its exit status or its negated signal, where that is known.
        """
        status = None
        if self._parent and not self._parent._is_busy:
            end_child = reaping.end_child if self._is_busy else reaping.end_idle_child
            with suppress(ProcessDied, Cancelled):
                status = self._parent.call(end_child, self.pid)
        self._read_output()
        self.disconnect()
        return status

    def disconnect(self) -> None:
        """Close the connection. A process that is idle then ends its children, and exits."""
        if self._connection.closed:
            return
        self._connection.close()
        os.close(self._output_reader)
        if self._popen:
            with suppress(subprocess.TimeoutExpired):
                self._popen.wait(0 if self._is_busy else _EXIT_SECONDS)
            self._popen.kill()
            self._popen.wait()


def _poll_milliseconds(deadline: float) -> float:
    """Return how long to wait for a message before checking for cancellation and the deadline."""
    return max(1.0, min(100.0, 1000 * (deadline - time.monotonic())))
