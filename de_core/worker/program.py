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
from de_core.worker.output import how_it_ended

_PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{([^\W\d]\w*)\}")  # {{name}} is the text {name}
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf|infinity|nan)", re.I | re.ASCII)
_TAIL, _MOST_IN_A_PIPE = 65_536, 2**20


class ProgramFailed(Exception):
    pass


@dataclass(frozen=True)
class Program:
    command: tuple[str, ...]
    title: str
    outputs: tuple[str, ...] = ()  # the constraints that it prints after its value

    @property
    def __name__(self) -> str:
        return self.title

    @property
    def placeholders(self) -> list[str]:
        found = (match[2] for word in self.command for match in _PLACEHOLDER.finditer(word))
        return list(dict.fromkeys(filter(None, found)))

    def __call__(self, point: Any = None, /, **values: Any) -> Any:
        """With named variables there is no `point`; else {x} stands for its coordinates."""
        words = self.words(values if point is None else {"x": point} | values)
        tail = b""
        with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as program:
            try:
                for printed in _output(program):
                    tail = (tail + printed)[-_TAIL:]
                    sys.stdout.buffer.write(printed)
                    sys.stdout.buffer.flush()
                program.wait()
            except BaseException:  # such as a timeout
                program.kill()
                raise
        if program.returncode:
            raise ProgramFailed(f"{self.title} ended {how_it_ended(program.returncode)}")
        return self._value(tail.decode(errors="replace"))

    def words(self, values: dict[str, Any]) -> list[str]:
        def filled(match: re.Match[str]) -> str:
            return f"{{{match[1]}}}" if match[1] else " ".join(_texts(values[match[2]]))

        words = []
        for word in self.command:
            whole = _PLACEHOLDER.fullmatch(word)
            words += (
                _texts(values[whole[2]]) if whole and whole[2] else [_PLACEHOLDER.sub(filled, word)]
            )
        return words

    def _value(self, printed: str) -> Any:
        last = (printed.strip().splitlines() or [""])[-1].strip()
        words = re.split(r",\s+|\s+", last)  # a bare comma may be a decimal one
        if len(words) != 1 + len(self.outputs) or not all(map(_NUMBER.fullmatch, words)):
            names = " ".join(["value", *self.outputs])
            wanted = f"the numbers `{names}`" if self.outputs else "one number"
            raise ProgramFailed(
                f"the last line that {self.title} prints must be {wanted}, not {last!r:.100}"
            )
        numbers = [float(word.lower().replace("d", "e")) for word in words]  # Fortran's 1.5D+03
        return numbers if self.outputs else numbers[0]

    def check(self, variables: list[str], args: list[str]) -> None:
        known = [*(variables or ["x"]), *args]
        for name in self.placeholders:
            if name not in known:
                raise InputError(
                    f"the command of {self.title} has {{{name}}}, which is none of "
                    f"{', '.join(known)}. For that very text, write {{{{{name}}}}}."
                )
        for name in known:
            if name not in self.placeholders:
                raise InputError(
                    f'the command of {self.title} lacks "{{{name}}}", so it is unused.'
                )


def _output(program: subprocess.Popen[bytes]) -> Iterator[bytes]:
    """Until it exits. A helper that it has left in the background may keep the pipe open."""
    assert program.stdout
    pipe, left = program.stdout.fileno(), _MOST_IN_A_PIPE
    while left > 0:
        has_ended = program.poll() is not None
        if select.select([pipe], [], [], 0 if has_ended else 0.05)[0]:
            if not (printed := os.read(pipe, _TAIL)):
                return
            left -= len(printed) if has_ended else 0
            yield printed
        elif has_ended:
            return


def _texts(value: Any) -> list[str]:
    """A float's text is the shortest that gives the same float back."""
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return list(map(as_word, plain if isinstance(plain, list) else [plain]))


def as_word(value: Any) -> str:
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)
