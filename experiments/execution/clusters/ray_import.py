"""Importing Ray, patched so that it contacts nothing by itself."""

import os
from contextlib import ExitStack
from types import ModuleType

from de_core import versions
from de_core.errors import InputError
from experiments.execution.clusters import process_state, slurm_job


class RayStartError(InputError):
    """Ray did not start, or was not started because it could not be kept offline."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"Ray did not start ({cause}). cluster=serial works without it.")
        self.cause = cause


def import_ray(loopback: bool, stack: ExitStack | None = None) -> ModuleType:
    """Return Ray's module, set up to contact nothing by itself.

    With `loopback`, Ray uses 127.0.0.1 unless it is given an address. The patches last until
    `stack` closes, or without one for as long as the process.
    """
    if not versions.is_tried("ray"):  # its source has not been read for what it contacts
        raise RayStartError(f"it might contact the outside: {versions.mismatch('ray')}")
    import ray  # before its variables are set, or it would keep their values as constants
    from ray._private import node, ray_constants, utils

    stack = stack or ExitStack()
    stack.callback(ray.logger.setLevel, ray.logger.level)
    os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_UV_RUN_RUNTIME_ENV="0")
    _patch(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False, stack)
    # Older versions would hide the GPUs from a run that reserves none, and warn of that.
    os.environ.setdefault("RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO", "0")
    if slurm_job.is_inside():
        # Ray's monitor counts the whole node's memory, and would kill our runs for other jobs'.
        os.environ.setdefault("RAY_memory_monitor_refresh_ms", "0")
    # A cluster would record our command line, which may hold credentials.
    _patch(utils, "get_entrypoint_name", lambda: "delab", stack)
    # Ray would take over SIGTERM and the signals of crashes, and not give them back.
    if hasattr(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER"):
        _patch(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True, stack)
    if loopback:
        # Despite its name, this setting keeps Ray on 127.0.0.1 on Linux too.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        _patch(ray_constants, "ENABLE_RAY_CLUSTER", False, stack)
        # The API server probes cloud metadata addresses, and no setting turns that off.
        _patch(node.Node, "start_api_server", lambda *args, **keywords: None, stack)
    process_state.reload_ray_settings()
    return ray


def _patch(owner: object, name: str, value: object, stack: ExitStack) -> None:
    """Replace an attribute until `stack` closes. Raise RayStartError if there is none."""
    if not hasattr(owner, name):
        raise RayStartError(f"it might contact the outside: this build has no {name} to turn off")
    stack.callback(setattr, owner, name, getattr(owner, name))
    setattr(owner, name, value)
