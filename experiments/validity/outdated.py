"""Find the cells of a study whose results come from code that has since changed.

A command fingerprints only the code that it runs. So a study notes, under `sources` in its info,
the files behind each cell of a user's code, and later commands compare them with the disk.
"""

import os
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NotRequired, TypedDict

from de_core.algorithms import get_algorithm, list_algorithms
from de_core.engine.run import REVISION
from de_core.identity.syntax import syntax_digest
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from de_core.worker.snapshot.records import Code, Snapshot, file_digest
from experiments.common.console import describe_cells, join_first_few, warn
from experiments.validity.runtime_dependencies import runtime_file_digests
from tracking.records import Cell, Study
from tracking.store import ResultsStore

_SNAPSHOT_DIGEST = re.compile("[0-9a-f]{24}")


class StoredSource(TypedDict):
    """The files of one snapshot, and the keys of the cells that were planned with it."""

    folders: list[str]  # its root: relative to the results folder, and absolute
    files: dict[str, str]  # digests, by the path from that root
    syntax: NotRequired[dict[str, str]]  # the same for the syntax of its Python files
    cells: list[str]


def sources_to_store(
    results: Path, before: Study, planned: Mapping[str, Code], cells: list[Cell]
) -> dict[str, StoredSource]:
    """Return the sources to store with a study of these `cells`, by their revision.

    Args:
        results: The results folder.
        before: The study as it was stored. Its sources are kept for the cells that remain.
        planned: The code of the cells that this command has planned, by their keys.
        cells: All the cells that the study will have.
    """
    sources = dict(_stored_sources(before))
    cell_keys = {revision: set(source["cells"]) for revision, source in sources.items()}
    snapshots: dict[str, Snapshot] = {}
    for key, code in planned.items():
        for snapshot in code.snapshots():
            snapshots[snapshot.digest] = snapshot
            cell_keys.setdefault(snapshot.digest, set()).add(key)
    for revision, snapshot in snapshots.items():
        sources[revision] = _source_without_cells(snapshot, results)

    study_keys = {cell.key for cell in cells}
    used_sources: dict[str, StoredSource] = {}
    for revision, source in sources.items():
        if keys := cell_keys[revision] & study_keys:
            used_sources[revision] = {**source, "cells": sorted(keys)}
    return used_sources


def _stored_sources(study: Study) -> dict[str, StoredSource]:
    return study.info.get("sources", {})


def _source_without_cells(snapshot: Snapshot, results: Path) -> StoredSource:
    root = snapshot.root
    files = {os.path.relpath(path, root): file for path, file in snapshot.files.items()}
    return {
        "folders": [os.path.relpath(root, results), root],
        "files": {name: file.digest for name, file in files.items()},
        "syntax": {name: file.syntax_digest for name, file in files.items() if file.syntax_digest},
        "cells": [],
    }


def outdated_result_warnings(store: ResultsStore, study: Study) -> list[str]:
    """Return a sentence for each change of code, which names the results that predate it."""
    edited_files = _edited_files_by_cell(store, study)
    without_sources = set(_cells_without_sources(study))
    cells_by_change: dict[str, list[Cell]] = defaultdict(list)
    for cell in study.cells:
        changes = [f"{name} has been edited" for name in edited_files.get(cell.key, [])]
        if cell in without_sources:
            newer_files = _files_newer_than_runs(store, cell)
            changes += [f"{name} may have been edited" for name in newer_files]
        changes += [f"delab has changed {name}" for name in _revised_shipped_names(cell)]
        if changes and (store.finished_runs(cell) or store.failures(cell)):
            cells_by_change[join_first_few(changes, 3, " and ")].append(cell)
    return [
        f"{change} since the runs of {describe_cells(cells)} were made, so their results are "
        "those of the earlier code. Run them again, or drop them with keep=false."
        for change, cells in cells_by_change.items()
    ]


def warn_of_unknown_sources(study: Study) -> None:
    """Warn of the cells of a user's code that were stored without a note of their files."""
    if cells := _cells_without_sources(study):
        warn(
            f"an earlier delab stored the runs of {describe_cells(cells)}, and this one cannot "
            "tell whether their code has changed since. Repeating their command checks that."
        )


def _cells_without_sources(study: Study) -> list[Cell]:
    noted_keys = {key for source in _stored_sources(study).values() for key in source["cells"]}
    return [cell for cell in study.cells if cell.key not in noted_keys and _runs_users_code(cell)]


def _files_newer_than_runs(store: ResultsStore, cell: Cell) -> list[str]:
    """Return the files that the cell names, as in FILE:NAME, and that are newer than its runs.

    They are looked for from the current folder, because the cell's own is not known.
    """
    names = [name.partition(":")[0] for name in (cell.algorithm.name, cell.problem.name)]
    files = [name for name in dict.fromkeys(names) if name.endswith(".py") and os.path.isfile(name)]
    runs = store.runs(cell) if files else []
    if not runs:
        return []
    last_finished = max(run.finished for run in runs)
    return [name for name in files if os.path.getmtime(name) > last_finished]


def _edited_files_by_cell(store: ResultsStore, study: Study) -> dict[str, list[str]]:
    """Return the names of the edited files by the cell's key.

    A file that is not there does not count, as results are often read without their code.
    """
    cached_digest = cache(file_digest)

    def is_edited(name: str, noted_digest: str, source: StoredSource) -> bool:
        for folder in source["folders"]:  # the first that has the file decides
            path = Path(os.path.abspath(store.folder / folder), name)
            if present_digest := cached_digest(str(path)):
                if present_digest == noted_digest:
                    return False
                syntax = source.get("syntax", {}).get(name)
                return not syntax or syntax_digest(path.read_bytes()) != syntax
        return False

    edited_by_cell: dict[str, list[str]] = defaultdict(list)
    for revision, source in _stored_sources(study).items():
        digests = source["files"] | runtime_file_digests(store, revision)
        edited = [name for name, noted in digests.items() if is_edited(name, noted, source)]
        for key in source["cells"]:
            edited_by_cell[key] += edited
    return {key: list(dict.fromkeys(names)) for key, names in edited_by_cell.items()}


def _revised_shipped_names(cell: Cell) -> list[str]:
    """Return the cell's shipped algorithm and problem, where delab has since revised them."""
    if cell.is_imported:
        return []
    algorithm, problem = cell.algorithm, cell.problem
    revised = []
    if algorithm.name in list_algorithms() and not has_users_algorithm(cell):
        present_revision = f"{REVISION}.{get_algorithm(algorithm.name).revision}"
        if algorithm.revision != present_revision:
            revised.append(algorithm.name)
    if problem.name in DEFINITIONS and problem.revision != str(DEFINITIONS[problem.name].revision):
        revised.append(problem.name)
    return revised


def has_users_algorithm(cell: Cell) -> bool:
    """Return whether the algorithm is a user's: whatever its name, its revision holds a digest."""
    return bool(_SNAPSHOT_DIGEST.search(cell.algorithm.revision))


def _runs_users_code(cell: Cell) -> bool:
    if cell.is_imported:
        return False
    is_shipped_problem = cell.problem.name in DEFINITIONS or cell.problem.name in bbob.NAMES
    return has_users_algorithm(cell) or not is_shipped_problem
