"""Compiling many kernels on several cores.

Numba compiles in one thread. So helper processes go through the same list as this one, each takes
the kernels that nobody has begun, and all meet in the disk cache.
"""

import dis
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import ModuleType
from typing import Any

from de_core.cores import usable_cores
from de_core.jit import cache
from de_core.jit.kernel import Kernel
from de_core.launching import command_for

_KERNELS_PER_HELPER, _MOST_HELPERS = 20, 7  # a helper takes as long to start as ten kernels
_PID = os.getpid()
_COMMAND = command_for(__name__)


def compile_together(kernels: Iterable[Any]) -> None:
    """Bring these into the cache with all that they call, if there is enough to share."""
    missing: list[Kernel] = []
    for kernel in kernels:
        _add_missing(kernel, missing)
    count = min(len(missing) // _KERNELS_PER_HELPER, usable_cores() - 1, _MOST_HELPERS)
    is_fork = os.getpid() != _PID  # and so one worker among several
    is_frozen = getattr(sys, "frozen", False)  # then `sys.executable` is no Python
    if count < 1 or is_fork or is_frozen:
        return
    one_team_per_cache = cache.locked(cache.folder() / "team.lock", wait=False)
    with one_team_per_cache as is_first, _helpers(count if is_first else 0, missing):
        _work_through(missing)


def _add_missing(kernel: Any, missing: list[Kernel]) -> None:
    """Each comes after those that it calls."""
    if isinstance(kernel, Kernel) and kernel not in missing and kernel.is_missing():
        for callee in _callees(kernel):
            _add_missing(callee, missing)
        missing.append(kernel)


def _callees(kernel: Kernel) -> list[Kernel]:
    """Those that its code names, as `rank` or as `population.rank`."""
    function = kernel.__wrapped__  # type: ignore[attr-defined]
    callees, named = [], None
    for step in dis.get_instructions(function):
        if step.opname == "LOAD_GLOBAL":
            named = function.__globals__.get(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(named, ModuleType):
            named = vars(named).get(step.argval)
        else:
            named = None
        if isinstance(named, Kernel):
            callees.append(named)
    return callees


def _work_through(kernels: list[Kernel]) -> None:
    waiting = {kernel: set(_callees(kernel)) for kernel in kernels}
    while waiting := {kernel: calls for kernel, calls in waiting.items() if kernel.is_missing()}:
        free = (k for k, calls in waiting.items() if calls.isdisjoint(waiting) and not k.is_begun())
        kernel = next(free, next(iter(waiting)))  # if none is free, this waits for another process
        kernel.load()


@contextmanager
def _helpers(count: int, kernels: list[Kernel]) -> Iterator[None]:
    """They only save time, so it is no fault if they fail."""
    with ExitStack() as stack:
        with suppress(OSError, TypeError, pickle.PicklingError):
            for _ in range(count):
                helper = stack.enter_context(_started_helper())
                stack.callback(helper.kill)
                assert helper.stdin
                with helper.stdin:
                    pickle.dump(kernels, helper.stdin)
        yield


def _started_helper() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        _COMMAND,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache.folder().parent)},
    )


def main() -> None:
    _work_through(pickle.load(sys.stdin.buffer))
