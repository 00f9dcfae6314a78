"""The hooks that tell the active tracker of opened files, commands and environment variables.

Python's audit hook sees what Python opens and starts. It does not see what a library in C or
another process opens. Reading a variable raises no audit event, so `os.environ` gets another class.
"""

import os
import sys
from contextlib import suppress
from typing import Any

from de_core.identity.packages import is_installed
from de_core.worker.snapshot.access_tracker import active_trackers, untracked, value_digest
from de_core.worker.snapshot.guessing.commands import scan_command

_FILE_EVENTS = {"open", "os.rename", "ctypes.dlopen", "sqlite3.connect"}
_COMMAND_EVENTS = {"subprocess.Popen", "os.system", "os.posix_spawn"}
_TRACKED_EVENTS = _FILE_EVENTS | _COMMAND_EVENTS


def install_hooks() -> None:
    """Install the hooks in this process, unless they are installed already."""
    if not isinstance(os.environ, _TrackedEnvironment):
        os.environ.__class__ = _TrackedEnvironment
        sys.addaudithook(_audit_hook)


class _TrackedEnvironment(os._Environ):
    """A class for `os.environ` that records the variables which the user's own code reads."""

    def __getitem__(self, name: Any) -> Any:
        if active_trackers and name not in active_trackers[-1].variables and _is_read_by_user():
            encoded = self._data.get(self.encodekey(name))  # type: ignore[attr-defined]
            value = encoded and self.decodevalue(encoded)
            active_trackers[-1].variables[name] = value_digest(value)
        return super().__getitem__(name)


def _is_read_by_user() -> bool:
    """Return whether the user's own code made the current call of `os.environ.__getitem__`."""
    frame = sys._getframe(2)
    while frame.f_code.co_name in ("get", "getenv", "__contains__") and frame.f_back:
        frame = frame.f_back
    file = frame.f_code.co_filename
    return not (file.startswith("<frozen") or is_installed(file))


def _audit_hook(event: str, args: tuple[Any, ...]) -> None:
    if event not in _TRACKED_EVENTS or not active_trackers:
        return
    tracker = active_trackers[-1]
    if event == "open" and sys._getframe(1).f_code.co_filename.endswith("tokenize.py"):
        return  # a line of source is being read for a warning
    # In place of a path, an event may have a descriptor or nothing at all.
    with suppress(TypeError, ValueError, OSError), untracked():
        if event == "open":
            tracker.record_open(_absolute_path(args[0]), flags=args[2])
        elif event == "os.rename":
            tracker.record_open(_absolute_path(args[1]), os.O_WRONLY)
        elif event == "sqlite3.connect":
            tracker.record_open(_absolute_path(args[0]), os.O_RDONLY)
        elif event == "ctypes.dlopen":
            tracker.record_code(_absolute_path(args[0]))
        elif event == "os.system":
            scan_command(tracker, [os.fsdecode(args[0])], os.getcwd())
        else:
            folder = args[2] if event == "subprocess.Popen" and args[2] else "."
            scan_command(tracker, [os.fsdecode(word) for word in args[1]], _absolute_path(folder))


def _absolute_path(path: str | bytes | os.PathLike[str]) -> str:
    return os.path.abspath(os.fsdecode(path))
