"""Bring MLflow up to date with a stored study, for the commands that make no runs."""

import os

from experiments.execution.signals import stop_on_signal
from experiments.planning.options import tracking_options
from experiments.planning.values import Values
from tracking.store import ResultsStore
from tracking.view.sync_process import MlflowSyncProcess


def update_mlflow(store: ResultsStore, name: str, changed_options: Values) -> None:
    """Bring MLflow up to date with a study, or raise TrackingError.

    It is the MLflow that the study last used, unless `changed_options` or the environment name one.
    """
    stored_options = store.study(name).config.get("tracking", {})
    uri = None if os.environ.get("MLFLOW_TRACKING_URI") else stored_options.get("uri")
    options = tracking_options(stored_options | {"enabled": True, "uri": uri} | changed_options)
    _synchronise(store, name, options.uri, options.runs)


def update_local_mlflow(store: ResultsStore, name: str) -> None:
    """Bring the results folder's own MLflow up to date with a study, or raise TrackingError."""
    single_runs = store.study(name).config.get("tracking", {}).get("runs", True)
    _synchronise(store, name, None, single_runs)


def _synchronise(store: ResultsStore, name: str, uri: str | None, single_runs: bool) -> None:
    from experiments.report.findings import report_findings  # SciPy is slow to import

    findings = report_findings(store, name)
    if findings.check and findings.check in store.study_names():  # a tuning links to its check
        _synchronise(store, findings.check, uri, single_runs)
    with stop_on_signal(), MlflowSyncProcess(store.folder, name, uri, single_runs) as process:
        process.finish(findings)
