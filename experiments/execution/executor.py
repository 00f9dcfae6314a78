"""Finding a plan's missing runs, having them made, and storing each as soon as it arrives."""

from collections import Counter
from contextlib import ExitStack, closing
from typing import Any

from de_core.worker.job import Job
from de_core.worker.node import processor_name
from de_core.worker.outcome import Outcome
from experiments.common.console import format_count, say
from experiments.execution import advice
from experiments.execution.backends.selection import BackendSelector
from experiments.execution.cache_warnings import CacheWarnings
from experiments.execution.clusters import slurm_job
from experiments.execution.clusters.slurm_steps import checked_node_counts
from experiments.execution.dispatcher import Dispatcher
from experiments.execution.evaluation_scheduler import EvaluationScheduler
from experiments.execution.events import Events
from experiments.execution.failure_limits import FailureLimits
from experiments.execution.progress import ProgressBar, ProgressTracker
from experiments.execution.run_scheduler import RunScheduler
from experiments.execution.run_writer import RunWriter
from experiments.execution.stored_journals import StoredJournals
from experiments.planning.expand.plan import Plan
from experiments.planning.request import Request
from tracking.records import Cell
from tracking.store import ResultsStore


class Executor:
    """Completes the plans of one command. Ray, once started, serves them until `stack` closes."""

    def __init__(self, store: ResultsStore, request: Request, stack: ExitStack) -> None:
        self._store, self._request = store, request
        self._backends = BackendSelector(request, stack)
        self._writer = RunWriter(store)
        self._cache_warnings = CacheWarnings(store)

    @property
    def failed_runs(self) -> int:
        """The number of runs whose last try in this command failed."""
        return len(self._writer.failed)

    @property
    def runs_with_output(self) -> int:
        """The number of runs in this command that printed something."""
        return self._writer.logged

    def check_cluster(self, plan: Plan) -> None:
        """Raise InputError if the plan has runs to make under SLURM, and this is no SLURM job."""
        if self._request.cluster.mode == "slurm" and any(map(self._untried_first, plan.cells)):
            checked_node_counts()

    def complete(self, plan: Plan, announce: bool = True, may_give_up: bool = True) -> None:
        """Make the plan's missing runs. With `may_give_up`, stop cells that only fail."""
        # Two labels may share a cell, and then the one with more runs counts.
        cells = {cell.key: cell for cell in sorted(plan.cells, key=lambda cell: cell.runs)}
        missing = {key: self._untried_first(cells[key]) for key in _interleave_problems(plan)}
        with_stored_runs = [key for key, runs in missing.items() if len(runs) < cells[key].runs]
        limits = FailureLimits(self._store, cells, plan.jobs)
        journals = StoredJournals(self._store, cells, limits)
        # The scheduler shares `limits.jobs`, so a raised limit holds for the runs that start later.
        scheduler = RunScheduler(limits.jobs, missing, with_stored_runs, may_give_up)
        if announce:
            total = sum(cell.runs for cell in cells.values())
            say(
                f"{self._request.name}: {format_count(len(cells), 'cell')}, "
                f"{format_count(total, 'run')}; {total - scheduler.total:,} already stored, "
                f"{scheduler.total:,} to run."
            )
            journals.related.advise([cells[key] for key, runs in missing.items() if runs])
        begun = self._store.history.progress_by_cell().keys() & plan.jobs.keys()
        self._cache_warnings.repeat_stored(plan.jobs[key] for key in [*with_stored_runs, *begun])

        while scheduler.total:
            self._make_runs(scheduler, cells, journals, limits, announce)
            scheduler.try_again(limits.take_given_up_too_early())
            if scheduler.total:
                runs = format_count(scheduler.total, "run")
                say(f"Going on with {runs} that had been given up before another succeeded.")

        advice.warn_of_skipped_evaluations(self._store, self._request.name, list(cells.values()))
        if scheduler.skipped:
            say(
                f"Stopped early: {format_count(len(scheduler.skipped), 'run')} not started, "
                "because their algorithm has only failed on their problem. The same command starts "
                "with them."
            )

    def _untried_first(self, cell: Cell) -> list[int]:
        """Return the missing runs, the failed ones last, so that a repeat tries new runs."""
        missing = self._store.missing_runs(cell)
        failed = self._store.failures(cell) if missing else {}
        return sorted(missing, key=failed.__contains__)

    def _make_runs(
        self,
        scheduler: RunScheduler,
        cells: dict[str, Cell],
        journals: StoredJournals,
        limits: FailureLimits,
        shows_progress: bool,
    ) -> None:
        """Have the scheduler's runs made, and store what they report."""
        jobs = scheduler.jobs
        progress = ProgressTracker(cells, scheduler, journals)
        bar = ProgressBar(scheduler.total, shows_progress)
        without_value = advice.RunsWithoutValue()

        def record(events: Events) -> None:
            slurm_job.stop_if_preempted(events.seconds_of_failures())
            outcomes = [(run, self._review(jobs[run.key], o)) for run, o in events.outcomes]
            for run_id, access_log in events.access_logs:
                if not self._cache_warnings.review_unfinished(jobs[run_id.key], access_log):
                    journals.distrust(run_id)
            journals.append(events.evaluations)
            if outcomes:
                progress.note(outcomes)
                cpu = events.cpu or processor_name()
                self._writer.save_outcomes(outcomes, cpu, cells, jobs, journals)
            for run_id, outcome in outcomes:
                scheduler.note_outcome(run_id, outcome)
                limits.note_outcome(run_id, outcome)
                if outcome.result:
                    without_value.note(cells[run_id.key], outcome.result)
            bar.update(progress)
            if journals.has_slow_evaluations:
                advice.warn_of_idle_workers(scheduler, journals, self._backends.usable_slots)
                advice.warn_of_unfinished_runs_without_value(journals, cells)

        isolation, time_limit = self._request.code.isolation, self._request.time_limit
        evaluations = EvaluationScheduler(scheduler, journals, self._review, isolation, time_limit)
        dispatcher = Dispatcher(scheduler, evaluations, journals, record, time_limit)
        with closing(evaluations), bar:
            self._backends.dispatch(scheduler, dispatcher)
        without_value.warn()

    def _review(self, job: Job, outcome: Outcome[Any]) -> Outcome[Any]:
        return self._cache_warnings.review(job, outcome, self._backends.is_parallel)


def _interleave_problems(plan: Plan) -> list[str]:
    """Return the cells' keys with the problems taking turns, so that each cost is soon known."""
    cells_seen: Counter[str] = Counter()
    turns = {}
    for cell in plan.cells:
        turns[cell.key] = cells_seen[cell.problem_label]
        cells_seen[cell.problem_label] += 1
    return sorted(turns, key=turns.__getitem__)
