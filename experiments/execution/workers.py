"""The two ways to get a schedule's runs made. Each yields outcomes, a batch at a time."""

import pickle
import time
from collections.abc import Iterator
from typing import Any

from de_core.errors import InputError
from de_core.jit.cache import PACKAGE
from de_core.job import Outcome, attempt, fingerprint, processor
from experiments.console import counted, warn
from experiments.execution.schedule import Item, Schedule
from experiments.planning.request import ClusterOptions

Batch = tuple[str, list[tuple[Item, Outcome]]]  # the CPU that made them, and the outcomes
_STARVED_SECONDS = 10


def in_process(schedule: Schedule, time_limit: float | None) -> Iterator[Batch]:
    while task := schedule.take():
        jobs = schedule.jobs
        yield processor(), [(i, attempt(jobs[i[0]], i[1], time_limit, False)) for i in task]


def _task_function() -> Any:
    """Defined locally so that it travels by value: it must run even where delab is missing."""

    def delab_runs(expected: str, home: str | None, payload: bytes) -> Any:
        import socket
        import sys

        import ray

        if home and sys.path[0] != home:
            sys.path.insert(0, home)
        try:
            from de_core import job

            found = job.fingerprint()
        except Exception as error:
            found = f"no usable delab ({error})"
        if found != expected:
            node = f"{socket.gethostname()} ({ray.util.get_node_ip_address()}"
            return f"the node {node}, id {ray.get_runtime_context().get_node_id()[:8]}) has {found}"
        runs, time_limit = pickle.loads(payload)
        return job.processor(), [job.attempt(j, run, time_limit, True) for j, run in runs]

    return delab_runs


def on_ray(
    ray: Any, schedule: Schedule, options: ClusterOptions, time_limit: float | None
) -> Iterator[Batch]:
    # No retries by Ray: the schedule finds out which run of a task kills its worker.
    remote = ray.remote(num_cpus=options.cpus_per_run, max_retries=0)(_task_function())
    home = None if options.address else str(PACKAGE.parent)
    flying: dict[Any, tuple[list[Item], float]] = {}
    window, looked, heard, warned = 1, 0.0, time.monotonic(), False
    try:
        while True:
            if time.monotonic() > looked + 1:  # nodes come and go
                looked, slots = time.monotonic(), _slots(ray, options.cpus_per_run)
                window = max(2 * slots, 1)  # so that no worker waits for its next task
                if options.address and options.workers:  # an embedded Ray has just so many CPUs
                    window = min(window, options.workers)
                if not slots and not options.address:
                    raise InputError(f"cpus_per_run={options.cpus_per_run} is more than there are.")
            while len(flying) < window and (task := schedule.take()):
                payload = pickle.dumps(
                    ([(schedule.jobs[key], run) for key, run in task], time_limit)
                )
                flying[remote.remote(fingerprint(), home, payload)] = task, time.monotonic()
            if not flying:
                return
            ready, _ = ray.wait(list(flying), timeout=0.5)
            if ready:
                heard, warned = time.monotonic(), False
                ready, _ = ray.wait(list(flying), num_returns=len(flying), timeout=0)
            elif not warned and time.monotonic() > heard + (_STARVED_SECONDS if slots else 2):
                warned = _warn_if_starved(ray, slots, options)
            for reference in ready:
                yield _collect(ray, reference, *flying.pop(reference), schedule, time_limit)
    finally:
        for reference in flying if ray.is_initialized() and options.address else ():
            ray.cancel(reference, force=True)


def _slots(ray: Any, cpus_per_run: int) -> int:
    alive = [node for node in ray.nodes() if node["Alive"]]
    return sum(int(node["Resources"].get("CPU", 0) // cpus_per_run) for node in alive)


def _warn_if_starved(ray: Any, slots: int, options: ClusterOptions) -> bool:
    cpus = counted(options.cpus_per_run, "CPU")
    if not slots:
        warn(f"no node of the cluster has {cpus} for a run. Waiting for one to join.")
    elif options.address and ray.available_resources().get("CPU", 0) < options.cpus_per_run:
        warn("the cluster has no CPU left, and no run has finished lately. Waiting.")
    else:
        return False
    return True


def _collect(
    ray: Any, reference: Any, task: list[Item], sent: float, schedule: Schedule, limit: float | None
) -> Batch:
    try:
        answer = ray.get(reference)
    except ray.exceptions.RayError:
        failure = schedule.lost(task, time.monotonic() - sent, limit)
        return "", [(task[0], failure)] if failure else []
    if isinstance(answer, str):
        raise InputError(
            f"{answer}, but this command has {fingerprint()}. Install the same delab there. "
            "Nothing from that node was stored."
        )
    return answer[0], list(zip(task, answer[1], strict=True))
