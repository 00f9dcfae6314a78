"""Making each run of a user's code in a process of its own, and trying again after a crash.

the base process    has delab and its kernels, and never sees a user's code
  a fork server     is a fork of the base process, and has imported one job's code
    a run           is a fork of its server, and ends with all that it started
"""

import time
from dataclasses import replace
from typing import Any, Self

from de_core.optimize.metadata import ProblemMetadata
from de_core.worker.job import Job
from de_core.worker.outcome import Outcome
from de_core.worker.output import quote_last_lines
from de_core.worker.sandbox import fork_server
from de_core.worker.sandbox.process_tree import ProcessTree, WorkCrashed, WorkFailed
from de_core.worker.sandbox.processes import ProcessDied
from de_core.worker.sandbox.server_pool import ParallelRunKey, ServerPool, ServerState
from de_core.worker.sandbox.supervisor import MessageStream, Supervisor
from de_core.worker.snapshot.records import Code
from de_core.worker.work import OneEvaluation, Work

_MAX_CRASHES = 3  # of one piece of work


class Isolation:
    """Does work that has a user's code in other processes, which end at `close`."""

    def __init__(self) -> None:
        self.processes = ProcessTree()
        self.servers = ServerPool(self.processes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """End all processes and remove their folders. Later work starts new ones."""
        self.processes.close()
        self.servers.clear()

    def update_environment(self) -> None:
        """Give later runs the environment variables that this process has now.

        If those have changed, the user's code is imported again: it may have read the old ones.
        """
        if not self.processes.has_old_environment():
            return
        self.servers.stop_all()
        try:
            self.processes.send_environment()
        except ProcessDied:
            self.close()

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
            except WorkCrashed as crash:
                crashes += 1
                if crashes == _MAX_CRASHES:
                    return _with_quoted_output(crash.outcome)
            except WorkFailed as failure:
                return _with_quoted_output(failure.outcome)
            except ProcessDied:  # someone has killed the base process or an idle server
                self.close()
                crashes += 1
                if crashes == _MAX_CRASHES:
                    return Outcome(None, "its worker process crashed at every try", 0.0)

    def target_metadata(self, code: Code, arguments: dict[str, Any]) -> ProblemMetadata | Outcome:
        """Build a `_target_`, and return what its objective declares or the failure to build it."""
        process = self.processes.fork()
        try:
            self.servers.load_code(process, code, self.processes.new_folder(), must_copy=False)
            result = self.processes.call(
                process, fork_server.target_metadata, arguments, code.pickles()
            )
        except WorkFailed as failure:
            return _with_quoted_output(failure.outcome)
        self.processes.end(process)
        if isinstance(result, Outcome):
            return _with_quoted_output(replace(result, output=str(process.output)))
        return result

    def _try_once(
        self, job: Job, work: Work, supervisor: Supervisor
    ) -> MessageStream[Outcome | None]:
        """Do the work in one process. Return None if it has to be started again."""
        server = self.servers.server_for(job)
        run_key = None
        if isinstance(work, OneEvaluation):
            run_key = ParallelRunKey(repr(job.spec), work.run, server.scratch)
        process, import_output = self.servers.take_process(server, job, run_key)

        is_reusable = False
        start = time.perf_counter()
        try:
            report = yield from supervisor.supervise(process, job.code.pickles())
            is_reusable = report.is_process_reusable and process.has_no_descendants()
        except (ProcessDied, TimeoutError) as error:
            if isinstance(error, ProcessDied):
                failure = self.processes.end_crashed(process, start)
            else:
                failure = self.processes.end_overdue(process, supervisor.overdue_message(), start)
            skipped = supervisor.skip_current(process, failure.outcome)
            if not skipped:
                raise failure from None
            yield [skipped]
            return supervisor.failure_at_limit()  # if None, the run starts again and replays
        finally:
            if is_reusable and run_key:
                self.servers.keep_process(run_key, process)
            else:
                self.processes.end(process)
        return self._apply_report(server, report, import_output + str(process.output))

    def _apply_report(
        self, server: ServerState, report: fork_server.WorkReport, output: str
    ) -> Outcome | None:
        """Update the server from a report, and return the outcome with the process's output.

        Return None if the work saw an edited file, and is to be done again in a copy.
        """
        if report.edited_files_seen or report.modified_copy:
            self.servers.stop(server)
            server.must_copy = True
        if report.edited_files_seen and not report.ran_in_copy:
            return None
        self.servers.preload(server, report.preloads)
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


def _with_quoted_output(outcome: Outcome) -> Outcome:
    """Return the outcome, with the last lines of its output added to any failure."""
    if outcome.result:
        return outcome
    return replace(outcome, failure=outcome.failure + quote_last_lines(outcome.output))
