"""Adding another algorithm's per-run results to a study."""

import json
import math
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from de_core import list_algorithms
from de_core.algorithms import get_algorithm
from de_core.errors import InputError, unknown
from de_core.problems import DEFINITIONS
from de_core.run import MAX_CHECKPOINTS
from experiments.console import counted, say
from experiments.exchange import numbers
from experiments.exchange.export import COLUMNS
from experiments.exchange.sheets import Row, Sheet, read_sheet
from experiments.execution.session import exclusive
from experiments.planning.components import text
from tracking.records import PROTOCOL, Cell, Run, Study, canonical, digest
from tracking.store import Store


@dataclass
class _Group:
    """The rows of one cell."""

    place: str
    algorithm: str
    label: str
    settings: dict[str, Any]
    problem: str
    dim: int | None
    conditions: dict[str, Any]
    runs: dict[int, dict[int | None, tuple[float, float]]] = field(default_factory=dict)


@cache
def _setting_names() -> dict[str, str]:
    return {
        key.lower(): key for name in list_algorithms() for key in get_algorithm(name).defaults()
    }


def _setting(cell: Any, mark: str) -> Any:
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) else str(cell)
    if re.fullmatch(r"[-+]?\d+", cell):
        return int(cell)
    if cell.lower() in ("true", "false") or cell[0] in "[{":
        with suppress(ValueError, RecursionError):
            return json.loads(cell if cell[0] in "[{" else cell.lower())
    number = numbers.as_number(cell, mark)
    return cell if number is None else number


def _name(row: Row, column: str, sheet: Sheet, spellings: dict[str, str]) -> str:
    """As first spelled, whatever the letter case."""
    if column not in row.fields:
        raise InputError(f"{row.place}: the {column} is missing.")
    try:
        name = text(f"the {column}", " ".join(str(row.fields[column]).split()))
    except InputError as error:
        raise InputError(f"{row.place}: {error}") from None
    if sheet.guessed_encoding and not name.isascii():
        raise InputError(
            f"{row.place}: the file is not UTF-8, so {name!r} may be misread. "
            "Name its code page, as in --encoding cp1252."
        )
    return spellings.setdefault(name.casefold(), name)


def _group(row: Row, sheet: Sheet, mark: str, spellings: dict[str, dict[str, str]]) -> _Group:
    settings, conditions = {}, {}
    for column, cell in row.fields.items():
        side, _, key = column.partition(".")
        if side == "algorithm" and key:
            settings[_setting_names().get(key.lower(), key)] = _setting(cell, mark)
        elif (side == "problem" and key) or column in ("budget", "target"):
            conditions[key.lower() or column] = _setting(cell, mark)
    if "algorithm.pop_size" in row.fields and "seed" in row.fields:  # elsewhere, seeds are per run
        conditions["seed"] = _setting(row.fields["seed"], mark)
    algorithm = label = _name(row, "algorithm", sheet, spellings["algorithm"])
    for key in [key for key in settings if key.lower() == "label"]:
        label = _name(row, f"algorithm.{key}", sheet, spellings["label"])
        del settings[key]
    problem, dim = (
        _name(row, "problem", sheet, spellings["problem"]),
        numbers.count(row, "dim", mark, 1),
    )
    return _Group(row.place, algorithm, label, settings, problem, dim, conditions)


def _groups(sheet: Sheet, mark: str, problems: list[str]) -> list[_Group]:
    groups: dict[str, _Group] = {}
    seen: dict[tuple[Any, ...], _Group] = {}
    spellings: dict[str, dict[str, str]] = defaultdict(dict)
    spellings["problem"] = {name.casefold(): name for name in [*DEFINITIONS, *problems]}
    for row in sheet.rows:
        fixed = tuple(item for item in row.fields.items() if item[0] not in COLUMNS[3:])
        if fixed not in seen:
            new = _group(row, sheet, mark, spellings)
            seen[fixed] = groups.setdefault(canonical(vars(new) | {"place": None}), new)
        run, evaluations = (
            numbers.count(row, "run", mark, 0),
            numbers.count(row, "evaluations", mark, 1),
        )
        value, error = (numbers.result(row, column, mark) for column in ("value", "error"))
        if run is None or (math.isnan(value) and math.isnan(error)):
            raise InputError(f"{row.place}: the {'run' if run is None else 'value'} is missing.")
        points = seen[fixed].runs.setdefault(run, {})
        if evaluations in points:
            raise InputError(f"{row.place}: run {run} of this algorithm and problem appears twice.")
        points[evaluations] = value, error
    return list(groups.values())


def _counterpart(group: _Group, cells: list[Cell], last: int | None) -> Cell | None:
    """A cell of the study on the same problem, which supplies what the file leaves unsaid."""
    found = [cell for cell in cells if cell.spec["problem"] == group.problem]
    if cells and not found and not all(cell.imported for cell in cells):
        known = dict.fromkeys(cell.spec["problem"] for cell in cells)
        raise InputError(
            f"{group.place}: the study has an {unknown('problem', group.problem, known)}"
        )
    found = [
        cell
        for cell in found
        if group.dim in (None, cell.spec["dim"])
        and all((cell.spec["options"] | cell.spec).get(k) == v for k, v in group.conditions.items())
    ]
    found = [cell for cell in found if cell.spec["budget"] == last] or found
    if len(instances := {cell.instance for cell in found}) > 1:
        raise InputError(f"{group.place}: this could be any of {', '.join(sorted(instances))}.")
    return found[0] if found else None


def _cell(group: _Group, cells: list[Cell]) -> tuple[Cell, list[Run]]:
    first, *others = (set(points) for points in group.runs.values())
    if any(counts != first for counts in others) or (None in first and len(first) > 1):
        raise InputError(
            f"{group.place}: the runs of {group.label} on {group.problem} do not all have the same "
            "evaluations. Each needs a row for every checkpoint."
        )
    counts = sorted(count for count in first if count)
    like, definition = (
        _counterpart(group, cells, max(counts, default=None)),
        DEFINITIONS.get(group.problem),
    )
    only_dim = (
        definition.dims[0]
        if definition and len(definition.dims or ()) == 1 and definition.dims
        else None
    )
    dim = group.dim or (like.spec["dim"] if like else only_dim)
    if dim is None or not (counts or like) or len(counts) > MAX_CHECKPOINTS:
        raise InputError(
            f"{group.place}: a dim, and 1 to {MAX_CHECKPOINTS} evaluations, are needed."
        )
    if like:
        spec = {key: like.spec[key] for key in ("options", *PROTOCOL)}
    else:
        options = {key: value for key, value in group.conditions.items() if key not in PROTOCOL}
        spec = {"budget": counts[-1], "seed": None, "target": None, "stop_at_target": True}
        spec |= {k: v for k, v in group.conditions.items() if k in PROTOCOL} | {"options": options}
    spec["checkpoints"] = counts or [spec["budget"]]
    optimum = spec["options"].get("optimum")
    if definition and definition.optimum:
        optimum = definition.optimum(dim)
    runs = []
    for run, points in sorted(group.runs.items()):
        value, error = np.array([points[count] for count in counts] or [points[None]]).T
        if optimum is not None:
            value, error = (
                np.where(np.isnan(value), error + optimum, value),
                np.where(np.isnan(error), value - optimum, error),
            )
        runs.append(Run(run, np.array(spec["checkpoints"]), value, error))
    has = {m: not any(np.isnan(getattr(r, m)).any() for r in runs) for m in ("value", "error")}
    usual = like or definition
    measure = usual.measure if usual else "error" if has["error"] else "value"
    if not has[measure]:
        raise InputError(
            f"{group.place}: {group.problem} is compared by its {measure}, which is missing."
        )
    spec |= {
        "algorithm": group.algorithm,
        "settings": group.settings,
        "problem": group.problem,
        "dim": dim,
    }
    spec["imported"] = digest([[r.run, r.value.tolist(), r.error.tolist()] for r in runs])
    taken = any(cell.label == group.label and not cell.imported for cell in cells)
    label = f"{group.label} (imported)" if taken else group.label
    return Cell(digest(spec), spec, label, runs[-1].run + 1, measure), runs


def _slot(cell: Cell) -> str:
    """A later import takes the place of an earlier one with the same slot."""
    return canonical(
        [cell.label, {k: v for k, v in cell.spec.items() if k not in ("imported", "checkpoints")}]
    )


def _existing(folder: Path, name: str) -> Study:
    if (folder / "results.db").exists():
        with Store(folder) as store:
            if name in store.names():
                return store.study(name)
    return Study(name, {}, [])


def import_file(
    folder: Path, name: str, path: Path, encoding: str | None, mark: str | None
) -> None:
    """All of the file is checked first, and then stored in one transaction."""
    sheet, cells = read_sheet(path, encoding), _existing(folder, name).cells
    groups = _groups(sheet, mark or numbers.decimal_mark(sheet), [c.spec["problem"] for c in cells])
    new: dict[str, tuple[Cell, list[Run]]] = {}
    for group in groups:
        cell, runs = _cell(group, cells)
        if new.setdefault(_slot(cell), (cell, runs))[0] is not cell:
            raise InputError(
                f"{group.place}: {cell.label} on {group.problem} is in the file twice."
            )
    with Store(folder, create=True) as store, exclusive(folder, name):
        study = _existing(folder, name)
        kept = [cell for cell in study.cells if _slot(cell) not in new]
        with store.transaction():
            store.save_runs((cell.key, run) for cell, runs in new.values() for run in runs)
            store.save_study(Study(name, study.info, kept + [cell for cell, _ in new.values()]))
    labels = ", ".join(dict.fromkeys(cell.label for cell, _ in new.values()))
    total, replaced = sum(len(runs) for _, runs in new.values()), len(study.cells) - len(kept)
    place = name if study.cells else f"the new study {name}"
    say(
        f"Imported {counted(total, 'run')} of {labels} into {place}"
        + (f", in place of {counted(replaced, 'cell')} imported before." if replaced else ".")
    )
