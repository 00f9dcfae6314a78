"""Code that a snapshot could not know of: a plug-in, a library or a program that a run loads.

Runs report it, and the store notes its digests under the snapshot's revision. Once it has been
edited, the snapshot gets another revision, so that those runs are not reused.
"""

import os
from pathlib import Path

from de_core.worker.snapshot import Snapshot, file_digest
from tracking.records import digest
from tracking.store import Store


def late_digests(store: Store, revision: str) -> dict[str, str]:
    """Return the digests of the files that runs of a revision loaded, by the path from its root."""
    return store.notes(f"code {revision}")


def current_revision(snapshot: Snapshot, results: Path | None) -> str:
    revision = snapshot.digest
    if results is None or not (results / "results.db").is_file():
        return revision
    with Store(results) as store:
        while noted := late_digests(store, revision):
            now = {name: file_digest(os.path.join(snapshot.root, name)) for name in noted}
            if now == noted:
                break
            revision = digest([revision, now])[:24]
    return revision


def note_late_code(store: Store, snapshot: Snapshot, used: dict[str, str]) -> str | None:
    """Returns a file of which earlier runs of this revision used another version, if any."""
    key, root = f"code {snapshot.digest}", os.path.realpath(snapshot.root)
    noted = store.notes(key)
    named = {os.path.relpath(path, root): path for path in used}
    for name, path in named.items():
        if noted.get(name, used[path]) != used[path]:
            return path
    if named.keys() - noted.keys():
        store.save_notes(key, noted | {name: used[path] for name, path in named.items()})
    return None
