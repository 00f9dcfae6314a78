"""Write to one MLflow experiment in batches, and keep track of the entries that it holds."""

from collections.abc import Iterable

from tracking.view.backend import LoggedRun, MlflowBackend, RunUpdate
from tracking.view.entries import MlflowEntry

_BATCH_SIZE = 500


class ExperimentWriter:
    """An open MLflow experiment, with a cached list of its runs and a queue of entries to log.

    Opening the experiment removes the runs that an earlier command left showing as running.

    Attributes:
        id: The experiment's id in MLflow.
        keys: The keys of the entries that are completely logged or are queued.
    """

    def __init__(self, backend: MlflowBackend, name: str, tags: dict[str, str]) -> None:
        self._backend = backend
        self.id = backend.open_experiment(name, tags)
        self._queue: list[MlflowEntry] = []
        runs = backend.list_runs(self.id)
        self.keys = {run.key for run in runs if run.is_complete}
        backend.remove_runs(self.id, [run.id for run in runs if run.is_our_live_run])
        self._cached_runs: list[LoggedRun] | None = [run for run in runs if not run.is_our_live_run]

    def complete_runs(self) -> dict[str, LoggedRun]:
        """Log the queued entries, and return the completely logged runs by their keys."""
        return {run.key: run for run in self._list_runs() if run.is_complete}

    def add(self, entry: MlflowEntry) -> None:
        """Queue an entry, and log the queue if it is full."""
        self._queue.append(entry)
        self.keys.add(entry.key)
        if len(self._queue) >= _BATCH_SIZE:
            self.flush()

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
            self._cached_runs = None

    def keep_only(self, keys: Iterable[str]) -> None:
        """Remove this store's runs, except for one complete run for each of the keys.

        This removes outdated, half-written and duplicate runs. What users have added to such a run
        is first copied to the run that replaces it.
        """
        complete = self.complete_runs()
        kept = {complete[key].id: complete[key] for key in keys if key in complete}
        replacement_ids = {run.subject: run.id for run in kept.values() if run.subject}
        obsolete = [run for run in self._list_runs() if run.is_ours and run.id not in kept]
        for run in obsolete:
            if run.subject in replacement_ids:
                self._backend.copy_user_additions(self.id, run, replacement_ids[run.subject])
        self._backend.remove_runs(self.id, [run.id for run in obsolete])

    def _list_runs(self) -> list[LoggedRun]:
        self.flush()
        if self._cached_runs is None:
            self._cached_runs = self._backend.list_runs(self.id)
        return self._cached_runs
