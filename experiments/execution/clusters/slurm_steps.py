"""The job steps that run `slurm_node` on each node of a SLURM allocation.

We talk to the nodes through the standard streams of srun, so they need no shared file:

1. Each node reports `sees`, with the address at which it sees the driver.
2. The driver starts Ray's head at that address, and sends the nodes a `JoinRequest`.
3. Each node starts Ray, and reports `joined`.
4. The nodes end when their input closes, which it also does after kill -9 of the driver.
"""

import ipaddress
import json
import os
import queue
import re
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Literal, Self, TypedDict

from de_core.errors import InputError
from experiments.common.console import warn
from experiments.execution.clusters import slurm_job

REPORT_PREFIX = "@delab"  # marks a node's reports among all else that srun prints
_START_SECONDS = 300
_STOP_SECONDS = 20
_TASK_ENDED = re.compile(r"srun: error: \S+: tasks? \d")
# How the job divides its nodes into tasks. Our one task on each must get all that the job has.
_TASK_LAYOUT_VARIABLE = re.compile(
    r"(SLURM|SRUN)_(\w+_PER_(TASK|GPU)|NTASKS\w*|NPROCS|DISTRIBUTION|EXACT|GPU_BIND|MEM_PER_\w+)"
    r"(_(HET|PACK)_GROUP_\d+)?"
)
_GPU_VARIABLE = re.compile(r"SLURM_\w*(GPU|TRES_PER)")

ReportKind = Literal["sees", "joined"]


class JoinRequest(TypedDict):
    """What a node needs to join the driver's cluster. It is sent as one line of JSON."""

    head: str  # HOST:PORT
    token: str
    resources: dict[str, float]  # the custom ones that the node offers


class SlurmSteps:
    """The srun processes that cover all nodes of the job. They start with this object."""

    def __init__(self) -> None:
        node_counts = checked_node_counts()
        self._node_count = sum(node_counts)
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()  # None: an srun has ended
        self._other_output: list[str] = []  # the lines that were no awaited report
        self._processes = [self._start(command) for command in _srun_commands(node_counts)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _start(self, command: list[str]) -> subprocess.Popen[str]:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=_step_environment(),
            text=True,
            errors="replace",
            start_new_session=True,  # Ctrl-C is for the driver, which ends things in order
        )
        threading.Thread(target=self._read_output, args=(process,), daemon=True).start()
        return process

    def _read_output(self, process: subprocess.Popen[str]) -> None:
        assert process.stdout
        with process.stdout as output:
            for line in output:
                self._lines.put(line.strip())
        self._lines.put(None)

    def driver_address(self) -> str:
        """Return this machine's IP address, as SLURM's own traffic shows it to the nodes."""
        addresses = self._await_reports("sees")
        external = [ip for ip in addresses if not ipaddress.ip_address(ip).is_loopback]
        return external[0] if external else "127.0.0.1"

    def join_cluster(self, request: JoinRequest) -> None:
        """Have each node start Ray, and wait until all are part of the cluster."""
        for process in self._processes:
            with suppress(BrokenPipeError):  # srun has ended, and its output will say why
                print(json.dumps(request), file=process.stdin, flush=True)
        self._await_reports("joined")

    def stop(self) -> None:
        """Ask the nodes to end by closing their input, and terminate the steps that do not."""
        for process in self._processes:
            assert process.stdin
            with suppress(BrokenPipeError):
                process.stdin.close()
        self._await_exit()
        for process in self._processes:
            process.terminate()  # upon which an srun that still runs has its tasks killed
        self._await_exit()

    def _await_exit(self) -> None:
        deadline = time.monotonic() + _STOP_SECONDS
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))

    def _await_reports(self, kind: ReportKind) -> list[str]:
        """Return the value of each node's report of this kind. Raise InputError if one fails."""
        nodes: list[str] = []  # with repeats, as two components of a job may share a node
        values: list[str] = []
        deadline = time.monotonic() + _START_SECONDS
        while len(nodes) < self._node_count:
            try:
                line = self._lines.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                answered = ", ".join(sorted(nodes)) or "none"
                raise self._start_error(f"in {_START_SECONDS} s, {answered} answered") from None
            if line is None:
                raise self._start_error("srun ended")
            if report := re.search(rf"{REPORT_PREFIX} (?P<node>\S+) {kind} (?P<value>\S+)", line):
                nodes.append(report["node"])
                values.append(report["value"])
            else:
                self._other_output.append(line)
            if _TASK_ENDED.match(line):
                raise self._start_error("a node's task ended")
        return values

    def _start_error(self, cause: str) -> InputError:
        summary = f"Ray did not come up on all nodes of the SLURM allocation: {cause}."
        return InputError("\n  ".join([summary, *self._other_output[-10:]]))


def checked_node_counts() -> list[int]:
    """Return the nodes in each component of the job. Raise InputError if no step can start."""
    counts = slurm_job.node_counts()
    if not counts:
        raise InputError(
            "cluster=slurm works only inside a SLURM allocation: "
            "run the command with sbatch or salloc, or use cluster=local."
        )
    if not shutil.which("srun"):
        raise InputError("cluster=slurm needs srun, which is not on the PATH.")
    return counts


def _srun_commands(node_counts: list[int]) -> list[list[str]]:
    """Return the srun commands that together get all nodes and GPUs of the job."""
    has_gpus = any(map(_GPU_VARIABLE.match, os.environ))
    records = slurm_job.component_records() if has_gpus else []
    if has_gpus and not records:
        warn("scontrol does not say which GPUs this job has, so some of them may stay unused.")
    commands = []
    for group, count in enumerate(node_counts):
        component = [f"--het-group={group}"] if len(node_counts) > 1 else []
        record = records[group] if group < len(records) else ""
        # A step inherits all GPUs only if they were asked for by the node. Otherwise, SLURM grants
        # a node's full number only to a step of that node alone.
        inherits_gpus = re.search(r"TresPerNode=\S*gpu", record)
        gpus = {} if inherits_gpus else slurm_job.gpus_by_node(record)
        if len(gpus) == count and any(gpus.values()):
            for node, number in gpus.items():
                selection = [*component, f"--nodelist={node}", f"--gpus={number}"]
                commands.append(_srun_command(1, selection))
        else:
            commands.append(_srun_command(count, component))
    return commands


def _srun_command(nodes: int, selection: list[str]) -> list[str]:
    """Return the command that runs `slurm_node` on so many nodes, which `selection` may choose."""
    command = ["srun", f"--nodes={nodes}", f"--ntasks={nodes}", "--ntasks-per-node=1", *selection]
    command += ["--whole", "--overlap", "--cpu-bind=none"]  # each task gets all of its node
    command += ["--no-kill", "--kill-on-bad-exit=0", "--wait=0"]  # the step outlives a lost node
    command += ["--export=ALL", "--input=all", "--mpi=none", "--job-name=delab"]
    return [*command, sys.executable, "-P", "-m", "experiments.execution.clusters.slurm_node"]


def _step_environment() -> dict[str, str]:
    """Return our environment without the variables that would divide a node among tasks."""
    return {
        name: text for name, text in os.environ.items() if not _TASK_LAYOUT_VARIABLE.fullmatch(name)
    }
