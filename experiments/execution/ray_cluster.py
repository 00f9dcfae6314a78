"""Starting Ray, on loopback or across a SLURM allocation, or joining an existing cluster."""

import ipaddress
import logging
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import textwrap
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from de_core import versions
from de_core.cores import usable_cores
from de_core.errors import InputError
from de_core.scratch import ScratchFolder
from experiments.console import warn_once
from experiments.execution import process_state, slurm, slurm_job
from experiments.planning.options import ClusterOptions

OBJECT_STORE_BYTES = 200 * 2**20
_LONGEST_TEMP_DIR = 24  # Ray's socket paths must fit into 107 bytes
_NO_TPU = {"TPU": 0.0}  # Ray would ask a cloud metadata address about any that it finds
_TRIES = 2  # Ray gives itself 30 s, which a busy machine may miss


class DidNotStart(InputError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"Ray did not start ({cause}). cluster=serial works without it.")
        self.cause = cause


def import_ray(loopback: bool, stack: ExitStack | None = None) -> Any:
    """Return Ray, set up to contact nothing by itself. The patches last until `stack` closes.

    Without a `stack`, they last as long as the process.
    """
    if not versions.is_tried("ray"):  # its source has not been read for what it contacts
        raise DidNotStart(f"it might contact the outside: {versions.mismatch('ray')}")
    import ray  # before its variables are set, or it would keep their values as constants
    from ray._private import node, ray_constants, utils

    stack = stack or ExitStack()
    stack.callback(ray.logger.setLevel, ray.logger.level)
    os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_UV_RUN_RUNTIME_ENV="0")
    _replace(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False, stack)
    # Older versions would hide the GPUs from a run that reserves none, and warn of that.
    os.environ.setdefault("RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO", "0")
    if slurm_job.is_inside():
        # Ray's monitor counts the whole node's memory, and would kill our runs for other jobs'.
        os.environ.setdefault("RAY_memory_monitor_refresh_ms", "0")
    # A cluster would record our command line, which may hold credentials.
    _replace(utils, "get_entrypoint_name", lambda: "delab", stack)
    # Ray would take over SIGTERM and the signals of crashes, and not give them back.
    if hasattr(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER"):
        _replace(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True, stack)
    if loopback:  # despite its name, this keeps Ray on 127.0.0.1 on Linux too
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        _replace(ray_constants, "ENABLE_RAY_CLUSTER", False, stack)
        # The API server probes cloud metadata addresses, and no setting turns that off.
        _replace(node.Node, "start_api_server", lambda *args, **keywords: None, stack)
    process_state.reload_ray_settings()
    return ray


def _replace(owner: Any, name: str, value: Any, stack: ExitStack) -> None:
    if not hasattr(owner, name):
        raise DidNotStart(f"it might contact the outside: this build has no {name} to turn off")
    stack.callback(setattr, owner, name, getattr(owner, name))
    setattr(owner, name, value)


def is_connected() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def connected(options: ClusterOptions) -> Iterator[Any]:
    """Yields the `ray` module, connected. A connection that the caller made is used and left."""
    if is_connected():
        yield sys.modules["ray"]
        return
    connect = {"remote": _join, "slurm": _span_allocation}.get(options.mode, _embed)
    with process_state.restored(), ExitStack() as stack:
        yield connect(options, stack)


def started(start: Callable[[str], Any], stack: ExitStack) -> Any:
    """What `start` returns, given a folder for Ray. A failed try leaves nothing behind."""
    for _ in range(_TRIES):
        with ExitStack() as attempt:
            folder = attempt.enter_context(_reaped_folder())
            attempt.callback(sys.modules["ray"].shutdown)
            try:
                result = start(folder)
            except Exception as error:  # its time limit is a bare Exception
                cause = f"{type(error).__name__}: {_in_short(str(error))}"
            else:
                stack.enter_context(attempt.pop_all())
                return result
    raise DidNotStart(cause)


@contextmanager
def _reaped_folder() -> Iterator[str]:
    """It goes at the end, and our Ray processes with it, also if this process is killed."""
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    fits = len(parent) <= _LONGEST_TEMP_DIR and parent.isascii() and " " not in parent
    fits |= os.name != "posix"  # where Ray has no such sockets, and there is no /tmp
    script = [sys.executable, "-P", str(Path(__file__).with_name("reaper.py"))]
    with ScratchFolder(parent if fits else "/tmp") as folder:
        reaper = [*script, str(os.getpid()), str(folder)]
        with subprocess.Popen(reaper, stdin=subprocess.PIPE, start_new_session=True):
            yield str(folder)


def _init(ray: Any, **settings: Any) -> None:
    try:
        with _own_handlers_kept():
            # Ray logs as an error, with a traceback, what it then raises.
            ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **settings)
    except SystemExit as stop:
        if stop.code == signal.SIGTERM:  # Ray's handler has taken what was meant for ours
            signal.raise_signal(signal.SIGTERM)
        raise


@contextmanager
def _own_handlers_kept() -> Iterator[None]:
    """Ray's for SIGTERM ends in an abort, and its debugger would take a user's breakpoint()."""
    handler, debugger = signal.getsignal(signal.SIGTERM), os.environ.get("PYTHONBREAKPOINT")
    try:
        yield
    finally:
        os.environ.pop("PYTHONBREAKPOINT", None)
        if debugger is not None:
            os.environ["PYTHONBREAKPOINT"] = debugger
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


def _divert_notices(ray: Any, stack: ExitStack) -> None:
    """Ray would print what its nodes publish on standard output, which is for results."""

    def show(notice: dict[str, Any], ignore_prefix: bool = False) -> None:
        for text in notice["lines"]:
            if not text.startswith("A worker died"):  # the schedule tells which run did that
                warn_once(f"Ray: {_in_short(text)}")

    worker = ray._private.worker
    stack.callback(setattr, worker, "print_to_stdstream", worker.print_to_stdstream)
    worker.print_to_stdstream = show


@contextmanager
def _sigterm_blocked() -> Iterator[None]:
    """Processes that are started meanwhile keep it blocked."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _in_short(text: str) -> str:
    return textwrap.shorten(text, 400, placeholder=" ...")


def allotted_cpus() -> int | None:
    """Ray would count all of a machine's CPUs, also where a scheduler has given us a few."""
    if usable_cores() != os.cpu_count():
        return usable_cores()
    return slurm.allotted_cpus()


def _offered(options: ClusterOptions) -> dict[str, float]:
    """Nobody else declares resources for a node of ours: it has them for `workers` runs, or one.

    Any of several nodes may take those runs, so `OnRay` keeps the count across them.
    """
    runs = options.workers or 1
    return {name: amount * runs for name, amount in options.resources.items()} | _NO_TPU


def _start_head(ray: Any, stack: ExitStack, **settings: Any) -> None:
    settings.update(
        address="local", include_dashboard=False, object_store_memory=OBJECT_STORE_BYTES
    )
    _divert_notices(ray, stack)
    # SLURM sends SIGTERM to all of a job's processes, but we need Ray's to stop in order.
    with _sigterm_blocked() if slurm_job.is_inside() else nullcontext():
        started(lambda folder: _init(ray, _temp_dir=folder, **settings), stack)


def _check_room(ray: Any, options: ClusterOptions) -> None:
    """No further node will join a cluster of ours, so a run that fits none would wait for ever."""
    needs = [
        ("cpus_per_run", "CPU", options.cpus_per_run),
        ("gpus_per_run", "GPU", options.gpus_per_run),
        *((f"resources.{name}", name, amount) for name, amount in options.resources.items()),
    ]
    for key, resource, amount in needs:
        most = max(node["Resources"].get(resource, 0) for node in ray.nodes())
        if amount > most:
            raise InputError(f"cluster.{key}={amount:g} is more than there are: {most:g}.")


def _embed(options: ClusterOptions, stack: ExitStack) -> Any:
    if not {"RAY_AUTH_MODE", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        # A token of its own, so that Ray need not write one into the home folder.
        os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    ray = import_ray(loopback=True, stack=stack)
    cpus = options.workers * options.cpus_per_run if options.workers else allotted_cpus()
    gpus = None if options.gpus_per_run else 0  # None has Ray look for them
    is_a_step = "SLURM_STEP_ID" in os.environ  # then the user has spread the work with srun
    if (nodes := sum(slurm_job.node_counts())) > 1 and not is_a_step:
        warn_once(f"the runs stay on one of this job's {nodes} nodes. cluster=slurm uses them all.")
    _start_head(ray, stack, num_cpus=cpus, num_gpus=gpus, resources=_offered(options))
    _check_room(ray, options)
    return ray


def _span_allocation(options: ClusterOptions, stack: ExitStack) -> Any:
    """The head is here and has no CPU, since under salloc this may be a login node."""
    steps = stack.enter_context(slurm.Steps())
    token = secrets.token_hex(32)
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=token)
    ray = import_ray(loopback=True, stack=stack)  # so it looks for no address; we give it each one
    address = steps.driver_address()
    _start_head(ray, stack, num_cpus=0, num_gpus=0, resources=_NO_TPU, _node_ip_address=address)
    stack.callback(steps.stop)  # before the head goes, which the nodes would wait for
    steps.join(head=ray.get_runtime_context().gcs_address, token=token, resources=_offered(options))
    _check_room(ray, options)
    return ray


def _join(options: ClusterOptions, stack: ExitStack) -> Any:
    address = str(options.address)
    if address.startswith("ray://") and not find_spec("grpc"):
        raise InputError(
            f'{address} needs Ray\'s client: `pip install ".[client]"` in a clone of delab. '
            "The cluster's own HOST:PORT works without it."
        )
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
    ray = import_ray(loopback, stack)
    _divert_notices(ray, stack)
    stack.callback(ray.shutdown)
    try:
        _init(ray, address=address)
    except Exception as error:  # Ray has no common class for a bad token, version or address
        raise InputError(
            f"cannot join the Ray cluster at {address}: {str(error).strip()[:600]}\n"
            "If it needs a token, name its file with cluster.token_file."
        ) from None
    return ray
