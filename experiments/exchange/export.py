"""Writing a study as CSV, Parquet, IOHprofiler files or CEC matrices."""

import json
import re
import sys
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import de_core
from de_core.errors import InputError
from experiments.console import counted, warn
from tracking.csv_text import write_csv
from tracking.records import PROTOCOL, Cell, Run, Study, as_text, table
from tracking.store import Store

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("algorithm", "problem", "dim", "run", "evaluations", "value", "error")


def _details(study: Study) -> list[dict[str, Any]]:
    """For each cell, the columns after the fixed ones: its settings, and whatever else varies."""
    labelled = any(cell.label != cell.spec["algorithm"] for cell in study.cells)
    varying = dict.fromkeys(key for cell in study.cells for key in cell.conditions if key != "D")
    return [
        {f"algorithm.{key}": value for key, value in cell.spec["settings"].items()}
        | ({"algorithm.label": cell.label} if labelled else {})
        | {key: cell.spec[key] for key in varying if key in PROTOCOL}
        | {f"problem.{key}": value for key, value in cell.spec["options"].items() if key in varying}
        for cell in study.cells
    ]


def rows(store: Store, study: Study) -> Iterator[list[Any]]:
    """The header, then a row for each run and checkpoint."""
    details = _details(study)
    extra = list(dict.fromkeys(key for found in details for key in found))
    yield [*COLUMNS, *extra]
    for cell, found in zip(study.cells, details, strict=True):
        runs, counts = store.runs(cell), cell.spec["checkpoints"]
        head, tail = [cell.spec[key] for key in COLUMNS[:3]], [found.get(key) for key in extra]
        values, errors = (table(runs, measure, counts).tolist() for measure in ("value", "error"))
        for run, *figures in zip(runs, values, errors, strict=True):
            for point in zip(counts, *figures, strict=True):
                yield [*head, run.run, *point, *tail]


def data_frame(store: Store, study: Study) -> "pd.DataFrame":
    import pandas as pd

    header, *body = rows(store, study)
    frame = pd.DataFrame(body, columns=header)
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        if set(map(type, frame[name].dropna())) - {bool}:  # Parquet wants one type in a column
            frame[name] = frame[name].map(as_text, na_action="ignore")
    return frame


def _file_names(names: Iterable[str]) -> dict[str, str]:
    """Safe on any file system, and distinct."""
    found: dict[str, str] = {}
    taken = set()
    for name in dict.fromkeys(names):
        safe = re.sub(r"[^\w.+=-]+", "-", name).strip(".-")[:80] or "unnamed"
        found[name] = safe if safe.lower() not in taken else f"{safe}-{len(found)}"
        taken.add(found[name].lower())
    return found


def _function(cell: Cell) -> str:
    """Its problem with what tells it apart, except the dimension."""
    conditions = (f"{key}={as_text(value)}" for key, value in cell.conditions.items() if key != "D")
    return " ".join([cell.spec["problem"], *conditions])


def _numbers(cells: list[Cell]) -> dict[str, int]:
    """The functions' own numbers where these are all distinct, else 1, 2, 3..."""
    names = list(dict.fromkeys(map(_function, cells)))
    own = [int(match[1]) for name in names if (match := re.search(r"_[ft](\d+)$", name))]
    return dict(
        zip(names, own if len(set(own)) == len(names) else range(1, len(names) + 1), strict=True)
    )


def _cec_files(store: Store, cells: list[Cell]) -> Iterator[tuple[str, str]]:
    algorithms, numbers = _file_names(cell.variant for cell in cells), _numbers(cells)
    problems = _file_names(numbers)
    one_suite = len({name.split("_")[0] for name in numbers}) == 1
    numbered = one_suite and all(re.search(rf"_[ft]0*{n}$", name) for name, n in numbers.items())
    for cell in cells:
        matrix = table(store.runs(cell), cell.measure, cell.spec["checkpoints"]).T.tolist()
        function = (numbers if numbered else problems)[_function(cell)]
        text = "".join(" ".join(map(repr, row)) + "\n" for row in matrix)
        yield f"{algorithms[cell.variant]}_{function}_{cell.spec['dim']}.txt", text


def _ioh_run(run: Run, cell: Cell) -> tuple[str, dict[str, Any]]:
    y = getattr(run, cell.measure)
    improved = np.append(True, y[1:] < y[:-1])
    logged = np.append(improved[:-1], True)
    pairs = zip(run.evaluations[logged].tolist(), y[logged].tolist(), strict=True)
    best = {"evals": int(run.evaluations[improved][-1]), "y": float(y[-1]), "x": run.x.tolist()}
    facts = {"instance": cell.spec["options"].get("instance", 1), "evals": int(run.evaluations[-1])}
    return "evaluations raw_y\n" + "".join(f"{n} {v!r}\n" for n, v in pairs), facts | {"best": best}


def _ioh_files(store: Store, cells: list[Cell]) -> Iterator[tuple[str, str]]:
    if any(cell.imported for cell in cells):
        warn("imported runs are left out: IOHprofiler needs each run from its first evaluation.")
    cells = [cell for cell in cells if not cell.imported]
    folders, numbers = _file_names(cell.variant for cell in cells), _numbers(cells)
    names, groups = _file_names(numbers), defaultdict(list)
    for cell in cells:
        groups[cell.variant, _function(cell)].append(cell)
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
            "maximization": False,
            "algorithm": {"name": variant, "info": f"delab {de_core.__version__}"},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": scenarios,
        }
        yield f"{folders[variant]}/IOHprofiler_{stem}.json", json.dumps(content)


def _write_files(out: Path, files: Iterable[tuple[str, str]]) -> None:
    if out.suffix == ".zip":
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files:
                archive.writestr(name, text)
        return
    for name, text in files:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text(text, "utf-8")


def export_study(store: Store, study: Study, form: str, out: Path | None) -> Path | None:
    """Returns where it was written; None for standard output."""
    if missing := sum(len(store.missing(cell)) for cell in study.cells):
        warn(f"{study.name} is unfinished: {counted(missing, 'run')} missing.")
    if form == "csv" and out in (None, Path("-")):
        write_csv(sys.stdout, rows(store, study))
        return None
    out = out or store.folder / study.name / ("results.parquet" if form == "parquet" else form)
    if out.is_file():
        with out.open("rb") as file:
            if file.read(15) == b"SQLite format 3":
                raise InputError(f"{out} is a database; an export will not overwrite it.")
    out.parent.mkdir(parents=True, exist_ok=True)
    if form == "csv":
        with out.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, rows(store, study))
    elif form == "parquet":
        data_frame(store, study).to_parquet(out, index=False)
    else:
        cells = [cell for cell in study.cells if store.done(cell)]
        _write_files(out, (_ioh_files if form == "ioh" else _cec_files)(store, cells))
    return out
