"""Tell the user which failed or unfinished runs an export leaves out."""

from pathlib import Path

from experiments.common.console import format_count, warn
from tracking.records import Study
from tracking.store import ResultsStore

_MAX_WARNING_LINES = 5


def warn_of_missing_runs(store: ResultsStore, study: Study) -> None:
    """Print a warning that lists the first cells with missing runs, if there are any."""
    lines = _describe_missing_runs(store, study)
    if not lines:
        return
    shown = [f"{study.name} is unfinished.", *lines[:_MAX_WARNING_LINES]]
    if len(lines) > _MAX_WARNING_LINES:
        shown.append(f"and so on, in {format_count(len(lines), 'cell')}")
    warn("\n  ".join(shown))


def missing_runs_path(export: Path) -> Path:
    """Return the path of the file that lists the runs which an export lacks.

    The file is beside the export, because other tools would try to read one inside it.
    """
    resolved = export.resolve()
    return resolved.with_name(f"{resolved.name}.missing-runs.txt")


def write_missing_runs(store: ResultsStore, study: Study, export: Path) -> None:
    """Write the list of missing runs beside an export, if any are missing."""
    if lines := _describe_missing_runs(store, study):
        missing_runs_path(export).write_text("\n".join(lines) + "\n", "utf-8")


def _describe_missing_runs(store: ResultsStore, study: Study) -> list[str]:
    """Return a line for each cell that lacks runs."""
    lines = []
    for cell in study.cells:
        if missing := len(store.missing_runs(cell)):
            failed = len(store.failures(cell))
            lines.append(
                f"{cell.variant} on {cell.problem_label}: {missing} of "
                f"{format_count(cell.runs, 'run')} missing and left out, of which {failed} failed"
            )
    return lines
