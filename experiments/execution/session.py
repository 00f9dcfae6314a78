"""What a command holds while it works on a study: the lock, store, executor and MLflow view."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import Timeout

from de_core.locks import stale_lock_advice
from experiments.common.console import format_command, format_count, ignore_closed_output, say, warn
from experiments.execution.clusters import slurm_job
from experiments.execution.executor import Executor
from experiments.execution.signals import stop_on_signal
from experiments.planning.expand.plan import Plan
from experiments.planning.request import Request
from experiments.validity import comment_edits, outdated
from tracking.credentials import redact
from tracking.membership import merge_cells
from tracking.records import Cell, Study
from tracking.store import ResultsStore, StoreError, study_lock
from tracking.view import links
from tracking.view.findings import ReportFindings
from tracking.view.sync_process import MlflowSyncProcess, TrackingError


@contextmanager
def lock_study(folder: Path, name: str) -> Iterator[None]:
    """Hold a study's lock within the block, waiting first for any other command that has it.

    Commands for different studies may use one results folder at the same time.
    """
    lock = study_lock(folder, name)
    try:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            say(
                f"Another command is working on {name} in {folder}. Waiting for it to finish."
                + stale_lock_advice(lock)
            )
            lock.acquire()
    except OSError as error:
        raise StoreError(f"cannot write in {folder / name}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def cells_after(
    store: ResultsStore, earlier: Study, plan: Plan, keep: bool
) -> tuple[list[Cell], list[str]]:
    """Return the cells that a study has after a plan, and sentences on its earlier cells."""
    candidates = [cell for cell in earlier.cells if keep or cell.is_imported]
    cells = merge_cells(store, candidates, plan.cells)
    changes = []
    if kept := _count_kept(cells, plan):
        changes.append(
            f"{earlier.name} also keeps {format_count(kept, 'cell')} from before; keep=false drops "
            "them."
        )
    keys = {cell.key for cell in cells}
    dropped = [cell for cell in earlier.cells if cell.key not in keys]
    if count := sum(bool(store.finished_runs(cell)) for cell in dropped):
        cause = "with another budget, seed or code" if keep else "because of keep=false"
        changes.append(
            f"{earlier.name} no longer shows {format_count(count, 'earlier cell')} {cause}. Their "
            "runs stay stored: repeat the command that made them to show them again."
        )
    return cells, changes


def _count_kept(cells: list[Cell], plan: Plan) -> int:
    return sum(not cell.is_imported for cell in cells) - len(plan.cells)


class Session:
    """One command's work on a study. All that it opens stays open until `stack` closes."""

    def __init__(self, request: Request, folder: Path, stack: ExitStack) -> None:
        self.request = request
        self._stack = stack
        stack.enter_context(stop_on_signal())
        stack.enter_context(ignore_closed_output())
        stack.enter_context(slurm_job.await_requeue_on_error())
        self.store = stack.enter_context(ResultsStore(folder, create=True))
        self.store.check_integrity()
        stack.enter_context(lock_study(folder, request.name))
        self._cluster_stack = stack.enter_context(ExitStack())
        self.executor = Executor(self.store, request, self._cluster_stack)
        self._sync_processes: dict[str, MlflowSyncProcess] = {}  # by the study's name

    def register(self, name: str, plan: Plan, keep: bool, **info: object) -> None:
        """Store the plan's cells as the study `name`, and start showing that in MLflow.

        With `keep`, the study's earlier cells stay if their results are comparable; imported ones
        always stay. `info` is stored with the study.
        """
        is_stored = name in self.store.study_names()
        earlier = self.store.study(name) if is_stored else Study(name, info, [])
        is_tuning = "trials" in info
        if is_tuning != earlier.is_tuning:  # trials cannot be compared with algorithms
            keep = False
            warn(
                f"this replaces the {'study' if is_tuning else 'tuning'} {name}. Its runs "
                "stay stored, and its own command brings it back; another `name` keeps both."
            )

        self.executor.check_cluster(plan)  # before the study changes
        cells, changes = cells_after(self.store, earlier, plan, keep)
        if keep:  # otherwise the user has asked to drop the cells, or has been warned above
            for change in changes:
                say(change)

        code = {key: job.code for key, job in plan.jobs.items()}
        snapshots = (snapshot for of_job in code.values() for snapshot in of_job.snapshots())
        comment_edits.note_syntax(self.store, snapshots)
        if sources := outdated.sources_to_store(self.store.folder, earlier, code, cells):
            info["sources"] = sources
        study = Study(name, {"config": self.request.printable_config, **info}, cells)
        self.store.save_study(study)
        if _count_kept(cells, plan):
            outdated.warn_of_unknown_sources(study)
        self._start_tracking(name)

    def _start_tracking(self, name: str) -> None:
        tracking = self.request.tracking
        if tracking.enabled and name not in self._sync_processes:
            process = MlflowSyncProcess(self.store.folder, name, tracking.uri, tracking.runs)
            self._sync_processes[name] = self._stack.enter_context(process)

    def release_cluster(self) -> None:
        """Stop or leave Ray before the session ends, once no more runs are to be made."""
        self._cluster_stack.close()

    def finish_tracking(self, findings_of: Callable[[str], ReportFindings]) -> None:
        """Wait until MLflow shows each registered study, and warn of any that it cannot show.

        `findings_of` is given the name of a study.
        """
        uri = self.request.tracking.uri
        for name, process in reversed(self._sync_processes.items()):  # a tuning links to its check
            try:
                experiment = process.finish(findings_of(name))
            except TrackingError as error:
                sync = format_command("sync", name, self.store.folder)
                warn(f"{error}\nThe results are stored; `{sync}` catches up.")
                continue
            if uri and uri.startswith("http"):
                say(f"MLflow: {links.shared_view_url(redact(uri).rstrip('/'), experiment)}")
