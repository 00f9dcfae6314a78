"""The workers of a Ray cluster, for one command: how many runs fit, and sending them work."""

import itertools
import uuid
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from de_core.errors import InputError
from de_core.jit.cache import PACKAGE
from de_core.worker.job import Job
from de_core.worker.node import installation_fingerprint
from de_core.worker.task import pack
from de_core.worker.work import Work
from experiments.execution.clusters import ray_tasks, resources
from experiments.execution.clusters.ray_nodes import RayNodes
from experiments.planning.options import ClusterOptions

_BACKLOG = 64  # tasks beyond a cluster's size, which tell its autoscaler that more nodes would help

ObjectRef = Any  # Ray's, which is imported only once it is needed


class RayWorkers:
    """A connected cluster. It serves every plan of a command."""

    def __init__(self, ray: ModuleType, options: ClusterOptions) -> None:
        self.ray, self.options = ray, options
        self.nodes = RayNodes(ray, resources.needs_of_run(options))
        if options.is_embedded and not self.nodes.slots:
            raise InputError(f"a run needs {self.nodes.needs_text}, which is more than there are.")
        self._most_at_once = resources.most_runs_at_once(options)
        if options.mode != "remote":
            resources.warn_of_unused(self.nodes, options)
        self._command_id = uuid.uuid4().hex
        self._task_numbers = itertools.count()
        self._remote_function = self._declare_remote_function()
        self._snapshots: dict[str, ObjectRef] = {}  # by token; Ray sends each to a node once
        self.mailbox: Any = None  # the actor to which running tasks send their messages
        # Our first tasks hold their CPUs while their workers start, which may take long. Until one
        # answers, only a cluster that was full before us is known to be full of other jobs.
        self.awaits_first_workers = options.mode == "remote" and not self.is_full()

    def is_full(self) -> bool:
        """Return whether the cluster has room for a run, but no free CPU for it."""
        free_cpus = self.ray.available_resources().get("CPU", 0)
        return self.nodes.slots > 0 and free_cpus < self.options.cpus_per_run

    def _declare_remote_function(self) -> Any:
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
        """The number of tasks that can be under way at once."""
        return min(self.nodes.slots, self._most_at_once or self.nodes.slots)

    @property
    def window(self) -> int:
        """The number of tasks to have in flight."""
        if self.options.is_embedded:  # it has just so many CPUs
            return 2 * self.nodes.slots  # so that no worker waits for its next task
        return self._most_at_once or 2 * self.nodes.slots + _BACKLOG

    def is_parallel(self) -> bool:
        """Return whether two runs may be under way at once, now or after nodes have joined."""
        return self._most_at_once != 1 and (not self.options.is_embedded or self.slots > 1)

    def open_mailbox(self) -> None:
        """Start the mailbox on the driver's node, unless there is one."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        if not self.mailbox:
            node = self.ray.get_runtime_context().get_node_id()
            on_this_node = NodeAffinitySchedulingStrategy(node, soft=True)
            declare_actor = self.ray.remote(num_cpus=0, scheduling_strategy=on_this_node)
            self.mailbox = declare_actor(ray_tasks.mailbox_class()).remote()

    def send(
        self, pieces: Sequence[tuple[Job, Work]], time_limit: float | None
    ) -> tuple[int, ObjectRef]:
        """Start a task. Return the number that its messages carry, and its future answer."""
        packed, snapshots = pack(list(pieces))
        for snapshot in snapshots:
            if snapshot.token not in self._snapshots:
                self._snapshots[snapshot.token] = self.ray.put(snapshot)
        references = {snapshot.token: self._snapshots[snapshot.token] for snapshot in snapshots}
        delab_folder = str(PACKAGE.parent) if self.options.is_embedded else None
        number = next(self._task_numbers)
        answer = self._remote_function.remote(
            installation_fingerprint(),
            delab_folder,
            self._command_id,
            packed,
            references,
            time_limit,
            self.mailbox,
            number,
        )
        return number, answer
