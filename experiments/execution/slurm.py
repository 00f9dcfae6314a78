"""The job steps that run `slurm_node` on each node of a SLURM allocation.

We talk to the nodes through the standard streams of srun, so they need no shared file. They end
when their input closes, which it also does after kill -9 of this process.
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
from typing import Any, Self

from de_core.errors import InputError
from experiments.console import warn
from experiments.execution import slurm_job

REPORT = "@delab"  # begins a node's reports, which are mixed with all else that srun prints
_START_SECONDS = 300
_STOP_SECONDS = 20
_TASK_ENDED = re.compile(r"srun: error: \S+: tasks? \d")
# How the job divides its nodes into tasks. Our one task on each must get all that the job has.
_TASK_LAYOUT = re.compile(
    r"(SLURM|SRUN)_(\w+_PER_(TASK|GPU)|NTASKS\w*|NPROCS|DISTRIBUTION|EXACT|GPU_BIND|MEM_PER_\w+)"
    r"(_(HET|PACK)_GROUP_\d+)?"
)
_GPU_VARIABLE = re.compile(r"SLURM_\w*(GPU|TRES_PER)")


def allotted_cpus() -> int | None:
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        count = os.environ.get(name, "")
        if count.isdecimal() and int(count):
            return int(count)
    return None


def _node_counts() -> list[int]:
    if not (counts := slurm_job.node_counts()):
        raise InputError(
            "cluster=slurm works only inside a SLURM allocation: "
            "run the command with sbatch or salloc, or use cluster=local."
        )
    if not shutil.which("srun"):
        raise InputError("cluster=slurm needs srun, which is not on the PATH.")
    return counts


def _commands(node_counts: list[int]) -> list[list[str]]:
    """Return the srun commands that together get all nodes and GPUs of the job."""
    has_gpus = any(map(_GPU_VARIABLE.match, os.environ))
    records = slurm_job.records() if has_gpus else []
    if has_gpus and not records:
        warn("scontrol does not say which GPUs this job has, so some of them may stay unused.")
    commands = []
    for group, count in enumerate(node_counts):
        component = [f"--het-group={group}"] if len(node_counts) > 1 else []
        record = records[group] if group < len(records) else ""
        # A step inherits all GPUs only if they were asked for by the node. Otherwise, SLURM grants
        # a node's full number only to a step of that node alone.
        is_inherited = re.search(r"TresPerNode=\S*gpu", record)
        gpus = {} if is_inherited else slurm_job.gpus_by_node(record)
        if len(gpus) == count and any(gpus.values()):
            for node, number in gpus.items():
                commands.append(_srun(1, *component, f"--nodelist={node}", f"--gpus={number}"))
        else:
            commands.append(_srun(count, *component))
    return commands


def _srun(nodes: int, *selection: str) -> list[str]:
    one_on_each = [f"--nodes={nodes}", f"--ntasks={nodes}", "--ntasks-per-node=1", *selection]
    with_all_it_has = ["--whole", "--overlap", "--cpu-bind=none"]
    despite_a_lost_node = ["--no-kill", "--kill-on-bad-exit=0", "--wait=0"]
    plain = ["--export=ALL", "--input=all", "--mpi=none", "--job-name=delab"]
    script = [sys.executable, "-P", "-m", "experiments.execution.slurm_node"]
    return ["srun", *one_on_each, *with_all_it_has, *despite_a_lost_node, *plain, *script]


def _step_environment() -> dict[str, str]:
    return {key: text for key, text in os.environ.items() if not _TASK_LAYOUT.fullmatch(key)}


class Steps:
    def __init__(self) -> None:
        node_counts = _node_counts()
        self._count = sum(node_counts)
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._remarks: list[str] = []
        self._processes = [self._start(command) for command in _commands(node_counts)]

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
        threading.Thread(target=self._listen, args=(process,), daemon=True).start()
        return process

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def driver_address(self) -> str:
        """This machine's IP address, as SLURM's own traffic shows it to the nodes."""
        addresses = self._reports("sees")
        from_afar = [ip for ip in addresses if not ipaddress.ip_address(ip).is_loopback]
        return from_afar[0] if from_afar else "127.0.0.1"

    def join(self, **orders: Any) -> None:
        """Has each node start Ray, and waits until all are part of the cluster."""
        for process in self._processes:
            with suppress(BrokenPipeError):  # srun has ended, and its output will say why
                print(json.dumps(orders), file=process.stdin, flush=True)
        self._reports("joined")

    def stop(self) -> None:
        for process in self._processes:
            assert process.stdin
            with suppress(BrokenPipeError):
                process.stdin.close()
        self._wait()
        for process in self._processes:
            process.terminate()  # upon which an srun that still runs has its tasks killed
        self._wait()

    def _wait(self) -> None:
        deadline = time.monotonic() + _STOP_SECONDS
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))

    def _listen(self, process: subprocess.Popen[str]) -> None:
        assert process.stdout
        with process.stdout as output:
            for line in output:
                self._lines.put(line.strip())
        self._lines.put(None)

    def _reports(self, kind: str) -> list[str]:
        """Waits for each node's report of this kind."""
        reports: list[tuple[str, str]] = []  # two components of a job may share a node
        deadline = time.monotonic() + _START_SECONDS
        while len(reports) < self._count:
            try:
                line = self._lines.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                answered = ", ".join(sorted(node for node, _ in reports)) or "none"
                raise self._failure(f"in {_START_SECONDS} s, {answered} answered") from None
            if line is None:
                raise self._failure("srun ended")
            if report := re.search(rf"{REPORT} (\S+) {kind} (\S+)", line):
                reports.append((report[1], report[2]))
            else:
                self._remarks.append(line)
            if _TASK_ENDED.match(line):
                raise self._failure("a node's task ended")
        return [value for _, value in reports]

    def _failure(self, cause: str) -> InputError:
        summary = f"Ray did not come up on all nodes of the SLURM allocation: {cause}."
        return InputError("\n  ".join([summary, *self._remarks[-10:]]))
