"""Parallel compilation of kernels, by helper processes that share the disk cache.

Numba compiles in one thread. So this process and its helpers go through the same list of kernels,
and each compiles those that no other has begun. They exchange the results through the cache.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from de_core.cores import usable_cores
from de_core.jit import cache
from de_core.jit.kernel import Kernel
from de_core.launching import command_for

_KERNELS_PER_HELPER = 20  # starting a helper takes as long as compiling ten kernels
_MAX_HELPERS = 7
_PID_AT_IMPORT = os.getpid()
_HELPER_COMMAND = command_for(__name__)  # runs `main` in a helper


def compile_in_parallel(kernels: Iterable[object]) -> None:
    """Compile the kernels and all that they call into the cache, on several cores.

    Do nothing if too few are missing to be worth a helper, or if this process should start none.
    Each kernel is then compiled on its first use. Items that are not kernels are ignored.
    """
    missing: list[Kernel] = []
    for kernel in kernels:
        _add_missing(kernel, missing)
    helper_count = min(len(missing) // _KERNELS_PER_HELPER, usable_cores() - 1, _MAX_HELPERS)
    is_fork = os.getpid() != _PID_AT_IMPORT  # a fork is already one worker among several
    is_frozen = getattr(sys, "frozen", False)  # then `sys.executable` is not Python
    if helper_count < 1 or is_fork or is_frozen:
        return
    # Of the processes that share a cache, only one at a time has helpers.
    with (
        cache.locked(cache.folder() / "team.lock", wait=False) as has_lock,
        _run_helpers(helper_count if has_lock else 0, missing),
    ):
        _compile_missing(missing)


def _add_missing(kernel: object, missing: list[Kernel]) -> None:
    """Append the kernel to `missing` if it is not in the cache, after its missing callees."""
    if isinstance(kernel, Kernel) and kernel not in missing and kernel.is_missing():
        for callee in kernel.callees():
            _add_missing(callee, missing)
        missing.append(kernel)


def _compile_missing(kernels: list[Kernel]) -> None:
    """Compile kernels until none of these is missing. Other processes may compile some of them."""
    pending = {kernel: set(kernel.callees()) for kernel in kernels}
    while True:
        pending = {kernel: callees for kernel, callees in pending.items() if kernel.is_missing()}
        if not pending:
            return
        _choose_next_kernel(pending).load()


def _choose_next_kernel(pending: dict[Kernel, set[Kernel]]) -> Kernel:
    """Return the first kernel that calls no pending one, and that no other process has begun.

    `pending` maps each kernel to its callees. If none qualifies, return the first: loading that
    one waits for the process that is compiling it.
    """
    for kernel, callees in pending.items():
        if callees.isdisjoint(pending) and not kernel.is_being_compiled():
            return kernel
    return next(iter(pending))


@contextmanager
def _run_helpers(count: int, kernels: list[Kernel]) -> Iterator[None]:
    """Start helpers that compile the kernels, and kill them when the context ends.

    Helpers only save time, so a failure to start one is ignored.
    """
    with ExitStack() as stack:
        with suppress(OSError, TypeError, pickle.PicklingError):
            for _ in range(count):
                helper = stack.enter_context(_start_helper())
                stack.callback(helper.kill)
                assert helper.stdin
                with helper.stdin:
                    pickle.dump(kernels, helper.stdin)
        yield


def _start_helper() -> subprocess.Popen[bytes]:
    """Start a silent helper process that uses this process's cache folder."""
    return subprocess.Popen(
        _HELPER_COMMAND,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache.folder().parent)},
    )


def main() -> None:
    """Run a helper process: compile the kernels that arrive pickled on standard input."""
    _compile_missing(pickle.load(sys.stdin.buffer))
