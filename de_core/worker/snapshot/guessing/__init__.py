"""Guessing which files, programs and environment variables a user's code depends on.

`track_access` is the only entry point. The heuristics behind it are frozen: for a dependency that
they miss, the answer is to list it under the study's `files`, not to add a rule here.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from de_core.worker.snapshot.access_tracker import AccessTracker, active_trackers
from de_core.worker.snapshot.guessing.hooks import install_hooks


@contextmanager
def track_access(scratch_folders: Iterable[str]) -> Iterator[AccessTracker]:
    """Yield a tracker that records what the code in the block uses outside `scratch_folders`.

    The first call installs hooks that cannot be removed, so it belongs in a process that is kept
    for a user's code.
    """
    tracker = AccessTracker(scratch_folders)
    install_hooks()
    active_trackers.append(tracker)
    try:
        yield tracker
    finally:
        active_trackers.pop()
        tracker.record_libraries()
