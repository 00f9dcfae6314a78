"""Connecting to Ray: on this machine, across a SLURM allocation, or on an existing cluster."""

import ipaddress
import os
import secrets
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from de_core.errors import InputError
from experiments.common.console import warn_once
from experiments.execution.clusters import process_state, resources, slurm_job
from experiments.execution.clusters.ray_import import import_ray
from experiments.execution.clusters.ray_start import init_ray, redirect_notices, start_head
from experiments.execution.clusters.slurm_steps import SlurmSteps
from experiments.planning.options import ClusterOptions

_AUTH_VARIABLES = ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH")


def is_connected() -> bool:
    """Return whether this process is connected to a cluster, without importing Ray."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def connect(options: ClusterOptions) -> Iterator[ModuleType]:
    """Yield Ray's module, connected to the cluster that `options` describe.

    If the caller has already connected to a cluster, that connection is used and left open.
    """
    if is_connected():
        yield sys.modules["ray"]
        return
    with process_state.restore_afterwards(), ExitStack() as stack:
        if options.mode == "remote":
            yield _join_remote(options, stack)
        elif options.mode == "slurm":
            yield _start_on_allocation(options, stack)
        else:
            yield _start_embedded(options, stack)


def _start_embedded(options: ClusterOptions, stack: ExitStack) -> ModuleType:
    """Start a cluster of this machine alone, on loopback."""
    if not any(name in os.environ for name in _AUTH_VARIABLES):
        _set_new_token()  # or Ray would write one into the home folder
    ray = import_ray(loopback=True, stack=stack)
    cpus = options.workers * options.cpus_per_run if options.workers else resources.allotted_cpus()
    gpus = None if options.gpus_per_run else 0  # None has Ray look for them
    nodes = sum(slurm_job.node_counts())
    is_a_step = "SLURM_STEP_ID" in os.environ  # then the user has spread the work with srun
    if nodes > 1 and not is_a_step:
        warn_once(f"the runs stay on one of this job's {nodes} nodes. cluster=slurm uses them all.")
    start_head(ray, stack, num_cpus=cpus, num_gpus=gpus, resources=resources.offer_of_node(options))
    resources.check_run_fits(ray, options)
    return ray


def _start_on_allocation(options: ClusterOptions, stack: ExitStack) -> ModuleType:
    """Start a head here, and a node of Ray on each node of the SLURM job.

    The head has no CPU, since under salloc this machine may be a login node.
    """
    steps = stack.enter_context(SlurmSteps())
    token = _set_new_token()
    ray = import_ray(loopback=True, stack=stack)  # so it looks for no address; we give it each one
    address = steps.driver_address()
    start_head(
        ray, stack, num_cpus=0, num_gpus=0, resources=resources.NO_TPU, _node_ip_address=address
    )
    stack.callback(steps.stop)  # before the head stops, or the nodes would wait for it
    head = ray.get_runtime_context().gcs_address
    steps.join_cluster(
        {"head": head, "token": token, "resources": resources.offer_of_node(options)}
    )
    resources.check_run_fits(ray, options)
    return ray


def _set_new_token() -> str:
    """Have Ray require a new random token, and return it."""
    token = secrets.token_hex(32)
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=token)
    return token


def _join_remote(options: ClusterOptions, stack: ExitStack) -> ModuleType:
    """Connect to the existing cluster at `cluster.address`."""
    address = str(options.address)
    if address.startswith("ray://") and not find_spec("grpc"):
        raise InputError(
            f'{address} needs Ray\'s client: `pip install ".[client]"` in a clone of delab. '
            "The cluster's own HOST:PORT works without it."
        )
    if options.token_file:
        _set_token_file(Path(options.token_file).expanduser())
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if address != "auto":
        try:  # Ray itself would keep trying for minutes
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(f"no Ray cluster answers at {address} (HOST:PORT): {error}") from None
    ray = import_ray(loopback=_is_loopback(host), stack=stack)
    redirect_notices(ray, stack)
    stack.callback(ray.shutdown)
    try:
        init_ray(ray, address=address)
    except Exception as error:  # Ray has no common class for a bad token, version or address
        raise InputError(
            f"cannot join the Ray cluster at {address}: {str(error).strip()[:600]}\n"
            "If it needs a token, name its file with cluster.token_file."
        ) from None
    return ray


def _set_token_file(path: Path) -> None:
    """Have Ray authenticate with the token in this file, and with no other."""
    if not path.is_file():
        raise InputError(f"cluster.token_file: there is no file {path}.")
    os.environ.pop("RAY_AUTH_TOKEN", None)
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN_PATH=str(path.absolute()))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
