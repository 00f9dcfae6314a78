"""Checking whether a fork of this process is as good as importing the user's code again."""

import os
import re
import stat
import sys
import threading
from contextlib import suppress
from pathlib import Path

from de_core.worker.sandbox.reaping import foreign_children

FileId = tuple[int, int]  # a device and an inode

_FORK_SAFE_THREADS = ("jemalloc_bg_thd",)  # PyArrow's allocator handles a fork itself


def open_handles() -> set[FileId]:
    """Return the open files, pipes and sockets, whose positions all forks would share.

    Those that are only open for appending are left out, since sharing them is safe.
    """
    import fcntl  # which Windows lacks

    handles = set()
    for descriptor in map(int, os.listdir("/dev/fd")):
        with suppress(OSError):
            status = os.fstat(descriptor)
            is_stream = stat.S_IFMT(status.st_mode) in (stat.S_IFREG, stat.S_IFIFO, stat.S_IFSOCK)
            flags = fcntl.fcntl(descriptor, fcntl.F_GETFL)
            only_appends = flags & os.O_APPEND and flags & os.O_ACCMODE == os.O_WRONLY
            if is_stream and not only_appends:
                handles.add((status.st_dev, status.st_ino))
    return handles


def reason_not_to_fork(handles_before: set[FileId]) -> str | None:
    """Return what loading the code has done that forbids a fork, or None if a fork is safe.

    The text completes "because loading it ...". `handles_before` were open before the loading.
    """
    if foreign_children():
        return "starts other processes"
    if open_handles() - handles_before:
        return "leaves a file or a connection open"
    if _has_shared_memory():
        return "makes shared memory"
    numba_threading = sys.modules.get("numba.np.ufunc.parallel")
    if getattr(numba_threading, "_is_initialized", False) or _has_other_threads():
        return "starts threads"
    return None


def _has_shared_memory() -> bool:
    with suppress(OSError):
        return bool(re.search(rb" rw.s ", Path("/proc/self/maps").read_bytes()))
    return False


def _has_other_threads() -> bool:
    if threading.active_count() > 1:
        return True
    pid = os.fork()  # BLAS stops its own threads at a fork, so that they are not counted below
    if pid == 0:
        os._exit(0)
    os.waitpid(pid, 0)
    thread_names = []
    for name_file in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            thread_names.append(name_file.read_text().strip())
    return sum(name not in _FORK_SAFE_THREADS for name in thread_names) > 1
