"""The script that makes a SLURM node part of the driver's Ray cluster, until its input closes.

`slurm_steps` starts it, and describes what the two say to each other.
"""

import json
import os
import signal
import socket
import sys
from contextlib import ExitStack
from typing import Any

from experiments.execution.clusters.ray_import import RayStartError, import_ray
from experiments.execution.clusters.ray_start import OBJECT_STORE_BYTES, start_with_retries
from experiments.execution.clusters.slurm_steps import REPORT_PREFIX, JoinRequest, ReportKind

_NODE_NAME = os.environ.get("SLURMD_NODENAME", "")


def _report(kind: ReportKind, value: str) -> None:
    print(REPORT_PREFIX, _NODE_NAME, kind, value, flush=True)


def _own_address(head: str) -> str:
    """Return this node's IP address on its route to the head."""
    host, _, port = head.rpartition(":")
    family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as route:
        route.connect((host.strip("[]"), int(port)))  # which sends nothing, for UDP
        return str(route.getsockname()[0])


def _join_cluster(request: JoinRequest, stack: ExitStack) -> None:
    """Run a node of Ray with this task's CPUs and GPUs, until `stack` closes."""
    ray = import_ray(loopback=True)

    def start_node(folder: str) -> Any:
        settings = ray._private.parameter.RayParams(
            gcs_address=request["head"],
            node_ip_address=_own_address(request["head"]),
            node_name=_NODE_NAME,
            num_cpus=int(os.environ["SLURM_CPUS_ON_NODE"]),
            num_gpus=int(os.environ.get("SLURM_GPUS_ON_NODE", 0)),
            resources=request["resources"],
            object_store_memory=OBJECT_STORE_BYTES,
            temp_dir=folder,
        )
        return ray._private.node.Node(settings, shutdown_at_exit=False)

    node = start_with_retries(start_node, stack)
    stack.callback(node.kill_all_processes, check_alive=False, allow_graceful=True)


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    _report("sees", os.environ["SLURM_LAUNCH_NODE_IPADDR"])
    line = sys.stdin.readline()
    if not line:  # the driver has ended
        return
    request: JoinRequest = json.loads(line)
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=request["token"])
    with ExitStack() as stack:
        try:
            _join_cluster(request, stack)
        except RayStartError as error:
            sys.exit(f"{_NODE_NAME}: {error.cause}")
        _report("joined", request["head"])
        sys.stdin.read()


if __name__ == "__main__":
    main()
