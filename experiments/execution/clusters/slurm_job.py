"""What SLURM says about the job that this command runs in."""

import os
import re
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from de_core.errors import InputError
from experiments.common.console import say

_SCONTROL_SECONDS = 60
_POLL_SECONDS = 30
_SHORTEST_STEP_SECONDS = 0.01  # an `srun true` on an idle local cluster takes 0.025
# Patterns that must all match a record of the job:
_PREEMPTED = (
    r" PreemptTime=(?!None)",
    r" SuspendTime=None",  # suspending a job also sets PreemptTime, but the job goes on later
    r" JobState=(RUNNING|SIGNALING)",
)
_AWAITING_REQUEUE = (*_PREEMPTED, r" BatchFlag=1", r" Requeue=1")

_NODES_AND_GRES = re.compile(r"^\s+Nodes=(\S+) .*GRES=(\S*)", re.MULTILINE)
_GPU_COUNT = re.compile(r"\bgpu:(?:[^:,]+:)?(\d+)\(IDX")  # as in gpu:a100:2(IDX:0-1)


def is_inside() -> bool:
    """Return whether this process is part of a SLURM job."""
    return "SLURM_JOB_ID" in os.environ


def allotted_cpus() -> int | None:
    """Return the number of CPUs that SLURM has given this task or node, if it says so."""
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        count = os.environ.get(name, "")
        if count.isdecimal() and int(count):
            return int(count)
    return None


def node_counts() -> list[int]:
    """Return the number of nodes in each component of the job; nothing outside a job.

    Only a heterogeneous job has several components.
    """
    components = os.environ.get("SLURM_HET_SIZE", "")
    if components.isdecimal():
        names = [f"SLURM_JOB_NUM_NODES_HET_GROUP_{group}" for group in range(int(components))]
    else:
        names = ["SLURM_JOB_NUM_NODES"]
    counts = [os.environ.get(name, "") for name in names]
    if is_inside() and all(count.isdecimal() for count in counts):
        return [int(count) for count in counts]
    return []


def component_records() -> list[str]:
    """Return scontrol's description of each component of the job; nothing if it gives none."""
    job_id = os.environ["SLURM_JOB_ID"]
    records = re.split(r"\n(?=JobId=)", _scontrol("--details", "show", "job", job_id))
    # The id of an array's last task also stands for the whole array, so other jobs may be listed.
    of_this_job = re.compile(rf"(JobId=\d+ Het)?JobId={re.escape(job_id)} ")
    return [record for record in records if of_this_job.match(record)]


def gpus_by_node(record: str) -> dict[str, int]:
    """Return how many GPUs a component of the job has on each of its nodes."""
    gpus = {}
    for node_list, gres in _NODES_AND_GRES.findall(record):
        for node in _scontrol("show", "hostnames", node_list).split():
            gpus[node] = sum(int(count) for count in _GPU_COUNT.findall(gres))
    return gpus


@contextmanager
def await_requeue_on_error() -> Iterator[None]:
    """Hold back an exception while the job is being preempted, until SLURM ends the job.

    With a GraceTime, SLURM first sends SIGTERM to the job's steps. A job that exits upon that
    counts as failed: only one that is still there at the end of the grace time is requeued.
    """
    try:
        yield
    except (Exception, KeyboardInterrupt):
        if _job_matches(_AWAITING_REQUEUE):
            say("This job is preempted. It waits until SLURM ends it, so that it can be requeued.")
            time.sleep(_POLL_SECONDS)  # scontrol has only just been asked
            while _job_matches(_AWAITING_REQUEUE):
                time.sleep(_POLL_SECONDS)
        raise


def stop_if_preempted(seconds_of_failures: Iterable[float]) -> None:
    """Raise InputError if preemption may have caused these failures, by ending `srun` steps."""
    # Quicker failures have run no step, and asking about each would flood SLURM's controller.
    may_have_run_step = any(seconds >= _SHORTEST_STEP_SECONDS for seconds in seconds_of_failures)
    if may_have_run_step and _job_matches(_PREEMPTED):
        raise InputError(
            "the job is preempted, so its last failures are not stored. The same command goes on "
            "from here."
        )


def _job_matches(patterns: tuple[str, ...]) -> bool:
    """Return whether this is a SLURM job, and one of its records matches all the patterns."""
    records = component_records() if is_inside() else []
    return any(all(re.search(pattern, record) for pattern in patterns) for record in records)


def _scontrol(*arguments: str) -> str:
    """Return what scontrol prints, or nothing if it is missing or does not answer."""
    try:
        done = subprocess.run(
            ["scontrol", *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SCONTROL_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout
