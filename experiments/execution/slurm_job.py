"""What SLURM says about the job that this command runs in."""

import os
import re
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from de_core.errors import InputError
from experiments.console import say

_SCONTROL_SECONDS = 60
_POLL_SECONDS = 30
_STEP_SECONDS = 0.01  # an `srun true` on an idle local cluster takes 0.025
_PREEMPTED = (
    r" PreemptTime=(?!None)",
    r" SuspendTime=None",  # suspending a job also sets PreemptTime, but the job goes on later
    r" JobState=(RUNNING|SIGNALING)",
)
_MAY_BE_REQUEUED = (r" BatchFlag=1", r" Requeue=1")
_NODES_AND_GRES = re.compile(r"^\s+Nodes=(\S+) .*GRES=(\S*)", re.MULTILINE)
_GPU_COUNT = re.compile(r"\bgpu:(?:[^:,]+:)?(\d+)\(IDX")  # as in gpu:a100:2(IDX:0-1)


def is_inside() -> bool:
    return "SLURM_JOB_ID" in os.environ


def node_counts() -> list[int]:
    """Return the number of nodes in each component of the job; nothing outside a job."""
    size = os.environ.get("SLURM_HET_SIZE", "")
    suffixes = [f"_HET_GROUP_{group}" for group in range(int(size))] if size.isdecimal() else [""]
    counts = [os.environ.get(f"SLURM_JOB_NUM_NODES{suffix}", "") for suffix in suffixes]
    return list(map(int, counts)) if is_inside() and all(map(str.isdecimal, counts)) else []


def records() -> list[str]:
    """Return scontrol's description of each component of the job; nothing if it gives none."""
    job = os.environ["SLURM_JOB_ID"]
    shown = _scontrol("--details", "show", "job", job)
    # The id of an array's last task also stands for the whole array.
    ours = re.compile(rf"(JobId=\d+ Het)?JobId={re.escape(job)} ")
    return [record for record in re.split(r"\n(?=JobId=)", shown) if ours.match(record)]


def gpus_by_node(record: str) -> dict[str, int]:
    """Return how many GPUs a component of the job has on each of its nodes."""
    return {
        node: sum(map(int, _GPU_COUNT.findall(gres)))
        for nodes, gres in _NODES_AND_GRES.findall(record)
        for node in _scontrol("show", "hostnames", nodes).split()
    }


@contextmanager
def awaiting_requeue() -> Iterator[None]:
    """Hold back an exception while the job is being preempted, until SLURM ends the job.

    With a GraceTime, SLURM first sends SIGTERM to the job's steps. A job that exits upon that
    counts as failed: only one that is still there at the end of the grace time is requeued.
    """
    try:
        yield
    except (Exception, KeyboardInterrupt):
        if _shows(*_PREEMPTED, *_MAY_BE_REQUEUED):
            say("This job is preempted. It waits until SLURM ends it, so that it can be requeued.")
            time.sleep(_POLL_SECONDS)  # scontrol has only just been asked
            while _shows(*_PREEMPTED, *_MAY_BE_REQUEUED):
                time.sleep(_POLL_SECONDS)
        raise


def stop_if_preempted(seconds_of_failures: Iterable[float]) -> None:
    """Raise if preemption may have caused these failures, by ending a solver's `srun` steps."""
    # Quicker failures have run no step, and asking about each would flood SLURM's controller.
    if any(seconds >= _STEP_SECONDS for seconds in seconds_of_failures) and _shows(*_PREEMPTED):
        raise InputError(
            "the job is preempted, so its last failures are not stored. The same command goes on "
            "from here."
        )


def _shows(*signs: str) -> bool:
    """Return whether this is a SLURM job, and one of its records has all the signs."""
    return is_inside() and any(
        all(re.search(sign, record) for sign in signs) for record in records()
    )


def _scontrol(*words: str) -> str:
    try:
        done = subprocess.run(
            ["scontrol", *words],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SCONTROL_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout
