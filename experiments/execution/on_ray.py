"""Getting a schedule's runs and evaluations made on Ray."""

import itertools
import pickle
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from de_core.errors import InputError
from de_core.jit.cache import PACKAGE
from de_core.worker.isolation import MOST_KEPT
from de_core.worker.job import Job, Outcome
from de_core.worker.node import fingerprint
from de_core.worker.task import pack
from de_core.worker.work import WholeRun, Work
from experiments.console import counted, first_few, warn
from experiments.execution import ray_tasks, slurm_job
from experiments.execution.fanning import Errand, Fan, News
from experiments.execution.head_start import HeadStart
from experiments.execution.nodes import Nodes
from experiments.execution.schedule import TRIES, Item, Schedule
from experiments.execution.workers import Known
from experiments.planning.options import ClusterOptions

_TICK, _STARVED_SECONDS = 0.2, 10
_BACKLOG = 64  # tasks beyond a cluster's size, which tell its autoscaler that more nodes would help


@dataclass
class _Task:
    """Some whole runs, or else one evaluation."""

    number: int
    items: list[Item]
    errand: Errand | None = None
    sent: float = field(default_factory=time.monotonic)
    node: str = ""  # once it has started, on a cluster of several machines


class OnRay:
    """What lasts for a whole command."""

    def __init__(self, ray: Any, options: ClusterOptions) -> None:
        self.ray, self.options, self._command = ray, options, uuid.uuid4().hex
        needs = {"CPU": options.cpus_per_run, "GPU": options.gpus_per_run, **options.resources}
        self.nodes = Nodes(ray, {name: need for name, need in needs.items() if need})
        if options.is_embedded and not self.nodes.slots:
            raise InputError(f"a run needs {self.nodes.needs}, which is more than there are.")
        self._most_at_once = options.workers
        if options.mode == "slurm" and options.resources:
            # Each node offers the job's licences, so Ray alone would count them once for each.
            self._most_at_once = options.workers or 1
        if options.mode != "remote":
            self._point_out_unused()
        self._remote = self._declared()
        self._stored: dict[str, Any] = {}  # Ray sends each snapshot to a node once
        self.mailbox: Any = None
        self.numbers = itertools.count()
        # Our first tasks hold their CPUs while their workers start, which may take long. Until one
        # answers, only a cluster that was full before us is known to be full of other jobs.
        self.awaits_first_workers = options.mode == "remote" and not self.is_full()

    def is_full(self) -> bool:
        """Return whether the cluster has room for a run, but no free CPU for it."""
        free_cpus = self.ray.available_resources().get("CPU", 0)
        return self.nodes.slots > 0 and free_cpus < self.options.cpus_per_run

    def _point_out_unused(self) -> None:
        """Warn of nodes and GPUs that stay idle, unless `cluster.workers` is the cause."""
        options, nodes = self.options, self.nodes
        if options.workers and options.workers <= nodes.slots:
            return
        if self.slots < nodes.slots:
            warn(
                "cluster.resources are counted once for the whole job, and suffice for one run "
                "at a time. If you have them for N runs, add cluster.workers=N."
            )
            return
        if too_small := nodes.too_small():
            names = first_few(too_small, joint=", ")
            warn(f"a run needs {nodes.needs}, so these nodes stay unused: {names}.")
        if 0 < nodes.usable_gpus < nodes.gpus:
            warn(
                f"only {nodes.usable_gpus} of {nodes.gpus:g} GPUs can be used, as each run needs "
                f"{nodes.needs} on one node."
            )

    def _declared(self) -> Any:
        options = self.options
        return self.ray.remote(
            num_cpus=options.cpus_per_run,
            num_gpus=options.gpus_per_run,
            resources=options.resources,
            max_calls=0,  # or Ray would start a new worker after each task with a GPU
            max_retries=0,  # we find out ourselves which run of a task kills its worker
        )(ray_tasks.task_function())

    @property
    def slots(self) -> int:
        return min(self.nodes.slots, self._most_at_once or self.nodes.slots)

    @property
    def window(self) -> int:
        """How many tasks to have in flight."""
        if self.options.is_embedded:  # it has just so many CPUs
            return 2 * self.nodes.slots  # so that no worker waits for its next task
        return self._most_at_once or 2 * self.nodes.slots + _BACKLOG

    def is_parallel(self) -> bool:
        return self._most_at_once != 1 and (not self.options.is_embedded or self.slots > 1)

    def open_mailbox(self) -> None:
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        if not self.mailbox:
            here = NodeAffinitySchedulingStrategy(
                self.ray.get_runtime_context().get_node_id(), True
            )
            mailbox = self.ray.remote(num_cpus=0, scheduling_strategy=here)
            self.mailbox = mailbox(ray_tasks.mailbox_class()).remote()

    def send(self, number: int, work: list[tuple[Job, Work]], limit: float | None) -> Any:
        packed, snapshots = pack(work)
        for snapshot in snapshots:
            if snapshot.token not in self._stored:
                self._stored[snapshot.token] = self.ray.put(snapshot)
        stored = {snapshot.token: self._stored[snapshot.token] for snapshot in snapshots}
        home = str(PACKAGE.parent) if self.options.is_embedded else None
        about = fingerprint(), home, self._command
        return self._remote.remote(*about, packed, stored, limit, self.mailbox, number)


class Dispatch:
    """One schedule's tasks, from their sending to their answers."""

    def __init__(
        self,
        cluster: OnRay,
        schedule: Schedule,
        fan: Fan,
        known: Known,
        limit: float | None,
        head_start: HeadStart,
    ) -> None:
        self._cluster, self._ray, self._head_start = cluster, cluster.ray, head_start
        self._schedule, self._fan, self._known, self._limit = schedule, fan, known, limit
        self._flying: dict[Any, _Task] = {}
        self._by_number: dict[int, _Task] = {}
        self._deaths: Counter[tuple[Item, int]] = Counter()  # of evaluations' workers
        self._mail: Any = None
        self._mail_due = 0.0
        self._heard, self._has_warned = time.monotonic(), False

    def news(self) -> Iterator[News]:
        whole_runs = (job for job in self._schedule.jobs.values() if not job.handling.parallel)
        if not self._cluster.options.is_embedded or any(job.code for job in whole_runs):
            self._cluster.open_mailbox()
        try:
            self._fill()
            while self._flying or self._head_start.is_busy:
                yield from self._fan_news() if self._fan.has_news_due else ()
                arrived = self._arrivals() if self._flying else []
                self._rescue(self._cluster.nodes.newly_dead())
                self._call_off_unwanted()
                self._fill(only_evaluations=True)  # before storing, so that no worker waits for it
                yield from arrived
                yield from self._head_start.arrivals(0 if self._flying else _TICK)
                self._fill()
            yield from self._fan_news()
        finally:
            is_shared = self._ray.is_initialized() and not self._cluster.options.is_embedded
            for reference in self._flying if is_shared else ():
                self._ray.cancel(reference, force=True)

    def _fan_news(self) -> Iterator[News]:
        news = self._fan.news()
        if news.evaluations or news.outcomes:
            yield news

    def _fill(self, only_evaluations: bool = False) -> None:
        cluster, jobs, window = self._cluster, self._schedule.jobs, self._cluster.window
        if self._head_start.is_busy:  # its run has one of the CPUs
            window = cluster.slots - 1
        while len(self._flying) < window:
            work: list[tuple[Job, Work]]
            if errand := self._fan.take(MOST_KEPT):
                task, work = _Task(next(cluster.numbers), [], errand), [(errand[0].job, errand[1])]
            elif not only_evaluations and (items := self._schedule.take(cluster.slots)):
                task = _Task(next(cluster.numbers), items)
                work = [(jobs[key], WholeRun(run, self._known((key, run)))) for key, run in items]
            else:
                return
            self._flying[cluster.send(task.number, work, self._limit)] = task
            self._by_number[task.number], self._heard = task, task.sent

    def _arrivals(self) -> list[News]:
        mailbox = self._cluster.mailbox
        if mailbox and not self._mail and time.monotonic() >= self._mail_due:
            self._mail, self._mail_due = mailbox.collect.remote(), time.monotonic() + _TICK
        awaited = [*self._flying, *([self._mail] if self._mail else [])]
        ready, _ = self._ray.wait(awaited, timeout=_TICK)
        if ready:
            ready, _ = self._ray.wait(awaited, num_returns=len(awaited), timeout=0)
        arrived = [self._letters()] if self._mail in ready else []
        for reference in (reference for reference in ready if reference in self._flying):
            arrived += self._collect(reference)
            self._heard, self._has_warned = time.monotonic(), False
            self._cluster.awaits_first_workers = False
        self._warn_if_starved()
        return arrived

    def _letters(self) -> News:
        """What running tasks have said."""
        mail, self._mail = self._mail or self._cluster.mailbox.collect.remote(), None
        news = News()
        try:
            letters = self._ray.get(mail, timeout=30)
        except self._ray.exceptions.RayError:  # it was killed, and tasks fail on writing to it
            self._cluster.mailbox, letters = None, []
            self._cluster.open_mailbox()
        for number, index, content in letters:
            if (task := self._by_number.get(number)) and index is None:
                task.node = content
            elif task:
                news.add(task.items[index], content)
        return news

    def _all_letters(self) -> list[News]:
        if not self._cluster.mailbox:
            return []
        return [self._letters() for _ in range(2 if self._mail else 1)]

    def _collect(self, reference: Any) -> list[News]:
        task = self._flying.pop(reference)
        try:
            answer = self._ray.get(reference)
        except self._ray.exceptions.RayError as error:
            return [*self._all_letters(), self._lost(task, error)]
        else:
            if isinstance(answer, str):
                advice = "Install the same there. Nothing from that node was stored."
                raise InputError(f"{answer}. {advice}")
            cpu, pickled, has_posted = answer
            outcomes = pickle.loads(pickled)
            if task.errand:
                self._fan.answer(task.errand, outcomes[0], cpu)
                return []
            letters = self._all_letters() if has_posted else []
            return [*letters, News([], list(zip(task.items, outcomes, strict=True)), cpu)]
        finally:
            del self._by_number[task.number]

    def _lost(self, task: _Task, error: Exception) -> News:
        exceptions, nodes = self._ray.exceptions, self._cluster.nodes
        if isinstance(error, exceptions.NodeDiedError) or task.node in nodes.dead:
            self._give_back(task)
            return News()
        cause = "its worker process crashed"
        if isinstance(error, exceptions.OutOfMemoryError):
            cause = "its node ran out of memory, and Ray ended its worker,"
        elif slurm_job.is_inside():  # where the kernel kills it, and Ray is not told why
            cause += " (the job may have run out of memory)"
        seconds = time.monotonic() - task.sent
        if not task.errand:
            failure = self._schedule.lost(task.items, cause, seconds, self._limit, task.node)
            return News([], [(task.items[0], failure)] if failure else [])
        run, evaluation = task.errand
        self._deaths[run.item, evaluation.number] += 1
        if self._deaths[run.item, evaluation.number] < TRIES:
            self._fan.give_back(task.errand)
        else:
            self._fan.answer(task.errand, Outcome(None, f"{cause} at every try", seconds), "")
        return News()

    def _give_back(self, task: _Task) -> None:
        if task.errand:
            self._fan.give_back(task.errand)
        self._schedule.give_back(task.items)

    def _call_off(self, reference: Any) -> _Task:
        self._ray.cancel(reference, force=True)
        task = self._flying.pop(reference)
        del self._by_number[task.number]
        return task

    def _call_off_unwanted(self) -> None:
        """Evaluations of a run that has ended."""
        for reference, task in list(self._flying.items()):
            if task.errand and not self._fan.is_awaited(task.errand):
                self._call_off(reference)

    def _rescue(self, dead: dict[str, str]) -> None:
        """Ray may wait for ever on a host that has dropped off the network."""
        for node, name in dead.items():
            self._schedule.forgive(node)
            warn(f"the node {name} is lost. What it was working on goes to the others.")
        if not dead:
            return
        for reference, task in list(self._flying.items()):
            if task.node in dead or not task.node:  # one that has not started may have gone there
                self._give_back(self._call_off(reference))

    def _warn_if_starved(self) -> None:
        nodes, silence = self._cluster.nodes, time.monotonic() - self._heard
        if not nodes.slots and self._cluster.options.mode == "slurm":  # where none can join
            raise InputError("the job has lost all its nodes. The same command goes on from here.")
        if self._has_warned or self._cluster.options.mode != "remote":
            return
        if not nodes.slots and silence > 2:
            warn(f"no node of the cluster has {nodes.needs} for a run. Waiting for one to join.")
        elif silence > _STARVED_SECONDS and self._others_hold_the_cpus():
            waiting = counted(len(self._flying), "task")
            warn(f"the cluster has no CPU left, as other jobs hold them. Waiting, with {waiting}.")
        else:
            return
        self._has_warned = True

    def _others_hold_the_cpus(self) -> bool:
        is_any_running = any(task.node for task in self._flying.values())
        if is_any_running or self._cluster.awaits_first_workers:
            return False
        return self._cluster.is_full()
