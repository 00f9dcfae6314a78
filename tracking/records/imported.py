"""Fit imported cells into a study: give them its protocol, and labels that its own cells lack."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from tracking.records.cell import Cell, algorithm_fields, problem_and_dim, protocol_fields
from tracking.records.encoding import canonical_json

IMPORTED_SUFFIX = " (imported)"  # the suffix of an import's label, if the plain label was taken

_SpecFields = dict[str, Any]  # the options and the protocol of a spec, without the checkpoints


def adopt_protocols(cells: list[Cell]) -> None:
    """Give each import the study's budget, seed and options, if just one set fits its problem.

    An import may have been added before the study's runs, or when the study had another budget.
    Imports that differ only in their protocols keep them, because they would become identical.
    """
    imports = [cell for cell in cells if cell.is_imported]
    if not imports:
        return
    protocols = _protocols_of_own_cells(cells)
    adoptions: dict[str, list[tuple[Cell, _SpecFields]]] = defaultdict(list)
    for cell in imports:
        problem = problem_and_dim(cell)
        matching = [p for p in protocols.get(problem, []) if _includes_options(p, cell)]
        if len(matching) == 1:
            new_identity = canonical_json(
                [cell.label, algorithm_fields(cell), problem, matching[0]]
            )
            adoptions[new_identity].append((cell, matching[0]))
    for candidates in adoptions.values():
        if len(candidates) == 1:
            cell, protocol = candidates[0]
            cell.update_spec(protocol)


def _protocols_of_own_cells(cells: list[Cell]) -> dict[tuple[str, int], list[_SpecFields]]:
    """Return the distinct protocols of the cells that are not imports, by problem and dimension."""
    protocols: dict[tuple[str, int], list[_SpecFields]] = {}
    for cell in cells:
        if cell.is_imported:
            continue
        known = protocols.setdefault(problem_and_dim(cell), [])
        protocol = {"options": cell.problem.options} | protocol_fields(cell)
        if protocol not in known:
            known.append(protocol)
    return protocols


def _includes_options(protocol: _SpecFields, cell: Cell) -> bool:
    """Return whether the protocol has each option of the cell, with the same value."""
    return protocol["options"] | cell.problem.options == protocol["options"]


def relabel_imports(cells: list[Cell]) -> None:
    """Add a suffix to the label of each import that has the label of one of the study's own cells.

    Tables would otherwise merge the two.
    """
    imports = [cell for cell in cells if cell.is_imported]
    if not imports:
        return
    all_labels = {cell.label for cell in cells}
    own_labels = {cell.label for cell in cells if not cell.is_imported}
    for cell in imports:
        if cell.label in own_labels:
            cell.label = import_label(cell.label, taken=all_labels)


def import_label(label: str, taken: Collection[str], earlier: Collection[str] = ()) -> str:
    """Return an import's label, with `IMPORTED_SUFFIX` appended until the label is not `taken`.

    `earlier` holds the labels that the import may have been given before. If the label is among
    them only with suffixes, it gets those suffixes again.
    """

    def had_suffix(label: str) -> bool:
        return label not in earlier and any(
            old.startswith(label + IMPORTED_SUFFIX) for old in earlier
        )

    while label in taken or had_suffix(label):
        label += IMPORTED_SUFFIX
    return label
