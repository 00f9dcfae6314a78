"""How many of a run's first evaluations may fail under `on_error: skip` before it is given up.

So many failures come from a broken objective, or from one that works in a small part of the box.
Once a run has shown the latter, all runs of that objective may use their whole budgets. Until then,
each repeat of the command allows ten times as many failures as the one before.
"""

from collections import defaultdict
from dataclasses import replace

from de_core.optimize.journal import Evaluation
from de_core.worker.job import FIRST_FAILURES, Job, Outcome
from experiments.execution.schedule import Item
from tracking.records import Cell
from tracking.store import Store

_GROWTH = 10


class FailureLimits:
    """Keeps the limit of each of its `jobs` up to date as the runs end."""

    def __init__(self, store: Store, cells: dict[str, Cell], jobs: dict[str, Job]) -> None:
        self.jobs, self._cells = dict(jobs), cells
        self._unproven: dict[str, list[str]] = defaultdict(list)  # the cells' keys, by problem
        self._given_up: list[Item] = []
        skipping = [cell for key, cell in cells.items() if jobs[key].handling.skips]
        underway = store.history.underway() if skipping else {}
        for cell in skipping:
            self._unproven[cell.instance].append(cell.key)
            for run in underway.get(cell.key, []):
                if run.run in store.failures(cell):
                    self._raise(cell.key, _GROWTH * run.evaluations)
        for cell in skipping:
            if store.done(cell):
                self._prove(cell.instance)
        self._unproven_at_start = set(self._unproven)

    def starts_afresh(self, key: str, stored: list[Evaluation]) -> bool:
        """Return whether a run drops its stored failures, since their cause may have been mended.

        If the objective is known to work, they are only bad luck, unless they fill the budget.
        """
        enough = self.jobs[key].budget
        if self._cells[key].instance in self._unproven_at_start:
            enough = min(enough, FIRST_FAILURES)
        return len(stored) >= enough and all(evaluation.failure for evaluation in stored)

    def note(self, item: Item, outcome: Outcome) -> None:
        """Raise the problem's limits if the run succeeded, or remember a run that was given up."""
        if outcome.result:
            self._prove(self._cells[item[0]].instance)
        elif outcome.is_hopeless:
            self._given_up.append(item)

    def take_given_up_too_early(self) -> list[Item]:
        """Return, once, the runs that were given up before another showed the objective to work."""
        proven = [item for item in self._given_up if self._is_proven(item)]
        self._given_up = [item for item in self._given_up if not self._is_proven(item)]
        return proven

    def _is_proven(self, item: Item) -> bool:
        return self._cells[item[0]].instance not in self._unproven

    def _prove(self, problem: str) -> None:
        for key in self._unproven.pop(problem, []):
            self._raise(key, self.jobs[key].budget)

    def _raise(self, key: str, limit: int) -> None:
        job = self.jobs[key]
        limit = max(job.handling.failure_limit, limit)
        self.jobs[key] = replace(job, handling=replace(job.handling, failure_limit=limit))
