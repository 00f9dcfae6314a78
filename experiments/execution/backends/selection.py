"""Choosing the backends for a plan's runs, and starting Ray when it is first needed."""

import time
from contextlib import ExitStack, closing

from de_core.cores import usable_cores
from de_core.worker import bbob
from de_core.worker.job import Job
from de_core.worker.precompile import compile_shipped
from experiments.common.console import warn
from experiments.execution.backends import Backend
from experiments.execution.backends.in_process import InProcessBackend
from experiments.execution.backends.local import LocalBackend
from experiments.execution.backends.ray import RayBackend
from experiments.execution.clusters import ray_cluster, resources
from experiments.execution.clusters.ray_import import RayStartError
from experiments.execution.clusters.ray_workers import RayWorkers
from experiments.execution.dispatcher import Dispatcher
from experiments.execution.run_scheduler import RunScheduler
from experiments.planning.request import Request

_SMALL_STUDY_SECONDS = 5.0
_LOCAL_SECONDS = 3.0  # for a whole command; about half of what starting Ray takes


class BackendSelector:
    """Has each plan's runs made where that is quickest. Ray then stays up until `stack` closes.

    How long a user's code takes is unknown. So by default it begins on the local backend, and Ray
    starts only if runs are left after a few seconds.
    """

    def __init__(self, request: Request, stack: ExitStack) -> None:
        self._options, self._time_limit = request.cluster, request.time_limit
        self._isolation, self._stack = request.code.isolation, stack
        self._local = LocalBackend(self._isolation)
        self._local_seconds_left = _LOCAL_SECONDS
        self._ray_workers: RayWorkers | None = None
        self._has_ray_failed = False
        self.is_parallel = False  # two runs may be under way at once

    @property
    def usable_slots(self) -> int:
        """The number of runs that could be under way at once, after Ray has started if it will."""
        if self._local.is_busy and not self._ray_workers:
            return resources.allotted_cpus() or usable_cores()
        return self._ray_workers.slots if self._ray_workers and self.is_parallel else 1

    def dispatch(self, scheduler: RunScheduler, dispatcher: Dispatcher) -> None:
        """Have the dispatcher make all runs of the scheduler."""
        jobs = [scheduler.jobs[key] for key in scheduler.to_do]
        seconds = sum(
            _estimate_seconds(scheduler.jobs[key]) * len(runs)
            for key, runs in scheduler.to_do.items()
        )
        # Only a worker can be stopped at any time, as a time limit needs.
        is_small = seconds < _SMALL_STUDY_SECONDS and not self._time_limit
        self.is_parallel = False
        with closing(self._local):
            if is_small and self._may_begin_locally(jobs):
                deadline = time.monotonic() + self._local_seconds_left
                dispatcher.run(self._local, until=lambda: time.monotonic() >= deadline)
                self._local_seconds_left = deadline - time.monotonic()
                if not scheduler.has_whole_runs:
                    dispatcher.run(self._local)
                    return
            with dispatcher.recording_in_background():
                backend = self._main_backend(jobs, is_small)
            with closing(backend):
                dispatcher.run(backend)

    def _may_begin_locally(self, jobs: list[Job]) -> bool:
        """Return whether these runs are as safe here as on Ray, which has yet to be started."""
        are_isolated = all(job.code and not job.policy.parallel for job in jobs)
        has_ray = self._ray_workers or ray_cluster.is_connected()
        return self._options.is_default and are_isolated and not has_ray

    def _main_backend(self, jobs: list[Job], is_small: bool) -> Backend:
        are_all_shipped = not any(job.code or job.spec.problem.name in bbob.NAMES for job in jobs)
        mode = self._options.mode
        is_serial = mode == "serial" or (mode == "auto" and is_small and are_all_shipped)
        workers = None if is_serial else self._start_ray(jobs)
        if not workers:
            return InProcessBackend(self._isolation, self._time_limit)
        self.is_parallel = workers.is_parallel()
        has_messages = any(job.code and not job.policy.parallel for job in jobs)
        return RayBackend(workers, self._time_limit, has_messages)

    def _start_ray(self, jobs: list[Job]) -> RayWorkers | None:
        """Return Ray's workers, or None if Ray does not start and `cluster=auto` can do without."""
        if self._has_ray_failed:
            return None
        if self._options.is_embedded:
            for job in jobs:
                compile_shipped(job)  # once, before the workers need it
        if not self._ray_workers:
            try:
                ray = self._stack.enter_context(ray_cluster.connect(self._options))
                self._ray_workers = RayWorkers(ray, self._options)
            except RayStartError as error:
                if self._options.mode != "auto":
                    raise
                warn(f"Ray did not start ({error.cause}). Going on as with cluster=serial.")
                self._has_ray_failed = True
        return self._ray_workers


def _estimate_seconds(job: Job) -> float:
    """Return roughly how long a run takes if its objective is a shipped one."""
    return 1e-3 + job.spec.protocol.budget * (0.4e-6 + 5e-9 * job.spec.problem.dim)
