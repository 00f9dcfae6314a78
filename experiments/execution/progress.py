"""A progress bar with the time left; in a log file, a line now and then."""

import time
from collections.abc import Callable
from datetime import timedelta
from typing import Self

from rich.progress import BarColumn, Progress, TextColumn

from experiments.console import messages, say

_LOG_SECONDS = 10


class ProgressBar:
    def __init__(self, total: int, shown: bool) -> None:
        self._total, self._start = total, time.monotonic()
        self._live = shown and messages.is_terminal
        self._pause = 0.2 if self._live else _LOG_SECONDS if shown else None
        self._updated = self._start
        self._bar = Progress(
            BarColumn(),
            TextColumn("{task.description}", markup=False),
            console=messages,
            redirect_stdout=False,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task(f"0/{total:,} runs", total=1.0)

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._live:
            self._bar.stop()

    def update(self, finished: int, share_done: Callable[[], float]) -> None:
        now = time.monotonic()
        if self._pause is None or (now < self._updated + self._pause and finished < self._total):
            return
        self._updated, share = now, share_done()
        left = timedelta(seconds=round((now - self._start) * (1 / share - 1))) if share else "?"
        text = f"{finished:,}/{self._total:,} runs, {share:.0%}, {left} left"
        self._bar.update(self._task, completed=share, description=text)
        if not self._live:
            say(text)
