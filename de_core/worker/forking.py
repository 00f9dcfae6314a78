"""Whether a copy of this process is as good as importing the user's code again."""

import os
import re
import stat
import sys
import threading
from contextlib import suppress
from pathlib import Path

from de_core.worker.processes import has_started_others

_SAFE_THREADS = ("jemalloc_bg_thd",)  # PyArrow's allocator looks after its own


def shared_handles() -> set[tuple[int, int]]:
    """Open files, pipes and sockets, whose positions copies would share. Appending is safe."""
    import fcntl

    found = set()
    for descriptor in map(int, os.listdir("/dev/fd")):
        with suppress(OSError):
            status = os.fstat(descriptor)
            kinds = stat.S_ISREG, stat.S_ISFIFO, stat.S_ISSOCK
            flags = fcntl.fcntl(descriptor, fcntl.F_GETFL)
            appends = flags & os.O_APPEND and flags & os.O_ACCMODE == os.O_WRONLY
            if any(is_kind(status.st_mode) for is_kind in kinds) and not appends:
                found.add((status.st_dev, status.st_ino))
    return found


def obstacle(handles_before: set[tuple[int, int]]) -> str | None:
    """What loading the code has done that forbids a fork, if anything."""
    if has_started_others():
        return "starts other processes"
    if shared_handles() - handles_before:
        return "leaves a file or a connection open"
    if _shares_memory():
        return "makes shared memory"
    parallel = sys.modules.get("numba.np.ufunc.parallel")
    if getattr(parallel, "_is_initialized", False) or _has_threads():
        return "starts threads"
    return None


def _shares_memory() -> bool:
    with suppress(OSError):
        return bool(re.search(rb" rw.s ", Path("/proc/self/maps").read_bytes()))
    return False


def _has_threads() -> bool:
    if threading.active_count() > 1:
        return True
    if not (pid := os.fork()):  # at a fork, BLAS puts its own threads away
        os._exit(0)
    os.waitpid(pid, 0)
    names = []
    for task in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            names.append(task.read_text().strip())
    return sum(name not in _SAFE_THREADS for name in names) > 1
