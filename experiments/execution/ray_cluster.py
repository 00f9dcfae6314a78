"""Starting an embedded Ray instance that stays on loopback, or joining an existing cluster."""

import ipaddress
import logging
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from de_core.errors import InputError
from experiments.planning.request import ClusterOptions

_LONGEST_TEMP_DIR = 24  # Ray's socket paths must fit into 107 bytes
_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}


def import_ray(loopback: bool) -> Any:
    """Ray, set up to contact nothing by itself."""
    os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_UV_RUN_RUNTIME_ENV="0")
    if loopback:  # despite its name, this keeps Ray on 127.0.0.1 on Linux too
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    import ray
    from ray._private import node, ray_constants, utils

    # A cluster would record our command line, which may hold credentials.
    utils.get_entrypoint_name = lambda: "delab"
    if loopback:
        ray_constants.ENABLE_RAY_CLUSTER = False  # in case Ray was imported before us
        # The API server probes cloud metadata addresses, and no setting turns that off.
        if not hasattr(node.Node, "start_api_server"):
            raise InputError(
                f"delab cannot keep Ray {ray.__version__} offline; use cluster=serial."
            )
        node.Node.start_api_server = lambda *args, **keywords: None
    return ray


@contextmanager
def connected(options: ClusterOptions) -> Iterator[Any]:
    """Yields the `ray` module, connected. A connection that the caller made is used and left."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield sys.modules["ray"]
        return
    handler = signal.getsignal(signal.SIGTERM)
    with ExitStack() as stack:
        ray = _join(options, stack) if options.address else _embed(options, stack)
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)  # Ray's own ends in an abort
        yield ray


def _allotted_cpus() -> int | None:
    """Ray would count all of a machine's CPUs, also where a scheduler has given us a few."""
    allotted = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return None if allotted == os.cpu_count() else allotted


def _embed(options: ClusterOptions, stack: ExitStack) -> Any:
    if not {"RAY_AUTH_MODE", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        # A token of its own, so that Ray need not write one into the home folder.
        os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    ray = import_ray(loopback=True)
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    fits = len(parent) <= _LONGEST_TEMP_DIR and parent.isascii() and " " not in parent
    folder = tempfile.mkdtemp(prefix="delab-", dir=parent if fits else "/tmp")
    script = [sys.executable, "-P", str(Path(__file__).with_name("reaper.py"))]
    reaper = subprocess.Popen(
        [*script, str(os.getpid()), folder], stdin=subprocess.PIPE, start_new_session=True
    )
    stack.enter_context(reaper)
    stack.callback(ray.shutdown)
    ray.init(
        address="local",
        num_cpus=options.workers * options.cpus_per_run if options.workers else _allotted_cpus(),
        num_gpus=0,
        resources={"TPU": 0},
        include_dashboard=False,
        object_store_memory=200 * 2**20,
        _temp_dir=folder,
        **_QUIET,
    )
    return ray


def _join(options: ClusterOptions, stack: ExitStack) -> Any:
    address = str(options.address)
    if options.token_file:
        token = Path(options.token_file).expanduser()
        if not token.is_file():
            raise InputError(f"cluster.token_file: there is no file {token}.")
        os.environ.pop("RAY_AUTH_TOKEN", None)
        os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN_PATH=str(token.absolute()))
    host, _, port = address.removeprefix("ray://").rpartition(":")
    loopback = host == "localhost"
    with suppress(ValueError):
        loopback = ipaddress.ip_address(host.strip("[]")).is_loopback
    if address != "auto":
        try:  # Ray itself would keep trying for minutes
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(f"no Ray cluster answers at {address} (HOST:PORT): {error}") from None
    ray = import_ray(loopback)
    stack.callback(ray.shutdown)
    try:
        ray.init(address=address, **_QUIET)
    except Exception as error:  # Ray has no common class for a bad token, version or address
        raise InputError(
            f"cannot join the Ray cluster at {address}: {str(error).strip()[:600]}\n"
            "If it needs a token, name its file with cluster.token_file."
        ) from None
    return ray
