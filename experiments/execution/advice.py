"""Warnings about how a study's runs are going: idle workers, and runs without a finite value."""

import math
from collections import Counter

from de_core import asynchronous
from de_core.result import Result
from de_core.worker.job import DEFAULT_FAILURE_LIMIT
from experiments.common.console import format_command, format_count, warn, warn_once
from experiments.execution.run_scheduler import RunScheduler
from experiments.execution.stored_journals import StoredJournals
from tracking.records import Cell
from tracking.store import ResultsStore


def warn_of_idle_workers(scheduler: RunScheduler, journals: StoredJournals, slots: int) -> None:
    """Say how a few slow runs could keep all workers busy."""
    if scheduler.total >= slots:
        return
    jobs = scheduler.jobs.values()
    if not any(job.policy.parallel for job in jobs):
        warn_once(
            f"{format_count(scheduler.total, 'slow run')} can keep only {scheduler.total} of "
            f"{slots} workers busy. If evaluations do not depend on each other, add "
            "problem.parallel=true: the runs then go on from where they are, on all workers."
        )
        return
    waiting = [job.spec.algorithm for job in jobs if not job.spec.algorithm.is_asynchronous]
    serial = [
        a.name
        for a in waiting
        if a.name in asynchronous.ONE_AT_A_TIME and a.settings.get("batch", 1) == 1
    ]
    if serial:
        batch = math.ceil(slots / scheduler.total)
        warn_once(
            f"{serial[0]} often asks for one point at a time, so most of the {slots} workers will "
            f"wait. In new runs, algorithm.asynchronous=true keeps them busy; with "
            f"algorithm.batch={batch} they wait less, and the seed still repeats the runs."
        )
    elif any(a.name in asynchronous.NAMES for a in waiting) and journals.has_uneven_evaluations():
        warn_once(
            "the evaluations' times differ widely, so workers wait for the slowest of each "
            "generation. In new runs, algorithm.asynchronous=true keeps them busy."
        )


def warn_of_unfinished_runs_without_value(journals: StoredJournals, cells: dict[str, Cell]) -> None:
    """Warn of a slow run that has seen only NaN. That ranks last, but a solver may be diverging."""
    for run_id, summary in journals.summaries.items():
        if not summary.best and summary.count >= DEFAULT_FAILURE_LIMIT:
            warn_once(
                f"a run on {cells[run_id.key].problem_label} has no finite value after "
                f"{DEFAULT_FAILURE_LIMIT} evaluations, and goes on. If that is a fault, stop it "
                "with Ctrl-C."
            )


class RunsWithoutValue:
    """Counts, for each problem, the finished runs whose result is not finite."""

    def __init__(self) -> None:
        self._feasible, self._infeasible = Counter[str](), Counter[str]()

    def note(self, cell: Cell, result: Result) -> None:
        if not math.isfinite(result.fun):
            counts = self._feasible if result.feasible else self._infeasible
            counts[cell.problem_label] += 1

    def warn(self) -> None:
        for problem, runs in self._feasible.items():
            warn(f"{format_count(runs, 'run')} on {problem} saw no finite value, stored as inf.")
        for problem, runs in self._infeasible.items():
            warn(f"{format_count(runs, 'run')} on {problem} found no feasible point with a value.")


def warn_of_skipped_evaluations(store: ResultsStore, study_name: str, cells: list[Cell]) -> None:
    """Say how many evaluations of these cells failed under `on_error: skip`."""
    skipped = [
        evaluation
        for cell in cells
        if cell.problem.skips_failures
        for _, evaluation in store.history.skipped_evaluations(cell.key, cell.runs)
    ]
    if skipped:
        logs = format_command("logs", study_name, store.folder, "--failed")
        warn(
            f"{format_count(len(skipped), 'evaluation')} failed and ranked last. The first: "
            f"{skipped[0].failure}\n`{logs}` shows them."
        )
