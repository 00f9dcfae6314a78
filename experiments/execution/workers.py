"""Getting a schedule's runs made in this process, one thing at a time."""

from collections.abc import Callable, Iterator
from contextlib import closing

from de_core.optimize.journal import Evaluation
from de_core.worker.isolation import Isolation
from de_core.worker.job import Outcome
from de_core.worker.node import processor
from de_core.worker.task import do
from de_core.worker.work import WholeRun
from experiments.execution.fanning import Fan, News
from experiments.execution.schedule import Item, Schedule

Known = Callable[[Item], dict[int, Evaluation]]


def in_process(
    schedule: Schedule, fan: Fan, known: Known, limit: float | None, isolation: Isolation
) -> Iterator[News]:
    isolation.echo = True
    while task := schedule.take():
        outcomes: list[tuple[Item, Outcome]] = []
        for item in task:
            job, work = schedule.jobs[item[0]], WholeRun(item[1], known(item))
            with closing(do(job, work, limit, isolation, may_exit=False)) as conversation:
                try:
                    while True:
                        yield News().add(item, next(conversation))
                except StopIteration as end:
                    outcomes.append((item, end.value))
        yield News([], outcomes, processor())
    while not fan.is_done:
        if errand := fan.take():
            run, evaluation = errand
            outcome = isolation.attempt(run.job, evaluation, limit)
            fan.answer(errand, outcome, processor())
        yield fan.news()
