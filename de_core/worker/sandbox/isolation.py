"""Making each run of a user's code in a process of its own.

    the base process    has delab and its kernels, and never sees a user's code
      a fork server     is a fork of the base process, and has imported one job's code
        a run           is a fork of its server, and ends with all that it started

Where a server cannot be forked, each run gets a new server and is made in it. Evaluations of one
parallel run share a process for as long as they succeed and leave no program behind.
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
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from de_core.errors import InputError
from de_core.jit import cache
from de_core.optimize.metadata import ProblemMetadata
from de_core.scratch import ScratchFolder
from de_core.worker.job import Job
from de_core.worker.outcome import Outcome
from de_core.worker.output import (
    OutputExcerpt,
    describe_exit,
    location_in_stack,
    quote_last_lines,
    split_off_stack,
)
from de_core.worker.precompile import compile_algorithm, compile_objective
from de_core.worker.sandbox import fork_server
from de_core.worker.sandbox.preloads import Preloads
from de_core.worker.sandbox.processes import Process, ProcessDied
from de_core.worker.sandbox.supervisor import MessageStream, Supervisor
from de_core.worker.snapshot.records import Code
from de_core.worker.work import OneEvaluation, Work

T = TypeVar("T")

MAX_KEPT_PROCESSES = 4  # that wait for the next evaluation of a parallel run
_MAX_SERVERS = 16
_MAX_CRASHES = 3  # of one piece of work


class _WorkFailed(Exception):
    """Carries the failure of a piece of work out of the steps that prepare and do it."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class _WorkCrashed(_WorkFailed):
    """A failure in which the process died, so that it is worth another try."""


@dataclass
class _ServerState:
    """The fork server for one combination of snapshots, and what is known from earlier ones."""

    scratch: Path
    process: Process | None = None  # None while no server is running
    compiled_jobs: set[str] = field(default_factory=set)  # in this process
    preloaded: set[str] = field(default_factory=set)  # in this process
    may_preload: bool = True
    must_copy: bool = False  # the user's folders, as they no longer match the snapshots
    reason_not_to_fork: str | None = None


class _ParallelRunKey(NamedTuple):
    """Identifies the run that an evaluation belongs to."""

    spec: str
    run: int
    server_scratch: Path


class Isolation:
    """Owns the processes in which a user's code runs. They start on demand, and end at `close`.

    Attributes:
        echo: Whether what runs print also goes to standard error.
        default_environment: Values for the environment variables that this process does not set.
        cancelled: An event that makes every wait for a process raise Cancelled.
    """

    def __init__(self) -> None:
        self.echo = False
        self.default_environment = {"PYTHONHASHSEED": "0"}  # else the order of a set would vary
        self.cancelled = threading.Event()
        self._processes: list[Process] = []  # the base process is the first
        self._scratch: list[ScratchFolder] = []  # one at most, in a list that the finalizer shares
        self._base_environment: dict[str, str] = {}  # ours, as the base process last got it
        self._compiled_in_base: set[tuple[str, str]] = set()  # shipped algorithms and problems
        # In both of these, the least recently used entry is the first.
        self._servers: OrderedDict[tuple[str, ...], _ServerState] = OrderedDict()
        self._kept_processes: dict[_ParallelRunKey, Process] = {}
        weakref.finalize(self, _release, self._processes, self._scratch)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """End all processes and remove their folders. Later work starts new ones."""
        _release(self._processes, self._scratch)
        self._servers.clear()
        self._compiled_in_base.clear()
        self._kept_processes.clear()

    def update_environment(self) -> None:
        """Give later runs the environment variables that this process has now.

        If those have changed, the user's code is imported again: it may have read the old ones.
        """
        environment = dict(os.environ)
        if not self._processes or environment == self._base_environment:
            return
        for server in self._servers.values():
            self._stop_server(server)
        try:
            self._base_process().call(_change_environment, self._base_environment, environment)
        except ProcessDied:
            self.close()
        self._base_environment = environment

    def _base_process(self) -> Process:
        """Return the base process, after starting it if necessary."""
        if not self._processes:
            self._base_environment = dict(os.environ)
            self._scratch.append(ScratchFolder(os.path.realpath(tempfile.gettempdir())))
            folder = self._scratch[0].path
            self._processes.append(Process.spawn(folder, self.default_environment, self.cancelled))
            self._processes[0].call(_set_up_base_process)
        return self._processes[0]

    def new_folder(self) -> Path:
        """Return a new temporary folder, which `close` removes."""
        self._base_process()
        return Path(tempfile.mkdtemp(dir=self._scratch[0].path))

    def fork(self, parent: Process | None = None) -> Process:
        """Return a new fork of `parent`, or by default of the base process."""
        process = (parent or self._base_process()).fork()
        self._processes.append(process)
        return process

    def end(self, process: Process) -> int | None:
        """End a process unless that has been done, and return what `Process.end` returns."""
        if process not in self._processes:
            return None
        self._processes.remove(process)
        return process.end()

    def attempt(self, job: Job, work: Work, time_limit: float | None) -> Outcome:
        """Do the work and return its outcome, ignoring its messages."""
        messages = self.run_with_messages(job, work, time_limit)
        try:
            while True:
                next(messages)
        except StopIteration as end:
            return end.value

    def run_with_messages(
        self, job: Job, work: Work, time_limit: float | None
    ) -> MessageStream[Outcome]:
        """Do the work, yield its messages, and return its outcome, which may be a failure.

        The messages are lists of evaluations to store, the `AccessLog` so far, and each
        `EvaluationRequest`.
        """
        supervisor = Supervisor(job, work, time_limit)
        crashes = 0
        while True:
            try:
                if outcome := (yield from self._try_once(job, work, supervisor)):
                    return _with_quoted_output(outcome)
            except _WorkCrashed as crash:
                crashes += 1
                if crashes == _MAX_CRASHES:
                    return _with_quoted_output(crash.outcome)
            except _WorkFailed as failure:
                return _with_quoted_output(failure.outcome)
            except ProcessDied:  # someone has killed the base process or an idle server
                self.close()
                crashes += 1
                if crashes == _MAX_CRASHES:
                    return Outcome(None, "its worker process crashed at every try", 0.0)

    def target_metadata(self, code: Code, arguments: dict[str, Any]) -> ProblemMetadata | Outcome:
        """Build a `_target_`, and return what its objective declares or the failure to build it."""
        process = self.fork()
        try:
            self._load_code(process, code, self.new_folder(), must_copy=False)
            result = self._call(process, fork_server.target_metadata, arguments, code.pickles())
        except _WorkFailed as failure:
            return _with_quoted_output(failure.outcome)
        self.end(process)
        if isinstance(result, Outcome):
            return _with_quoted_output(replace(result, output=str(process.output)))
        return result

    def _try_once(
        self, job: Job, work: Work, supervisor: Supervisor
    ) -> MessageStream[Outcome | None]:
        """Do the work in one process. Return None if it has to be started again."""
        server = self._server_for(job)
        run_key = None
        if isinstance(work, OneEvaluation):
            run_key = _ParallelRunKey(repr(job.spec), work.run, server.scratch)
        if run_key in self._kept_processes:
            process = self._take_kept_process(run_key)
            import_output = ""
        else:
            process, import_output = self._new_run_process(server, job)

        is_reusable = False
        start = time.perf_counter()
        try:
            report = yield from supervisor.supervise(process, job.code.pickles())
            is_reusable = report.is_process_reusable and process.has_no_descendants()
        except (ProcessDied, TimeoutError) as error:
            if isinstance(error, ProcessDied):
                failure = self._end_crashed_process(process, start)
            else:
                failure = self._end_overdue_process(process, supervisor.overdue_message(), start)
            skipped = supervisor.skip_current(process, failure.outcome)
            if not skipped:
                raise failure from None
            yield [skipped]
            return supervisor.failure_at_limit()  # if None, the run starts again and replays
        finally:
            if is_reusable and run_key:
                self._kept_processes[run_key] = process
                self._limit_kept_processes(MAX_KEPT_PROCESSES)
            else:
                self.end(process)
        return self._apply_report(server, report, import_output + str(process.output))

    def _apply_report(
        self, server: _ServerState, report: fork_server.WorkReport, output: str
    ) -> Outcome | None:
        """Update the server from a report, and return the outcome with the process's output.

        Return None if the work saw an edited file, and is to be done again in a copy.
        """
        if report.edited_files_seen or report.modified_copy:
            self._stop_server(server)
            server.must_copy = True
        if report.edited_files_seen and not report.ran_in_copy:
            return None
        self._preload(server, report.preloads)
        outcome = replace(report.outcome, output=output + report.outcome.output)
        if outcome.access_log:
            outcome.access_log.reimport_reason = server.reason_not_to_fork
        if report.edited_files_seen:
            failure = (
                f"{min(report.edited_files_seen)} has changed since the command began, and the run "
                "could not be given the earlier version"
            )
            return replace(outcome, result=None, failure=failure)
        return outcome

    def _take_kept_process(self, run_key: _ParallelRunKey) -> Process:
        """Return the process that made this run's last evaluation here, with its output reset."""
        process = self._kept_processes.pop(run_key)
        process.output = OutputExcerpt()
        process.output.echo = self.echo
        return process

    def _limit_kept_processes(self, count: int) -> None:
        """End the least recently used of the kept processes, until at most `count` are left."""
        while len(self._kept_processes) > count:
            oldest = next(iter(self._kept_processes))
            self.end(self._kept_processes.pop(oldest))

    def _new_run_process(self, server: _ServerState, job: Job) -> tuple[Process, str]:
        """Return a process for a run, and what importing its code printed in another process."""
        server_process = self._prepare_server(server, job)
        if server.reason_not_to_fork:  # the run uses up the server
            server.process = None
            return server_process, ""
        process = self.fork(server_process)
        process.output.echo = self.echo
        return process, str(server_process.output)

    def _server_for(self, job: Job) -> _ServerState:
        """Return the state of the job's server. Stop the least recently used of too many."""
        key = tuple(snapshot.token for snapshot in job.code.without_data().snapshots())
        if key not in self._servers:
            self._servers[key] = _ServerState(self.new_folder())
        self._servers.move_to_end(key)
        running = [server for server in self._servers.values() if server.process]
        if len(running) > _MAX_SERVERS:
            self._stop_server(running[0])
        return self._servers[key]

    def _prepare_server(self, server: _ServerState, job: Job) -> Process:
        """Return the server's process, with this job's code loaded and compiled."""
        process = server.process or self._start_server(server, job)
        spec = job.spec
        job_key = repr((spec.algorithm.name, spec.problem.name, spec.problem.options))
        if job_key not in server.compiled_jobs:
            server.process = None  # until all has gone well
            self._set_up(process, fork_server.compile_job, job.without_code(), job.code.pickles())
            if not server.reason_not_to_fork:
                server.reason_not_to_fork = process.call(fork_server.prepare_to_fork)
            server.process = process
            server.compiled_jobs.add(job_key)
        return process

    def _start_server(self, server: _ServerState, job: Job) -> Process:
        """Fork a server from the base process, and have it load the job's code."""
        shipped_algorithm = "" if job.code.algorithm else job.spec.algorithm.name
        shipped_problem = "" if job.code.problem else job.spec.problem.name
        if (shipped_algorithm, shipped_problem) not in self._compiled_in_base:
            self._base_process().call(
                _compile_in_base, job.without_code(), bool(shipped_algorithm), bool(shipped_problem)
            )
            self._compiled_in_base.add((shipped_algorithm, shipped_problem))
        process = self.fork()
        process.output.echo = self.echo
        self._load_code(process, job.code, server.scratch, server.must_copy)
        server.process = process
        server.compiled_jobs.clear()
        server.preloaded.clear()
        return process

    def _stop_server(self, server: _ServerState) -> None:
        self._limit_kept_processes(0)  # they may be forks of this server
        if server.process:
            self.end(server.process)
            server.process = None

    def _preload(self, server: _ServerState, preloads: Preloads) -> None:
        """Have the server import and compile what a run needed, unless it has done so."""
        names = preloads.names()
        if not server.process or not server.may_preload or names <= server.preloaded:
            return
        server.preloaded |= names
        server.process.call(fork_server.preload, preloads)
        if server.process.call(fork_server.prepare_to_fork):
            # Preloading has made it unsafe to fork, so the next server will do without.
            self._stop_server(server)
            server.may_preload = False

    def _load_code(self, process: Process, code: Code, scratch: Path, must_copy: bool) -> None:
        self._set_up(process, fork_server.load, code.without_data(), scratch, must_copy)

    def _set_up(self, process: Process, step: Callable[..., Outcome | None], *args: Any) -> None:
        """Call a step of a server's setup. If it fails, end the process and raise _WorkFailed."""
        if failure := self._call(process, step, *args):
            self.end(process)
            raise _WorkFailed(replace(failure, output=str(process.output) + failure.output))

    def _call(self, process: Process, function: Callable[..., T], *args: Any) -> T:
        """Call a function in a process, and end the process if it dies or raises InputError."""
        start = time.perf_counter()
        try:
            return process.call(function, *args)
        except ProcessDied:
            raise self._end_crashed_process(process, start) from None
        except InputError:
            self.end(process)
            raise

    def _end_crashed_process(self, process: Process, start: float) -> _WorkFailed:
        """Clean up after a process that has died, and return the exception to raise."""
        ending = describe_exit(self.end(process))
        failure = f"its worker process crashed at every try, {ending}"
        return _WorkCrashed(_failure_with_stack(process, failure, start))

    def _end_overdue_process(self, process: Process, failure: str, start: float) -> _WorkFailed:
        """End a process that has passed its deadline, and return the exception to raise."""
        with suppress(OSError):
            os.kill(process.pid, signal.SIGUSR1)  # has `faulthandler` print where it hangs
            time.sleep(0.1)
        self.end(process)
        return _WorkFailed(_failure_with_stack(process, failure, start))


def _failure_with_stack(process: Process, failure: str, start: float) -> Outcome:
    """Return the outcome for an ended process, with the place at which it crashed or hung."""
    output, stack = split_off_stack(str(process.output))
    seconds = time.perf_counter() - start
    return Outcome(None, failure + location_in_stack(stack), seconds, output, stack)


def _with_quoted_output(outcome: Outcome) -> Outcome:
    """Return the outcome, with the last lines of its output added to any failure."""
    if outcome.result:
        return outcome
    return replace(outcome, failure=outcome.failure + quote_last_lines(outcome.output))


def _release(processes: list[Process], scratch: list[ScratchFolder]) -> None:
    """Disconnect the processes, newest first, and remove the folders. Both lists are emptied."""
    while processes:
        processes.pop().disconnect()
    while scratch:
        scratch.pop().remove()


# The functions that are called in the base process.


def _set_up_base_process() -> None:
    logging.getLogger(cache.__name__).disabled = True  # its notice would pass for a run's output
    gc.freeze()


def _change_environment(old: dict[str, str], new: dict[str, str]) -> None:
    for name in old.keys() - new.keys():
        os.environ.pop(name, None)
    os.environ.update(new.items() - old.items())


def _compile_in_base(job: Job, is_algorithm_shipped: bool, is_problem_shipped: bool) -> None:
    """Compile the shipped parts of a job, so that every server inherits them."""
    if is_algorithm_shipped:
        compile_algorithm(job.spec)
    if is_problem_shipped:
        compile_objective(job.spec)
    gc.freeze()
