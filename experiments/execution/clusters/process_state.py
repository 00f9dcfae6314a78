"""Giving a caller its process back as it was before Ray was used in it."""

import faulthandler
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def restore_afterwards() -> Iterator[None]:
    """Undo, when the block ends, what Ray and its set-up change in the whole process."""
    with ExitStack() as undo:
        undo.callback(_set_ray_variables, _ray_variables())
        undo.callback(setattr, sys, "excepthook", sys.excepthook)
        undo.callback(logging.setLogRecordFactory, logging.getLogRecordFactory())
        if not faulthandler.is_enabled():
            undo.callback(faulthandler.disable)
        if os.name == "posix":
            import resource

            open_files_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
            undo.callback(resource.setrlimit, resource.RLIMIT_NOFILE, open_files_limit)
        yield


def _ray_variables() -> dict[str, str]:
    return {name: text for name, text in os.environ.items() if name.startswith("RAY_")}


def _set_ray_variables(variables: dict[str, str]) -> None:
    """Make these the only environment variables of Ray."""
    for name in _ray_variables().keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)
    reload_ray_settings()


def reload_ray_settings() -> None:
    """Have Ray read its variables again, as it keeps the mode and the token that it first saw."""
    if raylet := sys.modules.get("ray._raylet"):
        raylet.Config.initialize("")
        raylet.AuthenticationTokenLoader.instance().reset_cache()
