"""Writing a study as CSV, Parquet, IOHprofiler files or CEC matrices."""

import shutil
import sys
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from de_core.constraints import Assessed
from de_core.errors import InputError
from de_core.scratch import ScratchFolder, replacing
from de_core.worker.designs import design_of, title_of, variable_names
from experiments.competitions import COMPETITIONS
from experiments.console import counted, warn
from experiments.exchange.cec_files import cec_files
from experiments.exchange.ioh_files import ioh_files
from experiments.result_warnings import show_result_warnings
from tracking.csv_text import write_csv
from tracking.records import PROTOCOL, Cell, Study, as_text, table
from tracking.store import Store

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("algorithm", "problem", "dim", "run", "evaluations", "value", "error")
_MOST_VARIABLES = 200  # in columns


def _details(study: Study) -> list[dict[str, Any]]:
    """For each cell, the columns after the fixed ones: its settings, and whatever else varies."""
    labelled = any(cell.label != cell.spec["algorithm"] for cell in study.cells)
    varying = dict.fromkeys(key for cell in study.cells for key in cell.conditions if key != "D")
    return [
        {f"algorithm.{key}": value for key, value in cell.spec["settings"].items()}
        | ({"algorithm.label": cell.label} if labelled else {})
        | {key: cell.spec[key] for key in varying if key in PROTOCOL}
        | {f"problem.{key}": value for key, value in cell.options.items() if key in varying}
        | ({"problem.maximize": True} if cell.maximizes else {})
        for cell in study.cells
    ]


def rows(store: Store, study: Study) -> Iterator[list[Any]]:
    """The header, then a row for each run and checkpoint. A run's last has its named design."""
    details = _details(study)
    extra = list(dict.fromkeys(key for found in details for key in found))
    is_constrained = any(cell.is_constrained for cell in study.cells)
    names = list(dict.fromkeys(name for cell in study.cells for name in _design_names(cell)))
    feasibility = ["feasible", "violation"] if is_constrained else []
    yield [*COLUMNS, *feasibility, *(f"x.{name}" for name in names), *extra]
    for cell, found in zip(study.cells, details, strict=True):
        runs, counts = store.runs(cell), cell.spec["checkpoints"]
        head, tail = [cell.spec[key] for key in COLUMNS[:3]], [found.get(key) for key in extra]
        measures = ["value", "error", *(["violations"] if is_constrained else [])]
        tables = [table(runs, measure, counts).tolist() for measure in measures]
        for run, *figures in zip(runs, *tables, strict=True):
            best = design_of(cell.spec["options"], run.x) if _design_names(cell) else {}
            for count, value, error, *violation in zip(counts, *figures, strict=True):
                standing = [violation[0] == 0, violation[0]] if violation else []
                standing = standing if cell.is_constrained else [None] * len(feasibility)
                design = [best.get(name) if count == counts[-1] else None for name in names]
                yield [*head, run.run, count, value, error, *standing, *design, *tail]


def _design_names(cell: Cell) -> list[str]:
    """Plain problems keep their columns; `delab best` has their points."""
    options = cell.spec["options"]
    is_plain = not options.keys() & {"variables", "constraint_repair", "integrality", "log_scale"}
    is_shown = cell.is_design and not is_plain and cell.spec["dim"] <= _MOST_VARIABLES
    return variable_names(options, cell.spec["dim"]) if is_shown else []


def evaluation_rows(store: Store, study: Study) -> Iterator[list[Any]]:
    """The header, then a row for each stored evaluation, also of unfinished runs."""
    details = _details(study)
    extra = list(dict.fromkeys(key for found in details for key in found))
    kept = [c for c in study.cells if next(store.history.of_cell(c.key, c.runs), None)]
    if not kept:
        raise InputError(
            f"{study.name} has no stored evaluations. They are kept for your own objective, if one "
            "takes about 10 ms or more, or with problem.parallel=true."
        )
    variables = list(dict.fromkeys(name for cell in kept for name in _variables(cell)))
    limits = list(dict.fromkeys(name for cell in kept for name in _constraint_names(cell)))
    header = [*COLUMNS[:4], "evaluation", "value", "seconds", "failure", "output"]
    header += ["feasible", "violation", *limits] if limits else []
    yield [*header, *(f"x.{name}" if name in header else name for name in variables), *extra]
    for cell, found in zip(study.cells, details, strict=True):
        head, tail = [cell.spec[key] for key in COLUMNS[:3]], [found.get(key) for key in extra]
        for run, e in store.history.of_cell(cell.key, cell.runs):
            point = design_of(cell.spec["options"], e.x)
            facts = [run, e.number + 1, float(e.value), e.seconds, e.failure, e.output]
            facts += _feasibility(cell, e.value, limits) if limits else []
            yield [*head, *facts, *map(point.get, variables), *tail]


def _variables(cell: Cell) -> list[str]:
    return variable_names(cell.spec["options"], cell.spec["dim"])


def _constraint_names(cell: Cell) -> list[str]:
    entries = cell.spec["options"].get("constraints", [])
    names = [f"constraint.{title_of(entry['name'])}" for entry in entries]
    first: dict[str, int] = {}
    return [n if first.setdefault(n, i) == i else f"{n} ({i + 1})" for i, n in enumerate(names)]


def _feasibility(cell: Cell, value: float, limits: list[str]) -> list[Any]:
    if not isinstance(value, Assessed):
        return [None] * (2 + len(limits))
    # A shipped problem's own constraints come first, and have no name.
    pairs = zip(reversed(_constraint_names(cell)), reversed(value.constraints), strict=False)
    found = {name: c[0] if len(c) == 1 else as_text(c) for name, c in pairs if c is not None}
    return [value.violation == 0, value.violation, *map(found.get, limits)]


def data_frame(store: Store, study: Study) -> "pd.DataFrame":
    import pandas as pd

    header, *body = rows(store, study)
    frame = pd.DataFrame(body, columns=header)
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        if set(map(type, frame[name].dropna())) - {bool}:  # Parquet wants one type in a column
            frame[name] = frame[name].map(as_text, na_action="ignore")
    return frame


@contextmanager
def _draft_of(out: Path) -> Iterator[Path]:
    """Yield the path to write to, so that a failure or a kill leaves no half of a file at `out`."""
    is_stream = out.parent in (Path("/dev"), Path("/dev/fd"))
    if is_stream or (out.exists() and not out.is_file()):
        yield out
        return
    with replacing(out.resolve()) as draft:
        yield draft
        if out.exists():
            shutil.copymode(out, draft)


def _write_files(out: Path, files: Iterable[tuple[str, str | bytes]]) -> None:
    if out.suffix.lower() == ".zip":
        with _draft_of(out) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files:
                archive.writestr(name, text)
        return
    out.mkdir(exist_ok=True)
    with ScratchFolder(out, ".draft-") as drafts:
        paths = []
        for number, (name, text) in enumerate(files):
            (drafts / str(number)).write_bytes(text.encode() if isinstance(text, str) else text)
            paths.append(out / name)
        for number, path in enumerate(paths):
            path.parent.mkdir(parents=True, exist_ok=True)
            (drafts / str(number)).replace(path)
    _warn_of_other_files(out, set(paths))


def _warn_of_other_files(out: Path, written: set[Path]) -> None:
    """Warn of files, as from an earlier export, that a tool would read along with these."""
    kinds = {(path.parent, path.suffix) for path in written}
    beside = (path for folder, suffix in kinds for path in folder.glob(f"*{suffix}"))
    if others := sorted(set(beside) - written):
        warn(f"{out} also has {counted(len(others), 'file')} from before, such as {others[0]}.")


def omissions(store: Store, study: Study) -> list[str]:
    """A line for each cell that lacks runs."""
    lines = []
    for cell in study.cells:
        if missing := len(store.missing(cell)):
            failed = len(store.failures(cell))
            lines.append(
                f"{cell.variant} on {cell.instance}: {missing} of {counted(cell.runs, 'run')} "
                f"missing and left out, of which {failed} failed"
            )
    return lines


def note_beside(export: Path) -> Path:
    """The file that says which runs an export lacks. Other tools would trip over one within it."""
    whole = export.resolve()
    return whole.with_name(f"{whole.name}.missing-runs.txt")


def warn_of_omissions(store: Store, study: Study) -> None:
    if lines := omissions(store, study):
        more = [f"and so on, in {counted(len(lines), 'cell')}"] if len(lines) > 5 else []
        warn("\n  ".join([f"{study.name} is unfinished.", *lines[:5], *more]))


def export_study(store: Store, study: Study, form: str, out: Path | None) -> Path | None:
    """Returns where it was written; None for standard output."""
    store.check_integrity()
    show_result_warnings(store, study)
    if form != "evaluations":
        warn_of_omissions(store, study)
        if labels := dict.fromkeys(cell.label for cell in study.cells if cell.summary):
            warn(f"imported means have no runs, and are left out: {'; '.join(labels)}.")
    lines = {"csv": rows, "evaluations": evaluation_rows}.get(form)
    if lines and out in (None, Path("-")):
        write_csv(sys.stdout, lines(store, study))
        return None
    out = out or store.folder / study.name / ("results.parquet" if form == "parquet" else form)
    if out.is_file():
        with out.open("rb") as file:
            if file.read(15) == b"SQLite format 3":
                raise InputError(f"{out} is a database; an export will not overwrite it.")
    out.parent.mkdir(parents=True, exist_ok=True)
    if lines:
        with _draft_of(out) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, lines(store, study))
    elif form == "parquet":
        with _draft_of(out) as draft:
            data_frame(store, study).to_parquet(draft, index=False)
    else:
        cells = [cell for cell in study.cells if store.done(cell)]
        if form == "ioh":
            _write_files(out, ioh_files(store, cells))
        else:
            competition = COMPETITIONS.get(study.config.get("competition") or "")
            _write_files(out, cec_files(store, cells, competition))
    note = note_beside(out)
    note.unlink(missing_ok=True)  # that of an earlier export
    if form != "evaluations" and (lacking := omissions(store, study)):
        note.write_text("\n".join(lacking) + "\n", "utf-8")
    return out
