"""The runs that are still to be made, handed out in tasks of a useful length."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass

from de_core.worker.job import GRACE, Job, Outcome

TASK_SECONDS, MOST_RUNS_IN_A_TASK = 0.5, 200
# On a large cluster tasks are longer, so that the driver gets no more than about 80 a second.
_SECONDS_PER_SLOT = 0.012
# While an algorithm has no success on a problem, its cells there share so many failures before they
# are given up. Each may have a few in any case, so that one bad value of a sweep stops no other.
MAX_FAILURES, _FAILURES_OF_ANY_CELL = 20, 5
_HOPELESS_WEIGHT = 4  # of a run whose first evaluations all failed
TRIES = 3  # for a run whose worker dies

Item = tuple[str, int]  # a cell's key and a run
_Pair = tuple[str, str, int, int]


@dataclass
class _Cost:
    seconds: float = 0.0
    measured: int = 0
    left: int = 0
    cells: int = 0
    has_worked: bool = False


class Schedule:
    def __init__(
        self,
        jobs: dict[str, Job],
        missing: dict[str, list[int]],
        worked: Iterable[str],
        may_give_up: bool = True,
    ) -> None:
        """`worked` names the cells that have stored runs."""
        self.jobs = jobs
        self._queue: deque[Item] = deque()
        self._parallel: deque[Item] = deque()
        self._suspects: deque[Item] = deque()
        self._deaths: dict[Item, list[str]] = defaultdict(list)  # the node of each
        pairs: dict[_Pair, _Cost] = {}
        self._costs = {
            key: pairs.setdefault((job.algorithm, job.problem, job.dim, job.budget), _Cost())
            for key, job in jobs.items()
        }
        self._pairs = list(pairs.values())
        for cost in self._costs.values():
            cost.cells += 1
        for key in worked:
            self._costs[key].has_worked = True
        self._may_give_up = may_give_up
        self.skipped: list[Item] = []
        self._failures = Counter[str]()  # by the cell's key
        self._spent = 0.0
        self._start([(key, run) for key, runs in missing.items() for run in runs])

    def _start(self, items: list[Item]) -> None:
        self.total = len(items)
        self.to_do: dict[str, list[int]] = {}
        for key, run in items:
            self.to_do.setdefault(key, []).append(run)
            (self._parallel if self.jobs[key].handling.parallel else self._queue).append((key, run))
            self._costs[key].left += 1

    def try_again(self, items: list[Item]) -> None:
        """Queue these runs again, and the skipped runs whose algorithm has since succeeded."""
        for key, _ in items:
            self._costs[key].has_worked = True
        hopeful = [item for item in self.skipped if self._costs[item[0]].has_worked]
        self.skipped = [item for item in self.skipped if not self._costs[item[0]].has_worked]
        self._start(items + hopeful)

    def take(self, slots: int = 1) -> list[Item]:
        """The next task; empty when nothing is waiting. A run of unknown cost goes alone."""
        task: list[Item] = []
        seconds = 0.0
        share = self.total / (4 * max(slots, 1))  # so that a small study still spreads
        while (queue := self._suspects or self._queue) and len(task) < MOST_RUNS_IN_A_TASK:
            if self._gave_up_on_first(queue):
                continue
            cost = self._costs[queue[0][0]]
            alone = queue is self._suspects or not cost.measured
            seconds += TASK_SECONDS if alone else cost.seconds / cost.measured
            longest = max(TASK_SECONDS, _SECONDS_PER_SLOT * slots if len(task) < share else 0)
            if task and (alone or seconds > longest):
                break
            task.append(queue.popleft())
            if alone:
                break
        return task

    @property
    def has_whole_runs(self) -> bool:
        return bool(self._queue or self._suspects)

    @property
    def has_parallel_runs(self) -> bool:
        return bool(self._parallel)

    def take_parallel(self) -> Item | None:
        """The next run whose evaluations fan out."""
        while self._parallel:
            if not self._gave_up_on_first(self._parallel):
                return self._parallel.popleft()
        return None

    def _gave_up_on_first(self, queue: deque[Item]) -> bool:
        key = queue[0][0]
        cost = self._costs[key]
        allowed = max(MAX_FAILURES / cost.cells, _FAILURES_OF_ANY_CELL)
        if self._failures[key] < allowed or cost.has_worked or not self._may_give_up:
            return False
        self.skipped.append(queue.popleft())
        cost.left -= 1
        return True

    def give_back(self, task: list[Item]) -> None:
        """Through no fault of its own, it was not done."""
        self._queue.extendleft(reversed(task))

    def note(self, item: Item, outcome: Outcome) -> None:
        cost = self._costs[item[0]]
        cost.left -= 1
        if outcome.result:
            cost.seconds, cost.measured = cost.seconds + outcome.seconds, cost.measured + 1
            cost.has_worked = True
            self._spent += outcome.seconds
        else:
            self._failures[item[0]] += _HOPELESS_WEIGHT if outcome.is_hopeless else 1

    def lost(
        self, task: list[Item], cause: str, seconds: float, time_limit: float | None, node: str
    ) -> Outcome | None:
        """A task's worker died. Its runs are tried again singly, until one is clearly to blame."""
        overdue = time_limit is not None and seconds >= time_limit + GRACE
        if len(task) == 1:
            self._deaths[task[0]] += [node] * (2 if overdue else 1)  # a hang is costly to repeat
            if len(self._deaths[task[0]]) >= TRIES:
                late = f", or overran the time limit of {time_limit:g} s," if overdue else ""
                return Outcome(None, f"{cause}{late} at every try", seconds)
        self._suspects += task
        return None

    def forgive(self, node: str) -> None:
        """Workers died with this node, before it was known to be dead."""
        for nodes in self._deaths.values():
            nodes[:] = [other for other in nodes if other != node]

    def share_done(self) -> float:
        """By the time that the runs take, not by their number."""
        measured = sum(cost.measured for cost in self._pairs)
        usual = self._spent / measured if measured else 1.0
        left = sum(c.left * (c.seconds / c.measured if c.measured else usual) for c in self._pairs)
        return self._spent / (self._spent + left) if left else 1.0
