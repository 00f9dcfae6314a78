"""The main loop of a sandbox process, which calls the functions that its owner sends.

`processes.Process` is the owner's end of the connection.
"""

import faulthandler
import os
import shutil
import sys
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from typing import Any, NoReturn

from de_core.errors import InputError
from de_core.worker.sandbox import reaping

# The kinds of message to the owner. A result or an error ends a call, and a question gets a reply.
RESULT, ERROR, NOTICE, QUESTION = "result", "error", "notice", "question"
Envelope = tuple[str, Any]  # a message's kind and its content

_connection: Connection  # to the owner
_scratch_folder: str


def main() -> NoReturn:
    """Serve the owner. The arguments are the connection's descriptor and the scratch folder."""
    global _scratch_folder
    _scratch_folder = sys.argv.pop()
    descriptor = int(sys.argv.pop())
    os.set_inheritable(descriptor, False)
    # Else a user's Pool would hold it open, and hide the death of the process that made the Pool.
    os.register_at_fork(after_in_child=lambda: _connection.close())
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(  # type: ignore[union-attr]
            encoding="utf-8", errors="backslashreplace", line_buffering=True, write_through=True
        )
    faulthandler.enable()
    _serve(descriptor)


def _serve(descriptor: int) -> NoReturn:
    """Answer calls until the owner disconnects. Then end all children, clean up and exit."""
    global _connection
    connection = _connection = Connection(descriptor)
    pid = os.getpid()
    reply: Envelope
    try:
        while True:
            function, args = connection.recv()
            try:
                reply = RESULT, function(*args)
            except InputError as error:
                reply = ERROR, InputError(str(error))
            except Exception:
                reply = ERROR, RuntimeError(traceback.format_exc())
            _flush_streams()
            connection.send(reply)
    except (EOFError, OSError):
        if os.getpid() == pid:  # a fork that the user's code made may get here too
            reaping.end_all_children()
            shutil.rmtree(_scratch_folder, ignore_errors=True)
    finally:
        os._exit(0)


def tell_owner(message: object) -> None:
    """Send the owner a message during a call, without waiting for a reply."""
    _flush_streams()
    _connection.send((NOTICE, message))


def ask_owner(question: object) -> Any:
    """Send the owner a message during a call, and return the reply."""
    _flush_streams()
    _connection.send((QUESTION, question))
    return _connection.recv()


def _flush_streams() -> None:
    """Flush what Python and C have printed, so that it reaches the owner before a message."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    reaping.libc.fflush(None)


def fork_and_serve() -> int:
    """Fork a child that serves the owner in a session of its own, and return its pid.

    The owner sends the child's connection and its output pipe right after this call.
    """
    descriptor = recv_handle(_connection)
    output_writer = recv_handle(_connection)
    if pid := reaping.fork_child():
        os.close(descriptor)
        os.close(output_writer)
        return pid
    os.setsid()
    os.set_inheritable(descriptor, False)
    os.dup2(output_writer, 1)
    os.dup2(output_writer, 2)
    os.close(output_writer)
    _serve(descriptor)
