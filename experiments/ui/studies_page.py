"""Render the page that lists a results folder's studies, from `studies.html`."""

import threading
import time
from pathlib import Path
from typing import NamedTuple

import jinja2

from experiments.analysis.comparison import Conclusion
from experiments.report import report_fingerprint
from experiments.report.conclusions import study_conclusions
from experiments.ui.progress import StudyProgress, study_progress
from experiments.validity.result_warnings import result_warnings
from tracking.records import Study
from tracking.store import ResultsStore

_PATIENCE_SECONDS = 3.0  # how long a page waits for its headlines
_MAX_CONCLUSIONS = 3


class _StudyRow(NamedTuple):
    """What the page shows of one study."""

    name: str
    is_tuning: bool
    has_single_runs: bool
    progress: StudyProgress
    warnings: list[str]
    conclusions: list[Conclusion] | None  # None while they are being worked out


class _ConclusionThread(threading.Thread):
    """A thread that works out a study's conclusions, whose tests can take a minute."""

    def __init__(self, folder: Path, name: str, fingerprint: str) -> None:
        super().__init__(daemon=True)
        self._folder = folder
        self._study_name = name
        self.fingerprint = fingerprint
        self.conclusions: list[Conclusion] | None = None

    def run(self) -> None:
        try:
            with ResultsStore(self._folder) as store:
                self.conclusions = study_conclusions(store, store.study(self._study_name))
        except Exception as error:  # one study's damage must not hide the others
            self.conclusions = [Conclusion("Its results cannot be read.", str(error))]


class StudiesPage:
    """The list of a results folder's studies, with the most recently planned one first."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._threads: dict[str, _ConclusionThread] = {}  # the latest of each study
        self._lock = threading.Lock()

    def render(self) -> str:
        """Return the page as the store is now. It reloads itself while anything is to come."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        with self._lock, ResultsStore(self._folder) as store:
            names = reversed(store.study_names())
            rows = [self._row(store, store.study(name), deadline) for name in names]
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        template = environment.from_string(
            Path(__file__).with_name("studies.html").read_text("utf-8")
        )
        return template.render(
            folder=self._folder.resolve(),
            rows=rows,
            max_conclusions=_MAX_CONCLUSIONS,
            will_change=any(r.progress.state == "running" or r.conclusions is None for r in rows),
        )

    def _row(self, store: ResultsStore, study: Study, deadline: float) -> _StudyRow:
        progress = study_progress(store, study)
        is_running = progress.state == "running"  # a verdict would rest on the fastest runs alone
        return _StudyRow(
            study.name,
            is_tuning=study.is_tuning,
            has_single_runs=is_running or study.config.get("tracking", {}).get("runs", True),
            progress=progress,
            warnings=result_warnings(store, study),
            conclusions=[] if is_running else self._conclusions(store, study.name, deadline),
        )

    def _conclusions(
        self, store: ResultsStore, name: str, deadline: float
    ) -> list[Conclusion] | None:
        """Return a study's conclusions, or None if they are not known by the deadline."""
        fingerprint = report_fingerprint(store, name)
        thread = self._threads.get(name)
        if thread is None or thread.fingerprint != fingerprint:
            if time.monotonic() > deadline and any(t.is_alive() for t in self._threads.values()):
                return None  # one at a time, because each loads all the runs of its study
            thread = self._threads[name] = _ConclusionThread(self._folder, name, fingerprint)
            thread.start()
        thread.join(max(deadline - time.monotonic(), 0))
        return thread.conclusions
