"""A study's report: one HTML page, with its tables and figures also as files."""

from pathlib import Path

import de_core
from experiments.result_warnings import result_warnings
from tracking.records import digest
from tracking.store import Store

_REVISION = 5  # raise it when verdicts or files change, so that reports are written anew


def _state(store: Store, name: str) -> str:
    study = store.study(name)
    cells = [(c.key, c.label, c.runs, store.done(c), len(store.failures(c))) for c in study.cells]
    config = study.config
    choices = [*map(config.get, ("paper", "competition", "reference")), study.info.get("trials")]
    if "trials" in study.info:
        from experiments.analysis.winner import check_name  # SciPy is slow to import

        if (check := check_name(store, name)) in store.names():
            choices.append(_state(store, check))
    return digest([de_core.__version__, _REVISION, cells, choices, result_warnings(store, study)])


def write_report(store: Store, name: str) -> Path:
    """Write the report, and return the path of its page."""
    (store.folder / name / ".reported").unlink(missing_ok=True)
    return refresh_report(store, name)


def refresh_report(store: Store, name: str) -> Path:
    """Write the report, unless the one that is there already shows these very results."""
    state, folder = _state(store, name), store.folder / name
    page, mark = folder / "report.html", folder / ".reported"
    if not (page.is_file() and mark.is_file() and mark.read_text() == state):
        from experiments.report.page import write_page  # SciPy and Matplotlib are slow to import

        write_page(store, store.study(name), folder)
        mark.write_text(state)
    return page
