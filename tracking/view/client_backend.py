"""The backend that writes through MLflow's client: to a server, a team's database or a folder."""

import logging
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from de_core.scratch import ScratchFolder
from tracking.credentials import split_login
from tracking.uris import is_database, sqlite_file
from tracking.view import layout
from tracking.view.backend import LoggedRun, RunUpdate
from tracking.view.entries import MetricPoint, MlflowEntry, now_ms
from tracking.view.names import KEY_TAG, OWNER_TAG, WRITER_TAG
from tracking.view.ownership import Owner, is_renamed, login_name, user_files, user_tags
from tracking.view.schema import check_shared_schema

_MAX_TAG_LENGTH_BEFORE_MLFLOW_3 = 5000


@dataclass
class _LiveRunState:
    """The id of a running MLflow run, and the points that have been logged to it."""

    run_id: str
    logged_points: set[MetricPoint] = field(default_factory=set)


def _configure_environment(uri: str) -> str:
    """Set the environment variables that MLflow's client reads. Return the URI to give the client.

    The login of an HTTP URI is moved from the URI to the environment.
    """
    os.environ.setdefault("MLFLOW_ALLOW_FILE_STORE", "true")
    if uri.startswith("http"):
        uri, user, password = split_login(uri)
        if user:
            os.environ.update(MLFLOW_TRACKING_USERNAME=user, MLFLOW_TRACKING_PASSWORD=password)
    # By default the client retries for minutes. It is better to warn, and to catch up later.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
    os.environ.update(MLFLOW_TRACKING_URI=uri, MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT="true")
    return uri


class ClientBackend:
    """An `MlflowBackend` that uses MLflow's client, and so works with any tracking URI.

    Other people may use the same MLflow. Every experiment and run is therefore tagged with its
    owner, and no other owner's run is removed.

    Creating this backend changes the environment of the process, and disables its logging.
    """

    def __init__(self, uri: str, owner: Owner) -> None:
        self._owner = owner
        self._sqlite_file = sqlite_file(uri)
        uri = _configure_environment(uri)
        import mlflow

        logging.disable()  # MLflow's log may quote the URI; its errors still arrive as exceptions
        if is_database(uri):
            check_shared_schema(uri)
        self._client = mlflow.MlflowClient(uri)
        self._live_runs: dict[str, _LiveRunState] = {}  # by the entry's key

    def experiment_name(self, study: str) -> str:
        """Return the study's name, or `NAME (user 1a2b)` if another owner's experiment has it.

        Once an experiment with the longer name exists, it stays in use.
        """
        qualified_name = f"{study} ({login_name()} {self._owner.id[:4]})"
        existing = self._client.get_experiment_by_name(study)
        is_taken = existing is not None and self._has_other_owner(existing.tags)
        if is_taken or self._client.get_experiment_by_name(qualified_name):
            return qualified_name
        return study

    def open_experiment(self, name: str, tags: dict[str, str]) -> str:
        if self._client.get_experiment_by_name(name) is None:
            artifact_location = None
            if self._sqlite_file:  # MLflow would put the artifacts in the working directory
                artifact_location = (self._sqlite_file.parent / "mlartifacts").as_uri()
            self._client.create_experiment(name, artifact_location, {OWNER_TAG: self._owner.id})
        experiment = self._client.get_experiment_by_name(name)
        if experiment.lifecycle_stage == "deleted":
            self._client.restore_experiment(experiment.experiment_id)
        owner_id = experiment.tags.get(OWNER_TAG, self._owner.id)
        for key, value in (tags | {OWNER_TAG: owner_id}).items():
            if experiment.tags.get(key) != value:
                self._set_experiment_tag(experiment.experiment_id, key, value)
        return experiment.experiment_id

    def list_runs(self, experiment_id: str) -> list[LoggedRun]:
        runs = []
        token = None
        while True:
            page = self._client.search_runs([experiment_id], max_results=2000, page_token=token)
            for run in page:
                tags = run.data.tags
                if KEY_TAG in tags and not self._has_other_owner(tags):
                    is_complete = run.info.status == "FINISHED"
                    is_ours = tags.get(WRITER_TAG) in self._owner.known_writers
                    runs.append(LoggedRun(run.info.run_id, tags, is_complete, is_ours))
            token = page.token
            if not token:
                return runs

    def add_runs(self, experiment_id: str, entries: list[MlflowEntry]) -> None:
        from mlflow.entities import Metric, Param

        for entry in entries:
            run_id = self._create_run(experiment_id, entry)
            metrics = [Metric(key, value, entry.end_ms, step) for key, step, value in entry.metrics]
            params = [Param(key, value) for key, value in entry.params.items()]
            self._client.log_batch(run_id, metrics, params)
            self._upload_artifacts(run_id, entry)
            # This comes last, because it marks the run as complete.
            self._client.set_terminated(run_id, "FINISHED", entry.end_ms)

    def log_live_run(self, experiment_id: str, entry: MlflowEntry) -> str:
        from mlflow.entities import Metric, Param

        state = self._live_runs.get(entry.key)
        if state is None or self._client.get_run(state.run_id).info.lifecycle_stage != "active":
            state = _LiveRunState(self._create_run(experiment_id, entry))
            params = [Param(key, value) for key, value in entry.params.items()]
            self._client.log_batch(state.run_id, params=params)
        new_points = [point for point in entry.metrics if point not in state.logged_points]
        metrics = [Metric(key, value, entry.start_ms, step) for key, step, value in new_points]
        self._client.log_batch(state.run_id, metrics)
        state.logged_points.update(new_points)
        self._live_runs[entry.key] = state
        return state.run_id

    def update_runs(self, experiment_id: str, updates: list[RunUpdate]) -> None:
        from mlflow.entities import Metric, RunTag

        for run, entry in updates:
            self._upload_artifacts(run.id, entry)
            tags = self._tags_with_owner(entry)
            tags[WRITER_TAG] = run.tags.get(WRITER_TAG, self._owner.writer)
            if is_renamed(run.tags):
                tags |= user_tags(run.tags)
            now = now_ms()
            metrics = [Metric(key, value, now, step) for key, step, value in entry.metrics]
            run_tags = [RunTag(key, value) for key, value in tags.items()]
            self._client.log_batch(run.id, metrics, tags=run_tags)

    def copy_user_additions(self, experiment_id: str, old: LoggedRun, new_id: str) -> None:
        from mlflow.artifacts import download_artifacts

        for key, value in user_tags(old.tags).items():
            self._client.set_tag(new_id, key, value)
        if not self._client.list_artifacts(old.id):
            return
        # Download everything by its URI, because listing a run's subfolder fails on a 2.x server.
        source = self._client.get_run(old.id).info.artifact_uri
        with ScratchFolder() as scratch:
            target = scratch / "run"
            target.mkdir()
            folder = Path(download_artifacts(source, dst_path=str(target)))
            for path in user_files(old.key, folder):
                subfolder = path.rpartition("/")[0] or None
                self._client.log_artifact(new_id, folder / path, subfolder)

    def remove_runs(self, experiment_id: str, run_ids: list[str]) -> None:
        for run_id in run_ids:
            if self._client.get_run(run_id).info.status == "RUNNING":
                self._client.set_terminated(run_id, "KILLED")
            self._client.delete_run(run_id)

    def remove_live_runs(self, experiment_name: str) -> None:
        if experiment := self._client.get_experiment_by_name(experiment_name):
            runs = self.list_runs(experiment.experiment_id)
            live_ids = [run.id for run in runs if run.is_our_live_run]
            self.remove_runs(experiment.experiment_id, live_ids)

    def _has_other_owner(self, tags: dict[str, str]) -> bool:
        return tags.get(OWNER_TAG, self._owner.id) != self._owner.id

    def _tags_with_owner(self, entry: MlflowEntry) -> dict[str, str]:
        return entry.all_tags() | {OWNER_TAG: self._owner.id, WRITER_TAG: self._owner.writer}

    def _create_run(self, experiment_id: str, entry: MlflowEntry) -> str:
        """Create a running MLflow run with only the entry's tags. Return its id."""
        run = self._client.create_run(experiment_id, entry.start_ms, self._tags_with_owner(entry))
        return run.info.run_id

    def _set_experiment_tag(self, experiment_id: str, key: str, value: str) -> None:
        """Set a tag. If the server refuses the saved view, try one that fits an older server."""
        from mlflow.exceptions import MlflowException

        try:
            self._client.set_experiment_tag(experiment_id, key, value)
        except MlflowException:
            if key != layout.VIEW_TAG:
                raise
            shorter = layout.shorten_view(value, _MAX_TAG_LENGTH_BEFORE_MLFLOW_3)
            with suppress(MlflowException):  # the results must be logged even without their view
                self._client.set_experiment_tag(experiment_id, key, shorter)

    def _upload_artifacts(self, run_id: str, entry: MlflowEntry) -> None:
        if entry.artifacts:
            with ScratchFolder() as scratch:
                folder = scratch / "run"
                entry.write_artifacts(folder)
                self._client.log_artifacts(run_id, str(folder))
