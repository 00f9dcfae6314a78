"""A problem's `command`, as a program and the files that it names."""

import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from de_core.errors import InputError
from de_core.worker.program import Program, as_word

_OF_A_SHELL = ("|", ">", ">>", "<", "&&", "||", ";", "2>&1")


def program_of(command: Any, folders: Sequence[Path]) -> tuple[Program, tuple[str, ...]]:
    """A word that names a file of the user's brings that file along, as `files` would."""
    words, files = _words(command), []
    for index, word in enumerate(words):
        path = Path(word)
        found = None if path.is_absolute() else _find(path, folders)
        if found and ".." in path.parts:  # it cannot be copied to the same place
            words[index] = str(found.resolve())
        elif found and (index or "/" in word or not shutil.which(word)):
            files.append(str(path))
            words[index] = word if index or "/" in word else f"./{word}"
        elif not index and "/" in word and not path.is_absolute():
            raise InputError(f"there is no program {word} in {', '.join(map(str, folders))}.")
    return Program(tuple(words), Path((files or words)[0]).name), tuple(files)


def _find(path: Path, folders: Sequence[Path]) -> Path | None:
    try:
        return next((folder / path for folder in folders if (folder / path).is_file()), None)
    except (OSError, ValueError):  # too long for a name
        return None


def _words(command: Any) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else command
    except ValueError:
        raise InputError(f"a quote in the command {command!r} is not closed.") from None
    if not isinstance(words, list | tuple) or not words:
        raise InputError('`command` must be a list of words, such as [./solver, "{width}"].')
    for word in (word for word in words if isinstance(word, str) and word in _OF_A_SHELL):
        raise InputError(
            f"no shell runs the command, so {word} has no meaning. Put it in a script."
        )
    return list(map(_word, words))


def _word(given: Any) -> str:
    # This is how YAML reads a bare {name}.
    if isinstance(given, dict) and list(given.values()) == [None]:
        return f"{{{next(iter(given))}}}"
    if isinstance(given, dict | list) or given is None:
        raise InputError(f"{given!r} in `command` is not a word; put it in quotes.")
    return as_word(given)
