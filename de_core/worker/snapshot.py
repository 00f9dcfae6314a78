"""A user's function, class or object with all that it needs, as it was when a command began."""

import hashlib
import os
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

MAX_BYTES = 50_000_000


@dataclass(frozen=True)
class File:
    digest: str
    content: bytes | None = field(repr=False)  # None if it is too large to send
    is_executable: bool = False
    is_source: bool = False  # of a Python module, which is then loaded from `content`

    def write(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.content or b"")
        if self.is_executable:
            path.chmod(0o755)


@dataclass(frozen=True)
class Module:
    file: str | None  # None for a namespace package
    folders: tuple[str, ...] | None = None  # of its submodules, if it is a package
    is_pinned: bool = field(default=False, compare=False)  # whatever the search path would find

    def moved(self, move: Callable[[str], str]) -> "Module":
        folders = self.folders and tuple(map(move, self.folders))
        return replace(self, file=self.file and move(self.file), folders=folders)


@dataclass(frozen=True)
class Snapshot:
    """`module:attribute`, or else a pickled object. All paths are absolute."""

    module: str
    attribute: str
    root: str  # the folder of its file
    cwd: str
    path: tuple[str, ...]  # sys.path
    pickled: bytes = field(default=b"", repr=False)
    declared: dict[str, str] = field(default_factory=dict)  # the paths of `files`, by name
    modules: dict[str, Module] = field(default_factory=dict, repr=False)  # the user's own
    files: dict[str, File] = field(default_factory=dict, repr=False)
    packages: dict[str, str] = field(default_factory=dict, repr=False)  # installed, with versions
    state: dict[str, str] = field(default_factory=dict, repr=False)  # of its modules, just imported
    uses_atexit: bool = False
    digest: str = ""
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # tells equal ones apart

    @property
    def title(self) -> str:
        return f"{self.module}:{self.attribute}" if self.module else self.attribute

    @property
    def is_code(self) -> bool:
        """As opposed to a pickle of mere data."""
        return bool(self.files or self.module)

    def moved(self, move: Callable[[str], str]) -> "Snapshot":
        """With its modules and its search path in another place."""
        modules = {name: m.moved(move) for name, m in self.modules.items()}
        return replace(self, path=tuple(map(move, self.path)), modules=modules)


@dataclass(frozen=True)
class Code:
    """The snapshots of one job. `objects` are values that JSON would change, by their names."""

    algorithm: Snapshot | None = None
    problem: Snapshot | None = None
    objects: dict[str, Snapshot] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.snapshots())

    def snapshots(self) -> list[Snapshot]:
        return [s for s in (self.algorithm, self.problem, *self.objects.values()) if s]

    def to_import(self) -> "Code":
        """Without the objects that are mere data. Jobs that are equal in this can share a host."""
        return replace(self, objects={name: s for name, s in self.objects.items() if s.is_code})

    def files(self) -> dict[str, File]:
        return {path: file for s in self.snapshots() for path, file in s.files.items()}


def file_digest(path: str) -> str:
    """Empty if there is no such file."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:24]
    except OSError:
        return ""


def stamp(path: str) -> tuple[int, ...] | None:
    """It changes whenever the file is written."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ctime_ns, status.st_mtime_ns, status.st_size, status.st_ino
