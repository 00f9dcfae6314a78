"""Track the files that a run loads and its snapshot lacks: plug-ins, libraries and programs.

Runs report these files, and the store notes their digests under the snapshot's revision. Once one
has been edited, the snapshot gets another revision, so that those runs are not reused.
"""

import os
from pathlib import Path

from de_core.worker.snapshot.records import Snapshot, file_digest
from experiments.validity.comment_edits import first_digest
from tracking.records import digest
from tracking.store import ResultsStore, store_path


def runtime_file_digests(store: ResultsStore, revision: str) -> dict[str, str]:
    """Return the digests of the files that runs of a revision loaded, by the path from its root."""
    return store.notes(_notes_key(revision))


def _notes_key(revision: str) -> str:
    return f"code {revision}"


def current_revision(snapshot: Snapshot, results: Path | None) -> str:
    """Return the revision that stands for the snapshot and for the files that its runs load.

    This is the snapshot's `first_digest`, unless a file that is noted under it has changed. Then
    another revision is derived from the files' present digests, and is checked in the same way.
    """
    if results is None or not store_path(results).is_file():
        return snapshot.digest
    with ResultsStore(results) as store:
        revision = first_digest(store, snapshot)
        while noted := runtime_file_digests(store, revision):
            present = {name: file_digest(os.path.join(snapshot.root, name)) for name in noted}
            if present == noted:
                break
            revision = digest([revision, present])[:24]
    return revision


def note_runtime_files(store: ResultsStore, snapshot: Snapshot, used: dict[str, str]) -> str | None:
    """Store the digests of the files that a run has `used`, which are given by their paths.

    If earlier runs of this revision used another version of a file, store nothing and return its
    path. Otherwise return None.
    """
    root = os.path.realpath(snapshot.root)
    noted = runtime_file_digests(store, snapshot.digest)
    new_digests = {}
    for path, used_digest in used.items():
        name = os.path.relpath(path, root)
        if name not in noted:
            new_digests[name] = used_digest
        elif noted[name] != used_digest:
            return path
    if new_digests:
        store.save_notes(_notes_key(snapshot.digest), noted | new_digests)
    return None
