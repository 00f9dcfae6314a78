"""Write to a study's MLflow experiments in batches, and keep track of what they hold."""

from collections.abc import Iterable
from dataclasses import replace

from tracking.records import digest
from tracking.view.backend import LoggedRun, MlflowBackend, RunUpdate
from tracking.view.entries import MlflowEntry
from tracking.view.names import DESCRIPTION_TAG, DISPLAY_TAG, OUR_DESCRIPTION_TAG, STUDY_TAG

_BATCH_SIZE = 500


class ExperimentWriter:
    """An open MLflow experiment, with a cached list of its runs and a queue of entries to log.

    Attributes:
        id: The experiment's id in MLflow.
        keys: The keys of the entries that are completely logged or are queued.
    """

    def __init__(self, backend: MlflowBackend, name: str, study: str) -> None:
        self._backend = backend
        self._name = name
        # Without the kind, the UI would take the experiment for one on generative AI.
        tags = {STUDY_TAG: study, "mlflow.experimentKind": "custom_model_development"}
        self.id = backend.open_experiment(name, tags)
        self._queue: list[MlflowEntry] = []
        self._cached_runs: list[LoggedRun] | None = None
        self._last_tags: dict[str, str] = {}
        self.keys = set(self.complete_runs())

    def describe(self, view_tags: dict[str, str], description: str) -> None:
        """Set the experiment's view and description. A description that a user wrote is kept."""
        tags = view_tags | {DESCRIPTION_TAG: description, OUR_DESCRIPTION_TAG: digest(description)}
        if tags == self._last_tags:
            return
        self._last_tags = dict(tags)
        logged = self._backend.find_experiment(self._name)
        shown = logged.tags.get(DESCRIPTION_TAG) if logged else None
        if logged and shown and digest(shown) != logged.tags.get(OUR_DESCRIPTION_TAG):
            tags = view_tags
        self._backend.open_experiment(self._name, tags)

    def runs(self) -> list[LoggedRun]:
        """Log the queued entries, and return the runs that delab has logged."""
        self.flush()
        if self._cached_runs is None:
            self._cached_runs = self._backend.list_runs(self.id)
        return self._cached_runs

    def complete_runs(self) -> dict[str, LoggedRun]:
        """Log the queued entries, and return the completely logged runs by their keys."""
        return {run.key: run for run in self.runs() if run.is_complete}

    def add(self, entry: MlflowEntry) -> None:
        """Queue an entry, and log the queue if it is full."""
        self._queue.append(entry)
        self.keys.add(entry.key)
        if len(self._queue) >= _BATCH_SIZE:
            self.flush()

    def add_live_run(self, entry: MlflowEntry) -> LoggedRun:
        """Log the entry of an unfinished run at once, and return its MLflow run."""
        [run_id] = self._backend.add_runs(self.id, [entry])
        self._cached_runs = None
        return LoggedRun(run_id, entry.all_tags(), entry.status)

    def flush(self) -> None:
        """Log the queued entries."""
        if self._queue:
            self._backend.add_runs(self.id, self._queue)
            self._queue = []
            self._cached_runs = None

    def update_runs(self, updates: list[RunUpdate]) -> None:
        """Update logged runs in place."""
        if updates:
            self._backend.update_runs(self.id, updates)
            self.keys.update(entry.key for _, entry in updates if entry.status != "RUNNING")
            self._cached_runs = None

    def update_changed_runs(self, updates: Iterable[RunUpdate]) -> None:
        """Make those updates that differ from the last one that this method made to their run."""
        changed = []
        for run, entry in updates:
            content = digest([entry.all_tags(), entry.metrics, repr(entry.artifacts)])
            if run.tags.get(DISPLAY_TAG) != content:
                marked = replace(entry, tags=entry.tags | {DISPLAY_TAG: content})
                changed.append(RunUpdate(run, marked))
        self.update_runs(changed)

    def keep_only(self, keys: Iterable[str]) -> None:
        """Remove this store's runs, except for one complete run for each of the keys.

        This removes outdated, half-written and duplicate runs. What users have added to such a run
        is first copied to the run that replaces it.
        """
        complete = self.complete_runs()
        kept = {complete[key].id: complete[key] for key in keys if key in complete}
        replacement_ids = {run.subject: run.id for run in kept.values() if run.subject}
        obsolete = [run for run in self.runs() if run.is_ours and run.id not in kept]
        if not obsolete:
            return
        for run in obsolete:
            if run.subject in replacement_ids:
                self._backend.copy_user_additions(self.id, run, replacement_ids[run.subject])
        self._backend.remove_runs(self.id, [run.id for run in obsolete])
        self.keys = {run.key for run in kept.values()}
        self._cached_runs = None


class StudyExperiments:
    """The experiments of one study, by the suffixes of their names. Each is opened on first use."""

    def __init__(self, backend: MlflowBackend, study: str) -> None:
        self._backend = backend
        self._study = study
        self._writers: dict[str, ExperimentWriter] = {}
        self.name = backend.experiment_name(study)

    def open(self, suffix: str) -> ExperimentWriter:
        """Return an experiment. It is created or restored if need be."""
        if suffix not in self._writers:
            self._writers[suffix] = ExperimentWriter(self._backend, self.name + suffix, self._study)
        return self._writers[suffix]

    def if_open(self, suffix: str) -> ExperimentWriter | None:
        """Return an experiment if it has been opened."""
        return self._writers.get(suffix)

    def if_existing(self, suffix: str) -> ExperimentWriter | None:
        """Return an experiment if MLflow has it."""
        return self.open(suffix) if self.find_id(suffix) else None

    def find_id(self, suffix: str) -> str | None:
        """Return the id of an experiment if MLflow has it, without listing its runs."""
        logged = self._backend.find_experiment(self.name + suffix)
        return logged.id if logged else None
