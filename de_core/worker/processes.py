"""Processes that call functions for their owner, and that can fork.

The owner holds a connection to each, and reads what it prints. A process's programs end with it,
and every process ends when its owner does, however that happens.
"""

import ctypes
import faulthandler
import math
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from de_core.errors import InputError
from de_core.launching import command_for
from de_core.worker.output import Excerpt

T = TypeVar("T")
_PATIENCE = 1.0  # seconds between SIGTERM and SIGKILL
_PR_SET_CHILD_SUBREAPER = 36
_ANSWER, _ERROR, _NEWS, _QUESTION = "answer", "error", "news", "question"


def _wait(deadline: float) -> float:
    """In milliseconds."""
    return max(1.0, min(100.0, 1000 * (deadline - time.monotonic())))


class Died(Exception):
    """The process ended before it answered."""


class CalledOff(BaseException):
    """What Ctrl-C is to the main thread, for an owner in another thread."""


class Process:
    """The owner's end of a process. Once `called_off` is set, waiting for it raises CalledOff."""

    def __init__(self, parent: "Process | None", called_off: threading.Event) -> None:
        self.pid, self.output, self.is_busy = 0, Excerpt(), False
        self.recent = Excerpt()  # its output since the owner last replaced this
        self._parent, self._called_off = parent, called_off
        self._popen: subprocess.Popen[bytes] | None = None
        ours, theirs = socket.socketpair()
        self._connection = Connection(ours.detach())
        self._printed, printing = os.pipe()
        os.set_blocking(self._printed, False)
        self._their_ends = theirs.detach(), printing

    @classmethod
    def spawn(
        cls, scratch: Path, defaults: dict[str, str], called_off: threading.Event
    ) -> "Process":
        """A new interpreter, which removes `scratch` when it ends. `defaults` are variables."""
        if not hasattr(os, "fork"):
            raise InputError("a study of your own code needs a system that can fork, like Linux.")
        process = cls(None, called_off)
        connection, printing = process._their_ends
        process._popen = subprocess.Popen(
            command_for(__name__, str(connection), str(scratch)),
            stdout=printing,
            stderr=printing,
            pass_fds=[connection],
            start_new_session=True,
            env=defaults | dict(os.environ),
        )
        process._started(process._popen.pid)
        return process

    def fork(self) -> "Process":
        child = Process(self, self._called_off)
        self._send(_fork)
        with suppress(OSError):  # if it has died, waiting for the answer says so
            for end in child._their_ends:
                send_handle(self._connection, end, self.pid)
        try:
            child.pid = self._answer(None)
        finally:
            child._started(child.pid)
        return child

    def _started(self, pid: int) -> None:
        self.pid = pid
        for end in self._their_ends:
            os.close(end)

    def call(self, function: Callable[..., T], *args: Any, timeout: float | None = None) -> T:
        """Raises TimeoutError, Died, or the function's own InputError."""
        self._send(function, *args)
        return self._answer(timeout)

    def converse(
        self, function: Callable[..., T], *args: Any, deadline: Callable[[], float]
    ) -> Generator[Any, Any, T]:
        """`call`, which yields what the function tells or asks its owner, and sends the replies."""
        self._send(function, *args)
        while True:
            if self._called_off.is_set():  # it may never pause for long enough to be waited for
                raise CalledOff
            kind, content = self._receive(deadline())
            if kind == _ANSWER:
                return content
            reply = yield content
            if kind == _QUESTION:
                with suppress(OSError):
                    self._connection.send(reply)

    def _send(self, function: Callable[..., Any], *args: Any) -> None:
        self.is_busy = True
        with suppress(OSError):
            self._connection.send((function, args))

    def _answer(self, timeout: float | None) -> Any:
        return self._receive(math.inf if timeout is None else time.monotonic() + timeout)[1]

    def _receive(self, deadline: float) -> tuple[str, Any]:
        waiting = select.poll()
        waiting.register(self._connection, select.POLLIN)
        waiting.register(self._printed, select.POLLIN)
        while self._connection.fileno() not in dict(waiting.poll(_wait(deadline))):
            self._read_output()
            if self._called_off.is_set():
                raise CalledOff
            if time.monotonic() > deadline:
                raise TimeoutError
        self._read_output()
        try:
            kind, content = self._connection.recv()
        except (EOFError, OSError):
            raise Died from None
        self.is_busy = kind in (_NEWS, _QUESTION)
        if kind == _ERROR:
            raise content
        return kind, content

    def _read_output(self) -> None:
        with suppress(BlockingIOError):
            printed = os.read(self._printed, 2**20)
            self.output.add(printed)
            self.recent.add(printed)

    def is_alone(self) -> bool:
        """Whether all that it started has ended."""
        return bool(self._parent and self._parent.call(_is_alone, self.pid))

    def end(self) -> int | None:
        """End it and all that it started. If it had died, returns its status or -signal."""
        status = None
        if self._parent and not self._parent.is_busy:
            with suppress(Died, CalledOff):
                status = self._parent.call(_end if self.is_busy else _dismiss, self.pid)
        self._read_output()
        self.abandon()
        return status

    def abandon(self) -> None:
        """Close the connection. A process that is waiting then ends, and takes its children."""
        if self._connection.closed:
            return
        self._connection.close()
        os.close(self._printed)
        if self._popen:
            with suppress(subprocess.TimeoutExpired):
                self._popen.wait(0 if self.is_busy else 5 * _PATIENCE)
            self._popen.kill()
            self._popen.wait()


# The rest runs in the processes themselves.

_libc: Any = ctypes.CDLL(None) if os.name == "posix" else None
_own: dict[str, Any] = {}
_forked: set[int] = set()
_dying: set[int] = set()


def main() -> NoReturn:
    _own["scratch"], connection = sys.argv.pop(), int(sys.argv.pop())
    os.set_inheritable(connection, False)
    # Else a user's Pool would hold it open, and hide the death of the process that made the Pool.
    os.register_at_fork(after_in_child=lambda: _own["connection"].close())
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(  # type: ignore[union-attr]
            encoding="utf-8", errors="backslashreplace", line_buffering=True, write_through=True
        )
    faulthandler.enable()
    _serve(connection)


def _serve(descriptor: int) -> NoReturn:
    connection = _own["connection"] = Connection(descriptor)
    pid = os.getpid()
    reply: tuple[str, Any]
    try:
        while True:
            function, args = connection.recv()
            try:
                reply = _ANSWER, function(*args)
            except InputError as error:
                reply = _ERROR, InputError(str(error))
            except Exception:
                reply = _ERROR, RuntimeError(traceback.format_exc())
            flush_streams()
            connection.send(reply)
    except (EOFError, OSError):
        if os.getpid() == pid:  # the owner has gone
            for child in list(_forked):
                _end(child)
            shutil.rmtree(_own["scratch"], ignore_errors=True)
    finally:
        os._exit(0)


def tell_owner(news: Any) -> None:
    flush_streams()
    _own["connection"].send((_NEWS, news))


def ask_owner(question: Any) -> Any:
    flush_streams()
    _own["connection"].send((_QUESTION, question))
    return _own["connection"].recv()


def flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    _libc.fflush(None)


def _fork() -> int:
    connection, printing = recv_handle(_own["connection"]), recv_handle(_own["connection"])
    if _adopts_orphans():  # even those that left their group
        _libc.prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    if pid := os.fork():
        os.close(connection)
        os.close(printing)
        _forked.add(pid)
        return pid
    _forked.clear()
    _dying.clear()
    os.setsid()
    os.set_inheritable(connection, False)
    os.dup2(printing, 1)
    os.dup2(printing, 2)
    os.close(printing)
    _serve(connection)


def _dismiss(pid: int) -> int | None:
    """`_end`, without waiting for a process that started nothing to give back its memory."""
    _dying.difference_update([other for other in _dying if os.waitpid(other, os.WNOHANG)[0]])
    if not _is_alone(pid):
        return _end(pid)
    os.kill(pid, signal.SIGKILL)
    _forked.remove(pid)
    _dying.add(pid)
    return None


def _is_alone(pid: int) -> bool:
    return _adopts_orphans() and not (children(pid) or has_started_others())


def _adopts_orphans() -> bool:
    return hasattr(_libc, "prctl")


def _end(pid: int) -> int:
    os.kill(pid, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    _forked.discard(pid)
    asked_at = time.monotonic()
    _signal(-pid, signal.SIGTERM)
    asked: set[int] = set()
    while orphans := children() - _forked - _dying:
        is_late = time.monotonic() > asked_at + _PATIENCE
        for orphan in orphans if is_late else orphans - asked:
            _signal(orphan, signal.SIGKILL if is_late else signal.SIGTERM)
        asked |= orphans
        time.sleep(0.002)
        for orphan in orphans:
            os.waitpid(orphan, os.WNOHANG)
    _signal(-pid, signal.SIGKILL)
    return status


def _signal(pid: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.kill(pid, number)


def children(pid: int | None = None) -> set[int]:
    """Those of a process; by default, of this one."""
    with suppress(OSError):
        tasks = os.scandir(f"/proc/{pid or 'self'}/task")
        lists = [Path(task, "children").read_bytes() for task in tasks]
        return set(map(int, b" ".join(lists).split()))
    import psutil  # slower, as it asks every process for its parent

    return {child.pid for child in psutil.Process(pid).children()}


def has_started_others() -> bool:
    return bool(children() - _forked - _dying)
