"""Starting the processes of `minimize(workers=N)`, with any start method."""

import contextvars
import multiprocessing
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from types import ModuleType

import numba

from de_core.errors import InputError

NUMBA_AFTER_FORK = (
    "a worker process has ended abruptly. Numba's parallel code has run on OpenMP in this process, "
    "and Numba ends a forked process that runs it again. If the objective does, call "
    'multiprocessing.set_start_method("spawn") at the start of the program.'
)


def has_guarded_main() -> bool:
    """Tell whether the program is a file that another process can import without running it all."""
    with suppress(OSError):
        file = getattr(sys.modules.get("__main__"), "__file__", None) or ""
        return bool(re.search(rb"""["']__main__["']""", Path(file).read_bytes()))
    return False


def start_processes(executor: ProcessPoolExecutor, imports_main: bool) -> None:
    """Start all of the executor's processes, and say why if they cannot start."""
    method = multiprocessing.get_start_method()
    launch = executor._launch_processes  # type: ignore[attr-defined]
    if method == "fork":
        if _has_gnu_openmp():  # otherwise the executor forks them itself, for its first work
            # Each thread has its own OpenMP team, and a fork would wait for the lost members of
            # this thread's team for ever. A new thread has none yet.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(contextvars.copy_context().run, launch).result()
        return
    try:
        with nullcontext() if imports_main else _main_hidden():
            launch()
        executor.submit(int).result()
    except (BrokenProcessPool, ConnectionError, EOFError) as error:
        raise InputError(
            "the worker processes could not start; their own error is printed above. With the "
            f"start method {method!r} each imports your script anew, so the script must call "
            'minimize under `if __name__ == "__main__":`, and define the objective outside it.'
        ) from error


def _has_gnu_openmp() -> bool:
    with suppress(OSError):
        return b"libgomp" in Path("/proc/self/maps").read_bytes()
    return False


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep the processes that start meanwhile from importing the running script."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def numba_forbids_forks() -> bool:
    """Tell whether the workers are forks of a process in which Numba has used OpenMP."""
    with suppress(ValueError):  # it has run nothing in parallel
        return multiprocessing.get_start_method() == "fork" and numba.threading_layer() == "omp"
    return False
