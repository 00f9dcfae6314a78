"""Reading a problem's `command` into an external program and the files that it names."""

import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from de_core.errors import InputError
from de_core.worker.program import Program
from de_core.worker.programs.words import as_word

_SHELL_OPERATORS = ("|", ">", ">>", "<", "&&", "||", ";", "2>&1")


def make_program(command: object, folders: Sequence[Path]) -> tuple[Program, tuple[str, ...]]:
    """Return a command's program, and the user's files among its words.

    A word that names a file in one of the `folders` brings that file along, as `files` would.
    """
    words = _split_command(command)
    files = []
    for index, word in enumerate(words):
        path = Path(word)
        if path.is_absolute():
            continue
        file = _find_file(path, folders)
        is_executable = index == 0
        is_bare_executable = is_executable and "/" not in word
        if not file:
            if is_executable and not is_bare_executable:
                raise InputError(f"there is no program {word} in {', '.join(map(str, folders))}.")
        elif ".." in path.parts:  # it cannot be copied to the same relative path
            words[index] = str(file.resolve())
        elif not is_bare_executable:
            files.append(str(path))
        elif not shutil.which(word):  # a program on the PATH goes first, as in a shell
            files.append(str(path))
            words[index] = f"./{word}"
    name = Path(files[0] if files else words[0]).name
    return Program(tuple(words), name), tuple(files)


def _find_file(path: Path, folders: Sequence[Path]) -> Path | None:
    try:
        return next((folder / path for folder in folders if (folder / path).is_file()), None)
    except (OSError, ValueError):  # the word is too long to be a file's name
        return None


def _split_command(command: object) -> list[str]:
    """Return the checked words of a command, which is a text or a list."""
    try:
        words = shlex.split(command) if isinstance(command, str) else command
    except ValueError:
        raise InputError(f"a quote in the command {command!r} is not closed.") from None
    if not isinstance(words, list | tuple) or not words:
        raise InputError('`command` must be a list of words, such as [./solver, "{width}"].')
    for word in words:
        if isinstance(word, str) and word in _SHELL_OPERATORS:
            raise InputError(
                f"no shell runs the command, so {word} has no meaning. Put it in a script."
            )
    return list(map(_checked_word, words))


def _checked_word(given: object) -> str:
    if isinstance(given, dict) and list(given.values()) == [None]:
        [name] = given  # YAML reads an unquoted {name} as a mapping
        return f"{{{name}}}"
    if isinstance(given, dict | list) or given is None:
        raise InputError(f"{given!r} in `command` is not a word; put it in quotes.")
    return as_word(given)
