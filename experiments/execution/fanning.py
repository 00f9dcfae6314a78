"""Runs whose evaluations fan out. Their algorithms stay here, each in a process of its own."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from de_core.optimize.journal import Evaluation
from de_core.worker.isolation import Isolation
from de_core.worker.job import Job, Outcome, overdue
from de_core.worker.output import Excerpt
from de_core.worker.supervisor import Conversation
from de_core.worker.trail import Trail
from de_core.worker.work import OneEvaluation, Steering, Wanted, outcome_if_given_up
from experiments.execution.schedule import Item, Schedule

_MOST_OPEN = 500
_GATHERING, _LONG = 0.1, 5.0  # seconds


@dataclass(eq=False)
class OpenRun:
    item: Item
    job: Job
    known: dict[int, Evaluation]
    conversation: Conversation[Outcome]
    wanted: Wanted | None = None
    awaited: set[int] = field(default_factory=set)
    output: Excerpt = field(default_factory=Excerpt)
    seconds: float = 0.0  # of its evaluations
    failure: Outcome | None = None  # which counts unless an earlier point meets the target
    opened: float = field(default_factory=time.monotonic)


Errand = tuple[OpenRun, OneEvaluation]


@dataclass
class News:
    """What the executor has yet to store."""

    evaluations: list[tuple[Item, Evaluation]] = field(default_factory=list)
    outcomes: list[tuple[Item, Outcome]] = field(default_factory=list)
    cpu: str = ""
    trails: list[tuple[Item, Trail]] = field(default_factory=list)  # of runs that are under way

    def add(self, item: Item, told: list[Evaluation] | Trail) -> "News":
        if isinstance(told, Trail):
            self.trails.append((item, told))
        else:
            self.evaluations += [(item, evaluation) for evaluation in told]
        return self

    def seconds_of_failures(self) -> list[float]:
        """Return how long each skipped evaluation and each failed run took."""
        skipped = [evaluation.seconds for _, evaluation in self.evaluations if evaluation.failure]
        return skipped + [outcome.seconds for _, outcome in self.outcomes if outcome.failure]


class Fan:
    """It hands out evaluations, and takes their outcomes in any order.

    `review` turns an outcome into a failure if it cannot be stored under its job's key.
    """

    def __init__(
        self,
        schedule: Schedule,
        known: Callable[[Item], dict[int, Evaluation]],
        review: Callable[[Job, Outcome], Outcome],
        isolation: Isolation,
        time_limit: float | None,
    ) -> None:
        self._schedule, self._known, self._review = schedule, known, review
        self._isolation, self._limit = isolation, time_limit
        self._open: list[OpenRun] = []
        self._waiting: deque[Errand] = deque()
        self._news, self._due = News(), math.inf

    @property
    def is_done(self) -> bool:
        return not (self._open or self._schedule.has_parallel_runs)

    @property
    def has_news_due(self) -> bool:
        """Short evaluations end in waves, and storing each at once would hold up the next wave."""
        return time.monotonic() >= self._due or not self._news.evaluations

    def news(self) -> News:
        for run in list(self._open) if self._limit else []:
            # It may have waited behind others, or had many workers; neither counts against it.
            if min(time.monotonic() - run.opened, run.seconds) > (self._limit or 0):
                self._end(run, Outcome(None, overdue(self._limit), run.seconds))
        news, self._news, self._due = self._news, News(), math.inf
        return news

    def take(self, abreast: int = 1) -> Errand | None:
        """At least `abreast` runs are open if there are so many, to fill each other's gaps."""
        while len(self._open) < (abreast if self._waiting else _MOST_OPEN):
            if not (item := self._schedule.take_parallel()):
                break
            self._begin(item)
        while self._waiting:
            if self.is_awaited(errand := self._waiting.popleft()):
                return errand
        return None

    def is_awaited(self, errand: Errand) -> bool:
        return errand[1].number in errand[0].awaited

    def give_back(self, errand: Errand) -> None:
        self._waiting.appendleft(errand)

    def _begin(self, item: Item) -> None:
        job, known = self._schedule.jobs[item[0]], self._known(item)
        conversation = self._isolation.converse(job, Steering(item[1], known), None)
        self._open.append(run := OpenRun(item, job, known, conversation))
        self._advance(run, None)

    def _advance(self, run: OpenRun, values: dict[int, float] | None) -> None:
        try:
            run.wanted = wanted = run.conversation.send(values)
        except StopIteration as end:
            self._end(run, replace(end.value, seconds=run.seconds))
            return
        run.awaited = set(wanted.points)
        self._waiting += [(run, OneEvaluation(run.item[1], *p)) for p in wanted.points.items()]

    def answer(self, errand: Errand, outcome: Outcome, cpu: str) -> None:
        (run, work), self._news.cpu = errand, cpu or self._news.cpu
        outcome = self._review(run.job, outcome)
        evaluation = _evaluation(work, outcome)
        if evaluation.failure and not (run.job.handling.skips and outcome.is_skippable):
            if self.is_awaited(errand):
                failure = f"evaluation {work.number + 1}: {evaluation.failure}"
                run.failure = replace(outcome, failure=failure, trail=None)
                self._await_before(run, work.number)
                self._go_on(run)
            return
        if run not in self._open and not run.wanted:  # it has finished without this one
            return
        self._news.evaluations.append((run.item, evaluation))
        self._due = min(self._due, time.monotonic() + _GATHERING * (evaluation.seconds < _LONG))
        if self.is_awaited(errand):
            run.output.add(outcome.output.encode(errors="replace"))
            self._accept(run, evaluation)

    def _accept(self, run: OpenRun, evaluation: Evaluation) -> None:
        assert run.wanted
        run.known[evaluation.number] = evaluation
        run.seconds += evaluation.seconds
        run.awaited.remove(evaluation.number)
        if run.wanted.stops(evaluation.value):
            self._await_before(run, evaluation.number)
            run.failure = None
        self._go_on(run)

    def _await_before(self, run: OpenRun, end: int) -> None:
        """A serial run would not have come further."""
        run.awaited = {number for number in run.awaited if number < end}

    def _go_on(self, run: OpenRun) -> None:
        assert run.wanted
        if outcome := outcome_if_given_up(run.job, run.known, run.seconds):
            self._end(run, outcome)
        elif run.failure and not run.awaited:
            self._end(run, run.failure)
        elif not run.awaited:
            self._advance(run, {n: run.known[n].value for n in run.wanted.points if n in run.known})

    def _end(self, run: OpenRun, outcome: Outcome) -> None:
        run.conversation.close()
        run.awaited, run.wanted = set(), None if outcome.result else run.wanted
        self._open.remove(run)
        self._news.outcomes.append(
            (run.item, replace(outcome, output=f"{run.output}{outcome.output}"))
        )

    def close(self) -> None:
        for run in self._open:
            run.conversation.close()


def _evaluation(work: OneEvaluation, outcome: Outcome) -> Evaluation:
    if outcome.result:
        return outcome.result
    output = "\n".join(_not_empty([outcome.output.rstrip("\n"), outcome.trace]))
    return Evaluation(work.number, work.point, math.nan, outcome.seconds, outcome.failure, output)


def _not_empty(texts: Iterable[str]) -> list[str]:
    return [text for text in texts if text]
