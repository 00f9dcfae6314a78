"""Write a study's report: one HTML page, with its tables and figures also as files.

`page` puts the report together from the `*_tables` and `*figures` modules and from the sentences of
`verdicts`. `writer` writes the files. `summary` prints the short form that ends `delab run`.
"""

from pathlib import Path

import de_core
from experiments.validity.result_warnings import result_warnings
from tracking.records import digest
from tracking.store import ResultsStore

_REVISION = 7  # raise it when verdicts or files change, so that reports are written anew
_FINGERPRINT_FILE = ".reported"


def write_report(store: ResultsStore, name: str) -> Path:
    """Write the study's report, and return the path of its page."""
    (store.folder / name / _FINGERPRINT_FILE).unlink(missing_ok=True)
    return refresh_report(store, name)


def refresh_report(store: ResultsStore, name: str) -> Path:
    """Write the study's report unless it is up to date, and return the path of its page."""
    folder = store.folder / name
    page = folder / "report.html"
    fingerprint_file = folder / _FINGERPRINT_FILE
    fingerprint = report_fingerprint(store, name)
    exists = page.is_file() and fingerprint_file.is_file()
    if not exists or fingerprint_file.read_text() != fingerprint:
        from experiments.report.page import write_page  # SciPy and Matplotlib are slow to import

        write_page(store, store.study(name), folder)
        fingerprint_file.write_text(fingerprint)
    return page


def report_fingerprint(store: ResultsStore, name: str) -> str:
    """Return a digest of all that decides the content of the study's report."""
    study = store.study(name)
    cells = [
        (cell.key, cell.label, cell.runs, store.finished_runs(cell), len(store.failures(cell)))
        for cell in study.cells
    ]
    options = [study.config.get(key) for key in ("paper", "competition", "reference")]
    options.append(study.info.get("trials"))
    if "trials" in study.info:  # a tuning's report also shows the check of its winner
        from experiments.analysis.tuning_check import check_study_name  # SciPy is slow to import

        check = check_study_name(store, name)
        if check in store.study_names():
            options.append(report_fingerprint(store, check))
    return digest([de_core.__version__, _REVISION, cells, options, result_warnings(store, study)])
