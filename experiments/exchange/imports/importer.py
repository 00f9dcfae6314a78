"""The `import` command: store results from files in a study, or remove an earlier import."""

import math
from collections.abc import Sequence
from pathlib import Path

from de_core.errors import InputError, unknown
from experiments.common.console import format_count, say
from experiments.exchange.imports.cells import ImportedCell, make_cells, replacement_key
from experiments.exchange.imports.entries import ImportNotes
from experiments.exchange.imports.guessing import guess_entries
from experiments.exchange.imports.options import ImportOptions, parse_columns
from experiments.exchange.imports.summary import print_summary, print_totals
from experiments.exchange.imports.validation import validate_results
from experiments.exchange.missing_runs import missing_runs_path
from experiments.execution.session import lock_study
from tracking.records import Cell, Study, import_label, name_cells
from tracking.store import ResultsStore, store_path


def import_paths(folder: Path, name: str, paths: Sequence[Path], options: ImportOptions) -> None:
    """Add the results in `paths` to the study `name` of the store in `folder`.

    The study is created if it does not exist. If anything is wrong with the files or the options,
    InputError is raised and nothing is stored.
    """
    _check_options(options)
    study_cells = _load_study_or_empty(folder, name).cells
    notes = ImportNotes()
    entries = guess_entries(paths, study_cells, options, notes)
    imported = make_cells(entries, study_cells, options, notes)
    validate_results(imported, _merge_cells(study_cells, imported), notes)

    with ResultsStore(folder, create=True) as store, lock_study(folder, name):
        study = _load_study_or_empty(folder, name)  # it may have changed before we had the lock
        merged = _merge_cells(study.cells, imported)
        with store.transaction():
            store.save_runs((item.cell.key, run) for item in imported for run in item.runs)
            store.save_study(Study(name, study.info, merged))

    for listing in map(missing_runs_path, paths):
        if listing.is_file():
            notes.warnings.append(f"this export leaves out runs, as {listing.name} says.")
    print_summary(imported, notes)
    replaced = len(study.cells) + len(imported) - len(merged)
    print_totals(imported, name, is_new_study=not study.cells, replaced_cells=replaced)


def remove_import(folder: Path, name: str, label: str) -> None:
    """Take the import `label` out of the study `name`. Its runs stay in the store, as all do."""
    with ResultsStore(folder) as store:
        store.study(name)  # refuses an unknown name before a lock is made for it
        with lock_study(folder, name):
            study = store.study(name)
            labels = list(dict.fromkeys(cell.label for cell in study.cells if cell.is_imported))
            if not labels:
                raise InputError(f"{name} has no imports.")
            stored_label = import_label(label, taken=(), earlier=labels)
            if stored_label not in labels:
                raise unknown("import", label, labels)
            kept = [
                cell for cell in study.cells if not cell.is_imported or cell.label != stored_label
            ]
            store.save_study(Study(name, study.info, kept))
    say(
        f"Removed {format_count(len(study.cells) - len(kept), 'cell')} of {stored_label} from "
        f"{name}."
    )


def _check_options(options: ImportOptions) -> None:
    """Raise InputError for a bad --column or --target, before a file can be blamed for it."""
    parse_columns(options.columns)
    if options.target is not None and not 0 <= options.target < math.inf:
        raise InputError(f"--target must be an error of at least 0, not {options.target}.")


def _load_study_or_empty(folder: Path, name: str) -> Study:
    if store_path(folder).exists():
        with ResultsStore(folder) as store:
            if name in store.study_names():
                return store.study(name)
    return Study(name, {}, [])


def _merge_cells(study_cells: list[Cell], imported: list[ImportedCell]) -> list[Cell]:
    """Return the study's cells and the new ones, without the earlier imports that those replace.

    The cells are named again, because what tells them apart may have changed.
    """
    new_cells = [item.cell for item in imported]
    replaced = set(map(replacement_key, new_cells))
    kept = [
        cell
        for cell in study_cells
        if not cell.is_imported or replacement_key(cell) not in replaced
    ]
    merged = kept + new_cells
    name_cells(merged)
    return merged
