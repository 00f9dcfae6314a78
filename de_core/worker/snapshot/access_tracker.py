"""The record of the files, programs and environment variables that a user's code has used.

`guessing.track_access` creates a tracker and fills it.
"""

import hashlib
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from de_core.identity.packages import is_installed
from de_core.jit import cache
from de_core.worker.snapshot.records import FileStamp, file_digest, file_stamp

_MAX_FILES = 1000
_CLOCK_LAG_NS = 20_000_000  # by which a file's time may be behind the clock
_SYSTEM_PREFIXES = (
    *("/proc/", "/sys/", "/dev/", "/etc/", "/bin/", "/sbin/", "/lib/", "/lib64/", "/var/lib/"),
    *("/usr/bin", "/usr/sbin", "/usr/lib", "/usr/share"),
    *("/usr/local/bin", "/usr/local/sbin", "/usr/local/lib", "/usr/local/share"),
    os.path.expanduser("~/."),
    *(os.path.join(prefix, "bin", "") for prefix in (sys.prefix, sys.base_prefix)),
    *(os.path.join(prefix, "lib", "") for prefix in (sys.prefix, sys.base_prefix)),
)
# In /proc/self/maps, the path of an executable mapping that is not in site-packages.
_MAPPED_CODE = re.compile(rb" r-xp [^/\n]*(?!.*/site-packages/)(/.*)")
_PYTHON_EXECUTABLE = os.path.realpath(sys.executable)
# A pool imports one of these modules when it starts a new interpreter.
_POOL_LAUNCHERS = (
    "multiprocessing.popen_spawn_posix",
    "multiprocessing.popen_forkserver",
    "joblib.externals.loky.backend.popen_loky_posix",
)

active_trackers: list["AccessTracker"] = []  # the innermost is last


class FileVersion(NamedTuple):
    """A file's digest and stamp at one moment."""

    digest: str
    stamp: FileStamp | None


class AccessTracker:
    """What a user's code has used since the tracker was created.

    Paths are absolute. Those of Python, of the system and in `scratch_folders` are left out.
    """

    def __init__(self, scratch_folders: Iterable[str] = ()) -> None:
        self._start_ns = time.time_ns() - _CLOCK_LAG_NS
        self.scratch_folders = tuple(scratch_folders)
        self._ignored_prefixes = (*_SYSTEM_PREFIXES, str(cache.folder()), *self.scratch_folders)
        self.read: set[str] = set()  # before this code wrote them, if it did
        self.opened_sources: set[str] = set()  # Python files that it opened, and did not import
        self.written: set[str] = set()
        self.appended: set[str] = set()
        self.code: dict[str, FileVersion] = {}  # modules, libraries and programs, at first use
        self.variables: dict[str, str] = {}  # digests of their values, which may be secrets
        self.commands: set[tuple[str, ...]] = set()  # each one's folder, followed by its words
        self.scanned_copies: set[str] = set()  # the names of programs in the scratch folders
        self.ran_python_command = False

    @property
    def started_python(self) -> bool:
        """Whether another interpreter has been started so far, by a command or for a pool."""
        return self.ran_python_command or any(name in sys.modules for name in _POOL_LAUNCHERS)

    def is_user_file(self, path: str) -> bool:
        """Return whether a file is the user's own, and so is to be tracked."""
        is_ignored = path.startswith(self._ignored_prefixes)
        return not (is_ignored or is_installed(path) or "__pycache__" in path)

    def is_modified(self, path: str) -> bool:
        """Return whether anyone has written the file since the tracker was created."""
        stamp = file_stamp(path)
        return stamp is not None and stamp.ctime_ns >= self._start_ns

    def record_open(self, path: str, flags: int) -> None:
        """Record that a file is opened with these flags of `os.open`."""
        if len(self.read) + len(self.written) > _MAX_FILES or not self.is_user_file(path):
            return
        mode = flags & os.O_ACCMODE
        can_read_content = mode != os.O_WRONLY and not flags & (os.O_TRUNC | os.O_EXCL)
        if can_read_content and path not in self.written and os.path.isfile(path):
            if path.endswith(".py"):  # presumably to be executed
                self.record_code(path)
                self.opened_sources.add(path)
            else:
                self.read.add(path)
        if mode == os.O_RDONLY:
            return
        if flags & os.O_APPEND:
            self.appended.add(path)
        else:
            self.written.add(path)

    def record_code(self, path: str, is_module: bool = False) -> None:
        """Record that a file is executed. A module is recorded even in an ignored folder."""
        if path in self.code or path in self.written:
            return
        if (is_module or self.is_user_file(path)) and os.path.isfile(path):
            with untracked():
                self.code[path] = FileVersion(file_digest(path), file_stamp(path))

    def record_libraries(self) -> None:
        """Record the compiled code that is in this process, however it was loaded."""
        for library in _mapped_libraries():
            self.record_code(library)


def _mapped_libraries() -> set[str]:
    """Return the files of compiled code in this process. Only Linux lists them."""
    with suppress(OSError), untracked(), open("/proc/self/maps", "rb") as maps:
        return set(map(os.fsdecode, _MAPPED_CODE.findall(maps.read()))) - {_PYTHON_EXECUTABLE}
    return set()


@contextmanager
def untracked() -> Iterator[None]:
    """Suspend all trackers, so that delab's own accesses are not taken for the user's."""
    suspended = active_trackers.copy()
    active_trackers.clear()
    try:
        yield
    finally:
        active_trackers[:] = suspended


def record_module(path: str) -> None:
    """Record in every active tracker that a module is imported from this file."""
    for tracker in active_trackers:
        tracker.record_code(path, is_module=True)


def value_digest(value: str | None) -> str:
    """Return the digest of an environment variable's value, which is None if it is not set."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]
