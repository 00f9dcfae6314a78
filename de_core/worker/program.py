"""An external program as the objective. No shell reads its command line."""

import os
import re
import select
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from de_core.errors import InputError
from de_core.stored_names import stored_as
from de_core.worker.output import describe_exit
from de_core.worker.start_failures import line_ends_hint, why_env_failed, why_not_started

_PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{([^\W\d]\w*)\}")  # {{name}} is the text {name}
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.ASCII)
# A bare comma may be a decimal one. In fields of a fixed width, a sign may be all that separates.
_SEPARATOR = re.compile(r"\s*,\s+|\s+|(?<=\d)(?=[-+]\d*\.\d)")
_NEGATIVE_WITH_EXPONENT = re.compile(r"-\d(\.\d+)?e[-+]\d{2,3}", re.ASCII)  # as Python writes it
_TAIL_BYTES = 65_536  # of a program's output, in which its last line is looked for
_PIPE_CAPACITY = 2**20  # the most bytes that a program can leave unread when it exits
_NOT_FOUND = 127  # the exit status of `env` if there is no such program
_ASTERISKS_HINT = ". Fortran prints asterisks for a number that is too wide for its format."


class ProgramFailed(Exception):
    """Raised when a program ends with an error, or does not print the expected numbers."""


class CannotStart(ProgramFailed):
    """Raised when a program cannot start. The point is not at fault, so it is never skipped."""


@stored_as("de_core.worker.program", "Program")
@dataclass(frozen=True)
class Program:
    """A command line with placeholders, which is called like an objective.

    Its fields are in the key of each of its runs. So a further field must be left out of its
    pickled state while it is at its default.
    """

    command: tuple[str, ...]
    title: str
    outputs: tuple[str, ...] = ()  # the constraints that it prints after its value

    @property
    def __name__(self) -> str:
        return self.title

    @property
    def placeholders(self) -> list[str]:
        """The names in braces in the command, each once."""
        names = (match[2] for word in self.command for match in _PLACEHOLDER.finditer(word))
        return list(dict.fromkeys(filter(None, names)))

    def __call__(self, point: Any = None, /, **values: Any) -> float | list[float]:
        """Run the program, and return its value, or a list of its value and its `outputs`.

        {x} stands for the coordinates of `point`. With named variables there is no point, and they
        are among the `values`.
        """
        words = self.command_line(values if point is None else {"x": point} | values)
        tail = b""
        with self._start(words) as program:
            try:
                for printed in _read_output(program):
                    tail = (tail + printed)[-_TAIL_BYTES:]
                    sys.stdout.buffer.write(printed)
                    sys.stdout.buffer.flush()
                program.wait()
            except BaseException:  # such as a timeout
                program.kill()
                raise
        if program.returncode == _NOT_FOUND and (cause := why_env_failed(words[0])):
            raise CannotStart(f"{cause}.")
        if program.returncode:
            ending = describe_exit(program.returncode)
            raise ProgramFailed(f"{self.title} ended {ending}{line_ends_hint(words)}")
        return self._parse_output(tail.decode(errors="replace"))

    def _start(self, words: list[str]) -> subprocess.Popen[bytes]:
        try:
            return subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        except OSError as error:
            cause = why_not_started(words[0], error)
        raise CannotStart(f"{cause}.")

    def command_line(self, values: dict[str, Any]) -> list[str]:
        """Return the command's words, with these values in place of the placeholders.

        A placeholder that is a whole word becomes one word for each item of a list.
        """

        def substitute(match: re.Match[str]) -> str:
            escaped, name = match.groups()
            return f"{{{escaped}}}" if escaped else " ".join(_words_for(values[name]))

        words = []
        for word in self.command:
            if (whole := _PLACEHOLDER.fullmatch(word)) and whole[2]:
                words += _words_for(values[whole[2]])
            elif _NEGATIVE_WITH_EXPONENT.fullmatch(word):  # the study's file may say -0.00005
                words += _words_for(float(word))
            else:
                words.append(_PLACEHOLDER.sub(substitute, word))
        return words

    def _parse_output(self, printed: str) -> float | list[float]:
        """Return the numbers in the last line that the program printed."""
        lines = printed.strip().splitlines()
        last = lines[-1].strip() if lines else ""
        words = list(map(_in_python_notation, _SEPARATOR.split(last)))
        if len(words) != 1 + len(self.outputs) or not all(map(_NUMBER.fullmatch, words)):
            names = " ".join(["value", *self.outputs])
            wanted = f"the numbers `{names}`" if self.outputs else "one number"
            message = f"the last line that {self.title} prints must be {wanted}, not {last!r:.100}"
            if "***" in last:
                message += _ASTERISKS_HINT
            elif len(words) > 1 + len(self.outputs) and all(map(_NUMBER.fullmatch, words)):
                message += ". Name each further number under `constraints`, or leave it out"
            raise ProgramFailed(message)
        numbers = list(map(float, words))
        return numbers if self.outputs else numbers[0]

    def check_placeholders(self, variables: list[str], args: list[str]) -> None:
        """Raise InputError unless the placeholders are exactly these variables and arguments."""
        known = dict.fromkeys([*(variables or ["x"]), *args])
        used = dict.fromkeys(self.placeholders)
        for name in used:
            if name not in known:
                raise InputError(
                    f"the command of {self.title} has {{{name}}}, which is none of "
                    f"{', '.join(known)}. For that very text, write {{{{{name}}}}}."
                )
        for name in known:
            if name not in used:
                raise InputError(
                    f'the command of {self.title} lacks "{{{name}}}", so it is unused.'
                )


def _read_output(program: subprocess.Popen[bytes]) -> Iterator[bytes]:
    """Yield what a program prints until it exits.

    The end of the pipe may never come, as a helper that is left in the background can keep it open.
    """
    assert program.stdout
    pipe = program.stdout.fileno()
    bytes_left = _PIPE_CAPACITY  # to be read after the exit
    while bytes_left > 0:
        has_ended = program.poll() is not None
        readable, _, _ = select.select([pipe], [], [], 0 if has_ended else 0.05)
        if readable:
            printed = os.read(pipe, _TAIL_BYTES)
            if not printed:
                return
            if has_ended:
                bytes_left -= len(printed)
            yield printed
        elif has_ended:
            return


def _in_python_notation(number: str) -> str:
    """Rewrite Fortran's 1.5D+03, 1.5Q+03, 0.25-101 and NaN(0x1) as `float` reads them."""
    number = re.sub(r"(?<=[\d.])[dq]", "e", number.lower())
    number = re.sub(r"(\.\d*)([-+]\d{3,4})$", r"\1e\2", number)
    return re.sub(r"nan([qs]|\(\w*\))$", "nan", number)


def _words_for(value: object) -> list[str]:
    """Return the words for a value, or for each item of a list."""
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    items = plain if isinstance(plain, list) else [plain]
    return [_format_float(item) if isinstance(item, float) else as_word(item) for item in items]


def _format_float(number: float) -> str:
    """Return the fewest digits that give the same float back, as a rule without an exponent.

    bc reads no exponents, and argparse takes -5e-05 for an option. But a solver that reads into a
    buffer of fixed length would silently cut a long word, so extreme numbers keep theirs. Tiny
    negative ones do not, since searches reach them often, and a cut only rounds them to zero.
    """
    if 0 < number < 1e-20 or abs(number) >= 1e30:
        return str(number)
    return np.format_float_positional(number, trim="0")


def as_word(value: object) -> str:
    """Return a value as a word of a command, with YAML's spelling of null, true and false."""
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)
