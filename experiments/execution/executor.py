"""The one writer: it has the missing runs made, and stores each as soon as it arrives."""

import math
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from de_core import Result
from de_core.cores import usable_cores
from de_core.worker import bbob
from de_core.worker.job import FIRST_FAILURES, Job, Outcome, prepare
from de_core.worker.node import processor
from experiments.console import command, counted, say, warn, warn_once
from experiments.execution import provenance, ray_cluster, slurm_job
from experiments.execution.doubts import Doubts
from experiments.execution.failure_limits import FailureLimits
from experiments.execution.fanning import Fan, News
from experiments.execution.head_start import HeadStart
from experiments.execution.journals import Journals
from experiments.execution.on_ray import Dispatch, OnRay
from experiments.execution.progress import ProgressBar, Standing
from experiments.execution.schedule import Item, Schedule
from experiments.execution.workers import Known, in_process
from experiments.planning.plan import Plan
from experiments.planning.request import Request
from experiments.result_warnings import note_run_warnings
from tracking.logs import save_log
from tracking.records import Cell, Run
from tracking.store import Store

_FEW_SECONDS = 5.0
_HEAD_START = 3.0  # seconds; about half of what starting Ray takes
_MOST_FAILURES_SHOWN = 50


class Executor:
    """Ray starts when it is first needed, and serves every plan until `stack` closes."""

    def __init__(self, store: Store, request: Request, stack: ExitStack) -> None:
        self._store, self._request, self._stack = store, request, stack
        self._ray: OnRay | None = None
        self._head_start = HeadStart(request.code.isolation, _HEAD_START)
        self._provenance: dict[str, str] = {}
        self._doubts = Doubts(store)
        self._in_parallel = self._without_ray = False
        self._failed: set[Item] = set()
        self.logged = 0

    @property
    def failed(self) -> int:
        """The number of runs whose last try in this command failed."""
        return len(self._failed)

    def complete(self, plan: Plan, announce: bool = True, may_give_up: bool = True) -> None:
        """Make the plan's missing runs. With `may_give_up`, stop cells that only fail."""
        cells: dict[str, Cell] = {}
        for cell in sorted(plan.cells, key=lambda cell: cell.runs):
            cells[cell.key] = cell  # two labels may share a cell
        missing = {key: self._untried_first(cells[key]) for key in _in_turns(plan)}
        worked = [key for key, runs in missing.items() if len(runs) < cells[key].runs]
        limits = FailureLimits(self._store, cells, plan.jobs)
        journals = Journals(self._store, cells, limits)
        # The schedule shares `limits.jobs`, so a raised limit holds for the runs that start later.
        schedule = Schedule(limits.jobs, missing, worked, may_give_up)
        total = sum(cell.runs for cell in cells.values())
        if announce:
            say(
                f"{self._request.name}: {counted(len(cells), 'cell')}, {counted(total, 'run')}; "
                f"{total - schedule.total:,} already stored, {schedule.total:,} to run."
            )
        begun = self._store.history.underway().keys() & plan.jobs.keys()
        self._doubts.recall(plan.jobs[key] for key in [*worked, *begun])
        while schedule.total:
            self._make(schedule, cells, journals, limits, announce)
            schedule.try_again(limits.take_given_up_too_early())
            if schedule.total:
                runs = counted(schedule.total, "run")
                say(f"Going on with {runs} that had been given up before another succeeded.")
        self._warn_of_skipped(cells, plan)
        if schedule.skipped:
            say(
                f"Stopped early: {counted(len(schedule.skipped), 'run')} not started, because "
                "their algorithm has only failed on their problem. The same command starts with "
                "them."
            )

    def _untried_first(self, cell: Cell) -> list[int]:
        """Return the missing runs, the failed ones last, so that a repeat tries new runs."""
        missing = self._store.missing(cell)
        failed = self._store.failures(cell) if missing else {}
        return sorted(missing, key=failed.__contains__)

    def _make(
        self,
        schedule: Schedule,
        cells: dict[str, Cell],
        journals: Journals,
        limits: FailureLimits,
        announce: bool,
    ) -> None:
        """Have the schedule's runs made, and store what they report."""
        jobs = schedule.jobs
        isolation, limit = self._request.code.isolation, self._request.time_limit
        fan = Fan(schedule, journals.known, self._reviewed, isolation, limit)
        to_do = schedule.to_do
        blind, infeasible = Counter[str](), Counter[str]()
        standing = Standing(cells, to_do, schedule, journals)
        bar = ProgressBar(schedule.total, announce)

        def take(news: News) -> None:
            slurm_job.stop_if_preempted(news.seconds_of_failures())
            outcomes = [(item, self._reviewed(jobs[item[0]], o)) for item, o in news.outcomes]
            for item, trail in news.trails:
                so_far = Outcome(None, "", 0.0, trail=trail)
                if self._doubts.review(jobs[item[0]], so_far, False).failure:
                    journals.distrusted.add(item)
            journals.save(news.evaluations)
            standing.note(outcomes)
            self._save(news.cpu or processor(), outcomes, cells, jobs, journals)
            for item, outcome in outcomes:
                schedule.note(item, outcome)
                limits.note(item, outcome)
                if outcome.result and not np.isfinite(outcome.result.fun):
                    lacking = blind if outcome.result.feasible else infeasible
                    lacking[cells[item[0]].instance] += 1
            bar.update(standing.finished, standing.now)
            if journals.has_slow_ones:
                self._point_out_idle_cpus(schedule)
                _point_out_blind_runs(journals, cells)

        source = self._workers(schedule, fan, journals.known, to_do, take)
        with closing(fan), closing(source), bar:
            for news in source:
                take(news)
        for problem, runs in blind.items():
            warn(f"{counted(runs, 'run')} on {problem} saw no finite value, stored as inf.")
        for problem, runs in infeasible.items():
            warn(f"{counted(runs, 'run')} on {problem} found no feasible point with a value.")

    def _workers(
        self,
        schedule: Schedule,
        fan: Fan,
        known: Known,
        missing: dict[str, list[int]],
        take: Callable[[News], None],
    ) -> Generator[News, None, None]:
        """Yields the news, but for what arrives while Ray starts: `take` gets that at once."""
        options, limit = self._request.cluster, self._request.time_limit
        jobs = [(schedule.jobs[key], len(runs)) for key, runs in missing.items()]
        # Only a worker can be stopped at any time, and how long other code takes is unknown.
        foreign = limit or any(job.code or job.problem in bbob.NAMES for job, _ in jobs)
        small = sum(_rough_seconds(job) * runs for job, runs in jobs) < _FEW_SECONDS
        is_auto = options.mode == "auto"
        is_serial = options.mode == "serial" or (is_auto and small and not foreign)
        self._in_parallel = False
        with closing(self._head_start) as head_start:
            if small and not limit and self._may_begin_here(job for job, _ in jobs):
                yield from head_start.news(schedule, known)
                if not schedule.has_whole_runs:
                    yield from head_start.rest()
                    return
            with head_start.heard_by(take):
                ray = None if is_serial else self._cluster(job for job, _ in jobs)
            if ray:
                self._in_parallel = ray.is_parallel()
                yield from Dispatch(ray, schedule, fan, known, limit, head_start).news()
            else:
                yield from head_start.rest()
                yield from in_process(schedule, fan, known, limit, self._request.code.isolation)

    def _may_begin_here(self, jobs: Iterable[Job]) -> bool:
        """Whether their runs are as safe here as on Ray, which has yet to be started."""
        are_isolated = all(job.code and not job.handling.parallel for job in jobs)
        has_ray = self._ray or ray_cluster.is_connected()
        return self._request.cluster.is_default and are_isolated and not has_ray

    def _cluster(self, jobs: Iterable[Job]) -> OnRay | None:
        """None if Ray does not start, and may be done without."""
        options = self._request.cluster
        if self._without_ray:
            return None
        for job in jobs if options.is_embedded else []:
            prepare(job)  # once, before the workers need it
        if not self._ray:
            try:
                self._ray = OnRay(
                    self._stack.enter_context(ray_cluster.connected(options)), options
                )
            except ray_cluster.DidNotStart as error:
                if options.mode != "auto":
                    raise
                warn(f"Ray did not start ({error.cause}). Going on as with cluster=serial.")
                self._without_ray = True
        return self._ray

    def _point_out_idle_cpus(self, schedule: Schedule) -> None:
        slots = self._ray.slots if self._ray and self._in_parallel else 1
        if self._head_start.is_busy and not self._ray:
            slots = ray_cluster.allotted_cpus() or usable_cores()
        if schedule.total >= slots:
            return
        jobs, each = schedule.jobs.values(), math.ceil(slots / schedule.total)
        if not any(job.handling.parallel for job in jobs):
            warn_once(
                f"{counted(schedule.total, 'slow run')} can keep only {schedule.total} of "
                f"{slots} workers busy. If evaluations do not depend on each other, add "
                "problem.parallel=true: the runs then go on from where they are, on all workers."
            )
        elif any(job.algorithm == "auto" and job.settings.get("batch", 1) == 1 for job in jobs):
            warn_once(
                f"auto often asks for one point at a time, so most of the {slots} workers will "
                f"wait. With algorithm.batch={each} it keeps them busy, in new runs."
            )

    def _warn_of_skipped(self, cells: dict[str, Cell], plan: Plan) -> None:
        skipped = [
            evaluation
            for key, cell in cells.items()
            if plan.jobs[key].handling.skips
            for _, evaluation in self._store.history.skipped(key, cell.runs)
        ]
        if skipped:
            logs = command("logs", self._request.name, self._store.folder, "--failed")
            warn(
                f"{counted(len(skipped), 'evaluation')} failed and ranked last. The first: "
                f"{skipped[0].failure}\n`{logs}` shows them."
            )

    def _reviewed(self, job: Job, outcome: Outcome) -> Outcome:
        return self._doubts.review(job, outcome, self._in_parallel)

    def _save(
        self,
        cpu: str,
        outcomes: Any,
        cells: dict[str, Cell],
        jobs: dict[str, Job],
        journals: Journals,
    ) -> None:
        if not outcomes:
            return
        if cpu not in self._provenance:
            self._provenance[cpu] = self._store.save_provenance(
                provenance.software() | {"cpu": cpu}
            )
        for (key, run), outcome in outcomes:
            log = "\n".join(filter(None, [outcome.output.rstrip("\n"), outcome.trace]))
            if log or jobs[key].code:
                save_log(self._store.folder, key, run, log)
            self.logged += bool(log)
        with self._store.transaction():
            self._store.save_runs(
                (key, _record(jobs[key], run, o.result, o, self._provenance[cpu]))
                for (key, run), o in outcomes
                if o.result
            )
            journals.close(outcomes)
            for (key, _), outcome in outcomes:
                if outcome.result and outcome.result.warnings:
                    note_run_warnings(self._store, key, outcome.result.warnings)
        for (key, run), outcome in outcomes:
            self._failed.discard((key, run))
            if not outcome.result:
                self._store.save_failure(key, run, outcome.failure)
                self._failed.add((key, run))
                if self.failed <= _MOST_FAILURES_SHOWN:
                    cell = cells[key]
                    warn(
                        f"run {run} of {cell.variant} on {cell.instance} failed: {outcome.failure}"
                    )


def _point_out_blind_runs(journals: Journals, cells: dict[str, Cell]) -> None:
    """NaN is a value like any other, and ranks last. But a solver that diverges prints it too."""
    for (key, _), run in journals.standings.items():
        if not run.best and len(run.numbers) >= FIRST_FAILURES:
            warn_once(
                f"a run on {cells[key].instance} has no finite value after {FIRST_FAILURES} "
                "evaluations, and goes on. If that is a fault, stop it with Ctrl-C."
            )


def _in_turns(plan: Plan) -> list[str]:
    """The cells with their problems taking turns, so that every problem's cost is soon known."""
    seen: Counter[str] = Counter()
    turns = {}
    for cell in plan.cells:
        turns[cell.key] = seen[cell.instance]
        seen[cell.instance] += 1
    return sorted(turns, key=turns.__getitem__)


def _rough_seconds(job: Job) -> float:
    return 1e-3 + job.budget * (0.4e-6 + 5e-9 * job.dim)


def _record(job: Job, run: int, result: Result, outcome: Outcome, origin: str) -> Run:
    trace = result.trace
    error = np.full(len(trace), np.nan) if trace.error is None else trace.error
    return Run(
        run,
        trace.evaluations,
        trace.value,
        error,
        result.x,
        job.seed_of(run),
        result.evaluations_to_target,
        outcome.seconds,
        time.time(),
        trace.signals,
        origin,
        trace.violation,
        [values.tolist() for values in result.constraint_values],
        result.objective_calls,
    )
