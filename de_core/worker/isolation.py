"""Making each run of a user's code in a process of its own.

    a clean process    has delab and its kernels, and never sees a user's code
      a host           is a fork of that, and has imported one job's code
        a run          is a fork of its host, and ends with all that it started

Where a host cannot be forked, each run is a new host. Evaluations of one parallel run share a
process for as long as they succeed and leave no program behind.
"""

import gc
import logging
import os
import signal
import tempfile
import threading
import time
import weakref
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from de_core.errors import InputError
from de_core.jit import cache
from de_core.optimize.declared import Declared
from de_core.scratch import ScratchFolder
from de_core.worker import host
from de_core.worker.job import Job, Outcome
from de_core.worker.output import Excerpt, how_it_ended, place_in_stack, quoted, split_off_stack
from de_core.worker.processes import Died, Process
from de_core.worker.snapshot import Code
from de_core.worker.supervisor import Conversation, Supervisor
from de_core.worker.work import OneEvaluation, Work

TRIES = 3  # for a run whose process dies
_MOST_HOSTS = 16
MOST_KEPT = 4  # processes of parallel runs


class _Failed(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class _Crashed(_Failed):
    """A failure that is worth another try."""


@dataclass
class _Hosting:
    """What is known about one combination of snapshots."""

    scratch: Path
    process: Process | None = None
    compiled: set[str] = field(default_factory=set)
    taught: set[str] = field(default_factory=set)
    is_teachable: bool = True
    must_copy: bool = False
    obstacle: str | None = None


class Isolation:
    """With `echo`, what runs print also goes to standard error."""

    def __init__(self) -> None:
        self.echo = False
        self.defaults = {"PYTHONHASHSEED": "0"}  # of variables; else the order of a set would vary
        self.called_off = threading.Event()
        self._processes: list[Process] = []
        self._hostings: OrderedDict[tuple[str, ...], _Hosting] = OrderedDict()
        self._prepared: set[tuple[str, str]] = set()
        self._scratch: list[ScratchFolder] = []
        self._environment: dict[str, str] = {}  # ours, as the clean process last got it
        self._kept: dict[Any, Process] = {}  # by their runs, the least recently used first
        weakref.finalize(self, _close, self._processes, self._scratch)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        _close(self._processes, self._scratch)
        self._hostings.clear()
        self._prepared.clear()
        self._kept.clear()

    def follow_environment(self) -> None:
        """Give later runs the environment variables that this process has now.

        If those have changed, the user's code is imported again: it may have read the old ones.
        """
        now = dict(os.environ)
        if not self._processes or now == self._environment:
            return
        for hosting in self._hostings.values():
            self._dismiss(hosting)
        try:
            self._clean().call(_change_environment, self._environment, now)
        except Died:
            self.close()
        self._environment = now

    def _clean(self) -> Process:
        if not self._processes:
            self._environment = dict(os.environ)
            self._scratch.append(ScratchFolder(os.path.realpath(tempfile.gettempdir())))
            folder = self._scratch[0].path
            self._processes.append(Process.spawn(folder, self.defaults, self.called_off))
            self._processes[0].call(_settle)
        return self._processes[0]

    def new_folder(self) -> Path:
        self._clean()
        return Path(tempfile.mkdtemp(dir=self._scratch[0].path))

    def fork(self, parent: Process | None = None) -> Process:
        self._processes.append((parent or self._clean()).fork())
        return self._processes[-1]

    def end(self, process: Process) -> int | None:
        if process not in self._processes:  # it has been ended
            return None
        self._processes.remove(process)
        return process.end()

    def attempt(self, job: Job, work: Work, limit: float | None) -> Outcome:
        """Do the work, whatever it tells meanwhile."""
        conversation = self.converse(job, work, limit)
        try:
            while True:
                next(conversation)
        except StopIteration as end:
            return end.value

    def converse(self, job: Job, work: Work, limit: float | None) -> Conversation[Outcome]:
        """Do the work, and turn any failure into a message.

        It yields the lists of evaluations to keep, the `Trail` so far, and what a `Steering` wants.
        """
        crashes, supervisor = 0, Supervisor(job, work, limit)
        while True:
            try:
                if outcome := (yield from self._attempt(job, work, supervisor)):
                    return _with_quote(outcome)
            except _Crashed as crash:
                if (crashes := crashes + 1) == TRIES:
                    return _with_quote(crash.outcome)
            except _Failed as failure:
                return _with_quote(failure.outcome)
            except Died:  # a process that only waits; someone has killed it
                self.close()
                if (crashes := crashes + 1) == TRIES:
                    return Outcome(None, "its worker process crashed at every try", 0.0)

    def declared(self, code: Code, recipe: dict[str, Any]) -> Declared | Outcome:
        """What the objective that a `_target_` builds declares, or the failure to build it."""
        pickles = {name: snapshot.pickled for name, snapshot in code.objects.items()}
        process = self.fork()
        try:
            self._set_up(process, host.load, code.to_import(), self.new_folder(), False)
            found = self._call(process, host.declared_by, recipe, pickles)
        except _Failed as failure:
            return _with_quote(failure.outcome)
        self.end(process)
        if isinstance(found, Outcome):
            return _with_quote(replace(found, output=str(process.output)))
        return found

    def _attempt(
        self, job: Job, work: Work, supervisor: Supervisor
    ) -> Conversation[Outcome | None]:
        """None if the run has to be made again."""
        hosting = self._hosting(job)
        pickles = {name: snapshot.pickled for name, snapshot in job.code.objects.items()}
        run = None
        if isinstance(work, OneEvaluation):
            run = repr(job.spec()), work.run, hosting.scratch
        process, imported = self._resumed(run) or self._fresh(hosting, job, pickles)
        is_kept = False
        start = time.perf_counter()
        try:
            report = yield from supervisor.watch(process, job.without_code(), pickles)
            is_kept = report.may_go_on and process.is_alone()
        except (Died, TimeoutError) as error:
            ending = self._failure(process, error, supervisor.overdue(), start)
            if not (skipped := supervisor.skip(process, ending.outcome)):
                raise ending from None
            yield [skipped]
            return supervisor.hopeless()  # or else it starts again, and replays what is known
        finally:
            if is_kept:
                self._kept[run] = process
                self._keep_at_most(MOST_KEPT)
            else:
                self.end(process)
        if report.disturbed or report.spoilt_the_copy:
            self._dismiss(hosting)
            hosting.must_copy = True
        if report.disturbed and not report.is_copy:
            return None
        self._teach(hosting, report.lessons)
        outcome = report.outcome
        if outcome.trail:
            outcome.trail.reimported = hosting.obstacle
        outcome = replace(outcome, output=imported + str(process.output) + outcome.output)
        if report.disturbed:
            failure = (
                f"{min(report.disturbed)} has changed since the command began, and the run could "
                "not be given the earlier version"
            )
            return replace(outcome, result=None, failure=failure)
        return outcome

    def _resumed(self, run: Any) -> tuple[Process, str] | None:
        """The process that made this run's last evaluation here."""
        if not (process := self._kept.pop(run, None)):
            return None
        process.output = Excerpt()
        process.output.echo = self.echo
        return process, ""

    def _keep_at_most(self, count: int) -> None:
        while len(self._kept) > count:
            self.end(self._kept.pop(next(iter(self._kept))))

    def _fresh(self, hosting: _Hosting, job: Job, pickles: dict[str, bytes]) -> tuple[Process, str]:
        """A process for the work, and what importing its code printed elsewhere."""
        parent = self._ready(hosting, job, pickles)
        if hosting.obstacle:
            hosting.process = None
            return parent, ""
        process = self.fork(parent)
        process.output.echo = self.echo
        return process, str(parent.output)

    def _hosting(self, job: Job) -> _Hosting:
        key = tuple(snapshot.token for snapshot in job.code.to_import().snapshots())
        if key not in self._hostings:
            self._hostings[key] = _Hosting(self.new_folder())
        self._hostings.move_to_end(key)
        living = [hosting for hosting in self._hostings.values() if hosting.process]
        if len(living) > _MOST_HOSTS:
            self._dismiss(living[0])
        return self._hostings[key]

    def _ready(self, hosting: _Hosting, job: Job, pickles: dict[str, bytes]) -> Process:
        """The host, with this job's code loaded and compiled."""
        if not hosting.process:
            ours = (
                "" if job.code.algorithm else job.algorithm,
                "" if job.code.problem else job.problem,
            )
            if ours not in self._prepared:
                self._clean().call(_prepare, job.without_code(), *map(bool, ours))
                self._prepared.add(ours)
            process = self.fork()
            process.output.echo = self.echo
            code = job.code.to_import()
            self._set_up(process, host.load, code, hosting.scratch, hosting.must_copy)
            hosting.process, hosting.compiled, hosting.taught = process, set(), set()
        process = hosting.process
        kind = repr((job.algorithm, job.problem, job.options))
        if kind not in hosting.compiled:
            hosting.process = None  # unless all goes well
            self._set_up(process, host.compile_job, job.without_code(), pickles)
            hosting.obstacle = hosting.obstacle or process.call(host.obstacle)
            hosting.process = process
            hosting.compiled.add(kind)
        return process

    def _set_up(self, process: Process, function: Any, *args: Any) -> None:
        if failure := self._call(process, function, *args):
            self.end(process)
            raise _Failed(replace(failure, output=str(process.output) + failure.output))

    def _call(self, process: Process, function: Any, *args: Any) -> Any:
        start = time.perf_counter()
        try:
            return process.call(function, *args)
        except Died as error:
            raise self._failure(process, error, "", start) from None
        except InputError:
            self.end(process)
            raise

    def _failure(self, process: Process, error: Exception, overdue: str, start: float) -> _Failed:
        """End a process that has died or hangs, and say where it was."""
        kind: type[_Failed]
        if isinstance(error, Died):
            ending = how_it_ended(self.end(process))
            kind, failure = _Crashed, f"its worker process crashed at every try, {ending}"
        else:
            with suppress(OSError):
                os.kill(process.pid, signal.SIGUSR1)
                time.sleep(0.1)
            self.end(process)
            kind, failure = _Failed, overdue
        output, stack = split_off_stack(str(process.output))
        failure += place_in_stack(stack)
        return kind(Outcome(None, failure, time.perf_counter() - start, output, stack))

    def _teach(self, hosting: _Hosting, lessons: host.Lessons) -> None:
        topics = {*lessons.modules, *map(repr, lessons.signatures)}
        if hosting.process and hosting.is_teachable and not topics <= hosting.taught:
            hosting.taught |= topics
            hosting.process.call(host.learn, lessons)
            if hosting.process.call(host.obstacle):  # so a new host will learn nothing
                self._dismiss(hosting)
                hosting.is_teachable = False

    def _dismiss(self, hosting: _Hosting) -> None:
        self._keep_at_most(0)  # they may be copies of this host
        if hosting.process:
            self.end(hosting.process)
            hosting.process = None


def _with_quote(outcome: Outcome) -> Outcome:
    if outcome.result:
        return outcome
    return replace(outcome, failure=outcome.failure + quoted(outcome.output))


def _close(processes: list[Process], scratch: list[ScratchFolder]) -> None:
    while processes:
        processes.pop().abandon()
    while scratch:
        scratch.pop().remove()


def _settle() -> None:
    logging.getLogger(cache.__name__).disabled = True  # its notice would pass for a run's output
    gc.freeze()


def _change_environment(old: dict[str, str], new: dict[str, str]) -> None:
    for name in old.keys() - new.keys():
        os.environ.pop(name, None)
    os.environ.update(new.items() - old.items())


def _prepare(job: Job, algorithm: bool, problem: bool) -> None:
    if algorithm:
        job.compile_algorithm()
    if problem:
        job.compile_objective()
    gc.freeze()
