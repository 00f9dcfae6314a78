"""Any other MLflow, reached through its client."""

import logging
import os
import tempfile
from pathlib import Path

from tracking.credentials import split_login
from tracking.view.entries import KEY_TAG, Entry


class Server:
    def __init__(self, uri: str) -> None:
        if uri.startswith("http"):
            uri, user, password = split_login(uri)
            if user:
                os.environ.update(MLFLOW_TRACKING_USERNAME=user, MLFLOW_TRACKING_PASSWORD=password)
        # Its defaults keep trying for minutes; we would rather warn and catch up later.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
        os.environ.update(MLFLOW_TRACKING_URI=uri, MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT="true")
        import mlflow

        logging.disable()  # its messages may quote the URI; errors still arrive as exceptions
        self._client = mlflow.MlflowClient(uri)

    def experiment(self, name: str, tags: dict[str, str]) -> str:
        found = self._client.get_experiment_by_name(name)
        if found is None:
            return self._client.create_experiment(name, tags=tags)
        if found.lifecycle_stage == "deleted":
            self._client.restore_experiment(found.experiment_id)
        for key, value in tags.items():
            if found.tags.get(key) != value:
                self._client.set_experiment_tag(found.experiment_id, key, value)
        return found.experiment_id

    def logged(self, experiment: str) -> list[tuple[str, str, bool]]:
        found, token = [], None
        while True:
            page = self._client.search_runs([experiment], max_results=2000, page_token=token)
            found += [
                (run.info.run_id, run.data.tags[KEY_TAG], run.info.status == "FINISHED")
                for run in page
                if KEY_TAG in run.data.tags
            ]
            if not (token := page.token):
                return found

    def remove(self, experiment: str, ids: list[str]) -> None:
        for run in ids:
            if self._client.get_run(run).info.status == "RUNNING":
                self._client.set_terminated(run, "KILLED")
            self._client.delete_run(run)

    def add(self, experiment: str, entries: list[Entry]) -> None:
        from mlflow.entities import Metric, Param

        for e in entries:
            run = self._client.create_run(experiment, e.start, e.all_tags()).info.run_id
            metrics = [Metric(name, value, e.end, step) for name, step, value in e.metrics]
            self._client.log_batch(run, metrics, [Param(*pair) for pair in e.params.items()])
            if e.artifacts:
                with tempfile.TemporaryDirectory() as folder:
                    for name, content in e.artifacts.items():
                        Path(folder, name).parent.mkdir(exist_ok=True)
                        Path(folder, name).write_bytes(content)
                    self._client.log_artifacts(run, folder)
            self._client.set_terminated(run, "FINISHED", e.end)  # last, as the mark of a whole run
