"""One command's hold on a study: its lock, its store, its executor and its MLflow view."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from filelock import Timeout

from de_core.locks import stale_lock_advice
from experiments import outdated
from experiments.console import command, counted, say, surviving_closed_output, warn
from experiments.execution import slurm_job
from experiments.execution.executor import Executor
from experiments.planning.plan import Plan
from experiments.planning.request import Request
from tracking.credentials import redact
from tracking.membership import merged
from tracking.records import Study
from tracking.store import Store, StoreError, lock_of
from tracking.view import layout
from tracking.view.follower import Follower, TrackingError


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is handled like Ctrl-C."""


@contextmanager
def stoppable(by: int = signal.SIGTERM) -> Iterator[None]:
    received: list[int] = []

    def terminate(number: int, _: Any) -> None:
        received.append(number)
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(by, terminate)
    try:
        yield
    except KeyboardInterrupt:
        if received:  # within Ray's calls it has become a plain one
            raise Terminated from None
        raise
    finally:
        signal.signal(by, previous)


def stoppable_by_hangup() -> AbstractContextManager[None]:
    """For when the terminal is closed. Under nohup, that signal stays ignored."""
    hangup = getattr(signal, "SIGHUP", None)
    is_fatal = hangup and signal.getsignal(hangup) == signal.SIG_DFL
    return stoppable(hangup) if hangup and is_fatal else nullcontext()


@contextmanager
def exclusive(folder: Path, name: str) -> Iterator[None]:
    """Different studies may share a results folder at once; one study has one command."""
    lock = lock_of(folder, name)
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


class Session:
    def __init__(self, request: Request, folder: Path, stack: ExitStack) -> None:
        self.request, self._stack = request, stack
        stack.enter_context(stoppable())
        stack.enter_context(surviving_closed_output())
        stack.enter_context(slurm_job.awaiting_requeue())
        self.store = stack.enter_context(Store(folder, create=True))
        self.store.check_integrity()
        stack.enter_context(exclusive(folder, request.name))
        self._cluster = stack.enter_context(ExitStack())
        self.executor = Executor(self.store, request, self._cluster)
        self._followers: dict[str, Follower] = {}

    def register(self, name: str, plan: Plan, keep: bool, **info: Any) -> None:
        """Make the plan part of the study, and have MLflow follow it."""
        before = self.store.study(name) if name in self.store.names() else Study(name, info, [])
        earlier = before.cells
        if ("trials" in before.info) != ("trials" in info):  # trials are no rivals of algorithms
            keep = False
            warn(
                f"this replaces the {'study' if 'trials' in info else 'tuning'} {name}. Its runs "
                "stay stored, and its own command brings it back; another `name` keeps both."
            )
        cells = merged(self.store, [c for c in earlier if keep or c.imported], plan.cells)
        keys = {cell.key for cell in cells}
        kept = sum(not cell.imported for cell in cells) - len(plan.cells)
        if kept:
            say(f"{name} also keeps {counted(kept, 'cell')} from before; keep=false drops them.")
        if keep and (left := sum(c.key not in keys and bool(self.store.done(c)) for c in earlier)):
            say(
                f"{name} loses {counted(left, 'earlier cell')} with another budget, seed or code. "
                "The runs stay stored: their own command shows them again."
            )
        code = {key: job.code for key, job in plan.jobs.items()}
        if sources := outdated.noted_sources(self.store.folder, before, code, cells):
            info["sources"] = sources
        self.store.save_study(study := Study(name, {"config": self.request.shown, **info}, cells))
        if kept:
            outdated.warn_of_unknown_sources(study)
        tracking = self.request.tracking
        if tracking.enabled and name not in self._followers:
            follower = Follower(self.store.folder, name, tracking.uri, tracking.runs)
            self._followers[name] = self._stack.enter_context(follower)

    def release_cluster(self) -> None:
        self._cluster.close()

    def finish_tracking(self) -> None:
        for name, follower in self._followers.items():
            try:
                experiment = follower.finish()
            except TrackingError as error:
                sync = command("sync", name, self.store.folder)
                warn(f"{error}\nThe results are stored; `{sync}` catches up.")
                continue
            if (uri := self.request.tracking.uri) and uri.startswith("http"):
                say(f"MLflow: {layout.link(redact(uri).rstrip('/'), experiment)}")
