"""A study as IOHprofiler files."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

import de_core
from experiments.console import warn
from experiments.exchange.file_names import file_names, function_of, numbers_of
from tracking.records import Cell, Run
from tracking.store import Store


def _ioh_run(run: Run, cell: Cell) -> tuple[str, dict[str, Any]]:
    y, scores = getattr(run, cell.shows), getattr(run, cell.measure)
    improved = np.append(True, scores[1:] < scores[:-1])
    logged = np.append(improved[:-1], True)
    pairs = zip(run.evaluations[logged].tolist(), y[logged].tolist(), strict=True)
    best = {"evals": int(run.evaluations[improved][-1]), "y": float(y[-1]), "x": run.x.tolist()}
    facts = {"instance": cell.spec["options"].get("instance", 1), "evals": int(run.evaluations[-1])}
    return "evaluations raw_y\n" + "".join(f"{n} {v!r}\n" for n, v in pairs), facts | {"best": best}


def ioh_files(store: Store, cells: list[Cell]) -> Iterator[tuple[str, str]]:
    if any(cell.imported for cell in cells):
        warn("imported runs are left out: IOHprofiler needs each run from its first evaluation.")
    cells = [cell for cell in cells if not cell.imported]
    folders, numbers = file_names(cell.variant for cell in cells), numbers_of(cells)
    names, groups = file_names(numbers), defaultdict(list)
    for cell in cells:
        groups[cell.variant, function_of(cell)].append(cell)
    for (variant, function), members in groups.items():
        stem, scenarios = f"f{numbers[function]}_{names[function]}", []
        for cell in members:
            texts, runs = zip(*(_ioh_run(run, cell) for run in store.runs(cell)), strict=True)
            path = f"data_{stem}/IOHprofiler_f{numbers[function]}_DIM{cell.spec['dim']}.dat"
            scenarios.append({"dimension": cell.spec["dim"], "path": path, "runs": runs})
            yield f"{folders[variant]}/{path}", "".join(texts)
        content = {
            "version": "0.3.18",
            "suite": "delab",
            "function_id": numbers[function],
            "function_name": function,
            "maximization": members[0].sign < 0,
            "algorithm": {"name": variant, "info": f"delab {de_core.__version__}"},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": scenarios,
        }
        yield f"{folders[variant]}/IOHprofiler_{stem}.json", json.dumps(content)
