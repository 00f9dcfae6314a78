"""One node of cluster=slurm: it is part of the driver's Ray cluster until its input closes."""

import json
import os
import signal
import socket
import sys
from contextlib import ExitStack
from typing import Any

from experiments.execution import ray_cluster
from experiments.execution.slurm import REPORT

NAME = os.environ.get("SLURMD_NODENAME", "")


def _report(kind: str, value: str) -> None:
    print(REPORT, NAME, kind, value, flush=True)


def _own_address(head: str) -> str:
    """The one on our route to the head. Connecting a UDP socket sends nothing."""
    host, _, port = head.rpartition(":")
    family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as route:
        route.connect((host.strip("[]"), int(port)))
        return str(route.getsockname()[0])


def _join(head: str, resources: dict[str, float], stack: ExitStack) -> None:
    ray = ray_cluster.import_ray(loopback=True)

    def start(folder: str) -> Any:
        settings = ray._private.parameter.RayParams(
            gcs_address=head,
            node_ip_address=_own_address(head),
            node_name=NAME,
            num_cpus=int(os.environ["SLURM_CPUS_ON_NODE"]),
            num_gpus=int(os.environ.get("SLURM_GPUS_ON_NODE", 0)),
            resources=resources,
            object_store_memory=ray_cluster.OBJECT_STORE_BYTES,
            temp_dir=folder,
        )
        return ray._private.node.Node(settings, shutdown_at_exit=False)

    node = ray_cluster.started(start, stack)
    stack.callback(node.kill_all_processes, check_alive=False, allow_graceful=True)


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    _report("sees", os.environ["SLURM_LAUNCH_NODE_IPADDR"])
    if not (line := sys.stdin.readline()):
        return
    orders = json.loads(line)
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=orders["token"])
    with ExitStack() as stack:
        try:
            _join(orders["head"], orders["resources"], stack)
        except ray_cluster.DidNotStart as error:
            sys.exit(f"{NAME}: {error.cause}")
        _report("joined", orders["head"])
        sys.stdin.read()


if __name__ == "__main__":
    main()
