"""File locks, and what to tell a user on a file system that has none."""

import errno
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO

from filelock import BaseFileLock, FileLock, SoftFileLock

# NFS without its lock service answers with the first, Lustre without `flock` with the second.
_UNSUPPORTED = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP


def file_lock(path: Path) -> BaseFileLock:
    """Return a lock on `path`. Where the file system has no locks, a marker file stands in.

    The marker has another name, because the file of a real lock stays after its release.
    """
    with suppress(OSError):  # acquiring it will say what is wrong with the folder
        path.parent.mkdir(parents=True, exist_ok=True)
    if _lacks("flock", path):
        return SoftFileLock(path.with_name(f"{path.name}.held"))
    return FileLock(path)


def stale_lock_advice(lock: BaseFileLock) -> str:
    """Return a sentence to add when `lock` is taken: a kill leaves a marker file behind."""
    if not isinstance(lock, SoftFileLock):
        return ""
    return (
        " This file system has no locks, so the lock file may be left from a process that was "
        f"killed. If so, delete {lock.lock_file}"
    )


def lacks_sqlite_locks(database: Path) -> bool:
    """Return whether the file system of `database` refuses the locks that SQLite takes."""
    return _lacks("lockf", database)


def _lacks(call: str, path: Path) -> bool:
    try:
        import fcntl

        with _probe_file(path) as file:
            getattr(fcntl, call)(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except ImportError:  # Windows has locks of its own
        return False
    except OSError as error:
        return error.errno in _UNSUPPORTED
    return False


def _probe_file(path: Path) -> IO[bytes]:
    """Open a new file beside `path`, or in a read-only folder `path` itself.

    Closing a file drops every `lockf` lock that this process has on it, SQLite's too.
    """
    try:
        return tempfile.TemporaryFile(dir=path.parent)
    except OSError:
        return path.open("rb")
