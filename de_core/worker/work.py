"""The three things that a process is forked for, and what it tells its owner meanwhile."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from de_core.engine.run import Run, Stop
from de_core.optimize.evaluators import Batch, Evaluator, bind, of_one_point
from de_core.optimize.journal import Evaluation
from de_core.optimize.monitor import Monitor
from de_core.optimize.noise import seed_global_generators
from de_core.optimize.steps import steps, through_python
from de_core.problems import Problem
from de_core.result import Result
from de_core.worker.diary import Diary
from de_core.worker.job import Job, Loaded, Outcome, failed
from de_core.worker.processes import ask_owner, tell_owner


class Begun(NamedTuple):
    """The owner times this evaluation, and knows whom to blame for a crash."""

    number: int
    point: bytes


class Wanted(NamedTuple):
    """The owner answers with the values by number. After one that `stops`, it may leave out any."""

    points: dict[int, bytes]
    stops: Stop


@dataclass(frozen=True)
class WholeRun:
    """A run with its evaluations, in order. It tells its owner those that are to be kept."""

    run: int
    known: dict[int, Evaluation] = field(default_factory=dict)

    def __call__(self, job: Job, own: Loaded) -> Result:
        run, function, args = job.begin(self.run, own)
        handling, vectorized = job.handling, job.options.get("vectorized", False)

        def send(evaluations: list[Evaluation]) -> None:
            own.vouch()
            tell_owner(evaluations)

        diary = Diary(dict(self.known), send, sees_all=handling.skips)
        # A run that goes on must not draw the noise of its beginning again.
        is_resumed = self.known and not handling.skips
        seed_global_generators(job.seed_of(self.run), *([0, len(self.known)] if is_resumed else []))
        try:
            if handling.skips or handling.timeout:
                evaluate = self._guarded(job, run, of_one_point(bind(function, args), vectorized))
                return run.result(Monitor(run).drive(through_python(run, evaluate, diary)))
            journal = None if isinstance(function, Problem) else diary
            with steps(run, function, args, vectorized, journal=journal) as step:
                return run.result(Monitor(run).drive(step))
        finally:
            diary.close()

    def _guarded(self, job: Job, run: Run, function: Callable[[Any], float]) -> Evaluator:
        def evaluate(batch: Batch) -> None:
            for row, x in enumerate(batch.points):
                ask_owner(Begun(number := batch.number(row), x.tobytes()))
                if job.handling.skips:  # the run may start again, and must take the same way
                    seed_global_generators(job.seed_of(self.run), number + 1)
                skipped: tuple[str, ...] = ()
                try:
                    value = function(x)
                except (Exception, SystemExit) as error:
                    outcome = failed(error)
                    if not (job.handling.skips and outcome.is_skippable):
                        raise
                    value, skipped = math.nan, (outcome.failure, outcome.output + outcome.trace)
                batch.take(row, value, *skipped)
                if run.stopping_value(value):
                    break
            tell_owner(None)  # no evaluation is under way

        return evaluate


@dataclass(frozen=True)
class Steering:
    """A run's algorithm alone. It asks its owner for the values."""

    run: int
    known: dict[int, Evaluation]

    def __call__(self, job: Job, own: Loaded) -> Result:
        run, _, _ = job.begin(self.run, own)
        seed_global_generators(job.seed_of(self.run))

        def evaluate(batch: Batch) -> None:
            rows = {batch.number(row): row for row in range(len(batch.points))}
            points = {number: batch.points[row].tobytes() for number, row in rows.items()}
            batch.rows = []
            for number, value in ask_owner(Wanted(points, run.stopping_value)).items():
                batch.take(rows[number], value)

        diary = Diary(dict(self.known), lambda _: None, sees_all=False)  # the owner has them all
        return run.result(Monitor(run).drive(through_python(run, evaluate, diary)))


@dataclass(frozen=True)
class OneEvaluation:
    """Its noise follows from its run and its number, wherever and whenever it is made."""

    run: int
    number: int
    point: bytes

    def __call__(self, job: Job, own: Loaded) -> Evaluation:
        function, args = job.function(own)
        seed_global_generators(job.seed_of(self.run), self.number + 1)
        evaluate = of_one_point(bind(function, args), job.options.get("vectorized", False))
        if job.handling.timeout:  # which starts now that the objective has been built
            tell_owner(Begun(self.number, self.point))
        start = time.perf_counter()
        value = evaluate(np.frombuffer(self.point).copy())
        return Evaluation(self.number, self.point, value, time.perf_counter() - start)


Work = WholeRun | Steering | OneEvaluation


def outcome_if_given_up(
    job: Job, known: dict[int, Evaluation], seconds: float = 0.0
) -> Outcome | None:
    """Return the run's failure if its first evaluations have all failed, up to its limit."""
    limit = min(job.handling.failure_limit, job.budget)
    if len(known) < limit or not all(n in known and known[n].failure for n in range(limit)):
        return None
    failure = f"its first {limit:,} evaluations all failed. The last: {known[limit - 1].failure}"
    if limit >= job.budget:
        return Outcome(None, failure, seconds)
    advice = "If it works elsewhere in the box, repeat the command: it then tries more points."
    return Outcome(None, f"{failure}\n{advice}", seconds, is_hopeless=True)
