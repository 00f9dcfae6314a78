"""How many of a run's first evaluations may fail under `on_error: skip` before it is given up.

So many failures come from a broken objective, or from one that works in a small part of the box.
Once a run has shown the latter, all runs of that objective may use their whole budgets. Until then,
each repeat of the command allows ten times as many failures as the one before.
"""

from collections import defaultdict
from dataclasses import replace

from de_core.evaluations import Evaluation
from de_core.result import Result
from de_core.worker.job import DEFAULT_FAILURE_LIMIT, Job
from de_core.worker.outcome import Outcome
from experiments.execution.events import RunId
from tracking.records import Cell
from tracking.store import ResultsStore

_GROWTH_PER_REPEAT = 10


class FailureLimits:
    """Keeps the failure limit of each of its `jobs` up to date as the runs end.

    A problem is "unproven" until a run on it has succeeded.
    """

    def __init__(self, store: ResultsStore, cells: dict[str, Cell], jobs: dict[str, Job]) -> None:
        self.jobs = dict(jobs)
        self._cells = cells
        self._unproven: dict[str, list[str]] = defaultdict(list)  # the cells' keys, by problem
        self._given_up: list[RunId] = []

        skipping_cells = [cell for key, cell in cells.items() if jobs[key].policy.skips_failures]
        unfinished_runs = store.history.progress_by_cell() if skipping_cells else {}
        for cell in skipping_cells:
            self._unproven[cell.problem_label].append(cell.key)
            for progress in unfinished_runs.get(cell.key, []):
                if progress.run in store.failures(cell):
                    self._increase_limit(cell.key, _GROWTH_PER_REPEAT * progress.evaluations)
        for cell in skipping_cells:
            if store.finished_runs(cell):
                self._allow_whole_budgets(cell.problem_label)
        self._unproven_at_start = set(self._unproven)

    def should_start_afresh(self, key: str, stored: list[Evaluation]) -> bool:
        """Return whether a run drops its stored failures, since their cause may have been mended.

        If the objective is known to work, they are only bad luck, unless they fill the budget.
        """
        enough = self.jobs[key].spec.protocol.budget
        if self._cells[key].problem_label in self._unproven_at_start:
            enough = min(enough, DEFAULT_FAILURE_LIMIT)
        return len(stored) >= enough and all(evaluation.failure for evaluation in stored)

    def note_outcome(self, run_id: RunId, outcome: Outcome[Result]) -> None:
        """Lift the problem's limits if the run succeeded, or remember a run that was given up."""
        if outcome.result:
            self._allow_whole_budgets(self._cells[run_id.key].problem_label)
        elif outcome.reached_failure_limit:
            self._given_up.append(run_id)

    def take_given_up_too_early(self) -> list[RunId]:
        """Return, once, the runs that were given up before another showed the objective to work."""
        too_early = [run_id for run_id in self._given_up if not self._is_unproven(run_id)]
        self._given_up = [run_id for run_id in self._given_up if self._is_unproven(run_id)]
        return too_early

    def _is_unproven(self, run_id: RunId) -> bool:
        return self._cells[run_id.key].problem_label in self._unproven

    def _allow_whole_budgets(self, problem: str) -> None:
        """Note that a problem's objective works, so that its runs are no longer given up early."""
        for key in self._unproven.pop(problem, []):
            self._increase_limit(key, self.jobs[key].spec.protocol.budget)

    def _increase_limit(self, key: str, limit: int) -> None:
        """Give a cell's job this failure limit, unless it has a higher one."""
        job = self.jobs[key]
        policy = replace(job.policy, failure_limit=max(job.policy.failure_limit, limit))
        self.jobs[key] = replace(job, policy=policy)
