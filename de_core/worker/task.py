"""Making a list of runs, in the driver or in a worker of a cluster."""

import io
import pickle
import signal
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from de_core.errors import InputError
from de_core.optimize.journal import Evaluation
from de_core.worker import bbob
from de_core.worker.isolation import Isolation
from de_core.worker.job import Job, Outcome, attempt, prepare
from de_core.worker.snapshot import Snapshot
from de_core.worker.supervisor import Conversation
from de_core.worker.trail import Trail
from de_core.worker.work import Work


def do(
    job: Job, work: Work, time_limit: float | None, isolation: Isolation, may_exit: bool
) -> Conversation[Outcome]:
    """Only a worker `may_exit`, which is the one way to stop a kernel that overruns."""
    if job.code:
        return (yield from isolation.converse(job, work, time_limit))
    prepare(job)
    return attempt(partial(job.run, work.run), time_limit, may_exit)


def pack(runs: list[tuple[Job, Work]]) -> tuple[bytes, list[Snapshot]]:
    """The runs with a token in place of each snapshot, and those snapshots."""
    snapshots: dict[str, Snapshot] = {}

    class Packer(pickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if not isinstance(item, Snapshot):
                return NotImplemented
            snapshots[item.token] = item
            return _received, (item.token,)

    Packer(packed := io.BytesIO()).dump(runs)
    return packed.getvalue(), list(snapshots.values())


# What a worker keeps from one task to the next, for as long as they come from one command.
_isolation = Isolation()
_snapshots: dict[str, Snapshot] = {}
_command = [""]


def _received(token: str) -> Snapshot:
    return _snapshots[token]


def work(
    command: str,
    packed: bytes,
    fetchers: Mapping[str, Callable[[], Snapshot]],
    limit: float | None,
    post: Callable[[int, list[Evaluation] | Trail], None],
) -> list[Outcome]:
    """Raises InputError if this node's results would not be those of the driver.

    `post` takes the evaluations to keep and trails so far, with the index of their run in the task.
    """
    # Under SLURM we inherit it blocked from Ray, and so would each process that a run starts.
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
    if command != _command[0]:
        _command[0] = command
        _isolation.close()
        _snapshots.clear()
    _isolation.follow_environment()  # Ray names each task's GPUs in it
    for token in fetchers.keys() - _snapshots.keys():
        _snapshots[token] = fetchers[token]()
    outcomes = []
    for index, (job, piece) in enumerate(pickle.loads(packed)):
        is_bbob = job.problem in bbob.NAMES
        if is_bbob and job.problem_revision != bbob.revision():
            raise InputError("it has another build of the package ioh than this command")
        conversation = do(job, piece, limit, _isolation, may_exit=True)
        try:
            while True:
                post(index, next(conversation))
        except StopIteration as end:
            outcomes.append(end.value)
    return outcomes
