"""The three kinds of work that a process is forked for: a run, its algorithm, or one evaluation."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from de_core.engine.reporting import result_of
from de_core.evaluations import Evaluation
from de_core.optimize.evaluation_loop import drive
from de_core.optimize.runner import run_to_end
from de_core.optimize.seeding import seed_evaluation, seed_run
from de_core.problems import Problem
from de_core.result import Result
from de_core.worker.evaluators import OwnerEvaluator, SupervisedEvaluator
from de_core.worker.job import Job
from de_core.worker.journal import AskTellJournal, WorkerJournal
from de_core.worker.outcome import Outcome
from de_core.worker.problem_loading import LoadedCode
from de_core.worker.sandbox.messages import EvaluationStarted
from de_core.worker.sandbox.serving import tell_owner


class OtherRuns(NamedTuple):
    """The evaluations of other runs that a run may use."""

    related: Sequence[Sequence[Evaluation]] = ()  # to be looked up, the most alike run first
    inherited: Sequence[Evaluation] = ()  # to start from


_NO_OTHERS = OtherRuns()


@dataclass(frozen=True)
class WholeRun:
    """Makes a run with all its evaluations, and sends the owner those that are to be stored."""

    run: int
    stored: dict[int, Evaluation] = field(default_factory=dict)  # by id, to be replayed
    others: OtherRuns = _NO_OTHERS

    def __call__(self, job: Job, loaded: LoadedCode) -> Result:
        run, objective = job.start_run(self.run, loaded, self.others.inherited)
        seed, skips_failures = job.seed_of(self.run), job.policy.skips_failures

        def send(evaluations: list[Evaluation]) -> None:
            loaded.report_access()
            tell_owner(evaluations)

        journal = WorkerJournal(
            self.stored.values(),
            send,
            skips_failures,
            self.others.related,
            keeps_all=job.keeps_evaluations(self.run),
        )
        seed_run(seed, replayed=0 if skips_failures else journal.most_replayed)
        monitor = job.monitor()
        try:
            if job.policy.is_supervised:
                evaluator = SupervisedEvaluator(objective.of_point(), seed, skips_failures)
                drive(run, evaluator, journal, monitor)
                result = result_of(run)
            elif isinstance(objective.function, Problem):  # which is too fast for a journal
                result = run_to_end(run, objective, monitor=monitor)
            else:
                result = run_to_end(run, objective, journal=journal, monitor=monitor)
        finally:
            journal.flush()
        if journal.held_back:
            send(journal.held_back)
        return result


@dataclass(frozen=True)
class AskTellTask:
    """Runs a run's algorithm alone, and asks the owner for the evaluations."""

    run: int
    stored: dict[int, Evaluation]
    others: OtherRuns = _NO_OTHERS

    def __call__(self, job: Job, loaded: LoadedCode) -> Result:
        run, _ = job.start_run(self.run, loaded, self.others.inherited)
        seed_run(job.seed_of(self.run))
        evaluator = OwnerEvaluator(run.is_asynchronous)
        journal = AskTellJournal(
            self.stored.values(), tell_owner, self.others.related, evaluator.batch_ids
        )
        drive(run, evaluator, journal, job.monitor())
        return result_of(run)


@dataclass(frozen=True)
class OneEvaluation:
    """Makes one evaluation. Its noise follows from its run and its id, wherever it is made."""

    run: int
    id: int
    point: bytes

    def __call__(self, job: Job, loaded: LoadedCode) -> Evaluation:
        _, objective = job.load_problem(loaded)
        seed_evaluation(job.seed_of(self.run), self.id)
        if job.policy.timeout:  # which starts now that the objective has been built
            tell_owner(EvaluationStarted(self.id, self.point))
        start = time.perf_counter()
        output = objective.evaluate(np.frombuffer(self.point).copy())
        return Evaluation.complete(self.id, self.point, output, time.perf_counter() - start)


Work = WholeRun | AskTellTask | OneEvaluation


def failure_at_limit(
    job: Job, evaluations: dict[int, Evaluation], seconds: float = 0.0
) -> Outcome[Result] | None:
    """Return the run's failure if its first evaluations have all failed, up to its limit."""
    budget = job.spec.protocol.budget
    limit = min(job.policy.failure_limit, budget)
    if len(evaluations) < limit:
        return None
    if not all(id in evaluations and evaluations[id].failure for id in range(limit)):
        return None
    last_failure = evaluations[limit - 1].failure
    failure = f"its first {limit:,} evaluations all failed. The last: {last_failure}"
    if limit >= budget:
        return Outcome(None, failure, seconds)
    advice = "If it works elsewhere in the box, repeat the command: it then tries more points."
    return Outcome(None, f"{failure}\n{advice}", seconds, reached_failure_limit=True)
