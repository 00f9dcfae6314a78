"""Choose the reader for each file (table, matrix or IOHprofiler), and collect their entries."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from de_core.errors import InputError
from experiments.common.console import format_count
from experiments.exchange.imports.entries import ImportEntry, ImportNotes, LayoutError
from experiments.exchange.imports.files import (
    InputFile,
    filter_by_pattern,
    is_ioh_file,
    list_files,
)
from experiments.exchange.imports.guessing.ioh_folders import pop_ioh_entries
from experiments.exchange.imports.guessing.matrix_files import MATLAB_SIGNATURE, fill_matrix
from experiments.exchange.imports.guessing.matrix_names import entry_from_file_name
from experiments.exchange.imports.guessing.problem_names import resolve_problem_names
from experiments.exchange.imports.guessing.study_matching import find_reference_cell
from experiments.exchange.imports.guessing.table_entries import group_into_entries
from experiments.exchange.imports.guessing.table_search import MAX_HEADER_LINE, find_table
from experiments.exchange.imports.options import ImportOptions, parse_columns
from experiments.planning.values import check_text
from tracking.records import Cell, canonical_json

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet")
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_TABLE_WORDS_AT_END = re.compile(
    r"(?i)([_ ](tables?[_ ]?\d*|results?|summary|stat(istic)?s|means?))+$"
)
_LAYOUT_ADVICE = (
    "Name the columns, as in --column function=Problem --column error=Final (or mean=Average), or "
    "the table's cells, as in --sheet Results --range B3:F20."
)


def read_entries(
    paths: Sequence[Path], study_cells: list[Cell], options: ImportOptions, notes: ImportNotes
) -> list[ImportEntry]:
    """Return the entries of all files under `paths`, each with its label and its problem's name."""
    files = list_files(paths)
    entries = pop_ioh_entries(files, study_cells, options)
    chosen = filter_by_pattern(files, options.pattern) if options.pattern else files
    study_problems = list(dict.fromkeys(cell.problem.name for cell in study_cells))

    files_with_results = set()
    for path, file in chosen.items():
        if is_ioh_file(path) and not file.is_explicit:
            continue
        if file_entries := _read_file(file, study_problems, options, notes):
            entries += file_entries
            files_with_results.add(path)
    notes.ignored += [f"the file {path}" for path in files if path not in files_with_results]
    if not entries:
        first_file = next(iter(files.values()), None)
        raise InputError(
            f"{', '.join(map(str, paths))} has no results, in any of "
            f"{format_count(len(files), 'file')}. {_describe_requirements(first_file, options)}"
        )

    _label_means_like_matrices(entries)
    _apply_label_and_dim(entries, options)
    resolve_problem_names(entries, study_problems, options, notes)
    return _drop_means_of_matrices(entries, study_cells, notes)


def _read_file(
    file: InputFile, study_problems: list[str], options: ImportOptions, notes: ImportNotes
) -> list[ImportEntry]:
    """Return the entries of a table or a matrix, or none if the file is neither."""
    matrix_entry = entry_from_file_name(file, study_problems)
    has_matrix_name = matrix_entry is not None
    if not (has_matrix_name or file.is_explicit or file.path.suffix.lower() in _TABLE_SUFFIXES):
        return []
    content = file.read()
    if content.startswith(_OLD_EXCEL_SIGNATURE):
        raise InputError(
            f"{file.path} is in the old Excel format, or encrypted; save it as xlsx or CSV."
        )

    is_bare_matrix = has_matrix_name and content.lstrip()[:1].isdigit()
    if not (is_bare_matrix or content.startswith(MATLAB_SIGNATURE)):
        try:
            table = find_table(
                file, content, study_problems, options, notes, only_long=has_matrix_name
            )
            if table.rows:
                return group_into_entries(table, options, notes)
        except LayoutError as error:
            raise InputError(f"{error}\n{_LAYOUT_ADVICE}") from None
    if matrix_entry and not options.columns:
        fill_matrix(matrix_entry, file, content, options, notes)
        return [matrix_entry]
    if file.is_explicit:
        raise InputError(f"{file.path} has no results. {_describe_requirements(file, options)}")
    return []


def _describe_requirements(file: InputFile | None, options: ImportOptions) -> str:
    """Return advice on what a table or a matrix needs, and how the user can supply it."""
    if columns := parse_columns(options.columns):
        return (
            f"None of the first {MAX_HEADER_LINE} lines has {', '.join(map(str, columns))}, with a "
            "column of functions and numbers below. --column function=TITLE names that column."
        )
    pattern = _suggest_pattern(file.path.name if file else "")
    return (
        f"A table needs a header within its first {MAX_HEADER_LINE} lines: algorithm, problem, "
        "dim, run, evaluations and value or error; or F1, F2...; or function and the algorithms. "
        f"{_LAYOUT_ADVICE}\nA matrix needs a name like Algorithm_function_D.txt, or a pattern, as "
        f"in --pattern {shlex.quote(pattern)}."
    )


def _suggest_pattern(file_name: str) -> str:
    """Return a --pattern that reads a name's last two numbers as the function and the dimension."""
    last_two_numbers = r"(?<!\d)\d{1,3}(\D+)\d{1,4}(\D*)$"
    pattern, replacements = re.subn(last_two_numbers, r"{function}\1{dim}\2", file_name)
    return pattern if replacements else "M-{function}-D-{dim}.txt"


def _label_means_like_matrices(entries: list[ImportEntry]) -> None:
    """Give the means in a file such as jSO_Table2.csv the label of jSO's matrices."""
    matrix_labels = {entry.label for entry in entries if entry.matrix is not None}
    for entry in entries:
        if entry.mean and (label := _TABLE_WORDS_AT_END.sub("", entry.label)) in matrix_labels:
            entry.algorithm = entry.label = label


def _apply_label_and_dim(entries: list[ImportEntry], options: ImportOptions) -> None:
    """Apply --label and --dim to each entry. Raise InputError if the files contradict them."""
    if options.label and len(labels := dict.fromkeys(entry.label for entry in entries)) > 1:
        raise InputError(f"--label names one algorithm, but these files have {', '.join(labels)}.")
    for entry in entries:
        try:
            entry.label = check_text("the algorithm's name", options.label or entry.label)
        except InputError as error:
            raise InputError(f"{entry.location}: {error} --label gives it one.") from None
        entry.algorithm = entry.algorithm or entry.label
        if options.dim and entry.dim not in (None, options.dim):
            raise InputError(f"{entry.location} has D = {entry.dim}, but --dim says {options.dim}.")
        entry.dim = entry.dim or options.dim


def _drop_means_of_matrices(
    entries: list[ImportEntry], study_cells: list[Cell], notes: ImportNotes
) -> list[ImportEntry]:
    """Return the entries without the means whose single runs a matrix gives."""

    def identify(entry: ImportEntry) -> str:
        reference = None if entry.dim else find_reference_cell(entry, study_cells)
        dim = reference.problem.dim if reference else entry.dim
        return canonical_json([entry.label, entry.settings, entry.problem, entry.conditions, dim])

    in_matrices = {identify(entry) for entry in entries if entry.matrix is not None}
    kept = []
    for entry in entries:
        if entry.mean and identify(entry) in in_matrices:
            table = entry.location.rpartition(", ")[0]  # without the line or column at its end
            notes.ignored.append(f"the means in {table} whose runs are given too")
        else:
            kept.append(entry)
    return kept
