"""Reporting what a run of a user's code used that its key does not cover."""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from de_core.worker.sandbox.serving import tell_owner
from de_core.worker.snapshot.access_tracker import AccessTracker
from de_core.worker.snapshot.records import file_stamp
from de_core.worker.snapshot.workspace import Workspace

_MAX_FOLDER_ENTRIES = 2000  # that are checked for having been written by a program
_LIBRARY_CHECK_SECONDS = 1


@dataclass
class AccessLog:
    """What a run did beyond its snapshot. The driver warns of it, or adds it to later keys."""

    code: dict[str, str] = field(default_factory=dict)  # digests of code that the snapshot lacks
    changed_code: set[str] = field(default_factory=set)  # such code that changed during the run
    read: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    variables: dict[str, str] = field(default_factory=dict)  # digests of environment variables
    repeats_noise: bool = False  # it drew from a generator whose state every run starts with
    reimport_reason: str | None = None  # why the code is imported for each run, if it is
    edited_files: set[str] = field(default_factory=set)  # of which it got the old version


def make_access_log(tracker: AccessTracker, workspace: Workspace) -> AccessLog:
    """Return what the tracker has recorded beyond the snapshot, by paths in the user's folders."""
    snapshot_files = {os.path.realpath(path) for path in workspace.files}

    def outside_snapshot(paths: Iterable[str]) -> dict[str, str]:
        """Return the paths that are not in the snapshot, by their original paths."""
        by_original = {workspace.original_path(path): path for path in paths}
        return {
            original: path
            for original, path in by_original.items()
            if os.path.realpath(original) not in snapshot_files
        }

    access_log = AccessLog(variables=tracker.variables)
    for original, path in outside_snapshot(set(tracker.code)).items():
        first_version = tracker.code[path]
        if tracker.is_modified(path) or file_stamp(path) != first_version.stamp:
            access_log.changed_code.add(original)
        else:
            access_log.code[original] = first_version.digest
    written = tracker.written | (tracker.appended & tracker.read)
    # The tracker does not see what a program writes. One in a scratch folder writes there.
    if any(not folder.startswith(tracker.scratch_folders) for folder, *_ in tracker.commands):
        written |= _modified_in_working_folder(tracker) - tracker.appended
    access_log.read = set(outside_snapshot(tracker.read - written))
    access_log.written = set(map(workspace.original_path, written))
    return access_log


def _modified_in_working_folder(tracker: AccessTracker) -> set[str]:
    modified = set()
    with suppress(OSError), os.scandir(os.getcwd()) as entries:
        for entry in islice(entries, _MAX_FOLDER_ENTRIES):
            path = entry.path
            if entry.is_file() and tracker.is_modified(path) and tracker.is_user_file(path):
                modified.add(path)
    return modified


def edited_files_seen(tracker: AccessTracker, workspace: Workspace) -> set[str]:
    """Return the snapshot's files of which the run may have seen a later version."""
    edited = workspace.edited_files()
    used = {os.path.realpath(path) for path in [*tracker.read, *tracker.code]}
    seen = {path for path in edited if os.path.realpath(path) in used}
    if workspace.is_copy:  # which only links to the files that are too large to send
        return seen | {path for path in edited if workspace.files[path].content is None}
    # Any file may have been read unnoticed. Only this interpreter takes sources from memory.
    if tracker.started_python:
        return edited
    return seen | {path for path in edited if not workspace.files[path].is_source}


class SourceChanged(BaseException):
    """Ends a run that may have seen an edited file.

    It is not an Exception, which might count as a skipped evaluation.
    """


class AccessReporter:
    """Reports the files used so far to the owner, before a run's evaluations are stored.

    Evaluations are stored long before the run ends, so they cannot wait for its final log.
    """

    def __init__(self, tracker: AccessTracker, workspace: Workspace) -> None:
        self._tracker = tracker
        self._workspace = workspace
        self._reported_counts: tuple[int, int, int] | None = None
        self._libraries_checked_at = 0.0

    def __call__(self) -> None:
        """Send the log if it has grown. Raise SourceChanged if the run may have seen an edit."""
        tracker, workspace = self._tracker, self._workspace
        if workspace.edited_files() and edited_files_seen(tracker, workspace):
            raise SourceChanged
        if time.monotonic() > self._libraries_checked_at + _LIBRARY_CHECK_SECONDS:
            tracker.record_libraries()
            self._libraries_checked_at = time.monotonic()
        counts = len(tracker.code), len(tracker.read), len(tracker.variables)
        if counts != self._reported_counts:
            self._reported_counts = counts
            tell_owner(make_access_log(tracker, workspace))
