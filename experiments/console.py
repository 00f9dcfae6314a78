"""Where output goes: results to standard output, progress and messages to standard error."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

messages = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(text: str) -> None:
    messages.print(text)


def warn(text: str) -> None:
    messages.print(f"warning: {text}", style="yellow")


def counted(n: int, thing: str) -> str:
    return f"{n:,} {thing}{'' if n == 1 else 's'}"


def show_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], left: int = 1, most: int = 400
) -> None:
    """The first `left` columns are text, the others numbers. No cell is ever cut short."""
    table, rows = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), list(rows)
    for column, name in enumerate(header):
        table.add_column(name, justify="left" if column < left else "right", no_wrap=True)
    for row in rows[:most]:
        table.add_row(*map(str, row))
    console = Console(file=sys.stdout, markup=False, emoji=False, highlight=False, width=10_000)
    console.print(table)
    console.print(f"... and {len(rows) - most:,} more rows\n" if len(rows) > most else "")
