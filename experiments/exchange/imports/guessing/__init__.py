"""Guess the layout of the files to import, and whatever they leave unsaid.

`guess_entries` is the only name that code outside this package may use. The heuristics behind it
are frozen: a file that they misread is a case for an option, such as --column, --range or
--pattern, and not for another rule.

- `reading` chooses the reader for each file.
- Tables: `table_search` finds the header, `headers` decides what its columns mean, `table_rows`
  makes a row for each result, and `table_entries` groups those. They build on `column_roles`,
  `result_columns`, `named_columns`, `printed_results` and `decimal_marks`.
- Matrices: `matrix_names` reads a file's name, `matrix_files` its numbers, and `matrix_runs`
  finds its checkpoints.
- IOHprofiler: `ioh_descriptions` and `ioh_logs` parse the files, `ioh_problems` identifies their
  function, and `ioh_folders` makes the entries.
- `names` finds suites, dimensions and function numbers in names, and `problem_names` turns F5 into
  a problem of delab.
- `study_matching` takes what is still unknown from the study, and `stopped_runs` extends the runs
  that ended at their target.
"""

from collections.abc import Sequence
from pathlib import Path

from experiments.exchange.imports.entries import ImportNotes, MatchedEntry
from experiments.exchange.imports.guessing.matrix_runs import fill_runs_from_matrix
from experiments.exchange.imports.guessing.reading import read_entries
from experiments.exchange.imports.guessing.stopped_runs import extend_stopped_runs
from experiments.exchange.imports.guessing.study_matching import (
    infer_dim,
    match_to_study,
    resolve_quantity,
)
from experiments.exchange.imports.options import ImportOptions
from tracking.records import Cell

__all__ = ["guess_entries"]


def guess_entries(
    paths: Sequence[Path], study_cells: list[Cell], options: ImportOptions, notes: ImportNotes
) -> list[MatchedEntry]:
    """Read the results in some files, folders or archives, and match them to a study's cells.

    Each entry that is returned has its label, problem, dimension and quantity, and either runs or a
    mean. What was ignored, and each doubtful guess, is added to `notes`. Raise InputError if a file
    is unreadable or too ambiguous; the message names the option that would settle it, if any.
    """
    entries = read_entries(paths, study_cells, options, notes)
    matches = match_to_study(entries, study_cells, options, notes)
    for entry, reference, _ in matches:
        entry.dim = infer_dim(entry, reference)
        if entry.matrix is not None:
            fill_runs_from_matrix(entry, reference, options, notes)
        resolve_quantity(entry, reference, options)
    extend_stopped_runs(matches, options, notes)
    return matches
