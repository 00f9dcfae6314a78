"""The fork servers of the latest jobs, and the forks that wait for a run's next evaluation.

Where a server cannot be forked, each run gets a new server and is made in it. Evaluations of one
parallel run share a process for as long as they succeed and leave no program behind.
"""

import gc
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from de_core.worker.job import Job
from de_core.worker.outcome import Outcome
from de_core.worker.output import OutputExcerpt
from de_core.worker.precompile import compile_algorithm, compile_objective
from de_core.worker.sandbox import fork_server
from de_core.worker.sandbox.preloads import Preloads
from de_core.worker.sandbox.process_tree import ProcessTree, WorkFailed
from de_core.worker.sandbox.processes import Process
from de_core.worker.snapshot.records import Code

MAX_KEPT_PROCESSES = 4  # that wait for the next evaluation of a parallel run
_MAX_SERVERS = 16


@dataclass
class ServerState:
    """The fork server for one combination of snapshots, and what is known from earlier ones."""

    scratch: Path
    process: Process | None = None  # None while no server is running
    compiled_jobs: set[str] = field(default_factory=set)  # in this process
    preloaded: set[str] = field(default_factory=set)  # in this process
    may_preload: bool = True
    must_copy: bool = False  # the user's folders, as they no longer match the snapshots
    reason_not_to_fork: str | None = None


class ParallelRunKey(NamedTuple):
    """Identifies the run that an evaluation belongs to."""

    spec: str
    run: int
    server_scratch: Path


class ServerPool:
    """Starts a fork server for each job's code, and hands out processes that have it loaded.

    Attributes:
        echo: Whether what those processes print also goes to standard error.
    """

    def __init__(self, processes: ProcessTree) -> None:
        self.echo = False
        self._processes = processes
        self._compiled_in_base: set[tuple[str, str]] = set()  # shipped algorithms and problems
        # In both of these, the least recently used entry is the first.
        self._servers: OrderedDict[tuple[str, ...], ServerState] = OrderedDict()
        self._kept_processes: dict[ParallelRunKey, Process] = {}

    def clear(self) -> None:
        """Forget all servers and kept processes, after their tree has been closed."""
        self._servers.clear()
        self._compiled_in_base.clear()
        self._kept_processes.clear()

    def server_for(self, job: Job) -> ServerState:
        """Return the state of the job's server. Stop the least recently used of too many."""
        key = tuple(snapshot.token for snapshot in job.code.without_data().snapshots())
        if key not in self._servers:
            self._servers[key] = ServerState(self._processes.new_folder())
        self._servers.move_to_end(key)
        running = [server for server in self._servers.values() if server.process]
        if len(running) > _MAX_SERVERS:
            self.stop(running[0])
        return self._servers[key]

    def take_process(
        self, server: ServerState, job: Job, run_key: ParallelRunKey | None
    ) -> tuple[Process, str]:
        """Return a process for the job, and what importing its code printed in another process."""
        if run_key in self._kept_processes:
            process = self._kept_processes.pop(run_key)
            process.output = OutputExcerpt()
            process.output.echo = self.echo
            return process, ""
        server_process = self._prepare(server, job)
        if server.reason_not_to_fork:  # the run uses up the server
            server.process = None
            return server_process, ""
        process = self._processes.fork(server_process)
        process.output.echo = self.echo
        return process, str(server_process.output)

    def keep_process(self, run_key: ParallelRunKey, process: Process) -> None:
        """Keep a process for the next evaluation of its run."""
        self._kept_processes[run_key] = process
        self._limit_kept_processes(MAX_KEPT_PROCESSES)

    def preload(self, server: ServerState, preloads: Preloads) -> None:
        """Have the server import and compile what a run needed, unless it has done so."""
        names = preloads.names()
        if not server.process or not server.may_preload or names <= server.preloaded:
            return
        server.preloaded |= names
        server.process.call(fork_server.preload, preloads)
        if server.process.call(fork_server.prepare_to_fork):
            # Preloading has made it unsafe to fork, so the next server will do without.
            self.stop(server)
            server.may_preload = False

    def load_code(self, process: Process, code: Code, scratch: Path, must_copy: bool) -> None:
        """Have a fork of the base process import the code. Raise WorkFailed if it cannot."""
        self._set_up(process, fork_server.load, code.without_data(), scratch, must_copy)

    def stop(self, server: ServerState) -> None:
        """End a server's process, so that the next run imports the code again."""
        self._limit_kept_processes(0)  # they may be forks of this server
        if server.process:
            self._processes.end(server.process)
            server.process = None

    def stop_all(self) -> None:
        """End the processes of all servers."""
        for server in self._servers.values():
            self.stop(server)

    def _limit_kept_processes(self, count: int) -> None:
        """End the least recently used of the kept processes, until at most `count` are left."""
        while len(self._kept_processes) > count:
            oldest = next(iter(self._kept_processes))
            self._processes.end(self._kept_processes.pop(oldest))

    def _prepare(self, server: ServerState, job: Job) -> Process:
        """Return the server's process, with this job's code loaded and compiled."""
        process = server.process or self._start(server, job)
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

    def _start(self, server: ServerState, job: Job) -> Process:
        """Fork a server from the base process, and have it load the job's code."""
        shipped_algorithm = "" if job.code.algorithm else job.spec.algorithm.name
        shipped_problem = "" if job.code.problem else job.spec.problem.name
        if (shipped_algorithm, shipped_problem) not in self._compiled_in_base:
            self._processes.base_process().call(
                _compile_in_base, job.without_code(), bool(shipped_algorithm), bool(shipped_problem)
            )
            self._compiled_in_base.add((shipped_algorithm, shipped_problem))
        process = self._processes.fork()
        process.output.echo = self.echo
        self.load_code(process, job.code, server.scratch, server.must_copy)
        server.process = process
        server.compiled_jobs.clear()
        server.preloaded.clear()
        return process

    def _set_up(self, process: Process, step: Callable[..., Outcome | None], *args: Any) -> None:
        """Call a step of a server's setup. If it fails, end the process and raise WorkFailed."""
        if failure := self._processes.call(process, step, *args):
            self._processes.end(process)
            raise WorkFailed(replace(failure, output=str(process.output) + failure.output))


def _compile_in_base(job: Job, is_algorithm_shipped: bool, is_problem_shipped: bool) -> None:
    """Compile the shipped parts of a job in the base process, so that every server has them."""
    if is_algorithm_shipped:
        compile_algorithm(job.spec)
    if is_problem_shipped:
        compile_objective(job.spec)
    gc.freeze()
