"""A journal of a run's values is its checkpoint: an algorithm that is told them asks the same."""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from de_core.constraints import Assessed
from de_core.jit import Floats
from de_core.optimize.evaluators import Batch, Evaluator

ROUNDING = 1e-12  # the relative difference that another CPU or library may cause


class Evaluation(NamedTuple):
    number: int  # within its run, from 0
    point: bytes  # of doubles, which compare and travel faster than an array
    value: float  # which is `Assessed`, if there are constraints
    seconds: float = 0.0
    failure: str = ""  # why it was skipped, if it was
    output: str = ""  # of one that was skipped

    @property
    def x(self) -> Floats:
        return np.frombuffer(self.point)


class Journal(Protocol):
    known: dict[int, Evaluation]

    def attends(self, evaluations: int) -> bool:
        """Whether to note the batch that begins after so many."""

    def note(self, evaluation: Evaluation) -> None: ...

    def diverged(self, number: int) -> None:
        """The algorithm has asked for another point than the known one."""


def journaled(evaluate: Evaluator, journal: Journal, ends: Callable[[float], bool]) -> Evaluator:
    """Evaluate only what the journal lacks, and note each value as it returns."""

    def evaluate_the_rest(batch: Batch) -> None:
        is_attended = journal.attends(batch.start)
        if not (is_attended or journal.known):
            evaluate(batch)
            return
        batch.rows, missing = [], []
        for row, x in enumerate(batch.points):
            known = journal.known.pop(batch.start + row, None)
            if known and not _is_same_point(known, x):
                journal.diverged(known.number)
                known = None
            if not known:
                missing.append(row)
                continue
            batch.rows.append(row)
            batch.values.append(known.value)
            if ends(known.value):
                break
        if missing:
            _fill(batch, missing, evaluate, journal)

    return evaluate_the_rest


def _is_same_point(known: Evaluation, x: Floats) -> bool:
    """Tell whether `x` is the stored point, but for the rounding of another CPU or library."""
    if known.point == x.tobytes():
        return True
    if known.x.shape != x.shape:
        return False
    is_whole = x == np.floor(x)
    return bool(np.all(abs(known.x - x) <= np.where(is_whole, 0.0, ROUNDING * abs(x))))


def _fill(batch: Batch, missing: list[int], evaluate: Evaluator, journal: Journal) -> None:
    assert batch.rows is not None
    rows, clock = batch.rows, time.perf_counter()

    def note(index: int, value: float, seconds: float, *skipped: str) -> None:
        row = missing[index]
        rows.append(row)
        batch.values.append(value)
        point = batch.points[row].tobytes()
        value = value if isinstance(value, Assessed) else float(value)
        journal.note(Evaluation(batch.start + row, point, value, seconds, *skipped))

    def notify(index: int, value: float, *skipped: str) -> None:
        nonlocal clock
        note(index, value, time.perf_counter() - clock, *skipped)
        clock = time.perf_counter()

    before = len(rows)
    rest = Batch(batch.points[missing], batch.start, offsets=missing, notify=notify)
    try:
        evaluate(rest)
    finally:
        if len(rows) == before and len(rest.values):  # they came all at once
            seconds = (time.perf_counter() - clock) / len(rest.values)
            for index, value in enumerate(rest.values):
                note(index, value, seconds)
