"""Starting Ray so that it leaves no process or folder behind, and takes none of our signals."""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import textwrap
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from de_core.scratch import ScratchFolder
from experiments.common.console import warn_once
from experiments.execution.clusters import slurm_job
from experiments.execution.clusters.ray_import import RayStartError

OBJECT_STORE_BYTES = 200 * 2**20
_LONGEST_TEMP_DIR = 24  # Ray's socket paths must fit into 107 bytes
_TRIES = 2  # Ray gives itself 30 s, which a busy machine may miss

T = TypeVar("T")


def start_head(ray: ModuleType, stack: ExitStack, **settings: object) -> None:
    """Start a head with these arguments of `ray.init`, and stay connected until `stack` closes."""
    settings.update(
        address="local", include_dashboard=False, object_store_memory=OBJECT_STORE_BYTES
    )
    redirect_notices(ray, stack)
    # SLURM sends SIGTERM to all of a job's processes, but we need Ray's to stop in order.
    with _block_sigterm() if slurm_job.is_inside() else nullcontext():
        start_with_retries(lambda folder: init_ray(ray, _temp_dir=folder, **settings), stack)


def start_with_retries(start: Callable[[str], T], stack: ExitStack) -> T:
    """Call `start` with a temporary folder for Ray, and return its result.

    The folder and Ray's processes last until `stack` closes, and a failed try leaves neither.
    Raise RayStartError if every try fails.
    """
    for _ in range(_TRIES):
        with ExitStack() as attempt:
            folder = attempt.enter_context(_folder_with_reaper())
            attempt.callback(sys.modules["ray"].shutdown)
            try:
                result = start(folder)
            except Exception as error:  # Ray raises a bare Exception at its time limit
                cause = f"{type(error).__name__}: {_shorten(str(error))}"
            else:
                stack.enter_context(attempt.pop_all())
                return result
    raise RayStartError(cause)


@contextmanager
def _folder_with_reaper() -> Iterator[str]:
    """Yield a temporary folder. Then remove it and end Ray's processes, even after a kill."""
    script = str(Path(__file__).with_name("reaper.py"))
    with ScratchFolder(_parent_of_temporary_folder()) as folder:
        command = [sys.executable, "-P", script, str(os.getpid()), str(folder)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
            yield str(folder)


def _parent_of_temporary_folder() -> str:
    """Return the usual folder for temporary files, or /tmp if Ray's sockets cannot be there."""
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    if os.name != "posix":  # where Ray has no such sockets, and there is no /tmp
        return parent
    is_usable = len(parent) <= _LONGEST_TEMP_DIR and parent.isascii() and " " not in parent
    return parent if is_usable else "/tmp"


def init_ray(ray: ModuleType, **settings: object) -> None:
    """Call `ray.init` without its logging, and keep our own handling of SIGTERM."""
    try:
        with _keep_sigterm_handler_and_debugger():
            # Ray logs as an error, with a traceback, what it then raises.
            ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **settings)
    except SystemExit as stop:
        if stop.code == signal.SIGTERM:  # Ray's handler has taken what was meant for ours
            signal.raise_signal(signal.SIGTERM)
        raise


@contextmanager
def _keep_sigterm_handler_and_debugger() -> Iterator[None]:
    """Restore both after the block, in which Ray installs its own.

    Ray's handler ends in an abort, and its debugger would take a user's `breakpoint()`.
    """
    handler = signal.getsignal(signal.SIGTERM)
    debugger = os.environ.get("PYTHONBREAKPOINT")
    try:
        yield
    finally:
        os.environ.pop("PYTHONBREAKPOINT", None)
        if debugger is not None:
            os.environ["PYTHONBREAKPOINT"] = debugger
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _block_sigterm() -> Iterator[None]:
    """Block SIGTERM within the block. Processes that are started meanwhile keep it blocked."""
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)


def redirect_notices(ray: ModuleType, stack: ExitStack) -> None:
    """Turn the notices that Ray's nodes publish into warnings, until `stack` closes.

    Ray would print them on standard output, which is for results.
    """

    def warn_of_notice(notice: dict[str, Any], ignore_prefix: bool = False) -> None:
        for text in notice["lines"]:
            if not text.startswith("A worker died"):  # the run scheduler finds the run to blame
                warn_once(f"Ray: {_shorten(text)}")

    worker = ray._private.worker
    stack.callback(setattr, worker, "print_to_stdstream", worker.print_to_stdstream)
    worker.print_to_stdstream = warn_of_notice


def _shorten(text: str) -> str:
    return textwrap.shorten(text, 400, placeholder=" ...")
