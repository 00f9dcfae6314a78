"""The places where a study's tasks can be done. Each is a class with the members of `Backend`.

in_process   by this thread, one task at a time
local        by a process on this machine, while this thread stays free
ray          by the workers of a Ray cluster

A new one is a new file here, and a branch in `selection.BackendSelector`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from de_core.evaluations import Evaluation
from de_core.worker.job import Job
from de_core.worker.outcome import Outcome
from de_core.worker.snapshot.access_log import AccessLog
from de_core.worker.work import Work


@dataclass(frozen=True, eq=False)
class Task:
    """Pieces of work that one worker does in turn: some whole runs, or one evaluation."""

    pieces: Sequence[tuple[Job, Work]]


class TaskMessage(NamedTuple):
    """What an unfinished piece of a task has sent."""

    task: Task
    piece: int  # its index
    content: list[Evaluation] | AccessLog


class TaskFinished(NamedTuple):
    """The outcome of each piece of a task. It follows all of the task's messages."""

    task: Task
    outcomes: list[Outcome[Any]]
    cpu: str


class WorkerDied(NamedTuple):
    """The end of a task whose worker has died, for which one of its pieces may be to blame."""

    task: Task
    cause: str
    seconds: float
    node: str


class TaskReturned(NamedTuple):
    """The end of a task that was not done, through no fault of its own."""

    task: Task


class NodeLost(NamedTuple):
    """Reports that a node is dead, which explains the workers that died on it."""

    node: str


BackendReport = TaskMessage | TaskFinished | WorkerDied | TaskReturned | NodeLost


class Backend(Protocol):
    """Does tasks, and reports on them."""

    is_blocking: bool  # `poll` itself does the work, however long that takes
    most_runs_per_task: int

    @property
    def slots(self) -> int:
        """The number of tasks that it can work on at once."""

    @property
    def window(self) -> int:
        """The number of tasks to have submitted, so that no worker waits for its next one."""

    def submit(self, task: Task) -> None:
        """Start or queue a task."""

    def poll(self, timeout: float) -> list[BackendReport]:
        """Return what has happened since the last call, waiting at most so long for something."""

    def cancel(self, task: Task) -> None:
        """Give up a task, of which nothing more is then reported."""

    def close(self) -> None:
        """End the tasks that are still under way."""
