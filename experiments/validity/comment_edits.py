"""Keep a snapshot's revision across edits that leave the syntax of its Python files as it was.

Keys hold the digest of the files' text. So the store notes, for each syntax, the first such digest
that a study was planned with, and later snapshots of that syntax take it in place of their own.
"""

from collections.abc import Iterable

from de_core.worker.snapshot.records import Snapshot
from tracking.store import ResultsStore


def first_digest(store: ResultsStore, snapshot: Snapshot) -> str:
    """Return the digest under which the store knows the snapshot's syntax, or else its own."""
    return store.notes(_notes_key(snapshot)).get("digest", snapshot.text_digest)


def note_syntax(store: ResultsStore, snapshots: Iterable[Snapshot]) -> None:
    """Note the digests of those snapshots whose syntax is new to the store."""
    for key, snapshot in {_notes_key(snapshot): snapshot for snapshot in snapshots}.items():
        if snapshot.syntax_digest != snapshot.text_digest and not store.notes(key):
            store.save_notes(key, {"digest": snapshot.text_digest})


def _notes_key(snapshot: Snapshot) -> str:
    return f"syntax {snapshot.syntax_digest}"
