"""The job step that runs `slurm_node` on each node of a SLURM allocation.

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

REPORT = "@delab"  # begins a node's reports, which are mixed with all else that srun prints
_START_SECONDS = 300
_STOP_SECONDS = 20
_TASK_ENDED = re.compile(r"srun: error: \S+: tasks? \d")
# How the job divides its nodes into tasks. Our one task on each must get all that the job has.
_TASK_LAYOUT = re.compile(r"(SLURM|SRUN)_(\w+_PER_TASK|NTASKS\w*|NPROCS|DISTRIBUTION|EXACT)")


def allotted_cpus() -> int | None:
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        count = os.environ.get(name, "")
        if count.isdecimal() and int(count):
            return int(count)
    return None


def _node_count() -> int:
    count = os.environ.get("SLURM_JOB_NUM_NODES", "")
    if "SLURM_JOB_ID" not in os.environ or not count.isdecimal():
        raise InputError(
            "cluster=slurm works only inside a SLURM allocation: "
            "run the command with sbatch or salloc, or use cluster=local."
        )
    if not shutil.which("srun"):
        raise InputError("cluster=slurm needs srun, which is not on the PATH.")
    return int(count)


def _srun(nodes: int) -> list[str]:
    one_on_each = [f"--nodes={nodes}", f"--ntasks={nodes}", "--ntasks-per-node=1"]
    with_all_it_has = ["--whole", "--overlap", "--cpu-bind=none"]
    despite_a_lost_node = ["--no-kill", "--kill-on-bad-exit=0", "--wait=0"]
    plain = ["--export=ALL", "--input=all", "--mpi=none", "--job-name=delab"]
    script = [sys.executable, "-P", "-m", "experiments.execution.slurm_node"]
    return ["srun", *one_on_each, *with_all_it_has, *despite_a_lost_node, *plain, *script]


class Step:
    def __init__(self) -> None:
        self._count = _node_count()
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._remarks: list[str] = []
        self._process = subprocess.Popen(
            _srun(self._count),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={key: text for key, text in os.environ.items() if not _TASK_LAYOUT.fullmatch(key)},
            text=True,
            errors="replace",
            start_new_session=True,  # Ctrl-C is for the driver, which ends things in order
        )
        threading.Thread(target=self._listen, daemon=True).start()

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
        with suppress(BrokenPipeError):  # srun has ended, and its output will say why
            print(json.dumps(orders), file=self._process.stdin, flush=True)
        self._reports("joined")

    def stop(self) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.close()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.terminate()  # upon which srun has its tasks killed
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_SECONDS)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as output:
            for line in output:
                self._lines.put(line.strip())
        self._lines.put(None)

    def _reports(self, kind: str) -> list[str]:
        """Waits for each node's report of this kind."""
        by_node: dict[str, str] = {}
        deadline = time.monotonic() + _START_SECONDS
        while len(by_node) < self._count:
            try:
                line = self._lines.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                answered = ", ".join(sorted(by_node)) or "none"
                raise self._failure(f"in {_START_SECONDS} s, {answered} answered") from None
            if line is None:
                raise self._failure("srun ended")
            if report := re.search(rf"{REPORT} (\S+) {kind} (\S+)", line):
                by_node[report[1]] = report[2]
            else:
                self._remarks.append(line)
            if _TASK_ENDED.match(line):
                raise self._failure("a node's task ended")
        return list(by_node.values())

    def _failure(self, cause: str) -> InputError:
        summary = f"Ray did not come up on all nodes of the SLURM allocation: {cause}."
        return InputError("\n  ".join([summary, *self._remarks[-10:]]))
