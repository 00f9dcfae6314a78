"""What in MLflow is delab's, and what its users have added."""

import getpass
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tracking.records import digest
from tracking.store import Store, StoreError
from tracking.view.entries import (
    CELL_FILES,
    CONTENTS,
    KEY_TAG,
    NAME_TAG,
    REPORT_FOLDERS,
    SUBJECT_TAG,
)

OWNER_TAG = "delab.owner"  # on a server: the results folder that an experiment or a run shows
WRITER_TAG = "delab.writer"  # and the command that logged a run
_OUR_TAG = re.compile(
    r"delab\..*|cpu|version\.(delab|python|numpy|numba|ray|mlflow|hydra-core)"
    r"|mlflow\.(source\..*|runName|runColor|user)"
)
_OUR_PARAM = re.compile(
    r"(algorithm|problem|best)(\..*)?|best is feasible"
    r"|dim|budget|seed|target|label|measure|run|run_seed|trial"
)


@dataclass(frozen=True)
class Logged:
    """An MLflow run that some delab has made."""

    id: str
    tags: dict[str, str]
    is_whole: bool
    is_ours: bool = True  # false on a server if this store did not log it

    @property
    def key(self) -> str:
        return self.tags[KEY_TAG]

    @property
    def subject(self) -> str | None:
        return self.tags.get(SUBJECT_TAG)


def is_renamed(tags: dict[str, str]) -> bool:
    return NAME_TAG in tags and tags.get("mlflow.runName") != tags[NAME_TAG]


def users_tags(tags: dict[str, str]) -> dict[str, str]:
    """Their description, their own tags, and the name if they have changed it."""
    found = {key: value for key, value in tags.items() if not _OUR_TAG.fullmatch(key)}
    return found | ({"mlflow.runName": tags["mlflow.runName"]} if is_renamed(tags) else {})


def is_users_param(name: str) -> bool:
    return not _OUR_PARAM.fullmatch(name)


def users_files(key: str, folder: Path) -> list[str]:
    """In the folder of artifacts of the run with that key."""
    paths = [p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()]
    if not key.startswith("report"):
        ours = set(CELL_FILES) if key.startswith("cell") else set()
    elif CONTENTS in paths:
        ours = {CONTENTS, *(folder / CONTENTS).read_text("utf-8").split("\n")}
    else:  # version 0.1.0 kept no list
        ours = {"report.html", *(p for p in paths if p.partition("/")[0] in REPORT_FOLDERS)}
    return [path for path in paths if path not in ours]


def user() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "someone"


@dataclass(frozen=True)
class Owner:
    """A results folder with its user. It stays the same when the folder is moved.

    A copy of the folder has the same name, but knows only the writers from before it was made.
    """

    name: str
    writer: str  # this command
    writers: frozenset[str]

    @classmethod
    def of(cls, store: Store) -> "Owner":
        writer = os.urandom(6).hex()
        try:
            with store.transaction():
                known = store.notes("identity") or {"id": os.urandom(16).hex()}
                known["writers"] = [*known.get("writers", []), writer]
                store.save_notes("identity", known)
        except StoreError:  # it is read-only
            known, writer = store.notes("identity"), digest(str(store.path.resolve()))[:12]
        name = digest([known.get("id", writer), user()])[:16]
        return cls(name, writer, frozenset([writer, *known.get("writers", [])]))
