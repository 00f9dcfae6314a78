"""The records that hold a user's code with all that it needs, as it was when a command began."""

import hashlib
import os
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

MAX_BYTES = 50_000_000  # for a snapshot's declared files, and again for those that its import used


@dataclass(frozen=True)
class File:
    """One file of a snapshot."""

    digest: str
    content: bytes | None = field(repr=False)  # None if it is too large to send
    is_executable: bool = False
    is_source: bool = False  # of a Python module, which is then loaded from `content`
    syntax_digest: str = ""  # if it is Python that is only run, so that its comments do not matter

    def write(self, path: Path) -> None:
        """Write the file to this path, creating its folder if necessary."""
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.content or b"")
        if self.is_executable:
            path.chmod(0o755)


@dataclass(frozen=True)
class Module:
    """The location of one of the user's own modules."""

    file: str | None  # None for a namespace package
    folders: tuple[str, ...] | None = None  # of its submodules, if it is a package
    # Whether it is imported from this location even if the search path leads to another.
    is_pinned: bool = field(default=False, compare=False)

    def map_paths(self, new_path: Callable[[str], str]) -> "Module":
        """Return a copy with `new_path` applied to its file and its folders."""
        folders = self.folders and tuple(map(new_path, self.folders))
        return replace(self, file=self.file and new_path(self.file), folders=folders)


@dataclass(frozen=True)
class Snapshot:
    """A user's function, class or object, with the modules, files and packages that it needs.

    The object is either `module:attribute`, or else `pickled`. All paths are absolute.
    """

    module: str  # empty if the object is pickled
    attribute: str
    root: str  # the folder of its file
    cwd: str
    search_path: tuple[str, ...]  # for sys.path
    pickled: bytes = field(default=b"", repr=False)
    declared_paths: dict[str, str] = field(
        default_factory=dict
    )  # paths of the study's `files`, by name
    modules: dict[str, Module] = field(default_factory=dict, repr=False)  # the user's own, by name
    files: dict[str, File] = field(default_factory=dict, repr=False)  # by path
    packages: dict[str, str] = field(default_factory=dict, repr=False)  # installed, with versions
    state: dict[str, str] = field(default_factory=dict, repr=False)  # `module_state` after import
    uses_atexit: bool = False
    digest: str = ""  # stands for the snapshot in keys
    text_digest: str = ""  # what `digest` is unless the store knows the snapshot by another
    syntax_digest: str = ""  # the same, but with the syntax of its Python files for their text
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # tells equal snapshots apart

    @property
    def title(self) -> str:
        """The object's name in messages."""
        return f"{self.module}:{self.attribute}" if self.module else self.attribute

    @property
    def is_code(self) -> bool:
        """Whether loading it imports code, as opposed to unpickling mere data."""
        return bool(self.files or self.module)

    def map_paths(self, new_path: Callable[[str], str]) -> "Snapshot":
        """Return a copy with `new_path` applied to its modules and its search path."""
        modules = {name: module.map_paths(new_path) for name, module in self.modules.items()}
        return replace(self, search_path=tuple(map(new_path, self.search_path)), modules=modules)


@dataclass(frozen=True)
class Code:
    """The snapshots of one job. It is false if the job has none."""

    algorithm: Snapshot | None = None
    problem: Snapshot | None = None
    # Values that JSON would change, by the names that stand for them in the job's spec.
    objects: dict[str, Snapshot] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.snapshots())

    def snapshots(self) -> list[Snapshot]:
        """Return the snapshots of the algorithm, the problem and the objects, in this order."""
        return [s for s in (self.algorithm, self.problem, *self.objects.values()) if s]

    def without_data(self) -> "Code":
        """Return the code without the objects that are mere data.

        Jobs for which this is equal can share a fork server.
        """
        return replace(self, objects={name: s for name, s in self.objects.items() if s.is_code})

    def files(self) -> dict[str, File]:
        """Return the files of all the snapshots, by path."""
        return {path: file for s in self.snapshots() for path, file in s.files.items()}

    def pickles(self) -> dict[str, bytes]:
        """Return the pickle of each object. It is empty for one that is imported by its name."""
        return {name: snapshot.pickled for name, snapshot in self.objects.items()}


def file_digest(path: str) -> str:
    """Return the digest of a file's content, or "" if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:24]
    except OSError:
        return ""


class FileStamp(NamedTuple):
    """The part of a file's status that changes whenever the file is written."""

    ctime_ns: int
    mtime_ns: int
    size: int
    inode: int


def file_stamp(path: str) -> FileStamp | None:
    """Return a file's stamp, or None if there is no such file."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return FileStamp(status.st_ctime_ns, status.st_mtime_ns, status.st_size, status.st_ino)
