"""The runs that are still to be made, handed out in tasks of a useful length."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass

from de_core.result import Result
from de_core.worker.job import Job
from de_core.worker.outcome import GRACE_SECONDS, Outcome
from experiments.execution.events import RunId

TASK_SECONDS, MOST_RUNS_IN_A_TASK = 0.5, 200
# On a large cluster tasks are longer, so that the driver gets no more than about 80 a second.
_SECONDS_PER_SLOT = 0.012
# While an algorithm has no success on a problem, its cells there share so many failures before they
# are given up. Each may have a few in any case, so that one bad value of a sweep stops no other.
MAX_FAILURES, _FAILURES_OF_ANY_CELL = 20, 5
_WEIGHT_AT_FAILURE_LIMIT = 4  # in failures, of a run whose first evaluations all failed
TRIES = 3  # for a run whose worker dies


@dataclass
class _CellGroup:
    """The cells of one algorithm on one problem, whose runs take about equally long."""

    cells: int = 0
    runs_left: int = 0
    runs_timed: int = 0
    seconds: float = 0.0  # of the timed runs
    has_succeeded: bool = False

    def seconds_per_run(self, default: float) -> float:
        return self.seconds / self.runs_timed if self.runs_timed else default


class RunScheduler:
    """Queues the missing runs, retries those whose worker dies, and skips cells that only fail."""

    def __init__(
        self,
        jobs: dict[str, Job],
        missing: dict[str, list[int]],
        with_stored_runs: Iterable[str],
        may_give_up: bool = True,
    ) -> None:
        """Queue the `missing` runs of each job. All three arguments name cells by their keys."""
        self.jobs = jobs
        self.skipped: list[RunId] = []
        self._may_give_up = may_give_up
        self._whole_runs: deque[RunId] = deque()
        self._parallel_runs: deque[RunId] = deque()
        self._retries: deque[RunId] = deque()  # of tasks whose worker died; each goes alone
        self._deaths: dict[RunId, list[str]] = defaultdict(list)  # the node of each
        self._failures = Counter[str]()  # by the cell's key

        groups: dict[tuple[str, str, int, int], _CellGroup] = defaultdict(_CellGroup)
        self._group_of: dict[str, _CellGroup] = {}
        for key, job in jobs.items():
            spec = job.spec
            name = spec.algorithm.name, spec.problem.name, spec.problem.dim, spec.protocol.budget
            self._group_of[key] = groups[name]
            groups[name].cells += 1
        self._groups = list(groups.values())
        for key in with_stored_runs:
            self._group_of[key].has_succeeded = True
        self._start_round([RunId(key, run) for key, runs in missing.items() for run in runs])

    def _start_round(self, runs: list[RunId]) -> None:
        self.total = len(runs)
        self.to_do: dict[str, list[int]] = {}
        for run_id in runs:
            self.to_do.setdefault(run_id.key, []).append(run_id.run)
            is_parallel = self.jobs[run_id.key].policy.parallel
            (self._parallel_runs if is_parallel else self._whole_runs).append(run_id)
            self._group_of[run_id.key].runs_left += 1

    def try_again(self, runs: list[RunId]) -> None:
        """Queue these runs again, and the skipped runs whose algorithm has since succeeded."""
        for run_id in runs:
            self._group_of[run_id.key].has_succeeded = True
        resumed = [run for run in self.skipped if self._group_of[run.key].has_succeeded]
        self.skipped = [run for run in self.skipped if not self._group_of[run.key].has_succeeded]
        self._start_round(runs + resumed)

    @property
    def has_whole_runs(self) -> bool:
        return bool(self._whole_runs or self._retries)

    def take(self, slots: int = 1, most_runs: int = MOST_RUNS_IN_A_TASK) -> list[RunId]:
        """Return the whole runs of the next task, if any. A run of unknown length goes alone."""
        task: list[RunId] = []
        seconds = 0.0
        fair_share = self.total / (4 * max(slots, 1))  # so that a small study still spreads
        while (queue := self._retries or self._whole_runs) and len(task) < most_runs:
            if self._skip_first_if_failing(queue):
                continue
            group = self._group_of[queue[0].key]
            if queue is self._retries or not group.runs_timed:
                return task or [queue.popleft()]
            seconds += group.seconds / group.runs_timed
            longest = TASK_SECONDS
            if len(task) < fair_share:
                longest = max(longest, _SECONDS_PER_SLOT * slots)
            if task and seconds > longest:
                break
            task.append(queue.popleft())
        return task

    def take_parallel(self) -> RunId | None:
        """Return the next run whose evaluations are tasks of their own, if there is one."""
        while self._parallel_runs:
            if not self._skip_first_if_failing(self._parallel_runs):
                return self._parallel_runs.popleft()
        return None

    def _skip_first_if_failing(self, queue: deque[RunId]) -> bool:
        """Skip the queue's first run if its cell is given up. Return whether it was skipped."""
        key = queue[0].key
        group = self._group_of[key]
        if group.has_succeeded or not self._may_give_up:
            return False
        if self._failures[key] < max(MAX_FAILURES / group.cells, _FAILURES_OF_ANY_CELL):
            return False
        self.skipped.append(queue.popleft())
        group.runs_left -= 1
        return True

    def give_back(self, task: list[RunId]) -> None:
        """Queue runs again that were not made, through no fault of their own."""
        self._whole_runs.extendleft(reversed(task))

    def note_outcome(self, run_id: RunId, outcome: Outcome[Result]) -> None:
        """Count a run that has ended, with its time or its failure."""
        group = self._group_of[run_id.key]
        group.runs_left -= 1
        if outcome.result:
            group.seconds += outcome.seconds
            group.runs_timed += 1
            group.has_succeeded = True
        else:
            weight = _WEIGHT_AT_FAILURE_LIMIT if outcome.reached_failure_limit else 1
            self._failures[run_id.key] += weight

    def note_death(
        self, task: list[RunId], cause: str, seconds: float, time_limit: float | None, node: str
    ) -> Outcome[Result] | None:
        """Retry singly the runs of a task whose worker died. Return the failure of one to blame."""
        is_overdue = time_limit is not None and seconds >= time_limit + GRACE_SECONDS
        if len(task) == 1:
            deaths = self._deaths[task[0]]
            deaths += [node] * (2 if is_overdue else 1)  # a hang is costly to repeat
            if len(deaths) >= TRIES:
                or_late = f", or overran the time limit of {time_limit:g} s," if is_overdue else ""
                return Outcome(None, f"{cause}{or_late} at every try", seconds)
        self._retries += task
        return None

    def forgive_deaths_on(self, node: str) -> None:
        """Stop blaming runs for the workers that died on a node before it was known to be dead."""
        for nodes in self._deaths.values():
            nodes[:] = [other for other in nodes if other != node]

    def share_done(self) -> float:
        """Return the share of the work that is done, by the time that the runs take."""
        spent = sum(group.seconds for group in self._groups)
        timed = sum(group.runs_timed for group in self._groups)
        usual = spent / timed if timed else 1.0
        left = sum(group.runs_left * group.seconds_per_run(usual) for group in self._groups)
        return spent / (spent + left) if left else 1.0
