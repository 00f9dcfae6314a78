"""The interface through which delab reads and writes an MLflow.

`sqlite_backend` implements it for the results folder's own database, and `client_backend` for any
other MLflow.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from tracking.view.entries import MlflowEntry
from tracking.view.names import KEY_TAG, SUBJECT_TAG


class LoggedExperiment(NamedTuple):
    """An MLflow experiment that is not deleted."""

    id: str
    tags: dict[str, str]


@dataclass(frozen=True)
class LoggedRun:
    """An MLflow run that delab has logged, from this results folder or from a copy of it."""

    id: str
    tags: dict[str, str]
    status: str
    is_intact: bool = True  # false if it is deleted, or its files are
    is_ours: bool = True  # false on a server if this store did not log it

    @property
    def key(self) -> str:
        """The key of the entry that the run holds."""
        return self.tags[KEY_TAG]

    @property
    def subject(self) -> str | None:
        """What the run shows, such as a cell or a trial. A run that replaces it has the same."""
        return self.tags.get(SUBJECT_TAG)

    @property
    def is_our_live_run(self) -> bool:
        """Whether this store logged the run to show the progress of an unfinished run."""
        return self.is_ours and self.is_intact and self.key.startswith("live")

    @property
    def is_complete(self) -> bool:
        """Whether the run holds all of its entry. One that is half written is still running."""
        return self.is_intact and self.status != "RUNNING"


class RunUpdate(NamedTuple):
    """A logged run, and an entry whose content it is to get in addition to its own."""

    run: LoggedRun
    entry: MlflowEntry


class MlflowBackend(Protocol):
    """An MLflow to which entries are logged as runs."""

    def experiment_name(self, study: str) -> str:
        """Return the name to use for the experiment of a study."""

    def find_experiment(self, name: str) -> LoggedExperiment | None:
        """Return the experiment of this name, or None if it is missing or deleted."""

    def open_experiment(self, name: str, tags: dict[str, str]) -> str:
        """Find, restore or create an experiment, and set its tags. Return its id."""

    def list_runs(self, experiment_id: str) -> list[LoggedRun]:
        """Return the runs that delab has logged in an experiment, without another owner's."""

    def add_runs(self, experiment_id: str, entries: list[MlflowEntry]) -> list[str]:
        """Log each entry as a new run. Return the runs' ids."""

    def update_runs(self, experiment_id: str, updates: list[RunUpdate]) -> None:
        """Update runs in place. A point supersedes that of the same metric and step.

        A name or a colour that a user has given a run is kept.
        """

    def copy_user_additions(self, experiment_id: str, old: LoggedRun, new_id: str) -> None:
        """Copy the tags and files that users have added to a run to the run that replaces it."""

    def remove_runs(self, experiment_id: str, run_ids: list[str]) -> None:
        """Remove runs. A run to which a user has added something can still be restored."""
