"""Warnings that stored runs may be stale, because a user's code used something outside their key.

The warnings are stored, and repeated whenever those runs are reused.
"""

import os
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import TypeVar

from de_core.optimize.generators import REPEATED_NOISE
from de_core.worker.job import Job
from de_core.worker.outcome import Outcome
from de_core.worker.snapshot.access_log import AccessLog
from de_core.worker.snapshot.access_tracker import value_digest
from experiments.common.console import join_first_few, say, warn
from experiments.validity.runtime_dependencies import note_runtime_files
from tracking.records import digest
from tracking.store import ResultsStore

_NOTES_PREFIX = "doubts "  # existing stores have their notes under it

T = TypeVar("T")


@dataclass
class _CodeNotes:
    """What is stored about one revision of a user's code."""

    warnings: dict[str, str]  # the first of each kind
    variables: dict[str, str]  # the digest of each environment variable that it read


class CacheWarnings:
    """Reviews what runs have accessed, and shows each warning once in a command."""

    def __init__(self, store: ResultsStore) -> None:
        self._store = store
        self._shown: set[str] = set()
        self._notes: dict[str, _CodeNotes] = {}  # by their key in the store
        self._writer_counts: Counter[str] = Counter()  # of the parallel runs that wrote each path

    def repeat_stored(self, jobs: Iterable[Job]) -> None:
        """Repeat the jobs' stored warnings, and warn of environment variables that have changed."""
        for job in jobs:
            if not job.code:
                continue
            notes = self._notes_of(job)
            for warning in notes.warnings.values():
                self._show_once(warn, warning)
            for name, stored_digest in notes.variables.items():
                is_set_by_ray = name.endswith("_VISIBLE_DEVICES")
                if not is_set_by_ray and _variable_digest(name) != stored_digest:
                    self._show_once(
                        warn,
                        f"{_code_name(job)} reads the environment variable {name}, which had "
                        "another value for its stored runs. It is not in the key: pass it in "
                        "`args`.",
                    )

    def review(self, job: Job, outcome: Outcome[T], in_parallel: bool) -> Outcome[T]:
        """Warn of what a run accessed. Return its outcome, or a failure if it cannot be stored.

        It cannot be stored under the job's key if code that it loaded has changed during the study.
        """
        access_log = outcome.access_log
        if not access_log:
            return outcome
        self._mention_reimports_and_copies(job, access_log)
        if path := self._note_runtime_dependencies(job, access_log):
            failure = f"{path} has changed during the study. List it under `files` to keep it"
            return replace(outcome, result=None, failure=outcome.failure or failure)
        if in_parallel:
            self._writer_counts.update(access_log.written)
        warnings = self._warnings_by_kind(job, access_log)
        for warning in warnings.values():
            self._show_once(warn, warning)
        if not outcome.failure:
            self._save_new_notes(job, warnings, access_log.variables)
        return outcome

    def review_unfinished(self, job: Job, access_log: AccessLog) -> bool:
        """Review a run that is under way. Return whether its evaluations may be stored."""
        so_far = Outcome[None](None, "", 0.0, access_log=access_log)
        return not self.review(job, so_far, in_parallel=False).failure

    def _mention_reimports_and_copies(self, job: Job, access_log: AccessLog) -> None:
        if cause := access_log.reimport_reason:
            text = f"Each run imports {_code_name(job)} anew, because loading it {cause}."
            self._show_once(say, text)
        if access_log.edited_files:
            files = _list_paths(access_log.edited_files)
            self._show_once(say, f"{files} has been saved anew; runs get the earlier version.")

    def _note_runtime_dependencies(self, job: Job, access_log: AccessLog) -> str | None:
        """Store the code that a run loaded beyond its snapshots. Return a path that has changed."""
        if not access_log.code:
            return None
        for snapshot in job.code.without_data().snapshots():
            if path := note_runtime_files(self._store, snapshot, access_log.code):
                return path
        return None

    def _warnings_by_kind(self, job: Job, access_log: AccessLog) -> dict[str, str]:
        code = _code_name(job)
        warnings = {}
        if access_log.read:
            warnings["read"] = (
                f"{code} reads {_list_paths(access_log.read)}, which is not in the key: an edit "
                "will not make new runs, and other machines do not get it. List it under `files`."
            )
        if access_log.changed_code:
            warnings["shifting"] = (
                f"{code} runs {_list_paths(access_log.changed_code)}, which changed during a run "
                "and is not in the key. List it, or what it is built from, under `files`."
            )
        written_by_several = [path for path in access_log.written if self._writer_counts[path] > 1]
        if shared := [path for path in written_by_several if not _is_written_by_delab(path)]:
            warnings["shared"] = (
                f"parallel runs of {code} write to the same {_list_paths(shared)}, so they may "
                "have read each other's data. problem.workdir=run gives each run a folder of its "
                "own for files with relative names, and makes the runs again."
            )
        if access_log.repeats_noise:
            warnings["noise"] = f"in {code}, {REPEATED_NOISE.format('each run starts with')}"
        return warnings

    def _save_new_notes(
        self, job: Job, warnings: dict[str, str], variables: dict[str, str]
    ) -> None:
        """Store the new kinds of warning, and the new variables that had this process's value."""
        notes = self._notes_of(job)
        new_warnings = {kind: text for kind, text in warnings.items() if kind not in notes.warnings}
        new_variables = {
            name: seen_digest
            for name, seen_digest in variables.items()
            if name not in notes.variables and seen_digest == _variable_digest(name)
        }
        if new_warnings or new_variables:
            notes.warnings |= new_warnings
            notes.variables |= new_variables
            self._store.save_notes(_notes_key(job), asdict(notes))

    def _notes_of(self, job: Job) -> _CodeNotes:
        key = _notes_key(job)
        if key not in self._notes:
            stored = self._store.notes(key)
            self._notes[key] = _CodeNotes(stored.get("warnings", {}), stored.get("variables", {}))
        return self._notes[key]

    def _show_once(self, show: Callable[[str], None], text: str) -> None:
        if text not in self._shown:
            self._shown.add(text)
            show(text)


def _notes_key(job: Job) -> str:
    revisions = [snapshot.digest for snapshot in job.code.without_data().snapshots()]
    # Not `problem.workdir`, whose default would change the key where the option is absent.
    return _NOTES_PREFIX + digest([revisions, job.spec.problem.options.get("workdir")])


def _variable_digest(name: str) -> str:
    return value_digest(os.environ.get(name))


def _is_written_by_delab(path: str) -> bool:
    """Return whether the file belongs to a database of ours, or takes this command's output."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return True
    return os.path.basename(path).lstrip(".").startswith(("results.db", "mlflow.db"))


def _code_name(job: Job) -> str:
    """Return the name of the user's algorithm, of their problem, or "ALGORITHM on PROBLEM"."""
    names = []
    if job.code.algorithm:
        names.append(job.spec.algorithm.name)
    if job.code.problem:
        names.append(job.spec.problem.name)
    return " on ".join(names)


def _list_paths(paths: Iterable[str]) -> str:
    """Return the first few paths for a message, relative to the working folder if within it."""
    working_folder = os.path.join(os.getcwd(), "")
    return join_first_few(sorted(path.removeprefix(working_folder) for path in paths), 3, ", ")
