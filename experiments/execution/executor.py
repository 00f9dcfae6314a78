"""The one writer: it has the missing runs made, and stores each as soon as it arrives."""

import time
from collections import Counter
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from de_core import Result
from de_core.job import Job, Outcome, prepare
from experiments.console import counted, say, warn
from experiments.execution import provenance, ray_cluster, workers
from experiments.execution.progress import ProgressBar
from experiments.execution.schedule import HOPELESS, Schedule
from experiments.planning.plan import Plan
from experiments.planning.request import Request
from tracking.records import Cell, Run
from tracking.store import Store

_FEW_SECONDS = 5.0
_MOST_FAILURES_SHOWN = 50


class Executor:
    """Ray starts when it is first needed, and serves every plan until `stack` closes."""

    def __init__(self, store: Store, request: Request, stack: ExitStack) -> None:
        self._store, self._request, self._stack = store, request, stack
        self._ray: Any = None
        self._provenance: dict[str, str] = {}
        self.failed = 0

    def complete(self, plan: Plan, announce: bool = True) -> None:
        cells: dict[str, Cell] = {}
        for cell in sorted(plan.cells, key=lambda cell: cell.runs):
            cells[cell.key] = cell  # two labels may share a cell
        missing = {key: self._store.missing(cells[key]) for key in _in_turns(plan)}
        worked = [key for key, runs in missing.items() if len(runs) < cells[key].runs]
        schedule = Schedule(plan.jobs, missing, worked)
        total = sum(cell.runs for cell in cells.values())
        if announce:
            say(
                f"{self._request.name}: {counted(len(cells), 'cell')}, {counted(total, 'run')}; "
                f"{total - schedule.total:,} already stored, {schedule.total:,} to run."
            )
        if not schedule.total:
            return
        batches = self._workers(schedule, {key: runs for key, runs in missing.items() if runs})
        finished, blind = 0, Counter[str]()
        with closing(batches), ProgressBar(schedule.total, announce) as bar:
            for cpu, outcomes in batches:
                self._save(cpu, outcomes, cells, plan)
                for item, outcome in outcomes:
                    schedule.note(item, outcome)
                    if outcome.result and outcome.result.fun == np.inf:
                        blind[cells[item[0]].instance] += 1
                finished += len(outcomes)
                bar.update(finished, schedule.share_done)
        for problem, runs in blind.items():
            warn(f"{counted(runs, 'run')} on {problem} saw no finite value, stored as inf.")
        if schedule.skipped:
            say(
                f"Stopped early: {counted(schedule.skipped, 'run')} not started, because their "
                f"algorithm and problem failed {HOPELESS} times without a success."
            )

    def _workers(self, schedule: Schedule, missing: dict[str, list[int]]) -> Any:
        options, limit = self._request.cluster, self._request.time_limit
        jobs = [(schedule.jobs[key], len(runs)) for key, runs in missing.items()]
        # A user's code gets worker processes, where a crash or a hang cannot end the study.
        isolated = limit or any(job.algorithm_source or job.problem_source for job, _ in jobs)
        small = sum(_rough_seconds(job) * runs for job, runs in jobs) < _FEW_SECONDS
        if options.mode == "serial" or (options.mode == "auto" and small and not isolated):
            return workers.in_process(schedule, limit)
        if not options.address:
            for job, _ in jobs:
                if not (job.algorithm_source or job.problem_source):
                    prepare(job)  # once, before the workers need it
        self._ray = self._ray or self._stack.enter_context(ray_cluster.connected(options))
        return workers.on_ray(self._ray, schedule, options, limit)

    def _save(self, cpu: str, outcomes: Any, cells: dict[str, Cell], plan: Plan) -> None:
        if cpu and cpu not in self._provenance:
            self._provenance[cpu] = self._store.save_provenance(
                provenance.software() | {"cpu": cpu}
            )
        self._store.save_runs(
            (key, _record(plan.jobs[key], run, o.result, o, self._provenance[cpu]))
            for (key, run), o in outcomes
            if o.result
        )
        for (key, run), outcome in outcomes:
            if not outcome.result:
                self._store.save_failure(key, run, outcome.failure)
                self.failed += 1
                if self.failed <= _MOST_FAILURES_SHOWN:
                    cell = cells[key]
                    warn(
                        f"run {run} of {cell.variant} on {cell.instance} failed: {outcome.failure}"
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
    facts = job.seed_of(run), result.evaluations_to_target, outcome.seconds, time.time()
    return Run(run, trace.evaluations, trace.value, error, result.x, *facts, trace.signals, origin)
