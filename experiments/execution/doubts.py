"""Warnings about what a user's code did outside its key.

They are stored, and repeated whenever those runs are reused.
"""

import os
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from de_core.optimize.noise import REPEATED_NOISE
from de_core.worker.job import Job, Outcome
from de_core.worker.trail import Trail
from de_core.worker.watch import value_digest
from experiments.console import first_few, say, warn
from experiments.late_code import note_late_code
from tracking.records import digest
from tracking.store import Store


class Doubts:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._said: set[str] = set()
        self._notes: dict[str, dict[str, Any]] = {}
        self._writers: Counter[str] = Counter()

    def recall(self, jobs: Iterable[Job]) -> None:
        for job in filter(lambda job: job.code, jobs):
            notes = self._notes_of(job)
            for warning in notes["warnings"].values():
                self._once(warn, warning)
            for name, then in notes["variables"].items():
                is_set_by_ray = name.endswith("_VISIBLE_DEVICES")
                if not is_set_by_ray and value_digest(os.environ.get(name)) != then:
                    self._once(
                        warn,
                        f"{_subject(job)} reads the environment variable {name}, which had another "
                        "value for its stored runs. It is not in the key: pass it in `args`.",
                    )

    def review(self, job: Job, outcome: Outcome, in_parallel: bool) -> Outcome:
        """The outcome, or a failure if it cannot be stored under the job's key."""
        if not (trail := outcome.trail):
            return outcome
        self._remark(job, trail)
        for snapshot in job.code.to_import().snapshots() if trail.code else []:
            if path := note_late_code(self._store, snapshot, trail.code):
                failure = f"{path} has changed during the study. List it under `files` to keep it"
                return replace(outcome, result=None, failure=outcome.failure or failure)
        self._writers.update(trail.written if in_parallel else ())
        found = self._warnings(job, trail)
        notes = self._notes_of(job)
        warnings = {kind: text for kind, text in found.items() if kind not in notes["warnings"]}
        variables = {
            name: value
            for name, value in trail.variables.items()
            if name not in notes["variables"] and value == value_digest(os.environ.get(name))
        }
        for warning in found.values():
            self._once(warn, warning)
        if not outcome.failure and (warnings or variables):
            notes["warnings"] |= warnings
            notes["variables"] |= variables
            self._store.save_notes(_key(job), notes)
        return outcome

    def _warnings(self, job: Job, trail: Trail) -> dict[str, str]:
        subject, found = _subject(job), {}
        if trail.read:
            found["read"] = (
                f"{subject} reads {_names(trail.read)}, which is not in the key: an edit will not "
                "make new runs, and other machines do not get it. List it under `files`."
            )
        if trail.shifting:
            found["shifting"] = (
                f"{subject} runs {_names(trail.shifting)}, which changed during a run and is not "
                "in the key. List it, or what it is built from, under `files`."
            )
        shared = [p for p in trail.written if self._writers[p] > 1 and not self._is_ours(p)]
        if shared:
            found["shared"] = (
                f"parallel runs of {subject} write to the same {_names(shared)}, so they may have "
                "read each other's data. problem.workdir=run gives each run a folder of its own "
                "for files with relative names, and makes the runs again."
            )
        if trail.repeats_noise:
            found["noise"] = f"in {subject}, {REPEATED_NOISE.format('each run starts with')}"
        return found

    def _remark(self, job: Job, trail: Trail) -> None:
        if trail.reimported:
            text = f"Each run imports {_subject(job)} anew, because loading it {trail.reimported}."
            self._once(say, text)
        if trail.copied:
            text = f"{_names(trail.copied)} has been saved anew; runs get the earlier version."
            self._once(say, text)

    def _is_ours(self, path: str) -> bool:
        """The store, or a file that this command's output goes to."""
        for descriptor in (1, 2):
            with suppress(OSError):
                if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                    return True
        return os.path.basename(path).lstrip(".").startswith(("results.db", "mlflow.db"))

    def _notes_of(self, job: Job) -> dict[str, Any]:
        key = _key(job)
        if key not in self._notes:
            self._notes[key] = {"warnings": {}, "variables": {}} | self._store.notes(key)
        return self._notes[key]

    def _once(self, show: Any, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            show(text)


def _key(job: Job) -> str:
    revisions = [snapshot.digest for snapshot in job.code.to_import().snapshots()]
    return f"doubts {digest([revisions, job.options.get('workdir')])}"


def _subject(job: Job) -> str:
    sides = (job.algorithm, job.code.algorithm), (job.problem, job.code.problem)
    return " on ".join(name for name, snapshot in sides if snapshot)


def _names(paths: Iterable[str]) -> str:
    here = os.path.join(os.getcwd(), "")
    names = sorted(path.removeprefix(here) for path in paths)
    return first_few(names, 3, ", ")
