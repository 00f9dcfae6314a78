"""Find a study's pages in MLflow and the files of its report, and bring them up to date first."""

import threading
from pathlib import Path

from de_core.errors import InputError
from experiments.mlflow_updates import update_local_mlflow
from experiments.report import refresh_report, report_fingerprint
from tracking.records import Study
from tracking.store import ResultsStore, is_study_locked
from tracking.uris import is_own_database
from tracking.view import links
from tracking.view.entries import PAGE_FILE, REPORT_FOLDERS
from tracking.view.local_experiments import local_experiments
from tracking.view.names import CELLS, COMPARISON, SINGLE_RUNS, TRIALS
from tracking.view.sync_process import TrackingError


class StudyPages:
    """The pages on the studies of one results folder. Several threads may use them at once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Each study's fingerprint and the names of its experiments, when MLflow last got it.
        self._synced: dict[str, tuple[str, set[str]]] = {}
        self._sync_lock = threading.Lock()
        self._report_lock = threading.Lock()  # Matplotlib's settings are global

    def update_mlflow(self, name: str) -> None:
        """Write to the folder's own MLflow what it lacks of a study, or raise InputError."""
        with self._sync_lock, ResultsStore(self._folder) as store:
            fingerprint = report_fingerprint(store, name)
            is_current = self._synced.get(name) == (fingerprint, self._experiment_names(name))
            if is_current or self._is_being_logged(store.study(name)):
                return
            try:
                update_local_mlflow(store, name)
            except TrackingError as error:
                raise InputError(error) from None
            self._synced[name] = fingerprint, self._experiment_names(name)

    def _experiment_names(self, study: str) -> set[str]:
        """Return the names of the study's experiments, without those that a user has deleted."""
        return {name for name in local_experiments(self._folder) if name.split("/")[0] == study}

    def _is_being_logged(self, study: Study) -> bool:
        """Return whether a running command is writing the study to the folder's own MLflow."""
        tracking = study.config.get("tracking", {})
        is_local = tracking.get("enabled") and is_own_database(tracking.get("uri"), self._folder)
        return bool(is_local) and is_study_locked(self._folder, study.name)

    def mlflow_url(self, name: str, page: str) -> str | None:
        """Return the address of a study's page, relative to the UI, or None if it has none yet.

        `page` is "cells", "runs" or "charts". The charts are those of the comparison or of a
        tuning's trials, or until these have something to show, those of the single runs.
        """
        experiments = local_experiments(self._folder)
        if page != "charts":
            experiment = experiments.get(name + (SINGLE_RUNS if page == "runs" else CELLS))
            return links.table_url(experiment.id) if experiment else None
        suffixes = (TRIALS, COMPARISON, SINGLE_RUNS, CELLS)
        found = [experiments[name + suffix] for suffix in suffixes if name + suffix in experiments]
        with_runs = [experiment for experiment in found if experiment.has_runs]
        return links.charts_url((with_runs or found)[0].id) if found else None

    def report_file(self, name: str, parts: list[str]) -> Path | None:
        """Return the file of a study's report that has this relative path, or None if none has.

        Asking for the page itself writes the report if it is missing or out of date.
        """
        is_page = parts == [PAGE_FILE]
        if not is_page and (len(parts) != 2 or parts[0] not in REPORT_FOLDERS):
            return None
        with ResultsStore(self._folder) as store:
            if name not in store.study_names():
                return None
            if is_page:
                with self._report_lock:
                    refresh_report(store, name)
                self._synced.pop(name, None)  # MLflow has a copy of the report
        folder = self._folder.resolve().joinpath(name, *parts[:-1])
        # Listing the folder keeps out `..`, and comparing the real path keeps out links.
        for path in folder.iterdir() if folder.is_dir() else []:
            if path.name == parts[-1] and path.is_file() and path.resolve() == path:
                return path
        return None
