"""Giving the processes of a user's pool the snapshot, and noise of their own.

A forked process has the snapshot already. One that is started by `spawn`, by `forkserver` or by
joblib imports the user's modules anew, so it is first set up as its parent was.
"""

import multiprocessing
import multiprocessing.util
import os
import sys
from dataclasses import dataclass, replace
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from de_core.identity.packages import is_installed
from de_core.launching import DelabImport
from de_core.optimize.seeding import (
    has_import_seed,
    next_child_seed,
    seed_forks_apart,
    seed_global_generators,
    seed_import,
)
from de_core.worker.snapshot import loading
from de_core.worker.snapshot.records import Snapshot


@dataclass(eq=False)
class _ChildSetup:
    """An object that sets up the child process in which it is unpickled."""

    scratch: Path
    sources: dict[str, bytes]

    def __reduce__(self) -> tuple[Any, ...]:
        scopes = [finder for finder in sys.meta_path if isinstance(finder, loading.ImportScope)]
        snapshots = [replace(scope.snapshot, files={}) for scope in scopes]
        return _set_up_child, (self.scratch, self.sources, snapshots, next_child_seed())


def set_up_child_processes(scratch: Path, sources: dict[str, bytes]) -> None:
    """Have every process that `multiprocessing` or joblib starts from now on import `sources`."""
    setup = _ChildSetup(scratch, sources)
    # Each new Process copies this dict, which is unpickled before the function that it is to call.
    multiprocessing.current_process()._config["delab"] = DelabImport(), setup  # type: ignore[attr-defined]
    multiprocessing.util.register_after_fork(setup, _seed_if_forked_at_import)
    multiprocessing.set_forkserver_preload([__name__])  # or else each child would import Numba


def _seed_if_forked_at_import(_: _ChildSetup) -> None:
    """Give a child its own seed if it was forked during an import, whose seed all runs share."""
    if has_import_seed():
        seed_global_generators(next_child_seed())


def _set_up_child(
    scratch: Path, sources: dict[str, bytes], snapshots: list[Snapshot], seed: tuple[int, ...]
) -> _ChildSetup:
    """Give this process its parent's snapshots and a seed. Return the setup for its children."""
    loading.install_sources(sources, scratch)
    sys.meta_path[:0] = map(loading.ImportScope, snapshots)
    seed_global_generators(seed)
    seed_forks_apart()
    _seed_around_imports()
    for snapshot in snapshots:
        if b"__main__" in snapshot.pickled:  # a script's functions, which no child can import
            loading.unpickle(snapshot.pickled)
    return _ChildSetup(scratch, sources)


def _seed_around_imports() -> None:
    """Have each user's module imported with the fixed seed, and undo any seeding that it does."""
    original_exec_module = SourceFileLoader.exec_module

    def exec_module(loader: SourceFileLoader, module: ModuleType) -> None:
        if has_import_seed() or is_installed(os.path.abspath(loader.path)):
            original_exec_module(loader, module)
            return
        seed_after_import = next_child_seed()
        seed_import()
        try:
            original_exec_module(loader, module)
        finally:
            seed_global_generators(seed_after_import)

    SourceFileLoader.exec_module = exec_module  # type: ignore[method-assign,assignment]
