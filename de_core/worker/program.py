"""An external program as the objective. No shell reads its command line."""

import os
import re
import select
import subprocess
import sys
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from de_core.cell_spec import OutputEntry
from de_core.errors import InputError
from de_core.stored_names import stored_as
from de_core.worker.output import describe_exit
from de_core.worker.programs import templates
from de_core.worker.programs.outputs import (
    MAX_SEARCHED_BYTES,
    ProgramFailed,
    read_by_patterns,
    read_last_line,
)
from de_core.worker.programs.start_failures import line_ends_hint, why_env_failed, why_not_started
from de_core.worker.programs.words import words_for

_PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{([^\W\d]\w*)\}")  # {{name}} is the text {name}
_NEGATIVE_WITH_EXPONENT = re.compile(r"-\d(\.\d+)?e[-+]\d{2,3}", re.ASCII)  # as Python writes it
_TAIL_BYTES = 65_536  # of a program's output, in which its last line is looked for
_PIPE_CAPACITY = 2**20  # the most bytes that a program can leave unread when it exits
_NOT_FOUND = 127  # the exit status of `env` if there is no such program


class CannotStart(ProgramFailed):
    """Raised when a program cannot start. The point is not at fault, so it is never skipped."""


@stored_as("de_core.worker.program", "Program")
@dataclass(frozen=True)
class Program:
    """A command line with placeholders, which is called like an objective.

    The first three fields are pickled, and so are in the key of each of its runs. A worker sets the
    others from the problem's options.
    """

    command: tuple[str, ...]
    title: str
    outputs: tuple[str, ...] = ()  # the constraints that it prints after its value
    objective: str = ""  # the name of its value, if it has one
    patterns: Mapping[str, OutputEntry] | None = None  # in place of its last line
    templates: tuple[str, ...] = ()  # files in the working folder
    exit_statuses: tuple[int, ...] = (0,)

    def __getstate__(self) -> dict[str, object]:
        return {"command": self.command, "title": self.title, "outputs": self.outputs}

    @property
    def __name__(self) -> str:
        return self.title

    @property
    def placeholders(self) -> list[str]:
        """The names in braces in the command, each once."""
        return list(dict.fromkeys(name for word in self.command for name in _placeholders_in(word)))

    def __call__(self, point: Any = None, /, **values: Any) -> Any:
        """Run the program, and return its results: by name if its objective has one.

        Otherwise return its value, or a list of its value and its `outputs`. {x} stands for the
        coordinates of `point`. With named variables there is no point, and they are among the
        `values`.
        """
        values = values if point is None else {"x": point} | values
        self._prepare_files(values)
        printed = self._run(self.command_line(values))
        names = [self.objective or "value", *self.outputs]
        if self.patterns:
            return read_by_patterns(printed, self.patterns, needed=names)
        further = [name for name in self.outputs if name != self.objective]
        numbers = read_last_line(printed, [names[0], *further], self.title)
        if self.objective:
            return dict(zip([self.objective, *further], numbers, strict=True))
        return numbers if self.outputs else numbers[0]

    def _prepare_files(self, values: dict[str, Any]) -> None:
        """Fill in the templates, and remove any copy of a file that the program is to write."""
        for output in (self.patterns or {}).values():
            if "file" in output and output["file"] not in self.templates:
                Path(output["file"]).unlink(missing_ok=True)
        for path in map(Path, self.templates):
            path.write_bytes(templates.fill(path.read_bytes(), values))

    def _run(self, words: list[str]) -> bytes:
        """Run a command line, and return the end of what it has printed."""
        tail, kept = bytearray(), MAX_SEARCHED_BYTES if self.patterns else _TAIL_BYTES
        with self._start(words) as program:
            try:
                for printed in _read_output(program):
                    tail += printed
                    del tail[:-kept]
                    sys.stdout.buffer.write(printed)
                    sys.stdout.buffer.flush()
                program.wait()
            except BaseException:  # such as a timeout
                program.kill()
                raise
        if program.returncode == _NOT_FOUND and (cause := why_env_failed(words[0])):
            raise CannotStart(f"{cause}.")
        if program.returncode not in self.exit_statuses:
            ending = describe_exit(program.returncode)
            raise ProgramFailed(f"{self.title} ended {ending}{line_ends_hint(words)}")
        return bytes(tail)

    def _start(self, words: list[str]) -> subprocess.Popen[bytes]:
        try:
            return subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        except OSError as error:
            cause = why_not_started(words[0], error)
        raise CannotStart(f"{cause}.")

    def command_line(self, values: dict[str, Any]) -> list[str]:
        """Return the command's words, with these values in place of the placeholders.

        A placeholder that is a whole word becomes one word for each item of a list. A word with an
        inactive variable, which has no value, is left out.
        """

        def substitute(match: re.Match[str]) -> str:
            escaped, name = match.groups()
            return f"{{{escaped}}}" if escaped else " ".join(words_for(values[name]))

        words = []
        for word in self.command:
            if not values.keys() >= set(_placeholders_in(word)):
                continue
            if (whole := _PLACEHOLDER.fullmatch(word)) and whole[2]:
                words += words_for(values[whole[2]])
            elif _NEGATIVE_WITH_EXPONENT.fullmatch(word):  # the study's file may say -0.00005
                words += words_for(float(word))
            else:
                words.append(_PLACEHOLDER.sub(substitute, word))
        return words

    def check_placeholders(
        self, variables: list[str], args: list[str], in_templates: Collection[str]
    ) -> None:
        """Raise InputError for an unknown placeholder, or an unused variable or argument."""
        known = dict.fromkeys([*(variables or ["x"]), *args])
        used = dict.fromkeys(self.placeholders)
        for name in used:
            if name not in known:
                raise InputError(
                    f"the command of {self.title} has {{{name}}}, which is none of "
                    f"{', '.join(known)}. For that very text, write {{{{{name}}}}}."
                )
        for name in known:
            if name not in used and name not in in_templates:
                where = " So does each template." if in_templates else ""
                raise InputError(
                    f'the command of {self.title} lacks "{{{name}}}", so it is unused.{where}'
                )

    def check_conditional(
        self, conditional: Collection[str], in_templates: Collection[str]
    ) -> None:
        """Raise InputError if leaving out an inactive variable could shift or drop others."""
        for name in conditional:
            words = [word for word in self.command if name in _placeholders_in(word)]
            is_alone = all(set(_placeholders_in(word)) == {name} for word in words)
            if name in in_templates or f"{{{name}}}" in words or not is_alone:
                raise InputError(
                    f"{name} has a `when`, so {self.title} must get it in a word that can be left "
                    f'out, such as "--{name}={{{name}}}", and in no template.'
                )


def _placeholders_in(word: str) -> list[str]:
    return [match[2] for match in _PLACEHOLDER.finditer(word) if match[2]]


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
