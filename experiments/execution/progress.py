"""A progress bar with the time left; in a log file, a line now and then."""

import math
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Self

from rich.progress import BarColumn, Progress, TextColumn

from de_core.worker.job import Outcome
from experiments.console import messages, say
from experiments.execution.journals import Journals
from experiments.execution.schedule import Item, Schedule
from tracking.records import Cell

_LOG_SECONDS = 10


class Standing:
    """How far a command is: by its runs, or by their evaluations if those are slow."""

    def __init__(
        self,
        cells: dict[str, Cell],
        to_do: dict[str, list[int]],
        schedule: Schedule,
        journals: Journals,
    ) -> None:
        self._cells, self._schedule, self._journals = cells, schedule, journals
        self._budgets = sum(cells[key].spec["budget"] * len(runs) for key, runs in to_do.items())
        self._spent = self.finished = 0  # the budgets of the finished runs, and their number
        self._made = 0  # evaluations of those, which may have ended early
        self._best: dict[str, tuple[tuple[float, float], float]] = {}  # by problem, after its rank

    def note(self, outcomes: list[tuple[Item, Outcome]]) -> None:
        self.finished += len(outcomes)
        for item, outcome in outcomes:
            run = self._journals.standings.get(item)
            self._made += outcome.result.nfev if outcome.result else len(run.numbers) if run else 0
            self._spent += self._cells[item[0]].spec["budget"]
            self._note_best(item)

    def _note_best(self, item: Item) -> None:
        if (run := self._journals.standings.get(item)) and run.best:
            problem, found = self._cells[item[0]].instance, run.best.value
            earlier = self._best.pop(problem, ((math.inf, 0.0), math.nan))
            self._best[problem] = min(earlier, (run.rank_of(run.best), found))

    def now(self) -> tuple[float, float, str]:
        journals = self._journals
        if not journals.has_slow_ones:
            share = self._schedule.share_done()
            return share, share, ""
        for item in journals.standings:
            self._note_best(item)
        underway = sum(len(run.numbers) for run in journals.standings.values())
        done = self._spent + underway
        text = f"{self._made + underway:,}/{self._budgets:,} evaluations, "
        for problem, ((violation, _), value) in list(self._best.items())[-1:]:
            text += f"infeasible by {violation:.3g}" if violation else f"best {value:.6g}"
            text += f" on {problem}, " if len(self._best) > 1 else ", "
        return done / self._budgets, max(done - journals.replayed, 0) / self._budgets, text


class ProgressBar:
    def __init__(self, total: int, shown: bool) -> None:
        self._total, self._start = total, time.monotonic()
        self._live = shown and messages.is_terminal
        self._pause = 0.2 if self._live else _LOG_SECONDS if shown else None
        self._updated, self._finished = self._start, 0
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

    def update(self, finished: int, standing: Callable[[], tuple[float, float, str]]) -> None:
        """`standing` gives the share that is done, that which this command did, and more to say."""
        now, is_end = time.monotonic(), finished == self._total > self._finished
        if self._pause is None or (now < self._updated + self._pause and not is_end):
            return
        self._updated, self._finished = now, finished
        share, ours, more = standing()
        left = timedelta(seconds=round((now - self._start) * (1 - share) / ours)) if ours else "?"
        text = f"{finished:,}/{self._total:,} runs, {more}{share:.0%}, {left} left"
        self._bar.update(self._task, completed=share, description=text)
        if not self._live:
            say(text)
