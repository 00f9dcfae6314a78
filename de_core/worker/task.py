"""Doing a study's task, and packing it for a worker of a cluster.

A task is a list of pieces. A piece is a job with one `Work`: a whole run, or one evaluation.
"""

import io
import pickle
import signal
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from de_core.errors import InputError
from de_core.evaluations import Evaluation
from de_core.worker import bbob
from de_core.worker.job import Job
from de_core.worker.outcome import Outcome, attempt
from de_core.worker.precompile import compile_shipped
from de_core.worker.sandbox.isolation import Isolation
from de_core.worker.sandbox.supervisor import MessageStream
from de_core.worker.snapshot.access_log import AccessLog
from de_core.worker.snapshot.records import Snapshot
from de_core.worker.work import Work


def do_work(
    job: Job, work: Work, time_limit: float | None, isolation: Isolation, may_exit: bool
) -> MessageStream[Outcome]:
    """Do a piece of work: in isolation if it has a user's code, and otherwise in this process.

    With `may_exit` this process exits if a kernel overruns the time limit, as there is no other way
    to stop it. Only a cluster's worker allows that.
    """
    if job.code:
        return (yield from isolation.run_with_messages(job, work, time_limit))
    compile_shipped(job)
    return attempt(partial(job.run, work.run), time_limit, may_exit)


class PackedTask(NamedTuple):
    """A task for a cluster's worker. Its snapshots are apart, as a worker needs each only once."""

    pickled_pieces: bytes  # with a token in place of each snapshot
    snapshots: list[Snapshot]


def pack(pieces: list[tuple[Job, Work]]) -> PackedTask:
    """Pickle the pieces of a task, and return them with the snapshots that they refer to."""
    snapshots: dict[str, Snapshot] = {}

    class TokenPickler(pickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if not isinstance(item, Snapshot):
                return NotImplemented
            snapshots[item.token] = item
            return _fetched_snapshot, (item.token,)

    buffer = io.BytesIO()
    TokenPickler(buffer).dump(pieces)
    return PackedTask(buffer.getvalue(), list(snapshots.values()))


# A worker keeps these from one task to the next, for as long as the tasks come from one command.
_isolation = Isolation()
_snapshots: dict[str, Snapshot] = {}  # by token
_command_id = ""


def _fetched_snapshot(token: str) -> Snapshot:
    return _snapshots[token]


def do_packed_task(
    command_id: str,
    pickled_pieces: bytes,
    fetchers: Mapping[str, Callable[[], Snapshot]],
    time_limit: float | None,
    post: Callable[[int, list[Evaluation] | AccessLog], None],
) -> list[Outcome]:
    """Do a packed task on a cluster's worker, and return the outcome of each piece.

    `fetchers` has a function that fetches each snapshot, by its token. `post` is called with the
    index of a piece and each of its messages: evaluations to store, or the access log so far.

    Raises InputError if this node's results would not be those of the driver.
    """
    global _command_id
    # Under SLURM, Ray leaves SIGTERM blocked, which each process that a run starts would inherit.
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
    if command_id != _command_id:
        _command_id = command_id
        _isolation.close()
        _snapshots.clear()
    _isolation.update_environment()  # Ray names each task's GPUs in it
    for token in fetchers.keys() - _snapshots.keys():
        _snapshots[token] = fetchers[token]()

    outcomes = []
    for index, (job, piece) in enumerate(pickle.loads(pickled_pieces)):
        is_bbob = job.spec.problem.name in bbob.NAMES
        if is_bbob and job.spec.problem.revision != bbob.revision():
            raise InputError("it has another build of the package ioh than this command")
        messages = do_work(job, piece, time_limit, _isolation, may_exit=True)
        try:
            while True:
                post(index, next(messages))
        except StopIteration as end:
            outcomes.append(end.value)
    return outcomes
