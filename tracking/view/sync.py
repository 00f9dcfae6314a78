"""Synchronise MLflow with a study in the store.

A study NAME is the experiment NAME, with one MLflow run per cell. Beside it, NAME/comparison holds
the variants, NAME/runs every single run, NAME/trials a tuning's trials, and NAME/report the report.
"""

from tracking.records import Study
from tracking.store import ResultsStore, is_study_locked
from tracking.uris import is_own_database
from tracking.view import descriptions, layout, schema
from tracking.view.backend import MlflowBackend
from tracking.view.cells import CellWriter, LoggedCell
from tracking.view.client_backend import ClientBackend
from tracking.view.comparison import ComparisonContent, ComparisonWriter
from tracking.view.experiment import StudyExperiments
from tracking.view.findings import ReportFindings
from tracking.view.names import CELLS, COMPARISON, REPORT, SINGLE_RUNS, TRIALS, StudyNames
from tracking.view.ownership import Owner, new_writer_id
from tracking.view.problem_charts import problem_charts
from tracking.view.report import report_entry
from tracking.view.single_runs import SingleRunWriter, run_keys, stop_live_runs
from tracking.view.sqlite_backend import SqliteBackend, find_incompatibility
from tracking.view.trials import update_trials
from tracking.view.variants import group_into_variants


def _open_backend(
    store: ResultsStore, uri: str | None, notices: list[str], writer: str
) -> MlflowBackend:
    """Return the backend for a tracking URI, or for the results folder's own database if None."""
    if uri and not is_own_database(uri, store.folder):
        return ClientBackend(uri, Owner.register(store, writer))
    path = schema.ensure_database(store.folder.resolve(), notices)
    if reason := find_incompatibility(path):
        notices.append(f"{path} is written through MLflow's client, which is slower: {reason}.")
        return ClientBackend(schema.sqlite_uri(path), Owner.register(store, writer))
    return SqliteBackend(path)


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
        self._since = since
        self._is_shared = not is_own_database(uri, store.folder)
        self._backend = _open_backend(store, uri, notices, writer or new_writer_id())
        self._comparison = ComparisonWriter(store)
        self._read_experiments()
        if (ours := self._experiments.name) != name:
            notices.append(f"MLflow's {name} is another results folder's, so yours is {ours}.")

    def _read_experiments(self) -> None:
        self._experiments = StudyExperiments(self._backend, self._study_name)
        self._single_runs = SingleRunWriter(self._store, self._experiments, self._since)

    @property
    def has_running_runs(self) -> bool:
        """Whether MLflow shows any run of the study as running."""
        return self._single_runs.has_running_runs

    def stop_live_runs(self) -> None:
        """Mark the runs that MLflow shows as running as killed."""
        if experiment := self._experiments.if_open(SINGLE_RUNS):
            stop_live_runs(experiment)

    def update(self, final: bool, findings: ReportFindings | None = None) -> str:
        """Log the finished cells that MLflow lacks. Return the id of the experiment to show first.

        This may be called any number of times. A `final` update also logs the unfinished cells,
        the cells' ranks and the report, and removes what the study no longer holds. It is given the
        report's findings.
        """
        findings = findings if final and findings else ReportFindings()
        study = self._store.study(self._study_name)
        names = StudyNames(study)
        if final:
            self._read_experiments()  # a user may have deleted runs since they were listed
        cells = CellWriter(self._store, study, names, self._experiments.open(CELLS))
        live_keys = self._single_runs.update_live_runs(study, names)
        logged_cells = self._log_cells(study, names, cells, final)
        variants = group_into_variants(self._store, study, logged_cells)
        charts = problem_charts(logged_cells, variants, names)
        comparison = ComparisonContent(study, names, variants, charts)
        if trials := study.info.get("trials"):
            update_trials(self._experiments.open(TRIALS), trials, names, findings.has_winner)
        elif not study.is_tuning:
            self._log_comparison(comparison, final, findings)
        if final:
            self.stop_live_runs()
            self._stop_abandoned_live_runs()
            self._log_report(findings.is_report_outdated)
            cells.update_display(logged_cells, self._id_of(SINGLE_RUNS), self._id_of(REPORT))
            self._remove_outdated_runs(study, names, logged_cells, live_keys)
        self._describe_experiments(comparison, logged_cells, findings)
        return self._id_of(TRIALS if trials else COMPARISON) or self._experiments.open(CELLS).id

    def _log_cells(
        self, study: Study, names: StudyNames, writer: CellWriter, final: bool
    ) -> list[LoggedCell]:
        """Log the cells whose runs have all finished or, if `final`, every cell that has a run."""
        logged_cells = []
        for cell in study.cells:
            finished = self._store.finished_runs(cell)
            if finished and (final or cell.is_imported or len(finished) == cell.runs):
                logged_cells.append(writer.log(cell, finished))
                if self._logs_single_runs:
                    self._single_runs.log_finished(cell, finished, names)
        for suffix in (CELLS, SINGLE_RUNS):
            if experiment := self._experiments.if_open(suffix):
                experiment.flush()
        return logged_cells

    def _log_comparison(
        self, comparison: ComparisonContent, final: bool, findings: ReportFindings
    ) -> None:
        experiment = self._experiments.open(COMPARISON)
        if final:
            self._comparison.finish(experiment, comparison, findings)
        else:
            self._comparison.add_results(experiment, comparison)

    def _stop_abandoned_live_runs(self) -> None:
        """Mark as killed the runs that the killed commands of other studies left running."""
        progress_by_cell = self._store.history.progress_by_cell()
        if not progress_by_cell:
            return
        for name in self._store.study_names():
            if name == self._study_name or is_study_locked(self._store.folder, name):
                continue
            has_progress = any(c.key in progress_by_cell for c in self._store.study(name).cells)
            others = StudyExperiments(self._backend, name)
            if has_progress and (experiment := others.if_existing(SINGLE_RUNS)):
                stop_live_runs(experiment)

    def _log_report(self, is_outdated: bool) -> None:
        """Log the study's report in place of an earlier one, unless MLflow has it."""
        if entry := report_entry(self._store.folder / self._study_name, is_outdated):
            experiment = self._experiments.open(REPORT)
            if entry.key not in experiment.keys:
                experiment.add(entry)
            experiment.keep_only([entry.key])

    def _remove_outdated_runs(
        self, study: Study, names: StudyNames, logged_cells: list[LoggedCell], live_keys: list[str]
    ) -> None:
        """Remove the cells and single runs that the study no longer holds."""
        self._experiments.open(CELLS).keep_only(logged.key for logged in logged_cells)
        if single_runs := self._experiments.if_open(SINGLE_RUNS):
            keys = list(live_keys)
            for logged in logged_cells:
                keys += run_keys(logged.cell, logged.finished, names).values()
            single_runs.keep_only(keys)
        # A tuning may have replaced a study of the same name, or the reverse.
        if unused := self._experiments.if_existing(COMPARISON if study.is_tuning else TRIALS):
            unused.keep_only([])

    def _describe_experiments(
        self,
        comparison: ComparisonContent,
        logged_cells: list[LoggedCell],
        findings: ReportFindings,
    ) -> None:
        """Give each experiment its view, and a description that links to the others."""
        study, names = comparison.study, comparison.names
        check = StudyExperiments(self._backend, findings.check) if findings.check else None
        check_id = check.find_id(COMPARISON) if check else None
        links = descriptions.study_links(
            self._experiments, study.is_tuning, check_id, self._is_shared
        )
        texts = descriptions.StudyDescriptions(study, comparison.variants, findings, links)

        self._experiments.open(CELLS).describe(
            layout.cells_view(study, names), texts.of_cells(len(logged_cells))
        )
        if single_runs := self._experiments.if_open(SINGLE_RUNS):
            single_runs.describe(layout.single_runs_view(study, names), texts.of_single_runs())
        if not study.is_tuning:
            view = layout.comparison_view(comparison, is_ranked=findings.mean_ranks != {})
            self._experiments.open(COMPARISON).describe(view, texts.of_comparison())
        if trials := study.info.get("trials"):
            self._experiments.open(TRIALS).describe(
                layout.trials_view(study, names), texts.of_trials(trials)
            )

    def _id_of(self, suffix: str) -> str | None:
        experiment = self._experiments.if_open(suffix)
        return experiment.id if experiment else None
