"""Where output goes: results to standard output, progress and messages to standard error."""

import errno
import os
import shlex
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any, TextIO, cast

from rich import box
from rich.console import Console
from rich.table import Table

from tracking.records import Cell

WIDTH = 80  # of a terminal
messages = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


class _SurvivingStream:
    """A standard stream that goes to the null device once its terminal or its pipe has closed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, output: Callable[[], object]) -> None:
        try:
            output()
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EPIPE):
                raise
            with open(os.devnull, "wb") as null:
                os.dup2(null.fileno(), self._stream.fileno())


@contextmanager
def surviving_closed_output() -> Iterator[None]:
    """Drop the output that nobody reads any more, so that a study still ends with its report."""
    out, err = (cast(TextIO, s and _SurvivingStream(s)) for s in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err):
        yield


def say(text: str) -> None:
    messages.print(text)


def warn(text: str) -> None:
    messages.print(f"warning: {text}", style="yellow")


@cache
def warn_once(text: str) -> None:
    """For what each of a study's cells would repeat."""
    warn(text)


def command(verb: str, study: str, folder: Path, *flags: str) -> str:
    """A command to suggest, as it can be pasted into a shell."""
    is_default = folder.resolve() == Path("results").resolve()
    place = [] if is_default else ["--results", str(folder)]
    return shlex.join(["delab", verb, study, *flags, *place])


def counted(n: int, thing: str) -> str:
    return f"{n:,} {thing}{'' if n == 1 else 's'}"


def first_few(names: Sequence[str], most: int = 6, joint: str = "; ") -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return joint.join(names[:most]) + more


def cells_in_words(cells: Sequence[Cell]) -> str:
    """Return the cells' first few algorithms and problems, as in "de, jade on yao_f01"."""
    algorithms = first_few(list(dict.fromkeys(cell.label for cell in cells)), 3, ", ")
    problems = first_few(list(dict.fromkeys(cell.spec["problem"] for cell in cells)), 3, ", ")
    return f"{algorithms} on {problems}"


def show_paragraph(text: str) -> None:
    print(textwrap.fill(text, WIDTH, break_on_hyphens=False))


def show_table(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    left: int = 1,
    most: int = 400,
    fits: bool = False,
) -> None:
    """The first `left` columns are text, the others numbers. No cell is ever cut short.

    If it `fits` a terminal, its text is wrapped.
    """
    table, rows = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), list(rows)
    for column, name in enumerate(header):
        is_text = column < left
        justify: Any = "left" if is_text else "right"
        table.add_column(name, justify=justify, no_wrap=not (fits and is_text), overflow="fold")
    most += len(rows) == most + 1
    for row in rows[:most]:
        table.add_row(*map(str, row))
    width = WIDTH if fits else 10_000
    console = Console(file=sys.stdout, markup=False, emoji=False, highlight=False, width=width)
    console.print(table)
    console.print(f"... and {len(rows) - most:,} more rows\n" if len(rows) > most else "")
