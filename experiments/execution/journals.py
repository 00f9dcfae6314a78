"""The driver's side of the runs' journals: what is known of each, and storing what is new."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field

from de_core.constraints import violation_of
from de_core.optimize.journal import Evaluation
from de_core.worker.diary import SLOW
from de_core.worker.job import Outcome
from experiments.execution.failure_limits import FailureLimits
from experiments.execution.schedule import Item
from tracking.history import Underway
from tracking.records import Cell, key_without_skipping
from tracking.store import Store


@dataclass
class RunSoFar:
    sign: int  # -1 if it maximises
    numbers: set[int] = field(default_factory=set)
    best: Evaluation | None = None

    def add(self, evaluation: Evaluation) -> None:
        self.numbers.add(evaluation.number)
        if self.rank_of(evaluation) < self.rank_of(self.best):
            self.best = evaluation

    def rank_of(self, evaluation: Evaluation | None) -> tuple[float, float]:
        """By the feasibility rules."""
        if evaluation and 0 < (violation := violation_of(evaluation.value)) < math.inf:
            return violation, 0.0
        if evaluation and math.isfinite(evaluation.value) and not violation_of(evaluation.value):
            return 0.0, self.sign * evaluation.value
        return math.inf, 0.0


class Journals:
    def __init__(self, store: Store, cells: dict[str, Cell], limits: FailureLimits) -> None:
        self._store, self._cells, self._limits = store, cells, limits
        self._jobs = limits.jobs
        self._begun = {(u.cell, u.run) for runs in store.history.underway().values() for u in runs}
        self._tried: set[Item] = set()  # by this command
        self.standings: dict[Item, RunSoFar] = {}
        self.new = self.replayed = 0  # evaluations stored by this command, and by earlier ones
        self.has_slow_ones = False
        self.distrusted: set[Item] = set()  # runs with other code than their key stands for

    def known(self, item: Item) -> dict[int, Evaluation]:
        """What the run need not evaluate again."""
        if item in self._begun:
            found = self._store.history.of_run(*item)
        elif found := self._before_skipping(item):
            self.save([(item, evaluation) for evaluation in found])
        known = {evaluation.number: evaluation for evaluation in found}
        is_first_try = item not in self._tried
        self._tried.add(item)
        if is_first_try and self._limits.starts_afresh(item[0], found):
            self._store.history.forget(*item)
            return {}
        self.replayed += 0 if item in self.standings else len(known)
        for evaluation in found:
            self._standing(item).add(evaluation)
        return known

    def _before_skipping(self, item: Item) -> list[Evaluation]:
        """A run that failed goes on from there once on_error=skip is added, under its new key."""
        (key, run), handling = item, self._jobs[item[0]].handling
        if not handling.skips:
            return []
        earlier = self._store.history.of_run(key_without_skipping(self._cells[key]), run)
        return earlier if all(e.seconds <= (handling.timeout or math.inf) for e in earlier) else []

    def _standing(self, item: Item) -> RunSoFar:
        if item not in self.standings:
            self.standings[item] = RunSoFar(-1 if self._cells[item[0]].maximizes else 1)
        return self.standings[item]

    def save(self, evaluations: list[tuple[Item, Evaluation]]) -> None:
        evaluations = [pair for pair in evaluations if pair[0] not in self.distrusted]
        if not evaluations:
            return
        for item, evaluation in evaluations:
            self._standing(item).add(evaluation)
        items = {item for item, _ in evaluations}
        self._begun |= items
        self.new += len(evaluations)
        # A fast function's first call may be slow, as it imports or compiles.
        self.has_slow_ones |= any(e.number and e.seconds >= 2 * SLOW for _, e in evaluations)
        rows = [(*item, evaluation) for item, evaluation in evaluations]
        self._store.history.save(rows, map(self._underway, items))

    def _underway(self, item: Item) -> Underway:
        standing = self.standings[item]
        best, count = standing.best, len(standing.numbers)
        if not best:
            return Underway(item[0], item[1], count, None, b"", time.time())
        violation = violation_of(best.value)
        value = None if violation else float(best.value)
        return Underway(item[0], item[1], count, value, best.point, time.time(), violation)

    def close(self, outcomes: Iterable[tuple[Item, Outcome]]) -> None:
        """Within the transaction that stores these runs."""
        for item, outcome in outcomes:
            standing = self.standings.pop(item, None)
            if not (outcome.result and standing):
                continue
            # Over all its evaluations, of which the fast ones may not have been stored.
            share = min(len(standing.numbers) / outcome.result.nfev, 1)
            is_slow = share * self._store.history.mean_seconds(*item) >= SLOW
            self._store.history.close(*item, is_slow or self._jobs[item[0]].handling.parallel)
