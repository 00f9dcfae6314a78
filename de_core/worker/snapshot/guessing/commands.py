"""Guessing the files that a command uses, from its words and from the scripts that it names."""

import itertools
import os
import re
import shutil
import sys
from pathlib import Path

from de_core.worker.snapshot import imports
from de_core.worker.snapshot.access_tracker import AccessTracker
from de_core.worker.snapshot.records import Module

_MAX_COMMANDS = 1000
_MAX_SCRIPT_BYTES = 100_000
_SUFFIXES = (".py", ".sh", ".bash", ".pl", ".rb", ".js", ".r", ".m", ".jl", ".lua", ".tcl", ".jar")
_SHELL_WORD = re.compile(r"""[^\s'";&|<>()=$]+""")
_IMPORT_STATEMENT = re.compile(r"(?:from +([\w.]+) +)?import +([\w., ]+)")
_PROGRAM_NAME = re.compile(r"[\w.+-]{1,100}")
_SCRIPT_MODULE = "<script>"  # stands in for the module name of a Python script


def scan_command(
    tracker: AccessTracker, command: list[str], folder: str, is_script: bool = False
) -> None:
    """Record the user's files that a command, started in this folder, seems to run or read.

    With `is_script`, the command is the text of a script, where any word may name a program on the
    PATH. Otherwise only the first three words are looked up there.
    """
    key = (folder, *command)
    if len(tracker.commands) > _MAX_COMMANDS or key in tracker.commands:
        return
    tracker.commands.add(key)

    words = command + [part for word in command for part in _SHELL_WORD.findall(word)]
    if any("python" in word or word.endswith(".py") for word in words):
        tracker.ran_python_command = True
    candidates = [os.path.join(folder, word) for word in words]
    candidates += _find_on_path(words if is_script else words[:3])
    _record_imports(tracker, _modules_in_options(words, command), folder, known={})
    for path in dict.fromkeys(map(os.path.abspath, candidates)):
        if path not in tracker.code and tracker.is_user_file(path) and os.path.isfile(path):
            _record_user_file(tracker, path, folder)
        elif path.startswith(tracker.scratch_folders) and _is_program(path):
            _scan_copied_program(tracker, path, folder)


def _find_on_path(words: list[str]) -> list[str]:
    """Return the paths of the programs on the PATH that these words name."""
    names = set(filter(_PROGRAM_NAME.fullmatch, words))
    return [path for path in map(shutil.which, names) if path]


def _is_program(path: str) -> bool:
    return os.path.isfile(path) and (path.lower().endswith(_SUFFIXES) or os.access(path, os.X_OK))


def _record_user_file(tracker: AccessTracker, path: str, folder: str) -> None:
    """Record a file that a command names: as code if it is a program, and otherwise as read."""
    if path in tracker.written:
        return
    if _is_program(path):
        tracker.record_code(path)
        _scan_program(tracker, path, folder)
    else:
        tracker.read.add(path)


def _scan_copied_program(tracker: AccessTracker, path: str, folder: str) -> None:
    """Scan one of the study's `files` in a private folder, once for all of its copies.

    The program itself is in the key, but what it starts is not.
    """
    name = os.path.basename(path)
    if name not in tracker.scanned_copies:
        tracker.scanned_copies.add(name)
        _scan_program(tracker, path, folder)


def _scan_program(tracker: AccessTracker, path: str, folder: str) -> None:
    """Record what a Python script imports, or what any other script seems to run or read."""
    own_folder = os.path.dirname(path)
    if path.endswith(".py"):
        _record_imports(tracker, [_SCRIPT_MODULE], own_folder, {_SCRIPT_MODULE: Module(path)})
        return
    if os.path.getsize(path) >= _MAX_SCRIPT_BYTES:
        return
    content = Path(path).read_bytes()
    if b"\0" in content:  # a binary
        return
    text = content.decode(errors="replace").replace(")/", " ")  # as in $(dirname "$0")/other.sh
    for base in (folder, own_folder):
        scan_command(tracker, [text], base, is_script=True)


def _modules_in_options(words: list[str], command: list[str]) -> list[str]:
    """Return the modules that `python -m NAME` or `python -c "import NAME"` would start from."""
    names = [name for option, name in itertools.pairwise(words) if re.fullmatch(r"-\w*m", option)]
    names += [f"{name}.__main__" for name in names]
    if any("python" in word for word in words):
        for package, imported in _IMPORT_STATEMENT.findall("\n".join(command)):
            names += [f"{package}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", imported)]
    return [name for name in names if imports.is_dotted_name(name)]


def _record_imports(
    tracker: AccessTracker, names: list[str], folder: str, known: dict[str, Module]
) -> None:
    """Record the files that another Python would import for these names, with `folder` first."""
    sys.path.insert(0, folder)
    try:
        modules = imports.find_reachable(names, known).own
    finally:
        del sys.path[0]
    for module in modules.values():
        if module.file:
            tracker.record_code(module.file)
