"""The driver's side of the runs' journals: reading them from the store, and adding to them."""

import itertools
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from de_core.evaluations import Evaluation
from de_core.result import Result
from de_core.worker.journal import is_clearly_slow, is_slow
from de_core.worker.outcome import Outcome
from experiments.execution.events import RunId
from experiments.execution.failure_limits import FailureLimits
from experiments.execution.related_runs import RelatedRuns
from tracking.history import RunProgress
from tracking.records import Cell, key_without_skipping
from tracking.store import ResultsStore

_JUDGED = 16  # evaluations, by which their times are judged to be uneven


@dataclass
class JournalSummary:
    """The stored evaluations of an unfinished run: how long each took, and the best."""

    cell: Cell
    seconds: dict[int, float] = field(default_factory=dict)  # by id
    best: Evaluation | None = None
    best_key: float = math.inf
    _savings: Fraction | int = 0  # of the budget, by lower fidelities

    @property
    def count(self) -> int:
        """The evaluations as the budget counts them."""
        return math.ceil(len(self.seconds) - self._savings)

    def add(self, evaluation: Evaluation) -> None:
        if evaluation.id not in self.seconds:
            self._savings += 1 - self.cell.problem.cost(evaluation.x)
        self.seconds[evaluation.id] = evaluation.seconds
        key = self.cell.feasibility_key_of(evaluation)
        if key < self.best_key:
            self.best, self.best_key = evaluation, key


class StoredJournals:
    """The journals of one plan's runs."""

    def __init__(self, store: ResultsStore, cells: dict[str, Cell], limits: FailureLimits) -> None:
        self._history, self._cells, self._limits = store.history, cells, limits
        self.related = RelatedRuns(store, list(cells.values()), limits.jobs)
        self._begun = {
            RunId(progress.cell, progress.run)
            for of_cell in store.history.progress_by_cell().values()
            for progress in of_cell
        }
        self._tried: set[RunId] = set()  # by this command
        self._distrusted: set[RunId] = set()
        self.summaries: dict[RunId, JournalSummary] = {}
        self.replayed = 0  # evaluations that earlier commands stored
        self.has_slow_evaluations = False

    def read(self, run_id: RunId) -> dict[int, Evaluation]:
        """Return by id, in the order of their arrival, the evaluations that a run has made."""
        if run_id in self._begun:
            stored = self._history.run_evaluations(*run_id, by_arrival=True)
        elif stored := self._from_before_skipping(run_id):
            self.append([(run_id, evaluation) for evaluation in stored])
        is_first_try = run_id not in self._tried
        self._tried.add(run_id)
        if is_first_try and self._limits.should_start_afresh(run_id.key, stored):
            self._history.delete_evaluations(*run_id)
            return {}
        if run_id not in self.summaries:
            problem = self._cells[run_id.key].problem
            self.replayed += math.ceil(sum(problem.cost(evaluation.x) for evaluation in stored))
        for evaluation in stored:
            self._summary(run_id).add(evaluation)
        return {evaluation.id: evaluation for evaluation in stored}

    def _from_before_skipping(self, run_id: RunId) -> list[Evaluation]:
        """Return what a failed run stored before `on_error: skip` gave it a new key."""
        policy = self._limits.jobs[run_id.key].policy
        if not policy.skips_failures:
            return []
        earlier = self._history.run_evaluations(
            key_without_skipping(self._cells[run_id.key]), run_id.run, by_arrival=True
        )
        timeout = policy.timeout or math.inf
        return earlier if all(evaluation.seconds <= timeout for evaluation in earlier) else []

    def _summary(self, run_id: RunId) -> JournalSummary:
        if run_id not in self.summaries:
            self.summaries[run_id] = JournalSummary(self._cells[run_id.key])
        return self.summaries[run_id]

    def has_uneven_evaluations(self) -> bool:
        """Return whether the quartiles of some run's latest times differ by a factor of two."""
        for summary in self.summaries.values():
            latest = sorted(itertools.islice(reversed(summary.seconds.values()), _JUDGED))
            if len(latest) == _JUDGED and latest[-_JUDGED // 4] >= 2 * latest[_JUDGED // 4 - 1]:
                return True
        return False

    def distrust(self, run_id: RunId) -> None:
        """Store no more evaluations of a run that uses other code than its key stands for."""
        self._distrusted.add(run_id)

    def append(self, evaluations: list[tuple[RunId, Evaluation]]) -> None:
        """Store new evaluations, and the progress of their runs."""
        trusted = [(run, new) for run, new in evaluations if run not in self._distrusted]
        if not trusted:
            return
        for run_id, evaluation in trusted:
            self._summary(run_id).add(evaluation)
            # A fast function's first call may be slow, as it imports or compiles.
            self.has_slow_evaluations |= evaluation.id > 0 and is_clearly_slow(evaluation)
        runs = {run_id for run_id, _ in trusted}
        self._begun |= runs
        rows = [(run_id.key, run_id.run, evaluation) for run_id, evaluation in trusted]
        self._history.save(rows, map(self._progress, runs))

    def _progress(self, run_id: RunId) -> RunProgress:
        summary = self.summaries[run_id]
        best = summary.best
        return RunProgress(
            cell=run_id.key,
            run=run_id.run,
            evaluations=summary.count,
            best=best.value if best and not best.violation else None,
            point=best.point if best else b"",
            updated=time.time(),
            violation=best.violation if best else 0.0,
        )

    def close(self, outcomes: Iterable[tuple[RunId, Outcome[Result]]]) -> None:
        """Close the journals of runs that have ended, within the transaction that stores them.

        A finished run keeps its evaluations only if it was slow, counting those never stored as
        instant, if it was parallel, or if the report is to show them.
        """
        for run_id, outcome in outcomes:
            summary = self.summaries.pop(run_id, None)
            if outcome.result and summary:
                evaluations = max(outcome.result.nfev, summary.count)
                was_slow = is_slow(sum(summary.seconds.values()), evaluations)
                job = self._limits.jobs[run_id.key]
                is_kept = was_slow or job.policy.parallel or job.keeps_evaluations(run_id.run)
                self._history.finish_run(run_id.key, run_id.run, is_kept)
