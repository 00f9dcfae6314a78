"""Adding other algorithms' results to a study, and taking them out again.

The readers make entries of the files, `names` finds their problems, `cells` makes them cells, and
`doubts` checks those. Only then is anything stored, in one transaction.
"""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from de_core.errors import InputError, unknown
from experiments.console import counted, say
from experiments.exchange.export import note_beside
from experiments.exchange.imports import cells, choices, doubts, ioh_folders, matrices, names
from experiments.exchange.imports.doubts import Made
from experiments.exchange.imports.entries import Entry, LayoutError, Notes, Options
from experiments.exchange.imports.files import File, gather, is_of_ioh, matching
from experiments.exchange.imports.layouts import HEADER_WITHIN, read_sheet
from experiments.exchange.imports.tables import entries_of
from experiments.exchange.imports.telling import tell
from experiments.execution.session import exclusive
from experiments.planning.values import text
from tracking.records import Cell, Study, canonical, import_label, name_cells
from tracking.store import Store

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet")
_TABLE_SUFFIX = re.compile(r"(?i)([_ ](tables?[_ ]?\d*|results?|summary|stat(istic)?s|means?))+$")
_HOW_TO_NAME = (
    "Name the columns, as in --column function=Problem --column error=Final (or mean=Average), or "
    "the table's cells, as in --sheet Results --range B3:F20."
)


def _of_file(file: File, problems: list[str], options: Options, notes: Notes) -> list[Entry]:
    matrix = matrices.named_by(file, problems)
    if not (matrix or file.is_named or file.path.suffix.lower() in _TABLES):
        return []
    content = file.read()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{file.path} is in the old Excel format, or encrypted; save it as xlsx or CSV."
        )
    if not content.startswith(b"MATLAB") and not (matrix and content.lstrip()[:1].isdigit()):
        try:
            sheet = read_sheet(file, content, problems, options, notes, only_long=bool(matrix))
            if sheet.rows:
                return entries_of(sheet, options, notes)
        except LayoutError as error:
            raise InputError(f"{error}\n{_HOW_TO_NAME}") from None
    if matrix and not options.columns:
        matrices.read(matrix, file, content, options, notes)
        return [matrix]
    if file.is_named:
        raise InputError(f"{file.path} has no results. {_requirements(file, options)}")
    return []


def _requirements(file: File | None, options: Options) -> str:
    """Say what a table or a matrix needs, and how the user can supply it."""
    if columns := choices.columns_in(options.columns):
        return (
            f"None of the first {HEADER_WITHIN} lines has {', '.join(map(str, columns))}, with a "
            "column of functions and numbers below. --column function=TITLE names that column."
        )
    name = file.path.name if file else ""
    pattern, found = re.subn(r"(?<!\d)\d{1,3}(\D+)\d{1,4}(\D*)$", r"{function}\1{dim}\2", name)
    return (
        f"A table needs a header within its first {HEADER_WITHIN} lines: algorithm, problem, dim, "
        "run, evaluations and value or error; or F1, F2...; or function and the algorithms. "
        f"{_HOW_TO_NAME}\nA matrix needs a name like Algorithm_function_D.txt, or a pattern, as in "
        f"--pattern {shlex.quote(pattern if found else 'M-{function}-D-{dim}.txt')}."
    )


def _label_means(entries: list[Entry]) -> None:
    """Give the means in a file such as jSO_Table2.csv the label of jSO's matrices."""
    labels = {entry.label for entry in entries if entry.matrix is not None}
    for entry in entries:
        if entry.summary and (label := _TABLE_SUFFIX.sub("", entry.label)) in labels:
            entry.algorithm = entry.label = label


def _without_repeating_means(entries: list[Entry], known: list[Cell], notes: Notes) -> list[Entry]:
    """Leave out the means whose runs a matrix has."""

    def subject(entry: Entry) -> str:
        like = None if entry.dim else cells.counterpart(entry, known)
        dim = like.spec["dim"] if like else entry.dim
        return canonical([entry.label, entry.settings, entry.problem, entry.conditions, dim])

    with_runs = {subject(entry) for entry in entries if entry.matrix is not None}
    kept = []
    for entry in entries:
        if entry.summary and subject(entry) in with_runs:
            table = entry.place.rpartition(", ")[0]  # without the line's number
            notes.ignored.append(f"the means in {table} whose runs are given too")
        else:
            kept.append(entry)
    return kept


def _read(paths: Sequence[Path], known: list[Cell], options: Options, notes: Notes) -> list[Entry]:
    files = gather(paths)
    entries = ioh_folders.take_entries(files, known, options)
    chosen = matching(files, options.pattern) if options.pattern else files
    problems = list(dict.fromkeys(cell.spec["problem"] for cell in known))
    by_path = {
        path: _of_file(file, problems, options, notes)
        for path, file in chosen.items()
        if file.is_named or not is_of_ioh(path)
    }
    for path in files:
        if found := by_path.get(path):
            entries += found
        else:
            notes.ignored.append(f"the file {path}")
    if not entries:
        listed, first = ", ".join(map(str, paths)), next(iter(files.values()), None)
        raise InputError(
            f"{listed} has no results, in any of {counted(len(files), 'file')}. "
            + _requirements(first, options)
        )
    _label_means(entries)
    _apply(options, entries)
    names.resolve(entries, problems, options, notes)
    return _without_repeating_means(entries, known, notes)


def _apply(options: Options, entries: list[Entry]) -> None:
    if options.label and len(labels := dict.fromkeys(entry.label for entry in entries)) > 1:
        raise InputError(f"--label names one algorithm, but these files have {', '.join(labels)}.")
    for entry in entries:
        try:
            entry.label = text("the algorithm's name", options.label or entry.label)
        except InputError as error:
            raise InputError(f"{entry.place}: {error} --label gives it one.") from None
        entry.algorithm = entry.algorithm or entry.label
        if options.dim and entry.dim not in (None, options.dim):
            raise InputError(f"{entry.place} has D = {entry.dim}, but --dim says {options.dim}.")
        entry.dim = entry.dim or options.dim


def _with_counterparts(
    entries: list[Entry], known: list[Cell], options: Options, notes: Notes
) -> list[tuple[Entry, Cell | None]]:
    paired, lacking = [], []
    has_matrices = any(entry.matrix is not None for entry in entries)
    for entry in entries:
        like = cells.counterpart(entry, known)
        may_be_left_out = known or (has_matrices and entry.summary)
        if may_be_left_out and cells.has_no_budget(entry, like, options):
            lacking.append(entry.problem + (f" at D = {entry.dim}" if entry.dim else ""))
        else:
            paired.append((entry, like))
    if lacking:
        first = ", ".join(list(dict.fromkeys(lacking))[:5])
        text = f"the study has no {first} to take the budget from"
        if not paired:
            raise InputError(f"{entries[0].place}: {text}; --evaluations gives it.")
        notes.warnings.append(f"{text}, so the results there are left out.")
    return paired


def _made(entries: list[Entry], known: list[Cell], options: Options, notes: Notes) -> list[Made]:
    cells.check_problems(entries, known)
    cells.check_directions(entries, known)
    cells.apply_instances(entries, known, notes)
    paired = _with_counterparts(entries, known, options, notes)
    assumed = [not (entry.quantity or options.quantity) for entry, _ in paired]
    for entry, like in paired:
        entry.dim = cells.dim_of(entry, like)
        if entry.matrix is not None:
            matrices.lay_out(entry, like, options, notes)
        cells.name_results(entry, like, options)
    cells.extend_stopped_runs(paired, options, notes)
    lacking_errors = {entry.problem for entry, _ in paired if not entry.has_errors}
    made = []
    for (entry, like), is_assumed in zip(paired, assumed, strict=True):
        has_errors = entry.problem not in lacking_errors
        cell, runs = cells.make_cell(entry, like, known, has_errors, options, notes)
        made.append(Made(entry, cell, runs, is_assumed))
    cells.settle([one.cell for one in made], known)
    first: dict[str, Made] = {}
    for one in made:
        if (earlier := first.setdefault(_slot(one.cell), one)) is one:
            continue
        if not _is_copy(one, earlier):
            raise InputError(
                f"{one.entry.place}: {one.cell.label} on {one.entry.problem} is there twice, also "
                f"in {earlier.entry.place}. Import them apart, each with its --label, or choose "
                "files, as in --pattern '*.txt', or cells, with --sheet and --range."
            )
        notes.ignored.append(f"{one.entry.place}, which repeats {earlier.entry.place}")
    return list(first.values())


def _is_copy(one: Made, other: Made) -> bool:
    """Return whether two files of an entry give the same runs, or the same mean."""
    if (first := one.cell.summary) and (second := other.cell.summary):
        return bool(abs(first["mean"] - second["mean"]) <= first["rounding"] + second["rounding"])
    if one.entry.matrix is None or other.entry.matrix is None:
        return False
    ours, theirs = (np.array([run.error for run in made.runs]) for made in (one, other))
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-5, atol=1e-8)


def _slot(cell: Cell) -> str:
    """A later import takes the place of an earlier one with the same slot."""
    results = ("imported", "checkpoints", "summary")
    return canonical([cell.label, {k: v for k, v in cell.spec.items() if k not in results}])


def _existing(folder: Path, name: str) -> Study:
    if (folder / "results.db").exists():
        with Store(folder) as store:
            if name in store.names():
                return store.study(name)
    return Study(name, {}, [])


def _joined(earlier: list[Cell], made: list[Made]) -> list[Cell]:
    slots = {_slot(one.cell) for one in made}
    found = [c for c in earlier if not c.imported or _slot(c) not in slots] + [m.cell for m in made]
    name_cells(found)
    return found


def import_paths(folder: Path, name: str, paths: Sequence[Path], options: Options) -> None:
    choices.columns_in(options.columns)  # which refuses bad ones before any file is blamed
    if options.target is not None and not 0 <= options.target < np.inf:
        raise InputError(f"--target must be an error of at least 0, not {options.target}.")
    known, notes = _existing(folder, name).cells, Notes()
    made = _made(_read(paths, known, options, notes), known, options, notes)
    doubts.check(made, _joined(known, made), notes)
    with Store(folder, create=True) as store, exclusive(folder, name):
        study = _existing(folder, name)
        joined = _joined(study.cells, made)
        with store.transaction():
            store.save_runs((one.cell.key, run) for one in made for run in one.runs)
            store.save_study(Study(name, study.info, joined))
    for note in filter(Path.is_file, map(note_beside, paths)):
        notes.warnings.append(f"this export leaves out runs, as {note.name} says.")
    tell(made, notes)
    labels = ", ".join(dict.fromkeys(one.cell.label for one in made))
    runs, means = sum(len(one.runs) for one in made), sum(not one.runs for one in made)
    amounts = [counted(n, thing) for n, thing in ((runs, "run"), (means, "mean")) if n]
    replaced = len(study.cells) + len(made) - len(joined)
    place = name if study.cells else f"the new study {name}"
    say(
        f"Imported {' and '.join(amounts)} of {labels} into {place}"
        + (f", in place of {counted(replaced, 'cell')} imported before." if replaced else ".")
    )


def remove(folder: Path, name: str, label: str) -> None:
    """Its runs stay in the store, as all runs do."""
    with Store(folder) as store:
        store.study(name)
        with exclusive(folder, name):
            study = store.study(name)
            labels = list(dict.fromkeys(cell.label for cell in study.cells if cell.imported))
            if not labels:
                raise InputError(f"{name} has no imports.")
            found = import_label(label, taken=(), earlier=labels)
            if found not in labels:
                raise unknown("import", label, labels)
            kept = [cell for cell in study.cells if not (cell.imported and cell.label == found)]
            store.save_study(Study(name, study.info, kept))
    say(f"Removed {counted(len(study.cells) - len(kept), 'cell')} of {found} from {name}.")
