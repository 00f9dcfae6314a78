"""The runs that are still to be made, handed out in tasks of a useful length."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass

from de_core.job import GRACE, Job, Outcome

TASK_SECONDS, MOST_RUNS_IN_A_TASK = 0.5, 200
HOPELESS = 20  # failures of one algorithm on one problem, without a success
_TRIES = 3  # for a run whose worker dies

Item = tuple[str, int]  # a cell's key and a run
_Pair = tuple[str, str, int, int]


@dataclass
class _Cost:
    seconds: float = 0.0
    measured: int = 0
    left: int = 0
    failures: int = 0
    has_worked: bool = False


class Schedule:
    def __init__(
        self, jobs: dict[str, Job], missing: dict[str, list[int]], worked: Iterable[str]
    ) -> None:
        """`worked` names the cells that have stored runs."""
        self.jobs = jobs
        self._queue = deque((key, run) for key, runs in missing.items() for run in runs)
        self._suspects: deque[Item] = deque()
        self._deaths: Counter[Item] = Counter()
        pairs: dict[_Pair, _Cost] = {}
        self._costs = {
            key: pairs.setdefault((job.algorithm, job.problem, job.dim, job.budget), _Cost())
            for key, job in jobs.items()
        }
        self._pairs = list(pairs.values())
        for key, runs in missing.items():
            self._costs[key].left += len(runs)
        for key in worked:
            self._costs[key].has_worked = True
        self.total, self.skipped = len(self._queue), 0
        self._spent = 0.0

    def take(self) -> list[Item]:
        """The next task; empty when nothing is waiting. A run of unknown cost goes alone."""
        task: list[Item] = []
        seconds = 0.0
        while (queue := self._suspects or self._queue) and len(task) < MOST_RUNS_IN_A_TASK:
            cost = self._costs[queue[0][0]]
            if cost.failures >= HOPELESS and not cost.has_worked:
                queue.popleft()
                self.skipped, cost.left = self.skipped + 1, cost.left - 1
                continue
            alone = queue is self._suspects or not cost.measured
            seconds += TASK_SECONDS if alone else cost.seconds / cost.measured
            if task and (alone or seconds > TASK_SECONDS):
                break
            task.append(queue.popleft())
            if alone:
                break
        return task

    def note(self, item: Item, outcome: Outcome) -> None:
        cost = self._costs[item[0]]
        cost.left -= 1
        if outcome.result:
            cost.seconds, cost.measured = cost.seconds + outcome.seconds, cost.measured + 1
            cost.has_worked = True
            self._spent += outcome.seconds
        else:
            cost.failures += 1

    def lost(self, task: list[Item], seconds: float, time_limit: float | None) -> Outcome | None:
        """A task's worker died. Its runs are tried again singly, until one is clearly to blame."""
        overdue = time_limit is not None and seconds >= time_limit + GRACE
        if len(task) == 1:
            self._deaths[task[0]] += 2 if overdue else 1  # a hang is costly to repeat
            if self._deaths[task[0]] >= _TRIES:
                late = f", or overran the time limit of {time_limit:g} s," if time_limit else ""
                return Outcome(None, f"its worker process crashed{late} at every try", seconds)
        self._suspects += task
        return None

    def share_done(self) -> float:
        """By the time that the runs take, not by their number."""
        measured = sum(cost.measured for cost in self._pairs)
        usual = self._spent / measured if measured else 1.0
        left = sum(c.left * (c.seconds / c.measured if c.measured else usual) for c in self._pairs)
        return self._spent / (self._spent + left) if left else 1.0
