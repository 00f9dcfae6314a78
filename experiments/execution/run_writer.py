"""Storing the runs that have ended: their results, failures, logs and provenance."""

import time

import numpy as np

from de_core.result import Result
from de_core.worker.job import Job
from de_core.worker.outcome import Outcome
from experiments.common.console import warn
from experiments.execution import provenance
from experiments.execution.events import RunId
from experiments.execution.stored_journals import StoredJournals
from experiments.validity.result_warnings import note_run_warnings
from tracking.logs import save_log
from tracking.records import Cell, RunRecord
from tracking.store import ResultsStore

_MOST_FAILURES_SHOWN = 50
_ASYNCHRONOUS = "the result follows from the seed and from the order in which evaluations ended"

RunOutcomes = list[tuple[RunId, Outcome[Result]]]


class RunWriter:
    """Stores the runs, failures and logs of one command."""

    def __init__(self, store: ResultsStore) -> None:
        self._store = store
        self._provenance_keys: dict[tuple[str, bool], str] = {}  # by `_provenance_key`'s arguments
        self.failed: set[RunId] = set()  # the runs whose last try failed
        self.logged = 0  # the runs that printed something

    def save_outcomes(
        self,
        outcomes: RunOutcomes,
        cpu: str,
        cells: dict[str, Cell],
        jobs: dict[str, Job],
        journals: StoredJournals,
    ) -> None:
        """Store the runs that have ended on this CPU, with their logs, and warn of failures."""
        records = []
        for (key, run), outcome in outcomes:
            log = outcome.log
            if log or jobs[key].code:
                save_log(self._store.folder, key, run, log)
            self.logged += bool(log)
            if outcome.result:
                provenance_key = self._provenance_key(cpu, jobs[key].spec.algorithm.is_asynchronous)
                records.append((key, _run_record(jobs[key], run, outcome, provenance_key)))
        with self._store.transaction():
            self._store.save_runs(records)
            journals.close(outcomes)
            for run_id, outcome in outcomes:
                if outcome.result and outcome.result.warnings:
                    note_run_warnings(self._store, run_id.key, outcome.result.warnings)
        for run_id, outcome in outcomes:
            if outcome.result:
                self.failed.discard(run_id)
            else:
                self._save_failure(cells[run_id.key], run_id, outcome.failure)

    def _provenance_key(self, cpu: str, is_asynchronous: bool) -> str:
        if (cpu, is_asynchronous) not in self._provenance_keys:
            facts = provenance.describe_software() | {"cpu": cpu}
            if is_asynchronous:
                facts["asynchronous"] = _ASYNCHRONOUS
            self._provenance_keys[cpu, is_asynchronous] = self._store.save_provenance(facts)
        return self._provenance_keys[cpu, is_asynchronous]

    def _save_failure(self, cell: Cell, run_id: RunId, failure: str) -> None:
        self._store.save_failure(run_id.key, run_id.run, failure)
        self.failed.add(run_id)
        if len(self.failed) <= _MOST_FAILURES_SHOWN:
            warn(f"run {run_id.run} of {cell.variant} on {cell.problem_label} failed: {failure}")


def _run_record(job: Job, run: int, outcome: Outcome[Result], provenance_key: str) -> RunRecord:
    result = outcome.result
    assert result
    trace = result.trace
    return RunRecord(
        run=run,
        evaluations=trace.evaluations,
        value=trace.value,
        error=np.full(len(trace), np.nan) if trace.error is None else trace.error,
        x=result.x,
        seed=job.seed_of(run),
        reached=result.evaluations_to_target,
        seconds=outcome.seconds,
        finished=time.time(),
        signals=trace.signals,
        provenance=provenance_key,
        violation=trace.violation,
        constraints=[values.tolist() for values in result.constraint_values],
        objective_calls=result.objective_calls,
        standard_error=result.fun_stderr,
    )
