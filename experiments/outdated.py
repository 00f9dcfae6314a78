"""Finding the cells of a study whose results come from code that has since changed.

A command fingerprints only the code that it runs. So a study notes, under `sources` in its info,
the files behind each cell of a user's code, and later commands compare them with the disk.
"""

import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TypedDict

from de_core.algorithms import get_algorithm, list_algorithms
from de_core.engine.run import REVISION
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from de_core.worker.snapshot import Code, Snapshot, file_digest
from experiments.console import cells_in_words, first_few, warn
from experiments.late_code import late_digests
from tracking.records import Cell, Study
from tracking.store import Store

_DIGEST = re.compile("[0-9a-f]{24}")  # of a snapshot


class Source(TypedDict):
    """The files of one snapshot, and the keys of the cells that were planned with it."""

    folders: list[str]  # its root: relative to the results folder, and absolute
    files: dict[str, str]  # digests, by the path from that root
    cells: list[str]


def noted_sources(
    results: Path, before: Study, planned: Mapping[str, Code], cells: list[Cell]
) -> dict[str, Source]:
    """Return the sources of `cells` by revision: those noted `before`, and the `planned` ones."""
    sources: dict[str, Source] = dict(before.info.get("sources", {}))
    users = {revision: set(source["cells"]) for revision, source in sources.items()}
    snapshots: dict[str, Snapshot] = {}
    for key, code in planned.items():
        for snapshot in code.snapshots():
            snapshots[snapshot.digest] = snapshot
            users.setdefault(snapshot.digest, set()).add(key)
    sources |= {revision: _source(snapshot, results) for revision, snapshot in snapshots.items()}
    keys = {cell.key for cell in cells}
    return {
        revision: {**source, "cells": sorted(users[revision] & keys)}
        for revision, source in sources.items()
        if users[revision] & keys
    }


def _source(snapshot: Snapshot, results: Path) -> Source:
    root = snapshot.root
    files = {os.path.relpath(path, root): file.digest for path, file in snapshot.files.items()}
    return {"folders": [os.path.relpath(root, results), root], "files": files, "cells": []}


def outdated_results(store: Store, study: Study) -> list[str]:
    """Return a sentence for each change of code, which names the results that predate it."""
    changes: dict[str, list[Cell]] = {}
    edited = _edited_files(store, study)
    unnoted = set(_without_sources(study))
    for cell in study.cells:
        causes = [f"{name} has been edited" for name in edited.get(cell.key, [])]
        if cell in unnoted:
            causes += [f"{name} may have been edited" for name in _saved_later(store, cell)]
        causes += [f"delab has changed {name}" for name in _revised_in_delab(cell)]
        if causes and (store.done(cell) or store.failures(cell)):
            changes.setdefault(first_few(causes, 3, " and "), []).append(cell)
    return [
        f"{change} since the runs of {cells_in_words(cells)} were made, so their results are "
        "those of the earlier code. Run them again, or drop them with keep=false."
        for change, cells in changes.items()
    ]


def warn_of_unknown_sources(study: Study) -> None:
    """Name the cells of a user's code that were stored without a note of their files."""
    if cells := _without_sources(study):
        warn(
            f"an earlier delab stored the runs of {cells_in_words(cells)}, and this one cannot "
            "tell whether their code has changed since. Repeating their command checks that."
        )


def _without_sources(study: Study) -> list[Cell]:
    noted = {key for source in study.info.get("sources", {}).values() for key in source["cells"]}
    return [cell for cell in study.cells if cell.key not in noted and _is_users(cell)]


def _saved_later(store: Store, cell: Cell) -> list[str]:
    """Return the files in the cell's names that lie in this folder and are newer than its runs."""
    names = [cell.spec[side].partition(":")[0] for side in ("algorithm", "problem")]
    files = [name for name in dict.fromkeys(names) if name.endswith(".py") and os.path.isfile(name)]
    times = [run.finished for run in store.runs(cell)] if files else []
    return [name for name in files if times and os.path.getmtime(name) > max(times)]


def _edited_files(store: Store, study: Study) -> dict[str, list[str]]:
    """Return the names of the edited files by the cell's key.

    A file that is not there does not count, as results are often read without their code.
    """
    edited: dict[str, list[str]] = {}
    digest_now = cache(file_digest)
    for revision, source in study.info.get("sources", {}).items():
        roots = [os.path.abspath(store.folder / folder) for folder in source["folders"]]
        names = []
        for name, then in (source["files"] | late_digests(store, revision)).items():
            found = (digest_now(os.path.join(root, name)) for root in roots)
            if next(filter(None, found), then) != then:
                names.append(name)
        for key in source["cells"] if names else []:
            edited.setdefault(key, []).extend(names)
    return {key: list(dict.fromkeys(names)) for key, names in edited.items()}


def _revised_in_delab(cell: Cell) -> list[str]:
    """Return the cell's shipped algorithm and problem, where they now give other results."""
    if cell.imported:
        return []
    algorithm, problem, revised = cell.spec["algorithm"], cell.spec["problem"], []
    if algorithm in list_algorithms() and not has_own_algorithm(cell):
        now = f"{REVISION}.{get_algorithm(algorithm).revision}"
        revised += [algorithm] if cell.spec["algorithm_revision"] != now else []
    if problem in DEFINITIONS:
        now = str(DEFINITIONS[problem].revision)
        revised += [problem] if cell.spec["problem_revision"] != now else []
    return revised


def has_own_algorithm(cell: Cell) -> bool:
    """Return whether the algorithm is a user's: whatever its name, its revision holds a digest."""
    return bool(_DIGEST.search(cell.spec["algorithm_revision"]))


def _is_users(cell: Cell) -> bool:
    if cell.imported:
        return False
    is_shipped = cell.spec["problem"] in DEFINITIONS or cell.spec["problem"] in bbob.NAMES
    return has_own_algorithm(cell) or not is_shipped
