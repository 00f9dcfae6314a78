"""Lay out a study as IOHprofiler files: JSON descriptions, and a data file for each dimension."""

import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from de_core.problems import DEFINITIONS
from experiments.common.console import warn
from experiments.exchange.atomic_writes import ExportFile
from experiments.exchange.file_names import safe_file_names
from experiments.exchange.ioh_format import (
    IOH_FUNCTIONS,
    IohDescription,
    IohFunction,
    IohRun,
    IohScenario,
)
from tracking.records import Cell, RunRecord, as_overrides
from tracking.store import ResultsStore

_FIRST_FREE_ID = 5001  # ioh has no function with an id from here to 10,000


def ioh_files(store: ResultsStore, cells: list[Cell]) -> Iterator[ExportFile]:
    """Yield the descriptions and data files of the cells, in a folder for each algorithm."""
    if any(cell.is_imported for cell in cells):
        warn("imported runs are left out: IOHprofiler needs each run from its first evaluation.")
    cells = [cell for cell in cells if not cell.is_imported]
    groups: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    for cell in cells:
        algorithm = f"{cell.variant} {as_overrides(_extra_conditions(cell))}".strip()
        groups[algorithm, cell.problem.name].append(cell)

    folders = safe_file_names(algorithm for algorithm, _ in groups)
    functions = _assign_functions(cells)
    function_names = safe_file_names(function.name for function in functions.values())
    for (algorithm, problem), group in groups.items():
        function = functions[problem]
        stem = f"f{function.id}_{function_names[function.name]}"
        for name, content in _function_files(store, group, algorithm, function, stem):
            yield ExportFile(f"{folders[algorithm]}/{name}", content)


def _function_files(
    store: ResultsStore, cells: list[Cell], algorithm: str, function: IohFunction, stem: str
) -> Iterator[ExportFile]:
    """Yield the data files of one algorithm on one function, and then their description."""
    cells_by_dim = defaultdict(list)
    for cell in cells:
        cells_by_dim[cell.problem.dim].append(cell)
    scenarios: list[IohScenario] = []
    for dim, same_dim in cells_by_dim.items():
        logs = []
        runs = []
        for cell in same_dim:
            for run in store.runs(cell):
                logs.append(_format_log(run, cell))
                runs.append(_describe_run(run, cell))
        path = f"data_{stem}/IOHprofiler_f{function.id}_DIM{dim}.dat"
        scenarios.append({"dimension": dim, "path": path, "runs": runs})
        yield ExportFile(path, "".join(logs))
    representative = list(cells_by_dim.values())[-1][0]
    description = _describe_function(
        algorithm, function, representative, scenarios, store.delab_versions(cells)
    )
    yield ExportFile(f"IOHprofiler_{stem}.json", json.dumps(description))


def _assign_functions(cells: list[Cell]) -> dict[str, IohFunction]:
    """Return each problem's suite, id and name. IOHprofiler's tools need the ids to differ.

    A problem that ioh knows gets its id there. Another shipped problem keeps its own number, unless
    that is taken. The rest get ids that ioh does not use.
    """
    problems = dict.fromkeys(cell.problem.name for cell in cells)
    functions = {name: IOH_FUNCTIONS[name] for name in problems if name in IOH_FUNCTIONS}
    free_ids = itertools.count(_FIRST_FREE_ID)
    for name in problems:
        if name in IOH_FUNCTIONS:
            continue
        if name not in DEFINITIONS:
            functions[name] = IohFunction("delab", next(free_ids), name)
            continue
        taken = {function.id for function in functions.values()}
        number = re.search(r"_[ftg](\d+)$", name)
        function_id = int(number[1]) if number and int(number[1]) not in taken else next(free_ids)
        functions[name] = IohFunction(name.split("_")[0].upper(), function_id, name)
    return functions


def _instance_number(cell: Cell) -> int | None:
    """Return the option `instance` if it is a valid number. A user's problem may give any value."""
    instance = cell.problem.options.get("instance")
    return instance if type(instance) is int and instance >= 0 else None


def _extra_conditions(cell: Cell) -> dict[str, object]:
    """Return those of a cell's conditions for which IOHprofiler's format has no field."""
    in_format = ("D",) if _instance_number(cell) is None else ("D", "instance")
    return {key: value for key, value in cell.conditions.items() if key not in in_format}


def _logged_quantity(cell: Cell) -> str:
    """Return what `raw_y` holds, "error" or "value". It must rise in a maximisation."""
    return "value" if cell.maximizes else cell.shown_quantity


def _improvements(run: RunRecord, cell: Cell) -> NDArray[np.bool_]:
    """Return a mask of the points of a run's trace that improve on the one before."""
    scores = getattr(run, cell.measure)
    return np.append(True, scores[1:] < scores[:-1])


def _format_log(run: RunRecord, cell: Cell) -> str:
    """Return a run's part of a data file: a heading, its improvements, and its last point."""
    is_logged = _improvements(run, cell)
    is_logged[-1] = True
    evaluations = run.evaluations[is_logged].tolist()
    results = getattr(run, _logged_quantity(cell))[is_logged].tolist()
    lines = (f"{count} {result!r}\n" for count, result in zip(evaluations, results, strict=True))
    return "evaluations raw_y\n" + "".join(lines)


def _describe_run(run: RunRecord, cell: Cell) -> IohRun:
    instance = _instance_number(cell)
    return {
        "instance": 1 if instance is None else instance,
        "evals": int(run.evaluations[-1]),
        "best": {
            "evals": int(run.evaluations[_improvements(run, cell)][-1]),
            "y": float(getattr(run, _logged_quantity(cell))[-1]),
            "x": run.x.tolist(),
        },
    }


def _describe_function(
    algorithm: str,
    function: IohFunction,
    cell: Cell,
    scenarios: list[IohScenario],
    versions: list[str],
) -> IohDescription:
    return {
        "version": "0.3.18",
        "suite": function.suite,
        "function_id": function.id,
        "function_name": function.name,
        "maximization": cell.maximizes,
        "algorithm": {"name": algorithm, "info": f"delab {', '.join(versions)}"},
        "attributes": ["evaluations", "raw_y"],
        "delab": {
            "problem": cell.problem.name,
            "conditions": _extra_conditions(cell),
            "quantity": _logged_quantity(cell),
            "label": cell.label,
            "swept": cell.swept_settings,
        },
        "scenarios": scenarios,
    }
