import json
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest

from experiments.report.findings import report_findings
from tracking import uris
from tracking.store import ResultsStore
from tracking.view import client_backend
from tracking.view.saved_view import VIEW_TAG, read_tag
from tracking.view.schema import ensure_database
from tracking.view.sync import StudySynchronizer


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """Return an empty MLflow database to copy, because MLflow is slow to create one."""
    return ensure_database(tmp_path_factory.mktemp("mlflow"))


class Destination(NamedTuple):
    uri: str | None
    client: object

    def runs(self, name):
        """Return the runs of an experiment by their names, which must be distinct."""
        found = self.client.search_runs([self.client.get_experiment_by_name(name).experiment_id])
        by_name = {run.info.run_name: run for run in found}
        assert len(by_name) == len(found)
        return by_name

    def history(self, run, metric):
        """Return a metric's values by their steps."""
        points = self.client.get_metric_history(run.info.run_id, metric)
        return {point.step: point.value for point in sorted(points, key=lambda point: point.step)}

    def view(self, name):
        return json.loads(read_tag(self.client.get_experiment_by_name(name).tags[VIEW_TAG]))

    def description(self, name):
        return self.client.get_experiment_by_name(name).tags["mlflow.note.content"]


@pytest.fixture
def destination(request, empty_database, monkeypatch):
    """Return the URI that delab is given, and a client of the same MLflow."""
    import mlflow

    monkeypatch.setattr(client_backend.os, "environ", client_backend.os.environ.copy())
    monkeypatch.setattr(client_backend.logging, "disable", lambda: None)
    kind = getattr(request, "param", "sqlite")
    Path("results").mkdir()
    file = Path(shutil.copy(empty_database, "results" if kind == "own" else ".")).absolute()
    client_backend.os.environ["MLFLOW_ALLOW_FILE_STORE"] = "true"
    uri = uris.validate_uri("file:runs" if kind == "file" else f"sqlite:///{file}")
    return Destination(None if kind == "own" else uri, mlflow.MlflowClient(uri))


@pytest.fixture
def synchronizer(destination):
    """Return a function that makes the synchroniser of a new command for the study `s`."""
    with ExitStack() as stack:

        def make(single_runs=True, since=0):
            store = stack.enter_context(ResultsStore(Path("results")))
            return StudySynchronizer(store, "s", destination.uri, single_runs, since, [])

        yield make


@pytest.fixture
def sync_with_findings(synchronizer):
    """Return a function that does what a command does: an update, and then the final one."""

    def sync():
        command = synchronizer()
        command.update(final=False)
        with ResultsStore(Path("results")) as store:
            command.update(final=True, findings=report_findings(store, "s"))

    return sync
