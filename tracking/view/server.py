"""Any other MLflow, reached through its client."""

import logging
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from de_core.scratch import ScratchFolder
from tracking.credentials import split_login
from tracking.uris import is_database, sqlite_file
from tracking.view import layout
from tracking.view.entries import KEY_TAG, Entry
from tracking.view.ownership import (
    OWNER_TAG,
    WRITER_TAG,
    Logged,
    Owner,
    is_renamed,
    user,
    users_files,
    users_tags,
)
from tracking.view.schema import check_shared

_OLDER_LIMIT = 5000  # characters in a tag, before MLflow 3


class Server:
    """Others may use it too. So what we make there has our owner, and we remove nothing else."""

    def __init__(self, uri: str, owner: Owner) -> None:
        self._owner, self._file = owner, sqlite_file(uri)
        os.environ.setdefault("MLFLOW_ALLOW_FILE_STORE", "true")
        if uri.startswith("http"):
            uri, login, password = split_login(uri)
            if login:
                os.environ.update(MLFLOW_TRACKING_USERNAME=login, MLFLOW_TRACKING_PASSWORD=password)
        # Its defaults keep trying for minutes; we would rather warn and catch up later.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
        os.environ.update(MLFLOW_TRACKING_URI=uri, MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT="true")
        import mlflow

        logging.disable()  # its messages may quote the URI; errors still arrive as exceptions
        if is_database(uri):
            check_shared(uri)
        self._client = mlflow.MlflowClient(uri)
        self._running: dict[str, tuple[str, set[Any]]] = {}  # each one's id and logged points

    def name_for(self, study: str) -> str:
        """Of its experiment. Another folder's study of the same name keeps its own."""
        second = f"{study} ({user()} {self._owner.name[:4]})"
        first = self._client.get_experiment_by_name(study)
        if first is None or first.tags.get(OWNER_TAG, self._owner.name) == self._owner.name:
            return second if self._client.get_experiment_by_name(second) else study
        return second

    def experiment(self, name: str, tags: dict[str, str]) -> str:
        if self._client.get_experiment_by_name(name) is None:
            # MLflow would put a database's artifacts wherever the command happens to run.
            beside = self._file and (self._file.parent / "mlartifacts").as_uri()
            self._client.create_experiment(name, beside, {OWNER_TAG: self._owner.name})
        found = self._client.get_experiment_by_name(name)
        if found.lifecycle_stage == "deleted":
            self._client.restore_experiment(found.experiment_id)
        for key, value in (tags | {OWNER_TAG: found.tags.get(OWNER_TAG, self._owner.name)}).items():
            if found.tags.get(key) != value:
                self._tag_experiment(found.experiment_id, key, value)
        return found.experiment_id

    def _tag_experiment(self, experiment: str, key: str, value: str) -> None:
        from mlflow.exceptions import MlflowException

        try:
            self._client.set_experiment_tag(experiment, key, value)
        except MlflowException:
            if key != layout.VIEW_TAG:
                raise
            with suppress(MlflowException):  # the results matter, and their view is a comfort
                self._client.set_experiment_tag(
                    experiment, key, layout.shortened(value, _OLDER_LIMIT)
                )

    def logged(self, experiment: str) -> list[Logged]:
        found, token = [], None
        while True:
            page = self._client.search_runs([experiment], max_results=2000, page_token=token)
            for run in page:
                tags, has_ended = run.data.tags, run.info.status == "FINISHED"
                if KEY_TAG in tags and tags.get(OWNER_TAG, self._owner.name) == self._owner.name:
                    is_ours = tags.get(WRITER_TAG) in self._owner.writers
                    found.append(Logged(run.info.run_id, tags, has_ended, is_ours))
            if not (token := page.token):
                return found

    def inherit(self, experiment: str, old: Logged, heir: str) -> None:
        """Give the heir what users have added to the run that it replaces."""
        from mlflow.artifacts import download_artifacts

        for key, value in users_tags(old.tags).items():
            self._client.set_tag(heir, key, value)
        if self._client.list_artifacts(old.id):
            # All at once and by URI, as listing a run's subfolder fails on a 2.x server.
            source = self._client.get_run(old.id).info.artifact_uri
            with ScratchFolder() as scratch:
                (target := scratch / "run").mkdir()
                folder = Path(download_artifacts(source, dst_path=str(target)))
                for path in users_files(old.key, folder):
                    self._client.log_artifact(heir, folder / path, path.rpartition("/")[0] or None)

    def refresh(self, experiment: str, looks: list[tuple[Logged, Entry]]) -> None:
        """Give each run the name, the tags, the metrics and the files of its entry."""
        from mlflow.entities import Metric, RunTag

        for run, look in looks:
            self._log_files(run.id, look)
            now, tags = int(1000 * time.time()), self._tags(look)
            tags[WRITER_TAG] = run.tags.get(WRITER_TAG, self._owner.writer)
            tags |= users_tags(run.tags) if is_renamed(run.tags) else {}
            metrics = [Metric(name, value, now, step) for name, step, value in look.metrics]
            self._client.log_batch(run.id, metrics, tags=[RunTag(*pair) for pair in tags.items()])

    def _tags(self, entry: Entry) -> dict[str, str]:
        return entry.all_tags() | {OWNER_TAG: self._owner.name, WRITER_TAG: self._owner.writer}

    def remove(self, experiment: str, ids: list[str]) -> None:
        for run in ids:
            if self._client.get_run(run).info.status == "RUNNING":
                self._client.set_terminated(run, "KILLED")
            self._client.delete_run(run)

    def remove_running(self, name: str) -> None:
        if found := self._client.get_experiment_by_name(name):
            runs = self.logged(found.experiment_id)
            live = [run.id for run in runs if run.is_ours and run.key.startswith("live")]
            self.remove(found.experiment_id, live)

    def show(self, experiment: str, entry: Entry) -> str:
        """Add a running entry, or bring it up to date. Returns its id."""
        from mlflow.entities import Metric, Param

        run, logged = self._running.get(entry.key, ("", set()))
        if not run or self._client.get_run(run).info.lifecycle_stage != "active":
            run, logged = (
                self._client.create_run(experiment, entry.start, self._tags(entry)).info.run_id,
                set(),
            )
            self._client.log_batch(run, params=[Param(*pair) for pair in entry.params.items()])
        new = [point for point in entry.metrics if point not in logged]
        self._client.log_batch(run, [Metric(name, v, entry.start, step) for name, step, v in new])
        self._running[entry.key] = run, logged.union(new)
        return run

    def add(self, experiment: str, entries: list[Entry]) -> None:
        from mlflow.entities import Metric, Param

        for e in entries:
            run = self._client.create_run(experiment, e.start, self._tags(e)).info.run_id
            metrics = [Metric(name, value, e.end, step) for name, step, value in e.metrics]
            self._client.log_batch(run, metrics, [Param(*pair) for pair in e.params.items()])
            self._log_files(run, e)
            self._client.set_terminated(run, "FINISHED", e.end)  # last, as the mark of a whole run

    def _log_files(self, run: str, entry: Entry) -> None:
        if entry.artifacts:
            with ScratchFolder() as scratch:
                (folder := scratch / "run").mkdir()
                for name, content in entry.artifacts.items():
                    Path(folder, name).parent.mkdir(exist_ok=True)
                    Path(folder, name).write_bytes(content)
                self._client.log_artifacts(run, str(folder))
