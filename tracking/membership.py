"""Decide which cells a study holds after a new command has been run under its name."""

import dataclasses
from collections import defaultdict
from typing import NamedTuple

from tracking.records import (
    OPTIONAL_PROTOCOL_KEYS,
    PROTOCOL_KEYS,
    Cell,
    adopt_protocols,
    canonical_json,
    key_without_skipping,
    name_cells,
)
from tracking.store import ResultsStore


def merge_cells(store: ResultsStore, earlier: list[Cell], planned: list[Cell]) -> list[Cell]:
    """Return the planned cells, after the earlier cells that have results comparable with theirs.

    A cell that is planned again keeps its position, and imports always stay. A failed run counts
    as a result, because it ranks last. An earlier cell is dropped if the plan has another revision
    of its algorithm or problem, or gives its problem another budget or seed. Its runs stay in the
    store, where its own command can reuse them.
    """
    plan = _PlanIndex(planned)
    unplaced = {(cell.key, cell.label): cell for cell in planned}
    cells = []
    for cell in earlier:
        runs = _count_attempted_runs(store, cell, plan)
        if replanned := unplaced.pop((cell.key, cell.label), None):
            cells.append(dataclasses.replace(replanned, runs=max(replanned.runs, runs)))
        elif cell.is_imported or (runs and not plan.supersedes(cell)):
            cells.append(dataclasses.replace(cell, runs=runs))
    cells += unplaced.values()
    adopt_protocols(cells)
    name_cells(cells)
    return cells


class _Revision(NamedTuple):
    """The revision of the code of an algorithm or a problem."""

    subject: str  # such as "algorithm de"
    revision: str


class _PlanIndex:
    """The keys, protocols and code revisions of the planned cells, to compare earlier ones with."""

    def __init__(self, planned: list[Cell]) -> None:
        self._keys = {cell.key for cell in planned}
        self._protocols: dict[str, set[str]] = defaultdict(set)  # by `_problem_json`
        self._revisions: set[_Revision] = set()
        self.keys_before_skipping: set[str] = set()
        for cell in planned:
            self._protocols[_problem_json(cell)].add(_protocol_json(cell))
            self._revisions |= _revisions(cell)
            if cell.problem.skips_failures:
                self.keys_before_skipping.add(key_without_skipping(cell))
        self._subjects = {revision.subject for revision in self._revisions}

    def supersedes(self, cell: Cell) -> bool:
        """Return whether the plan has the cell's key, or other code or another protocol for it."""
        if cell.key in self._keys:
            return True
        if any(old.subject in self._subjects for old in _revisions(cell) - self._revisions):
            return True
        protocols = self._protocols.get(_problem_json(cell))
        return protocols is not None and _protocol_json(cell) not in protocols


def _count_attempted_runs(store: ResultsStore, cell: Cell, plan: _PlanIndex) -> int:
    """Return the number of runs up to the cell's last finished or failed one.

    A cell without any finished run counts as empty if the plan continues it with `on_error: skip`.
    """
    finished = store.finished_runs(cell)
    if not finished and cell.key in plan.keys_before_skipping:
        return 0
    return max([*finished, *store.failures(cell)], default=-1) + 1


def _problem_json(cell: Cell) -> str:
    return canonical_json([cell.problem.name, cell.problem.dim, cell.problem.options])


def _protocol_json(cell: Cell) -> str:
    names = (*PROTOCOL_KEYS, *OPTIONAL_PROTOCOL_KEYS)
    return canonical_json([getattr(cell.protocol, name) for name in names])


def _revisions(cell: Cell) -> set[_Revision]:
    return {
        _Revision(f"algorithm {cell.algorithm.name}", cell.algorithm.revision),
        _Revision(f"problem {cell.problem.name}", cell.problem.revision),
    }
