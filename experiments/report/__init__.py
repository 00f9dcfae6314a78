"""Write a study's report: one HTML page, with its tables and figures also as files.

`page` puts the report together from the `*_tables` and `*figures` modules and from the verdicts of
`conclusions`. `writer` writes the files, and has `page_figures` prepare the figures for the page.
`summary` prints the short form that ends `delab run`.
"""

from pathlib import Path

import de_core
from experiments.validity.result_warnings import result_warnings
from tracking.records import Study, digest
from tracking.store import ResultsStore
from tracking.view.entries import PAGE_FILE

_REVISION = 8  # raise it when verdicts or files change, so that reports are written anew
_FINGERPRINT_FILE = ".reported"


def write_report(store: ResultsStore, name: str) -> Path:
    """Write the study's report, and return the path of its page.

    A tuning and its check link to each other, so the other's report is brought up to date too.
    """
    (store.folder / name / _FINGERPRINT_FILE).unlink(missing_ok=True)
    if linked := _linked_study(store, store.study(name)):
        refresh_report(store, linked.name)
    return refresh_report(store, name)


def refresh_report(store: ResultsStore, name: str) -> Path:
    """Write the study's report unless it is up to date, and return the path of its page."""
    folder = store.folder / name
    fingerprint = report_fingerprint(store, name)
    if _written_fingerprint(folder) != fingerprint:
        from experiments.report.page import write_page  # SciPy and Matplotlib are slow to import

        write_page(store, store.study(name), folder)
        (folder / _FINGERPRINT_FILE).write_text(fingerprint)
    return folder / PAGE_FILE


def is_report_current(store: ResultsStore, name: str) -> bool:
    """Return whether the study has a report that shows what is stored now."""
    return _written_fingerprint(store.folder / name) == report_fingerprint(store, name)


def _written_fingerprint(folder: Path) -> str | None:
    """Return the fingerprint of the report in a study's folder, or None if it has no report."""
    file = folder / _FINGERPRINT_FILE
    return file.read_text() if file.is_file() and (folder / PAGE_FILE).is_file() else None


def report_fingerprint(store: ResultsStore, name: str) -> str:
    """Return a digest of all that decides the content of the study's report."""
    study = store.study(name)
    studies = filter(None, [study, _linked_study(store, study)])
    return digest([de_core.__version__, _REVISION, [_state_of(store, own) for own in studies]])


def _linked_study(store: ResultsStore, study: Study) -> Study | None:
    """Return a tuning's check or a check's tuning, or None if there is no such study."""
    could_be_check = study.config.get("name", study.name) != study.name  # it has its tuning's name
    if not (study.is_tuning or could_be_check):
        return None
    from experiments.analysis import tuning_check  # SciPy is slow to import

    if not study.is_tuning:
        return tuning_check.checked_tuning(store, study)
    name = tuning_check.check_study_name(store, study.name)
    return store.study(name) if name in store.study_names() else None


def _state_of(store: ResultsStore, study: Study) -> list[object]:
    """Return the study's cells, options, evaluations and warnings, as a report depends on them."""
    cells = [
        (cell.key, cell.label, cell.runs, store.finished_runs(cell), len(store.failures(cell)))
        for cell in study.cells
    ]
    options = [study.config.get(key) for key in ("paper", "competition", "reference")]
    options += [study.info.get(key) for key in ("trials", "tuning", "checked_cells")]
    named = [cell for cell in study.cells if cell.problem.has_named_variables]
    evaluations = [store.history.count(cell.key, cell.runs) for cell in named]
    return [cells, options, evaluations, result_warnings(store, study)]
