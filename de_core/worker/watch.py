"""Noticing the files, programs and environment variables that a user's code uses.

Python's audit hooks see what Python opens and starts. They do not see what a library in C or
another process opens.
"""

import hashlib
import itertools
import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from de_core.identity.packages import is_installed
from de_core.jit import cache
from de_core.worker import imports
from de_core.worker.snapshot import Module, file_digest, stamp

_MOST_FILES = 1000
_CLOCK_LAG = 20_000_000  # nanoseconds by which a file's time may trail the clock
_SCRIPTS = (".py", ".sh", ".bash", ".pl", ".rb", ".js", ".r", ".m", ".jl", ".lua", ".tcl", ".jar")
_SYSTEM = (
    *("/proc/", "/sys/", "/dev/", "/etc/", "/bin/", "/sbin/", "/lib/", "/lib64/", "/var/lib/"),
    *(
        f"{usr}/{name}"
        for usr in ("/usr", "/usr/local")
        for name in ("bin", "sbin", "lib", "share")
    ),
    os.path.expanduser("~/."),
    *(
        os.path.join(top, name, "")
        for top in (sys.prefix, sys.base_prefix)
        for name in ("bin", "lib")
    ),
)
_WORD = re.compile(r"""[^\s'";&|<>()=$]+""")
_IMPORT = re.compile(r"(?:from +([\w.]+) +)?import +([\w., ]+)")
_NAME = re.compile(r"[\w.+-]{1,100}")  # of a program on the PATH
_SCRIPT = "<script>"
_MAPPED_CODE = re.compile(rb" r-xp [^/\n]*(?!.*/site-packages/)(/.*)")
_PYTHON = {os.path.realpath(sys.executable)}
_active: list["Watch"] = []


class Watch:
    """Paths are absolute, and leave out Python's, the system's and those under `ignored`."""

    def __init__(self, ignored: Iterable[str] = ()) -> None:
        self.began = time.time_ns() - _CLOCK_LAG
        self.read: set[str] = set()  # before this code wrote them, if it did
        self.written: set[str] = set()
        self.appended: set[str] = set()
        self.code: dict[str, tuple[str, Any]] = {}  # each one's digest and stamp at its first use
        self.variables: dict[str, str] = {}  # digests, as they may be secrets
        self.started_programs = self._ran_python = False
        self._copies = tuple(ignored)
        self._ignored = (*_SYSTEM, str(cache.folder()), *self._copies)
        self._followed: set[str] = set()
        self._commands: set[tuple[str, ...]] = set()

    @contextmanager
    def active(self) -> Iterator["Watch"]:
        _install()
        _active.append(self)
        try:
            yield self
        finally:
            _active.pop()
            self.note_libraries()

    @property
    def started_python(self) -> bool:
        """Whether another interpreter has been started so far, by a command or for a pool."""
        return self._ran_python or any(name in sys.modules for name in _PYTHON_STARTERS)

    def note_libraries(self) -> None:
        for library in mapped_libraries():
            self.ran(library)

    def is_theirs(self, path: str) -> bool:
        return not (path.startswith(self._ignored) or is_installed(path) or "__pycache__" in path)

    def is_new(self, path: str) -> bool:
        """Whether the file has been written, by anyone, since this watch began."""
        return (stamp(path) or (0,))[0] >= self.began

    def opened(self, path: str, flags: int) -> None:
        if len(self.read) + len(self.written) > _MOST_FILES or not self.is_theirs(path):
            return
        replaces = flags & (os.O_TRUNC | os.O_EXCL) or flags & os.O_ACCMODE == os.O_WRONLY
        if not replaces and path not in self.written and os.path.isfile(path):
            if path.endswith(".py"):  # to be executed
                self.ran(path)
            else:
                self.read.add(path)
        if flags & os.O_ACCMODE != os.O_RDONLY:
            (self.appended if flags & os.O_APPEND else self.written).add(path)

    def ran(self, path: str, is_module: bool = False) -> None:
        if path in self.code or path in self.written:
            return
        if (is_module or self.is_theirs(path)) and os.path.isfile(path):
            with unwatched():
                self.code[path] = file_digest(path), stamp(path)

    def started(self, words: list[str], folder: str, is_script: bool = False) -> None:
        self.started_programs = True
        if len(self._commands) > _MOST_FILES or (folder, *words) in self._commands:
            return
        self._commands.add((folder, *words))
        command, words = words, words + [part for word in words for part in _WORD.findall(word)]
        self._ran_python |= any("python" in word or word.endswith(".py") for word in words)
        candidates = [os.path.join(folder, word) for word in words]
        programs = words if is_script else words[:3]
        candidates += filter(None, map(shutil.which, set(filter(_NAME.fullmatch, programs))))
        for file in _modules_of(_imported_by_options(words, command), folder):
            self.ran(file)
        for path in dict.fromkeys(map(os.path.abspath, candidates)):
            if path not in self.code and self.is_theirs(path) and os.path.isfile(path):
                self._named_in_a_command(path, folder)
            elif path.startswith(self._copies) and os.path.isfile(path) and _is_program(path):
                self._follow_copy(path, folder)

    def _named_in_a_command(self, path: str, folder: str) -> None:
        if path in self.written:
            return
        if _is_program(path):
            self.ran(path)
            self._follow(path, folder)
        else:
            self.read.add(path)

    def _follow_copy(self, path: str, folder: str) -> None:
        """One of the `files` in a private folder. It is in the key, but what it starts is not."""
        if (name := os.path.basename(path)) not in self._followed:
            self._followed.add(name)
            self._follow(path, folder)

    def _follow(self, path: str, folder: str) -> None:
        if path.endswith(".py"):
            for file in _modules_of([_SCRIPT], os.path.dirname(path), {_SCRIPT: Module(path)}):
                self.ran(file)
        elif os.path.getsize(path) < 100_000 and b"\0" not in (text := Path(path).read_bytes()):
            for place in (folder, os.path.dirname(path)):  # a script may start others
                self.started([text.decode(errors="replace").replace(")/", " ")], place, True)


def _is_program(path: str) -> bool:
    return path.lower().endswith(_SCRIPTS) or os.access(path, os.X_OK)


_PYTHON_STARTERS = (
    "multiprocessing.popen_spawn_posix",
    "multiprocessing.popen_forkserver",
    "joblib.externals.loky.backend.popen_loky_posix",
)


def _imported_by_options(words: list[str], command: list[str]) -> list[str]:
    """The modules that `python -m NAME` or `python -c "import NAME"` would start from."""
    names = [name for option, name in itertools.pairwise(words) if re.fullmatch(r"-\w*m", option)]
    names += [f"{name}.__main__" for name in names]
    if any("python" in word for word in words):
        for package, imported in _IMPORT.findall("\n".join(command)):
            names += [f"{package}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", imported)]
    return [name for name in names if all(part.isidentifier() for part in name.split("."))]


def _modules_of(names: list[str], folder: str, known: dict[str, Module] | None = None) -> list[str]:
    """The files that another Python process would import, with this folder first on its path."""
    sys.path.insert(0, folder)
    try:
        modules, _ = imports.reachable(names, known or {})
    finally:
        del sys.path[0]
    return [module.file for module in modules.values() if module.file]


def mapped_libraries() -> set[str]:
    """The compiled code in this process, however it was loaded. Only Linux tells."""
    with suppress(OSError), unwatched(), open("/proc/self/maps", "rb") as maps:
        return set(map(os.fsdecode, _MAPPED_CODE.findall(maps.read()))) - _PYTHON
    return set()


@contextmanager
def unwatched() -> Iterator[None]:
    watches, _active[:] = _active[:], []
    try:
        yield
    finally:
        _active[:] = watches


def note_module(path: str) -> None:
    for watch in _active:
        watch.ran(path, is_module=True)


def value_digest(value: str | None) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


class _Environment(os._Environ):
    def __getitem__(self, name: Any) -> Any:
        if _active and name not in _active[-1].variables and _is_asked_by_the_user():
            value = self._data.get(self.encodekey(name))  # type: ignore[attr-defined]
            _active[-1].variables[name] = value_digest(value and self.decodevalue(value))
        return super().__getitem__(name)


def _is_asked_by_the_user() -> bool:
    frame: Any = sys._getframe(2)
    while frame.f_code.co_name in ("get", "getenv", "__contains__") and frame.f_back:
        frame = frame.f_back
    file = frame.f_code.co_filename
    return not (file.startswith("<frozen") or is_installed(file))


def _install() -> None:
    if not isinstance(os.environ, _Environment):
        os.environ.__class__ = _Environment
        sys.addaudithook(_audit)


_EVENTS = {"open", "os.rename", "ctypes.dlopen", "sqlite3.connect"}
_EVENTS |= {"subprocess.Popen", "os.system", "os.posix_spawn"}


def _audit(event: str, args: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _active:
        return
    watch = _active[-1]
    if event == "open" and sys._getframe(1).f_code.co_filename.endswith("tokenize.py"):
        return  # a line of source is being read for a warning
    with suppress(TypeError, ValueError, OSError), unwatched():  # a descriptor, or no name at all
        if event == "open":
            watch.opened(_absolute(args[0]), args[2])
        elif event == "os.rename":
            watch.opened(_absolute(args[1]), os.O_WRONLY)
        elif event == "sqlite3.connect":
            watch.opened(_absolute(args[0]), os.O_RDONLY)
        elif event == "ctypes.dlopen":
            watch.ran(_absolute(args[0]))
        elif event == "os.system":
            watch.started([os.fsdecode(args[0])], os.getcwd())
        else:
            folder = args[2] if event == "subprocess.Popen" and args[2] else "."
            watch.started([os.fsdecode(word) for word in args[1]], _absolute(folder))


def _absolute(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))
