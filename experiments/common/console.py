"""Print results to standard output and messages to standard error, and word their common parts."""

import errno
import os
import shlex
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any, Literal, TextIO, cast

from rich import box
from rich.console import Console
from rich.table import Table

from tracking.records import Cell

WIDTH = 80  # of a terminal
_UNLIMITED_WIDTH = 10_000
_MIN_TEXT_WIDTH = 8  # of a table's wrapped column
_COLUMN_GAP = 3
stderr_console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


class _SurvivingStream:
    """A standard stream that goes to the null device once its terminal or its pipe has closed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._call_or_redirect(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._call_or_redirect(self._stream.flush)

    def _call_or_redirect(self, operation: Callable[[], object]) -> None:
        try:
            operation()
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EPIPE):
                raise
            with open(os.devnull, "wb") as null:
                os.dup2(null.fileno(), self._stream.fileno())


@contextmanager
def ignore_closed_output() -> Iterator[None]:
    """Drop the output that nobody reads any more, so that a study still ends with its report."""
    # A stream is None if the process was started without it.
    stdout = cast(TextIO, sys.stdout and _SurvivingStream(sys.stdout))
    stderr = cast(TextIO, sys.stderr and _SurvivingStream(sys.stderr))
    with redirect_stdout(stdout), redirect_stderr(stderr):
        yield


def say(text: str) -> None:
    """Print a message to standard error."""
    stderr_console.print(text)


def warn(text: str) -> None:
    """Print a warning to standard error."""
    stderr_console.print(f"warning: {text}", style="yellow")


@cache
def warn_once(text: str) -> None:
    """Print a warning unless this process has already, as each of a study's cells may raise it."""
    warn(text)


def format_command(verb: str, study: str, folder: Path, *flags: str) -> str:
    """Return a `delab` command for a study and its results folder, ready to paste into a shell."""
    words = ["delab", verb, study, *flags]
    if folder.resolve() != Path("results").resolve():
        words += ["--results", str(folder)]
    return shlex.join(words)


def format_count(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 run" or "2,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def join_first_few(names: Sequence[str], limit: int = 6, separator: str = "; ") -> str:
    """Join at most `limit` names, and count the others: "a; b and 3 more"."""
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return separator.join(names[:limit]) + more


def describe_cells(cells: Sequence[Cell]) -> str:
    """Return the cells' first few algorithms and problems, as in "de, jade on yao_f01"."""
    algorithms = list(dict.fromkeys(cell.label for cell in cells))
    problems = list(dict.fromkeys(cell.problem.name for cell in cells))
    return f"{join_first_few(algorithms, 3, ', ')} on {join_first_few(problems, 3, ', ')}"


def show_paragraph(text: str) -> None:
    """Print text to standard output, wrapped to the width of a terminal."""
    print(textwrap.fill(text, WIDTH, break_on_hyphens=False))


def show_table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    text_columns: int = 1,
    max_rows: int = 400,
    wrap: bool = False,
) -> None:
    """Print a table to standard output. No entry is ever cut short.

    Args:
        header: The titles of the columns.
        rows: The entries of each row.
        text_columns: The number of leading columns that hold text. The others are right-aligned.
        max_rows: The number of rows to print. A last line counts the others.
        wrap: Whether to wrap the text columns, so that the table fits a terminal if it can.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        is_text = index < text_columns
        justify: Literal["left", "right"] = "left" if is_text else "right"
        table.add_column(title, justify=justify, no_wrap=not (wrap and is_text), overflow="fold")
    rows = list(rows)
    if len(rows) == max_rows + 1:  # the last row takes no more room than a line that counts it
        max_rows += 1
    for row in rows[:max_rows]:
        table.add_row(*map(str, row))
    # In too narrow a table, Rich would cut the numbers.
    number_widths = [
        max(len(str(entry)) for entry in (column.header, *column.cells))
        for column in table.columns[text_columns:]
    ]
    needed = sum(number_widths) + _MIN_TEXT_WIDTH * text_columns + _COLUMN_GAP * (len(header) - 1)
    width = max(WIDTH, needed) if wrap else _UNLIMITED_WIDTH
    console = Console(file=sys.stdout, markup=False, emoji=False, highlight=False, width=width)
    console.print(table)
    console.print(f"... and {len(rows) - max_rows:,} more rows\n" if len(rows) > max_rows else "")
