"""Doing tasks on the workers of a Ray cluster."""

import pickle
import time
from dataclasses import dataclass, field

from de_core.errors import InputError
from experiments.common.console import format_count, warn
from experiments.execution.backends import (
    BackendReport,
    NodeLost,
    Task,
    TaskFinished,
    TaskMessage,
    TaskReturned,
    WorkerDied,
)
from experiments.execution.clusters import slurm_job
from experiments.execution.clusters.ray_workers import ObjectRef, RayWorkers
from experiments.execution.run_scheduler import MOST_RUNS_IN_A_TASK

_MAIL_SECONDS = 0.2  # between two fetches from the mailbox
_NO_NODE_SECONDS, _NO_CPU_SECONDS = 2, 10  # of silence, after which a warning says why


@dataclass
class _SentTask:
    task: Task
    number: int  # by which its messages name it
    answer: ObjectRef
    sent_at: float = field(default_factory=time.monotonic)
    node: str = ""  # once it has started, on a cluster of several machines


class RayBackend:
    """Follows one plan's tasks from their sending to their answers, and notices lost nodes."""

    is_blocking = False
    most_runs_per_task = MOST_RUNS_IN_A_TASK

    def __init__(self, workers: RayWorkers, time_limit: float | None, has_messages: bool) -> None:
        """Open the mailbox, unless the tasks stay on this machine and have no messages."""
        self._workers, self._ray = workers, workers.ray
        self._time_limit = time_limit
        self._by_answer: dict[ObjectRef, _SentTask] = {}
        self._by_number: dict[int, _SentTask] = {}
        self._mail: ObjectRef = None  # the fetch that is under way
        self._next_fetch_at = 0.0
        self._active_at = time.monotonic()  # when a task was last sent or answered
        self._has_warned = False
        if has_messages or not workers.options.is_embedded:
            workers.open_mailbox()

    @property
    def slots(self) -> int:
        return self._workers.slots

    @property
    def window(self) -> int:
        return self._workers.window

    def submit(self, task: Task) -> None:
        number, answer = self._workers.send(task.pieces, self._time_limit)
        sent = _SentTask(task, number, answer)
        self._by_answer[answer] = self._by_number[number] = sent
        self._active_at = sent.sent_at

    def poll(self, timeout: float) -> list[BackendReport]:
        mailbox = self._workers.mailbox
        if mailbox and not self._mail and time.monotonic() >= self._next_fetch_at:
            self._mail = mailbox.collect.remote()
            self._next_fetch_at = time.monotonic() + _MAIL_SECONDS
        awaited = [*self._by_answer, self._mail] if self._mail else list(self._by_answer)
        ready, _ = self._ray.wait(awaited, timeout=timeout)
        if ready:  # and so may others be
            ready, _ = self._ray.wait(awaited, num_returns=len(awaited), timeout=0)
        reports = self._fetch_messages() if self._mail in ready else []
        for answer in ready:
            if sent := self._by_answer.get(answer):
                reports += self._receive(sent)
                self._forget(sent)
                self._active_at, self._has_warned = time.monotonic(), False
                self._workers.awaits_first_workers = False
        self._warn_if_starved()
        return reports + self._handle_lost_nodes()

    def cancel(self, task: Task) -> None:
        self._cancel(next(sent for sent in self._by_number.values() if sent.task is task))

    def close(self) -> None:
        """Cancel the tasks on a cluster that outlives this command."""
        if self._ray.is_initialized() and not self._workers.options.is_embedded:
            for sent in list(self._by_number.values()):
                self._cancel(sent)

    def _cancel(self, sent: _SentTask) -> None:
        self._ray.cancel(sent.answer, force=True)
        self._forget(sent)

    def _forget(self, sent: _SentTask) -> None:
        del self._by_answer[sent.answer], self._by_number[sent.number]

    def _fetch_messages(self) -> list[BackendReport]:
        """Return the messages of the fetch that is under way, or else of a new one."""
        mail = self._mail or self._workers.mailbox.collect.remote()
        self._mail = None
        try:
            posted = self._ray.get(mail, timeout=30)
        except self._ray.exceptions.RayError:  # it was killed, and tasks fail on writing to it
            self._workers.mailbox = None
            self._workers.open_mailbox()
            return []
        messages: list[BackendReport] = []
        for number, piece, content in posted:
            if not (sent := self._by_number.get(number)):
                continue
            if piece is None:  # a task's first message names its node
                sent.node = content
            else:
                messages.append(TaskMessage(sent.task, piece, content))
        return messages

    def _fetch_all_messages(self) -> list[BackendReport]:
        """Return every message so far. A fetch that is under way may have begun too early."""
        if not self._workers.mailbox:
            return []
        earlier = self._fetch_messages() if self._mail else []
        return earlier + self._fetch_messages()

    def _receive(self, sent: _SentTask) -> list[BackendReport]:
        """Return the last messages and the end of a task that Ray reports as ready."""
        try:
            answer = self._ray.get(sent.answer)
        except self._ray.exceptions.RayError as error:
            return [*self._fetch_all_messages(), self._explain(sent, error)]
        if isinstance(answer, str):  # its node refused it
            raise InputError(
                f"{answer}. Install the same there. Nothing from that node was stored."
            )
        cpu, pickled_outcomes, has_sent_messages = answer
        messages = self._fetch_all_messages() if has_sent_messages else []
        return [*messages, TaskFinished(sent.task, pickle.loads(pickled_outcomes), cpu)]

    def _explain(self, sent: _SentTask, error: Exception) -> TaskReturned | WorkerDied:
        """Return the report for a task that has ended with one of Ray's errors."""
        exceptions = self._ray.exceptions
        if isinstance(error, exceptions.NodeDiedError) or sent.node in self._workers.nodes.dead_ids:
            return TaskReturned(sent.task)
        cause = "its worker process crashed"
        if isinstance(error, exceptions.OutOfMemoryError):
            cause = "its node ran out of memory, and Ray ended its worker,"
        elif slurm_job.is_inside():  # where the kernel kills it, and Ray is not told why
            cause += " (the job may have run out of memory)"
        return WorkerDied(sent.task, cause, time.monotonic() - sent.sent_at, sent.node)

    def _handle_lost_nodes(self) -> list[BackendReport]:
        """Take back the tasks of nodes that have died. Ray may wait for ever on such a host."""
        dead = self._workers.nodes.take_newly_dead()
        if not dead:
            return []
        reports: list[BackendReport] = [NodeLost(node) for node in dead]
        for address in dead.values():
            warn(f"the node {address} is lost. What it was working on goes to the others.")
        for sent in list(self._by_number.values()):
            if sent.node in dead or not sent.node:  # one that has not started may have gone there
                self._cancel(sent)
                reports.append(TaskReturned(sent.task))
        return reports

    def _warn_if_starved(self) -> None:
        """Say once why no task makes progress, if the cluster has no room for it."""
        nodes, mode = self._workers.nodes, self._workers.options.mode
        if not nodes.slots and mode == "slurm":  # where none can join
            raise InputError("the job has lost all its nodes. The same command goes on from here.")
        if self._has_warned or mode != "remote":
            return
        silence = time.monotonic() - self._active_at
        if not nodes.slots and silence > _NO_NODE_SECONDS:
            needs = nodes.needs_text
            warn(f"no node of the cluster has {needs} for a run. Waiting for one to join.")
            self._has_warned = True
        elif silence > _NO_CPU_SECONDS and self._others_hold_the_cpus():
            waiting = format_count(len(self._by_number), "task")
            warn(f"the cluster has no CPU left, as other jobs hold them. Waiting, with {waiting}.")
            self._has_warned = True

    def _others_hold_the_cpus(self) -> bool:
        is_any_running = any(sent.node for sent in self._by_number.values())
        if is_any_running or self._workers.awaits_first_workers:
            return False
        return self._workers.is_full()
