"""Starting the processes of `minimize(workers=N)`, with any start method."""

import contextvars
import ctypes
import gc
import multiprocessing
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from types import ModuleType

import numba

from de_core.errors import InputError
from de_core.optimize.evaluators.script_data import names_read_by_functions, script_digests

NUMBA_AFTER_FORK = (
    "a worker process has ended abruptly. Numba's parallel code has run on OpenMP in this process, "
    "and Numba ends a forked process that runs it again. If the objective does, call "
    'multiprocessing.set_start_method("spawn") at the start of the program.'
)


def script_mentions_main() -> bool:
    """Return whether the running script's file quotes `__main__`, as a main guard does."""
    with suppress(OSError):
        file = getattr(sys.modules.get("__main__"), "__file__", None) or ""
        return bool(re.search(rb"""["']__main__["']""", Path(file).read_bytes()))
    return False


def start_processes(executor: ProcessPoolExecutor, imports_main: bool) -> None:
    """Start all of the executor's processes, and say why if they cannot start."""
    method = multiprocessing.get_start_method()
    launch = executor._launch_processes  # type: ignore[attr-defined]
    if method == "fork":
        if libraries := _gnu_openmp():  # otherwise the executor forks them, for its first work
            _in_new_thread(launch, libraries)
            executor.submit(int).result()  # an executor that never had work never ends them
        return
    names = names_read_by_functions() if imports_main else []
    try:
        with nullcontext() if imports_main else _main_hidden():
            launch()
        there = executor.submit(script_digests, names).result()
    except (BrokenProcessPool, ConnectionError, EOFError) as error:
        raise InputError(
            "the worker processes could not start; their own error is printed above. With the "
            f"start method {method!r} each imports your script anew, so the script must call "
            'minimize under `if __name__ == "__main__":`, and define the objective outside it.'
        ) from error
    here = script_digests(list(there))
    if differing := [name for name in here if here[name] != there[name]]:
        warnings.warn(
            f"the workers have another value of {', '.join(differing)} than this process. With the "
            f"start method {method!r} each imports your script anew, and misses what was set "
            "later. If the objective needs that value, pass it in `args`.",
            stacklevel=1,
        )


def _gnu_openmp() -> list[ctypes.CDLL]:
    """Return the copies of GNU's OpenMP library that are loaded."""
    with suppress(OSError):
        maps = os.fsdecode(Path("/proc/self/maps").read_bytes())
        paths = set(re.findall(r" (/.*/libgomp[^/ ]*)(?: \(deleted\))?$", maps, re.MULTILINE))
        return [ctypes.CDLL(path) for path in paths]
    return []


def _in_new_thread(launch: Callable[[], None], libraries: list[ctypes.CDLL]) -> None:
    """Call `launch` in a new thread that has this thread's settings.

    Each thread has its own OpenMP team, and a fork would wait for ever for the lost members of
    this thread's team. A new thread has none yet.
    """
    team_sizes = [(library, library.omp_get_max_threads()) for library in libraries]
    stores = [found for found in gc.get_objects() if issubclass(type(found), threading.local)]
    contents = [(store, dict(getattr(store, "__dict__", {}))) for store in stores]
    errors: list[Exception] = []

    def launch_with_settings() -> None:
        for library, size in team_sizes:
            library.omp_set_num_threads(size)
        for store, content in contents:  # such as scikit-learn's config
            getattr(store, "__dict__", {}).update(content)
        try:
            launch()
        except Exception as error:
            errors.append(error)

    # A process that is forked from a ThreadPoolExecutor's thread would not flush its output.
    thread = threading.Thread(target=contextvars.copy_context().run, args=[launch_with_settings])
    thread.start()
    thread.join()
    if errors:
        raise errors[0]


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
