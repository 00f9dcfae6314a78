"""Distinguish what delab wrote to MLflow from what users added, and one folder from another."""

import getpass
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from tracking.records import digest
from tracking.store import ResultsStore, StoreError
from tracking.view.colours import is_users_colour
from tracking.view.entries import CELL_FILES, MANIFEST_FILE, PAGE_FILE, REPORT_FOLDERS
from tracking.view.names import COLOUR_TAG, NAME_TAG, RUN_NAME_TAG

_DELAB_TAG = re.compile(
    r"delab\..*|cpu|version\.(delab|python|numpy|numba|ray|mlflow|hydra-core)"
    r"|mlflow\.(source\..*|runName|runColor|user)"
)
_DELAB_PARAM = re.compile(
    r"(algorithm|problem|best)(\..*)?|best is feasible"
    r"|dim|budget|seed|target|label|measure|run|run_seed|trial"
)


def user_choices(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags with the name and the colour that a user has given a run, if any."""
    chosen = {}
    if NAME_TAG in tags and tags.get(RUN_NAME_TAG, tags[NAME_TAG]) != tags[NAME_TAG]:
        chosen[RUN_NAME_TAG] = tags[RUN_NAME_TAG]
    if COLOUR_TAG in tags and is_users_colour(tags[COLOUR_TAG]):
        chosen[COLOUR_TAG] = tags[COLOUR_TAG]
    return chosen


def user_tags(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags that users set on a run: their own, a description, a name or a colour."""
    added = {key: value for key, value in tags.items() if not _DELAB_TAG.fullmatch(key)}
    return added | user_choices(tags)


def is_user_param(name: str) -> bool:
    """Return whether a param has a name that delab never logs."""
    return not _DELAB_PARAM.fullmatch(name)


def user_files(key: str, folder: Path) -> list[str]:
    """Return the relative paths of the files that users added to a run's folder of artifacts.

    `key` is the key of the run's entry.
    """
    paths = [p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()]
    if key.startswith("cell"):
        delab_files = set(CELL_FILES)
    elif not key.startswith("report"):
        delab_files = set()
    elif MANIFEST_FILE in paths:
        delab_files = set((folder / MANIFEST_FILE).read_text("utf-8").split("\n"))
        delab_files.add(MANIFEST_FILE)
    else:  # delab 0.1.0 wrote no manifest
        delab_files = {path for path in paths if path.partition("/")[0] in REPORT_FOLDERS}
        delab_files.add(PAGE_FILE)
    return [path for path in paths if path not in delab_files]


def login_name() -> str:
    """Return the name of the current user, or "someone" if the system does not know it."""
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "someone"


def new_writer_id() -> str:
    """Return a random id for a command that logs to MLflow."""
    return os.urandom(6).hex()


@dataclass(frozen=True)
class Owner:
    """The identity of a results folder and its user on a shared MLflow.

    The identity survives moving the folder. A copy of the folder has the same `id`, but knows only
    the writers from before the copy was made.

    Attributes:
        id: The digest of the store's random id and the user's name.
        writer: The random id of this command.
        known_writers: The ids of all commands that have logged from this store, this one included.
    """

    id: str
    writer: str
    known_writers: frozenset[str]

    @classmethod
    def register(cls, store: ResultsStore, writer: str) -> Self:
        """Record a writer in the store unless it is known, and return the store's owner."""
        try:
            with store.transaction():
                identity = store.notes("identity") or {"id": os.urandom(16).hex()}
                writers = identity.setdefault("writers", [])
                if writer not in writers:
                    writers.append(writer)
                    store.save_notes("identity", identity)
        except StoreError:  # a read-only store cannot record a writer, so its path serves as one
            identity = store.notes("identity")
            writer = digest(str(store.path.resolve()))[:12]
        owner_id = digest([identity.get("id", writer), login_name()])[:16]
        return cls(owner_id, writer, frozenset([writer, *identity.get("writers", [])]))
