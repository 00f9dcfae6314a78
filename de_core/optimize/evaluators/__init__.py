"""The ways to have points evaluated. Each is a class with the three methods of `Evaluator`.

serial         in this process, point by point or vectorized
process_pool   in processes of our own, for `workers=N`
user_map       by a `map` that the user gives as `workers`
manual         by the user of an `Optimizer`
whole_batch    by another evaluator, the journal's points included

`de_core.worker.evaluators` has two more, which only a study's runs use.

A new one is a new file here, and a branch in `runner._open_evaluator`. If it evaluates in other
processes, it sends them a `RemoteCall`, which seeds the noise and brings exceptions back.
"""

from collections.abc import Callable, Iterable
from typing import Any, Protocol, runtime_checkable

from de_core.cores import usable_cores
from de_core.engine.stop_rule import StopRule
from de_core.errors import whole
from de_core.evaluations import Evaluations, Points

Map = Callable[[Callable[[Any], Any], Any], Iterable[Any]]
Workers = int | Map  # the argument of `minimize`


class Evaluator(Protocol):
    """Evaluates points. It is given more only once `collect` has nothing left to return."""

    def submit(self, points: Points, stop_rule: StopRule) -> None:
        """Take points to evaluate, which may be none. Their rows must not be written to.

        Points after one that reaches the rule's target, and any after its deadline, may be left
        without a value.
        """

    def collect(self, promptly: bool) -> Evaluations:
        """Wait for some evaluations, and return them in any order; none if no more will come.

        With `promptly`, return as soon as there is one, because a journal is waiting for it. An
        exception of the objective is raised here.
        """

    def cancel(self) -> Evaluations:
        """Give up all submitted points, and return those finished but not yet collected."""


@runtime_checkable
class ConcurrentEvaluator(Evaluator, Protocol):
    """Has several points under way at once, and may be given more at any time.

    An asynchronous run gives any other evaluator one point at a time.
    """

    @property
    def room(self) -> int:
        """The number of further points that it could start on now."""


def process_count(workers: int, name: str = "workers") -> int:
    """Return the number of processes that `workers` asks for; -1 is one for each core."""
    return usable_cores() if workers == -1 else whole(name, workers, 1, 4096)
