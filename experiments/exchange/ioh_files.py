"""A study as IOHprofiler files."""

import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

import de_core
from de_core.problems import DEFINITIONS
from experiments.console import warn
from experiments.exchange.file_names import file_names
from experiments.exchange.ioh_functions import FUNCTIONS, Function
from tracking.records import Cell, Run, as_overrides
from tracking.store import Store

_FIRST_FREE_ID = 5001  # no function of ioh has one from here to 10,000


def _functions(cells: list[Cell]) -> dict[str, Function]:
    """Return each problem's suite, id and name. IOHprofiler's tools need the ids to differ."""
    problems = dict.fromkeys(cell.spec["problem"] for cell in cells)
    found = {name: FUNCTIONS[name] for name in problems if name in FUNCTIONS}
    free_ids = itertools.count(_FIRST_FREE_ID)
    for name in [name for name in problems if name not in found]:
        is_shipped = name in DEFINITIONS
        number = re.search(r"_[ftg](\d+)$", name) if is_shipped else None
        is_free = number and all(int(number[1]) != other.id for other in found.values())
        suite = name.split("_")[0].upper() if is_shipped else "delab"
        found[name] = Function(
            suite, int(number[1]) if number and is_free else next(free_ids), name
        )
    return found


def _instance(cell: Cell) -> int | None:
    """Return the instance's number. An own problem's option of that name may be anything."""
    instance = cell.spec["options"].get("instance")
    return instance if type(instance) is int and instance >= 0 else None


def _conditions(cell: Cell) -> dict[str, Any]:
    """Return what tells the cell from others on its problem, and has no field in the format."""
    in_format = ("D",) if _instance(cell) is None else ("D", "instance")
    return {key: value for key, value in cell.conditions.items() if key not in in_format}


def _quantity(cell: Cell) -> str:
    """Return what `raw_y` holds. It must rise if the file says `maximization`."""
    return "value" if cell.maximizes else cell.shows


def _ioh_run(run: Run, cell: Cell) -> tuple[str, dict[str, Any]]:
    y, scores = getattr(run, _quantity(cell)), getattr(run, cell.measure)
    improved = np.append(True, scores[1:] < scores[:-1])
    logged = np.append(improved[:-1], True)
    pairs = zip(run.evaluations[logged].tolist(), y[logged].tolist(), strict=True)
    best = {"evals": int(run.evaluations[improved][-1]), "y": float(y[-1]), "x": run.x.tolist()}
    instance = _instance(cell)
    facts = {"instance": 1 if instance is None else instance, "evals": int(run.evaluations[-1])}
    return "evaluations raw_y\n" + "".join(f"{n} {v!r}\n" for n, v in pairs), facts | {"best": best}


def _description(algorithm: str, function: Function, cell: Cell) -> dict[str, Any]:
    """Return the JSON file's fields, except its scenarios. Only import reads those in `delab`."""
    return {
        "version": "0.3.18",
        "suite": function.suite,
        "function_id": function.id,
        "function_name": function.name,
        "maximization": cell.maximizes,
        "algorithm": {"name": algorithm, "info": f"delab {de_core.__version__}"},
        "attributes": ["evaluations", "raw_y"],
        "delab": {
            "problem": cell.spec["problem"],
            "conditions": _conditions(cell),
            "quantity": _quantity(cell),
            "label": cell.label,
            "swept": cell.swept,
        },
    }


def ioh_files(store: Store, cells: list[Cell]) -> Iterator[tuple[str, str]]:
    """Yield the path and text of each file, in a folder for each algorithm."""
    if any(cell.imported for cell in cells):
        warn("imported runs are left out: IOHprofiler needs each run from its first evaluation.")
    cells = [cell for cell in cells if not cell.imported]
    groups: dict[tuple[str, str], dict[int, list[Cell]]] = defaultdict(lambda: defaultdict(list))
    for cell in cells:
        algorithm = f"{cell.variant} {as_overrides(_conditions(cell))}".strip()
        groups[algorithm, cell.spec["problem"]][cell.spec["dim"]].append(cell)
    folders, functions = file_names(algorithm for algorithm, _ in groups), _functions(cells)
    names = file_names(function.name for function in functions.values())
    for (algorithm, problem), by_dim in groups.items():
        function, scenarios = functions[problem], []
        stem = f"f{function.id}_{names[function.name]}"
        for dim, members in by_dim.items():
            logs = [_ioh_run(run, cell) for cell in members for run in store.runs(cell)]
            texts, runs = zip(*logs, strict=True)
            path = f"data_{stem}/IOHprofiler_f{function.id}_DIM{dim}.dat"
            scenarios.append({"dimension": dim, "path": path, "runs": runs})
            yield f"{folders[algorithm]}/{path}", "".join(texts)
        content = _description(algorithm, function, members[0]) | {"scenarios": scenarios}
        yield f"{folders[algorithm]}/IOHprofiler_{stem}.json", json.dumps(content)
