"""Synchronise MLflow with a study in the store.

A study NAME is the experiment NAME, with one MLflow run per cell. Beside it, NAME/runs holds every
single run, NAME/trials a tuning's trials, and NAME/report the report.
"""

import json
from contextlib import suppress
from dataclasses import dataclass

from filelock import Timeout

from tracking.records import Cell, RunRecord, StoredTrial, Study, digest
from tracking.store import ResultsStore, study_lock
from tracking.uris import sqlite_file
from tracking.view import display, entries, layout, schema
from tracking.view.backend import LoggedRun, MlflowBackend, RunUpdate
from tracking.view.client_backend import ClientBackend
from tracking.view.experiment import ExperimentWriter
from tracking.view.live import LiveRuns
from tracking.view.names import DISPLAY_TAG, RANKING_TAG
from tracking.view.ownership import Owner, new_writer_id
from tracking.view.sqlite_backend import SqliteBackend, find_incompatibility

# The suffixes that the names of a study's experiments add to the name of the study.
_CELLS = ""
_SINGLE_RUNS = "/runs"
_TRIALS = "/trials"
_REPORT = "/report"


def _open_backend(
    store: ResultsStore, uri: str | None, notices: list[str], writer: str
) -> MlflowBackend:
    """Return the backend for a tracking URI, or for the results folder's own database if None."""
    if uri and sqlite_file(uri) != (store.folder / "mlflow.db").resolve():
        return ClientBackend(uri, Owner.register(store, writer))
    path = schema.ensure_database(store.folder.resolve(), notices)
    if reason := find_incompatibility(path):
        notices.append(f"{path} is written through MLflow's client, which is slower: {reason}.")
        return ClientBackend(schema.sqlite_uri(path), Owner.register(store, writer))
    return SqliteBackend(path)


@dataclass(frozen=True)
class _LoggedCell:
    """A cell with the name and the entry keys that it has in MLflow."""

    cell: Cell
    name: str
    key: str
    logged_key: str  # equals `key`, unless delab 0.1.0 logged the same results under its own key
    single_run_keys: list[str]


def _cell_entry_key(identity: list[object], failure_count: int) -> str:
    suffix = f" less {failure_count}" if failure_count else ""
    return f"cell {digest(identity)}{suffix}"


class StudySynchronizer:
    """The writer of one study's experiments in MLflow.

    Args:
        store: The store that holds the study.
        name: The name of the study.
        uri: The tracking URI, or None for the results folder's own database.
        single_runs: Whether to log every single run as well as the cells.
        since: A Unix time. Unfinished runs with later evaluations are shown as running.
        notices: A list to which messages for the user are appended.
        writer: The command's id on a shared MLflow, to give again when it retries. By default, a
            new one.
    """

    def __init__(
        self,
        store: ResultsStore,
        name: str,
        uri: str | None,
        single_runs: bool,
        since: float,
        notices: list[str],
        writer: str | None = None,
    ) -> None:
        self._store = store
        self._study_name = name
        self._logs_single_runs = single_runs
        self._backend = _open_backend(store, uri, notices, writer or new_writer_id())
        self._experiment_name = self._backend.experiment_name(name)
        if self._experiment_name != name:
            notices.append(
                f"MLflow's {name} is another results folder's, so yours is {self._experiment_name}."
            )
        self._experiments: dict[str, ExperimentWriter] = {}  # by suffix
        self.live_runs = LiveRuns(self._backend, store, since)

    def update(self, final: bool) -> str:
        """Log the finished cells that MLflow lacks. Return the id of the experiment to show first.

        This may be called any number of times. A `final` update also logs the unfinished cells,
        the ranks and the report, and removes what the study no longer holds.
        """
        study = self._store.study(self._study_name)
        if final:
            self.live_runs.remove_all()
            self._experiments.clear()  # a user may have deleted runs since they were listed
            self._remove_abandoned_live_runs()
        first_experiment = self._experiment(_CELLS, layout.study_view_tags(study))
        logged_cells = self._log_cells(study, final)
        current_keys = []
        for logged in logged_cells:
            current_keys.append(logged.key)
            current_keys += logged.single_run_keys
        if not final:
            self.live_runs.update(first_experiment.id, study.cells)
        if trials := study.info.get("trials"):
            current_keys += self._log_trials(trials)
            first_experiment = self._experiment(_TRIALS)
        if final:
            current_keys += self._log_report()
            self._update_display(logged_cells)
        for experiment in self._experiments.values():
            experiment.flush()
            if final:
                experiment.keep_only(current_keys)
        return first_experiment.id

    def _experiment(self, suffix: str, tags: dict[str, str] | None = None) -> ExperimentWriter:
        """Return one of the study's experiments. The first call opens it and sets its `tags`."""
        if suffix not in self._experiments:
            name = self._experiment_name + suffix
            tags = {"delab.study": self._study_name} | (tags or {})
            self._experiments[suffix] = ExperimentWriter(self._backend, name, tags)
        return self._experiments[suffix]

    def _remove_abandoned_live_runs(self) -> None:
        """Remove the runs that the killed commands of other studies left showing as running."""
        progress_by_cell = self._store.history.progress_by_cell()
        if not progress_by_cell:
            return
        for name in self._store.study_names():
            if name == self._study_name:
                continue
            if any(cell.key in progress_by_cell for cell in self._store.study(name).cells):
                # A study whose lock is held still has a command working on it.
                with (
                    suppress(Timeout),
                    study_lock(self._store.folder, name).acquire(blocking=False),
                ):
                    self._backend.remove_live_runs(self._backend.experiment_name(name))

    def _log_cells(self, study: Study, final: bool) -> list[_LoggedCell]:
        """Log the cells whose runs have all finished or, if `final`, every cell that has a run."""
        colours = layout.variant_colours(study.cells)
        logged_cells = []
        for cell in study.cells:
            finished = self._store.finished_runs(cell)
            if finished and (final or cell.is_imported or len(finished) == cell.runs):
                logged_cells.append(self._log_cell(study, cell, finished, colours[cell.variant]))
        return logged_cells

    def _log_cell(self, study: Study, cell: Cell, finished: list[int], colour: str) -> _LoggedCell:
        """Log a cell and its single runs with the numbers `finished`, unless MLflow has them."""
        cell_experiment = self._experiment(_CELLS)
        failure_count = len(self._store.failures(cell))
        name = display.display_name(study, cell, failure_count)
        key = _cell_entry_key(
            [cell.key, cell.label, cell.problem_label, cell.protocol.budget, finished],
            failure_count,
        )
        legacy_key = _cell_entry_key(
            [cell.key, cell.variant, cell.problem_label, finished], failure_count
        )
        is_logged = key in cell_experiment.keys or legacy_key in cell_experiment.keys
        run_keys = self._single_run_keys(cell, finished)
        unlogged_runs = {
            number
            for number, run_key in run_keys.items()
            if run_key not in self._experiment(_SINGLE_RUNS).keys
        }
        if unlogged_runs or not is_logged:
            runs = self._load_runs(cell, set(finished))
            provenance = self._store.provenance()
            for run in runs:
                if run.run in unlogged_runs:
                    facts = provenance.get(run.provenance, {})
                    entry = entries.run_entry(run_keys[run.run], cell, run, facts)
                    self._experiment(_SINGLE_RUNS).add(entry)
            if not is_logged:
                tags = provenance.get(runs[-1].provenance, {}) | {"mlflow.runColor": colour}
                tags[RANKING_TAG] = json.dumps(display.ranking_key(cell, runs, failure_count))
                entry = entries.cell_entry(key, name, study, cell, runs, failure_count, tags)
                cell_experiment.add(entry)
        logged_key = key if key in cell_experiment.keys else legacy_key
        return _LoggedCell(cell, name, key, logged_key, list(run_keys.values()))

    def _single_run_keys(self, cell: Cell, numbers: list[int]) -> dict[int, str]:
        """Return the entry key of each run by its number, or none if single runs are not logged."""
        if not self._logs_single_runs:
            return {}
        prefix = display.run_key_prefix(cell)
        return {number: f"{prefix} {number}" for number in numbers}

    def _load_runs(self, cell: Cell, numbers: set[int]) -> list[RunRecord]:
        """Load only the runs with these numbers, although more may have been stored meanwhile."""
        return [run for run in self._store.runs(cell) if run.run in numbers]

    def _log_trials(self, trials: list[StoredTrial]) -> list[str]:
        """Log the tuning trials that MLflow lacks. Return the keys of all the trials."""
        settings = list(trials[0]["settings"])
        experiment = self._experiment(_TRIALS, layout.trial_view_tags(settings))
        keys = []
        for trial in trials:
            key = f"trial {digest(trial)}"
            keys.append(key)
            if key not in experiment.keys:
                experiment.add(entries.trial_entry(key, trial))
        return keys

    def _log_report(self) -> list[str]:
        """Log the report unless MLflow has it. Return its key in a list, or [] if there is none."""
        entry = entries.report_entry(self._store.folder / self._study_name)
        if entry is None:
            return []
        experiment = self._experiment(_REPORT)
        if entry.key not in experiment.keys:
            experiment.add(entry)
        return [entry.key]

    def _update_display(self, logged_cells: list[_LoggedCell]) -> None:
        """Update the name, rank and links of each cell for which they have changed."""
        experiment = self._experiment(_CELLS)
        runs = experiment.complete_runs()
        present = [logged for logged in logged_cells if logged.logged_key in runs]
        rankings = {
            logged.cell: self._ranking_key(logged.cell, runs[logged.logged_key])
            for logged in present
        }
        ranks = display.rank_cells(rankings)
        linked = display.LinkedExperiments(
            single_runs=self._id_if_open(_SINGLE_RUNS), report=self._id_if_open(_REPORT)
        )
        updates = []
        for logged in present:
            cell = logged.cell
            run = runs[logged.logged_key]
            entry = display.display_entry(
                logged.key, logged.name, cell, rankings[cell], ranks.get(cell), linked
            )
            if run.tags.get(DISPLAY_TAG) != entry.tags[DISPLAY_TAG]:
                updates.append(RunUpdate(run, entry))
        experiment.update_runs(updates)

    def _ranking_key(self, cell: Cell, run: LoggedRun) -> display.RankingKey | None:
        """Read a cell's ranking key from its MLflow run, or compute it if the run lacks the tag."""
        if RANKING_TAG in run.tags:
            stored = json.loads(run.tags[RANKING_TAG])
            return display.RankingKey(*stored) if stored else None
        failure_count = len(self._store.failures(cell))
        return display.ranking_key(cell, self._store.runs(cell), failure_count)

    def _id_if_open(self, suffix: str) -> str | None:
        experiment = self._experiments.get(suffix)
        return experiment.id if experiment else None
