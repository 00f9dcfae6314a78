"""What a study consists of after a new command has been run under its name."""

import dataclasses
from collections import defaultdict

from tracking.records import (
    PROTOCOL,
    Cell,
    adopt_protocols,
    canonical,
    key_without_skipping,
    name_cells,
)
from tracking.store import Store


def merged(store: Store, earlier: list[Cell], planned: list[Cell]) -> list[Cell]:
    """The planned cells, after those earlier ones that have results and are comparable with them.

    A failed run is a result too: it ranks last. An earlier cell leaves when the plan has another
    version of its algorithm or problem, or gives its problem another budget or seed. Its runs stay
    in the store, ready for its own command.
    """
    protocols, revisions = defaultdict(set), set()
    for cell in planned:
        protocols[_instance(cell)].add(_protocol(cell))
        revisions |= _revisions(cell)
    named = {name for name, _ in revisions}
    keys, new = {c.key for c in planned}, {(c.key, c.label): c for c in planned}
    skipping = [cell for cell in planned if "on_error" in cell.spec["options"]]
    continued = {key_without_skipping(cell) for cell in skipping}

    cells = []
    for cell in earlier:
        done = store.done(cell)
        failed = store.failures(cell) if done or cell.key not in continued else {}
        kept = max([*done, *failed], default=-1) + 1
        if again := new.pop((cell.key, cell.label), None):
            cells.append(dataclasses.replace(again, runs=max(again.runs, kept)))
            continue
        outdated = any(name in named for name, _ in _revisions(cell) - revisions)
        comparable = _protocol(cell) in protocols.get(_instance(cell), {_protocol(cell)})
        if cell.imported or (kept and comparable and not outdated and cell.key not in keys):
            cells.append(dataclasses.replace(cell, runs=kept))
    cells += new.values()
    adopt_protocols(cells)
    name_cells(cells)
    return cells


def _instance(cell: Cell) -> str:
    return canonical([cell.spec[name] for name in ("problem", "dim", "options")])


def _protocol(cell: Cell) -> str:
    return canonical([cell.spec[name] for name in PROTOCOL])


def _revisions(cell: Cell) -> set[tuple[str, str]]:
    sides = ("algorithm", "problem")
    return {(f"{side} {cell.spec[side]}", cell.spec.get(f"{side}_revision", "")) for side in sides}
