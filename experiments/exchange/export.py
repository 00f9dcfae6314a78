"""The `export` command: write a study as CSV, Parquet, IOHprofiler files or CEC matrices."""

import sys
from collections.abc import Iterator
from pathlib import Path

from de_core.errors import InputError
from experiments.common.competitions import COMPETITIONS
from experiments.common.console import warn
from experiments.exchange.atomic_writes import atomic_output, write_files
from experiments.exchange.cec_files import cec_files
from experiments.exchange.export_tables import checkpoint_rows, data_frame, evaluation_rows
from experiments.exchange.ioh_files import ioh_files
from experiments.exchange.missing_runs import (
    missing_runs_path,
    warn_of_missing_runs,
    write_missing_runs,
)
from tracking.csv_text import write_csv
from tracking.records import Study
from tracking.store import ResultsStore

_CSV_FORMATS = ("csv", "evaluations")
_SQLITE_SIGNATURE = b"SQLite format 3"


def export_study(
    store: ResultsStore, study: Study, file_format: str, out: Path | None
) -> Path | None:
    """Write a study in one format. Return the path written, or None for standard output.

    `file_format` is "csv", "evaluations", "parquet", "ioh" or "cec". Without `out`, the first two
    go to standard output, and the others into the study's folder.
    """
    omits_unfinished_runs = file_format != "evaluations"
    if omits_unfinished_runs:
        warn_of_missing_runs(store, study)
        if labels := dict.fromkeys(cell.label for cell in study.cells if cell.summary):
            warn(f"imported means have no runs, and are left out: {'; '.join(labels)}.")

    if file_format in _CSV_FORMATS and out in (None, Path("-")):
        write_csv(sys.stdout, _csv_rows(store, study, file_format))
        return None

    if out is None:
        name = "results.parquet" if file_format == "parquet" else file_format
        out = store.folder / study.name / name
    _check_not_a_database(out)
    out.parent.mkdir(parents=True, exist_ok=True)
    _write_export(store, study, file_format, out)

    missing_runs_path(out).unlink(missing_ok=True)  # an earlier export may have left one
    if omits_unfinished_runs:
        write_missing_runs(store, study, out)
    return out


def _check_not_a_database(out: Path) -> None:
    """Raise InputError if `out` is an SQLite file, such as the store itself."""
    if not out.is_file():
        return
    with out.open("rb") as file:
        if file.read(len(_SQLITE_SIGNATURE)) == _SQLITE_SIGNATURE:
            raise InputError(f"{out} is a database; an export will not overwrite it.")


def _csv_rows(store: ResultsStore, study: Study, file_format: str) -> Iterator[list[object]]:
    return checkpoint_rows(store, study) if file_format == "csv" else evaluation_rows(store, study)


def _write_export(store: ResultsStore, study: Study, file_format: str, out: Path) -> None:
    if file_format in _CSV_FORMATS:
        with atomic_output(out) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, _csv_rows(store, study, file_format))
        return
    if file_format == "parquet":
        with atomic_output(out) as draft:
            data_frame(store, study).to_parquet(draft, index=False)
        return
    cells_with_runs = [cell for cell in study.cells if store.finished_runs(cell)]
    if file_format == "ioh":
        write_files(out, ioh_files(store, cells_with_runs))
    else:
        competition = COMPETITIONS.get(study.config.get("competition") or "")
        write_files(out, cec_files(store, cells_with_runs, competition))
