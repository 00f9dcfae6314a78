"""What a run reserves on a Ray cluster, and what the nodes that we start offer.

Nobody else declares `cluster.resources`, such as licences, for a node of ours. So it offers enough
of them for `cluster.workers` runs, or for one. Every node of a SLURM job does so, since any of them
may get those runs, and Ray would add the offers up. But the job has its licences only once, so
`most_runs_at_once` keeps the count across the nodes.
"""

import os
from types import ModuleType

from de_core.cores import usable_cores
from de_core.errors import InputError
from experiments.common.console import join_first_few, warn
from experiments.execution.clusters import slurm_job
from experiments.execution.clusters.ray_nodes import RayNodes
from experiments.planning.options import ClusterOptions

NO_TPU = {"TPU": 0.0}  # Ray would ask a cloud metadata address about any TPU that it finds


def allotted_cpus() -> int | None:
    """Return how many CPUs a scheduler has given this process, or None if it may use them all.

    Ray itself would count all CPUs of the machine.
    """
    if usable_cores() != os.cpu_count():
        return usable_cores()
    return slurm_job.allotted_cpus()


def needs_of_run(options: ClusterOptions) -> dict[str, float]:
    """Return the amount of each resource that one run reserves, by Ray's name for it."""
    needs = {"CPU": options.cpus_per_run, "GPU": options.gpus_per_run, **options.resources}
    return {name: amount for name, amount in needs.items() if amount}


def offer_of_node(options: ClusterOptions) -> dict[str, float]:
    """Return the custom resources with which a node of ours is started."""
    runs = _runs_with_resources(options)
    return {name: amount * runs for name, amount in options.resources.items()} | NO_TPU


def most_runs_at_once(options: ClusterOptions) -> int | None:
    """Return the limit that the driver must keep over all nodes, if there is one."""
    if options.mode == "slurm" and options.resources:
        return _runs_with_resources(options)
    return options.workers


def _runs_with_resources(options: ClusterOptions) -> int:
    """Return the number of runs for which `cluster.resources` are taken to suffice."""
    return options.workers or 1


def check_run_fits(ray: ModuleType, options: ClusterOptions) -> None:
    """Raise InputError if a run needs more of a resource than any node has.

    No further node will join a cluster of ours, so such a run would wait for ever.
    """
    config_keys = {"CPU": "cpus_per_run", "GPU": "gpus_per_run"}
    for name, amount in needs_of_run(options).items():
        most = max(node["Resources"].get(name, 0) for node in ray.nodes())
        if amount > most:
            key = config_keys.get(name, f"resources.{name}")
            raise InputError(f"cluster.{key}={amount:g} is more than there are: {most:g}.")


def warn_of_unused(nodes: RayNodes, options: ClusterOptions) -> None:
    """Warn of nodes and GPUs that stay idle, unless `cluster.workers` is the cause."""
    if options.workers and options.workers <= nodes.slots:
        return
    limit = most_runs_at_once(options)
    if limit and limit < nodes.slots:
        warn(
            "cluster.resources are counted once for the whole job, and suffice for one run "
            "at a time. If you have them for N runs, add cluster.workers=N."
        )
        return
    if too_small := nodes.names_without_room():
        names = join_first_few(too_small, separator=", ")
        warn(f"a run needs {nodes.needs_text}, so these nodes stay unused: {names}.")
    if 0 < nodes.usable_gpus < nodes.gpus:
        warn(
            f"only {nodes.usable_gpus} of {nodes.gpus:g} GPUs can be used, as each run needs "
            f"{nodes.needs_text} on one node."
        )
