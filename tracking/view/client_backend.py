"""The backend that writes through MLflow's client: to a server, a team's database or a folder."""

import logging
import os
from pathlib import Path

from de_core.scratch import ScratchFolder
from tracking.credentials import split_login
from tracking.uris import is_database, sqlite_file
from tracking.view.backend import LoggedExperiment, LoggedRun, RunUpdate
from tracking.view.entries import MlflowEntry, now_ms
from tracking.view.names import KEY_TAG, OWNER_TAG, WRITER_TAG
from tracking.view.ownership import Owner, login_name, user_choices, user_files, user_tags
from tracking.view.saved_view import VIEW_TAG, fit_in_tag
from tracking.view.schema import check_shared_schema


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

    def find_experiment(self, name: str) -> LoggedExperiment | None:
        experiment = self._client.get_experiment_by_name(name)
        if experiment is None or experiment.lifecycle_stage == "deleted":
            return None
        return LoggedExperiment(experiment.experiment_id, experiment.tags)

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
            text = fit_in_tag(value) if key == VIEW_TAG else value
            if experiment.tags.get(key) != text:
                self._client.set_experiment_tag(experiment.experiment_id, key, text)
        return experiment.experiment_id

    def list_runs(self, experiment_id: str) -> list[LoggedRun]:
        runs = []
        token = None
        while True:
            page = self._client.search_runs([experiment_id], max_results=2000, page_token=token)
            for run in page:
                tags = run.data.tags
                if KEY_TAG in tags and not self._has_other_owner(tags):
                    is_ours = tags.get(WRITER_TAG) in self._owner.known_writers
                    runs.append(LoggedRun(run.info.run_id, tags, run.info.status, is_ours=is_ours))
            token = page.token
            if not token:
                return runs

    def add_runs(self, experiment_id: str, entries: list[MlflowEntry]) -> list[str]:
        run_ids = []
        for entry in entries:
            run = self._client.create_run(
                experiment_id, entry.start_ms, self._tags_with_owner(entry)
            )
            run_id = run.info.run_id
            self._log_content(run_id, entry, timestamp=entry.end_ms or entry.start_ms)
            if entry.status != "RUNNING":  # this comes last, because it marks the run as complete
                self._client.set_terminated(run_id, entry.status, entry.end_ms)
            run_ids.append(run_id)
        return run_ids

    def update_runs(self, experiment_id: str, updates: list[RunUpdate]) -> None:
        from mlflow.entities import RunTag

        for run, entry in updates:
            self._log_content(run.id, entry, timestamp=now_ms())  # the UI shows the latest point
            if entry.status != run.status:
                self._client.set_terminated(run.id, entry.status, entry.end_ms or None)
            # The tags come last, because they say what the run holds.
            tags = entry.all_tags()
            if tags.items() <= run.tags.items():
                continue
            tags |= {
                OWNER_TAG: self._owner.id,
                WRITER_TAG: run.tags.get(WRITER_TAG, self._owner.writer),
            }
            tags |= user_choices(self._client.get_run(run.id).data.tags)
            self._client.log_batch(run.id, tags=[RunTag(key, value) for key, value in tags.items()])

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

    def _has_other_owner(self, tags: dict[str, str]) -> bool:
        return tags.get(OWNER_TAG, self._owner.id) != self._owner.id

    def _tags_with_owner(self, entry: MlflowEntry) -> dict[str, str]:
        return entry.all_tags() | {OWNER_TAG: self._owner.id, WRITER_TAG: self._owner.writer}

    def _log_content(self, run_id: str, entry: MlflowEntry, timestamp: int) -> None:
        """Log an entry's metrics, params and artifacts."""
        from mlflow.entities import Metric, Param

        metrics = [Metric(key, value, timestamp, step) for key, step, value in entry.metrics]
        params = [Param(key, value) for key, value in entry.params.items()]
        self._client.log_batch(run_id, metrics, params)
        if entry.artifacts:
            with ScratchFolder() as scratch:
                folder = scratch / "run"
                entry.write_artifacts(folder)
                self._client.log_artifacts(run_id, str(folder))
