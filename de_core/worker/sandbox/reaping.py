"""Forking the children of a sandbox process, and ending each with all that it started.

On Linux the parent adopts the orphans of its children, even those that have left their process
group. So any child that it did not fork itself was started by a user's code.
"""

import ctypes
import os
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

TERMINATION_SECONDS = 1.0  # between SIGTERM and SIGKILL
_PR_SET_CHILD_SUBREAPER = 36

libc: Any = ctypes.CDLL(None) if os.name == "posix" else None
_forked_pids: set[int] = set()  # of the children from `fork_child` that have not been ended
_killed_pids: set[int] = set()  # of those that have been killed, but not yet waited for


def fork_child() -> int:
    """Fork, and return the child's pid in the parent and 0 in the child."""
    if _can_adopt_orphans():
        libc.prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    if pid := os.fork():
        _forked_pids.add(pid)
    else:
        _forked_pids.clear()
        _killed_pids.clear()
    return pid


def end_child(pid: int) -> int:
    """Kill a child and end all that it started. Return its exit status or its negated signal."""
    os.kill(pid, signal.SIGKILL)
    _, wait_status = os.waitpid(pid, 0)
    _forked_pids.discard(pid)
    kill_at = time.monotonic() + TERMINATION_SECONDS
    _send_signal(-pid, signal.SIGTERM)  # to its process group
    terminated: set[int] = set()
    while orphans := foreign_children():
        if time.monotonic() > kill_at:
            for orphan in orphans:
                _send_signal(orphan, signal.SIGKILL)
        else:
            for orphan in orphans - terminated:
                _send_signal(orphan, signal.SIGTERM)
        terminated |= orphans
        time.sleep(0.002)
        for orphan in orphans:
            os.waitpid(orphan, os.WNOHANG)
    _send_signal(-pid, signal.SIGKILL)
    return os.waitstatus_to_exitcode(wait_status)


def end_idle_child(pid: int) -> int | None:
    """End a child as `end_child` does, but return None at once if it has started nothing.

    Waiting for the child would include the time that it takes to give back its memory.
    """
    for killed in list(_killed_pids):
        reaped_pid, _ = os.waitpid(killed, os.WNOHANG)
        if reaped_pid:
            _killed_pids.remove(killed)
    if not has_no_descendants(pid):
        return end_child(pid)
    os.kill(pid, signal.SIGKILL)
    _forked_pids.remove(pid)
    _killed_pids.add(pid)
    return None


def end_all_children() -> None:
    """End every child from `fork_child`, with all that it started."""
    for pid in list(_forked_pids):
        end_child(pid)


def has_no_descendants(pid: int) -> bool:
    """Return whether every process that a child started is known to have ended."""
    return _can_adopt_orphans() and not (_children_of(pid) or foreign_children())


def foreign_children() -> set[int]:
    """Return the children of this process that are not from `fork_child`."""
    return _children_of(None) - _forked_pids - _killed_pids


def _children_of(pid: int | None) -> set[int]:
    """Return the children of a process, or of this one for None."""
    with suppress(OSError):
        threads = os.scandir(f"/proc/{pid or 'self'}/task")
        pid_lists = [Path(thread, "children").read_bytes() for thread in threads]
        return set(map(int, b" ".join(pid_lists).split()))
    import psutil  # slower, as it asks every process for its parent

    return {child.pid for child in psutil.Process(pid).children()}


def _can_adopt_orphans() -> bool:
    return hasattr(libc, "prctl")


def _send_signal(pid: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.kill(pid, number)
