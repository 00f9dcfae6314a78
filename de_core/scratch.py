"""Temporary folders and drafts that a later command removes if their owner is killed.

The owner holds a lock on a file in the folder, which the system releases when it dies. Where there
are no locks, nobody can tell that a folder is abandoned, and it stays.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

OWNER_FILE = ".delab-owner"


class ScratchFolder:
    """A new temporary folder at `path`. Making one removes its abandoned siblings.

    Use it in a `with` statement, which gives the path, or call `remove`.
    """

    def __init__(self, parent: Path | str | None = None, prefix: str = "delab-") -> None:
        parent = Path(parent or tempfile.gettempdir())
        _remove_abandoned(parent, prefix)
        self.path = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        self._creator = os.getpid()
        self._owner_file = open(self.path / OWNER_FILE, "wb", buffering=0)  # noqa: SIM115
        with suppress(ImportError, OSError):
            _lock(self._owner_file, wait=True)
            self._owner_file.write(b"locked")  # while it is empty, others leave the folder alone

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *error: object) -> None:
        self.remove()

    def remove(self) -> None:
        """Delete the folder, unless this process is only a fork of the one that made it."""
        if os.getpid() == self._creator:
            _remove(self.path, self._owner_file)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the path of a draft, which takes the place of `path` if the block succeeds."""
    with ScratchFolder(path.parent, ".draft-") as folder:
        yield folder / path.name
        (folder / path.name).replace(path)


def _lock(file: IO[bytes], wait: bool) -> None:
    import fcntl

    fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def _remove_abandoned(parent: Path, prefix: str) -> None:
    for folder in parent.glob(f"{prefix}*"):
        with suppress(ImportError, AttributeError, OSError):  # Windows lacks fcntl and getuid
            if folder.is_symlink() or folder.stat().st_uid != os.getuid():
                continue
            with open(folder / OWNER_FILE, "r+b") as owner_file:
                _lock(owner_file, wait=False)
                if owner_file.read(1):
                    _remove(folder, owner_file)


def _remove(folder: Path, owner_file: IO[bytes]) -> None:
    """Delete the owner's file last, so that a kill in between leaves a folder that is found."""
    for entry in folder.glob("*"):
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry, ignore_errors=True)
        elif entry.name != OWNER_FILE:
            with suppress(OSError):
                entry.unlink()
    owner_file.close()  # NFS and Windows do not delete an open file
    shutil.rmtree(folder, ignore_errors=True)
