"""A progress bar with the time left; in a log file, a line now and then."""

import time
from datetime import timedelta
from typing import NamedTuple, Self

from rich.progress import BarColumn, Progress, TextColumn

from de_core.engine.feasibility import feasibility_key
from experiments.common.console import format_count, say, stderr_console
from experiments.execution.events import RunId
from experiments.execution.run_scheduler import RunScheduler
from experiments.execution.run_writer import RunOutcomes
from experiments.execution.stored_journals import StoredJournals
from tracking.records import Cell

_BAR_SECONDS, _LOG_SECONDS = 0.2, 10  # between two updates


class ProgressEstimate(NamedTuple):
    """How far a command is."""

    share_done: float
    share_done_now: float  # by this command, without what it has replayed
    details: str = ""


class _Best(NamedTuple):
    key: float  # its place in the feasibility order
    value: float
    violation: float


class ProgressTracker:
    """Estimates how far a command is: by its runs, or by their evaluations if those are slow."""

    def __init__(
        self, cells: dict[str, Cell], scheduler: RunScheduler, journals: StoredJournals
    ) -> None:
        self._cells, self._scheduler, self._journals = cells, scheduler, journals
        self.finished_runs = 0
        self._total_budget = sum(
            cells[key].protocol.budget * len(runs) for key, runs in scheduler.to_do.items()
        )
        self._finished_budget = 0
        self._finished_evaluations = 0  # fewer than their budget, if runs ended early
        # By problem. The problem heard of last is the last entry.
        self._best: dict[str, _Best] = {}

    def note(self, outcomes: RunOutcomes) -> None:
        """Count runs that have ended, before their journals are closed."""
        self.finished_runs += len(outcomes)
        for run_id, outcome in outcomes:
            if outcome.result:
                self._finished_evaluations += outcome.result.nfev
            elif summary := self._journals.summaries.get(run_id):
                self._finished_evaluations += summary.count
            self._finished_budget += self._cells[run_id.key].protocol.budget
            self._note_journal(run_id)
            if outcome.result and outcome.result.feasible:  # a journal lacks the fast evaluations
                value = outcome.result.fun
                key = feasibility_key(-value if self._cells[run_id.key].maximizes else value, 0.0)
                self._note_best(run_id, _Best(key, value, 0.0))

    def _note_journal(self, run_id: RunId) -> None:
        summary = self._journals.summaries.get(run_id)
        if summary and (best := summary.best):
            self._note_best(run_id, _Best(summary.best_key, best.value, best.violation))

    def _note_best(self, run_id: RunId, best: _Best) -> None:
        problem = self._cells[run_id.key].problem_label
        self._best[problem] = min(self._best.pop(problem, best), best)

    def estimate(self) -> ProgressEstimate:
        journals = self._journals
        if not journals.has_slow_evaluations:
            share = self._scheduler.share_done()
            return ProgressEstimate(share, share)
        for run_id in journals.summaries:
            self._note_journal(run_id)
        unfinished = sum(summary.count for summary in journals.summaries.values())
        done, total = self._finished_budget + unfinished, self._total_budget
        details = f"{self._finished_evaluations + unfinished:,}/{total:,} evaluations, "
        if self._best:
            details += f"{self._describe_latest_best()}, "
        return ProgressEstimate(done / total, max(done - journals.replayed, 0) / total, details)

    def _describe_latest_best(self) -> str:
        problem, best = list(self._best.items())[-1]
        text = f"infeasible by {best.violation:.3g}" if best.violation else f"best {best.value:.6g}"
        return f"{text} on {problem}" if len(self._best) > 1 else text


class ProgressBar:
    """Shows a tracker's estimate, within a `with` block."""

    def __init__(self, total_runs: int, is_shown: bool) -> None:
        self._total_runs, self._is_shown = total_runs, is_shown
        self._is_live = is_shown and stderr_console.is_terminal
        self._started_at = self._updated_at = time.monotonic()
        self._shown_runs = 0
        self._total_text = format_count(total_runs, "run")
        self._bar = Progress(
            BarColumn(),
            TextColumn("{task.description}", markup=False),
            console=stderr_console,
            redirect_stdout=False,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task(f"0/{self._total_text}", total=1.0)

    def __enter__(self) -> Self:
        if self._is_live:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._is_live:
            self._bar.stop()

    def update(self, tracker: ProgressTracker) -> None:
        """Show the estimate, if an update is due or the last run has just ended."""
        now, finished = time.monotonic(), tracker.finished_runs
        is_due = now >= self._updated_at + (_BAR_SECONDS if self._is_live else _LOG_SECONDS)
        is_end = finished == self._total_runs > self._shown_runs
        if not (self._is_shown and (is_due or is_end)):
            return
        self._updated_at, self._shown_runs = now, finished
        share, share_now, details = tracker.estimate()
        left: timedelta | str = "?"
        if share_now:
            left = timedelta(seconds=round((now - self._started_at) * (1 - share) / share_now))
        text = f"{finished:,}/{self._total_text}, {details}{share:.0%}, {left} left"
        self._bar.update(self._task, completed=share, description=text)
        if not self._is_live:
            say(text)
