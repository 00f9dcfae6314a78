"""A process that has loaded a user's code. Each run is made in a copy of it."""

import atexit
import faulthandler
import gc
import importlib
import io
import os
import pickle
import signal
import sys
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from numba.core.dispatcher import Dispatcher

from de_core.errors import InputError
from de_core.identity import packages
from de_core.identity.digests import Digest, state_of
from de_core.optimize.declared import Declared, declared
from de_core.optimize.noise import (
    IMPORT_SEED,
    OwnGenerators,
    global_state,
    seed_forks_apart,
    seed_global_generators,
)
from de_core.worker import children, forking, loading, places, recipes
from de_core.worker.job import Job, Loaded, Outcome, attempt, failed
from de_core.worker.snapshot import Code, Snapshot
from de_core.worker.trail import Witness, disturbed, trail_of
from de_core.worker.watch import Watch
from de_core.worker.work import OneEvaluation, Work


@dataclass
class Lessons:
    """What a run had to do that its host can do once for all the later ones."""

    modules: list[str] = field(default_factory=list)
    signatures: list[tuple[int, str, bytes]] = field(default_factory=list)


@dataclass(frozen=True)
class Report:
    outcome: Outcome
    lessons: Lessons = field(default_factory=Lessons)
    disturbed: frozenset[str] = frozenset()  # files that were saved anew, which it may have seen
    is_copy: bool = False
    spoilt_the_copy: bool = False
    may_go_on: bool = False  # with the run's next evaluation


class Host:
    def __init__(self, code: Code, scratch: Path, must_copy: bool) -> None:
        self.code, self.scratch = code, scratch
        self.place = places.Place(code, scratch, must_copy)
        self.loaded, self.variables = Loaded(), dict[str, str]()
        self.algorithm_scope: loading.Scope | None = None
        self.dispatchers: list[Dispatcher] = []
        self.state_differs: list[str] = []
        self._handles = forking.shared_handles()
        self._has_algorithm = self._drew_at_import = self._has_begun = False
        self._objective: Any = None  # that a `_target_` has built for this run

    def load(self) -> None:
        place, code = self.place, self.code
        sources = {p: f.content or b"" for p, f in place.files.items() if f.is_source}
        sources |= {place.prefix + path: source for path, source in sources.items()}
        loading.take_over(self.scratch, sources)
        children.set_up_child_processes(self.scratch, sources)
        place.enter()
        with Watch([str(self.scratch)]).active() as watch:
            algorithm = code.algorithm and self._load_algorithm(code.algorithm)
            place.enter()
            objects = {name: self._load(self._opened(s)) for name, s in code.objects.items()}
            objective = code.problem and self._load(self._opened(code.problem))
        place.forgive_own_writing()
        self.loaded, self.variables = Loaded(algorithm, objective, objects), watch.variables
        self.generators = OwnGenerators()

    def _opened(self, snapshot: Snapshot) -> loading.Scope:
        for name, module in snapshot.modules.items():
            file = getattr(sys.modules.get(name), "__file__", None)
            is_another = file and file != self.place.here(module.file or file)
            if is_another and not packages.is_installed(str(file)):
                raise InputError(f"{file} and {module.file} are both `{name}`; rename one.")
        scope = loading.Scope(snapshot.moved(self.place.here))
        scope.open()
        return scope

    def _load_algorithm(self, snapshot: Snapshot) -> Any:
        problem = self.code.problem
        if not problem or problem.path == snapshot.path:
            return self._load(self._opened(snapshot))
        # Each may have a helper.py of its own.
        scope = self.algorithm_scope = loading.Scope(snapshot.moved(self.place.here))
        scope.keep_apart_from(problem.moved(self.place.here).modules)
        with scope.entered():
            algorithm = self._load(scope)
        return loading.within(scope, algorithm) if isinstance(algorithm, type) else algorithm

    def _load(self, scope: loading.Scope) -> Any:
        snapshot = scope.snapshot
        check_packages(snapshot)
        found = scope.load()
        state = state_of(snapshot.modules, self.place.prefix)
        self.state_differs += [n for n, then in snapshot.state.items() if state.get(n) != then]
        digest = Digest(snapshot.modules)
        digest.of([found, *(vars(sys.modules[n]) for n in snapshot.modules if n in sys.modules)])
        self.dispatchers += digest.dispatchers
        return found

    def with_objects(self, pickles: dict[str, bytes]) -> Loaded:
        copies = {name: loading.unpickle(pickled) for name, pickled in pickles.items() if pickled}
        return replace(self.loaded, objects=self.loaded.objects | copies)

    def built(self, loaded: Loaded, recipe: dict[str, Any]) -> Loaded:
        """With the objective that its `_target_` makes: like an import, the same for every run."""
        seed_global_generators(IMPORT_SEED)
        return replace(loaded, objective=recipes.build(loaded.objective, recipe, loaded.value))

    def compile(self, job: Job, pickles: dict[str, bytes]) -> None:
        if not self.code.algorithm or not self._has_algorithm or job.is_design:
            with self.algorithm_scope.entered() if self.algorithm_scope else ExitStack():
                job.compile_algorithm(self.loaded.algorithm)
            self._has_algorithm = True
        job.compile_objective(self.with_objects(pickles))

    def learn(self, lessons: Lessons) -> None:
        before = global_state()
        for name in lessons.modules:
            with suppress(Exception):
                importlib.import_module(name)
        self._drew_at_import |= global_state() != before
        for index, digest, signature in lessons.signatures:
            # Numba freezes the variables that a function reads, and the run may have set those.
            if _digest_with_globals(self.dispatchers[index]) == digest:
                with suppress(Exception):
                    self.dispatchers[index].compile(pickle.loads(signature))

    @property
    def _uses_atexit(self) -> bool:
        return any(snapshot.uses_atexit for snapshot in self.code.snapshots())

    def obstacle(self) -> str | None:
        """Why a run cannot be a copy of this process, if it cannot."""
        if self.state_differs:
            return f"gives {self.state_differs[0]} another value each time"
        if self._uses_atexit:
            return "may leave work for its exit"
        if self._drew_at_import:
            return "draws from a global generator"
        _flush_files()
        return forking.obstacle(self._handles)

    def run(self, job: Job, pickles: dict[str, bytes], work: Work, limit: float | None) -> Report:
        modules, signatures = len(sys.modules), [len(d.signatures) for d in self.dispatchers]
        self.place.exchange()
        folders = self.scratch / "work"
        watch = Watch([str(folders), str(self.scratch / "numba")])
        watch.variables |= self.variables
        with watch.active():
            try:
                outcome = attempt(partial(self._run, job, pickles, work, folders, watch), limit)
            except BaseException as error:  # such as SystemExit
                outcome = failed(error)
            is_part = isinstance(work, OneEvaluation) and outcome.result and not self._uses_atexit
            if not is_part:
                atexit._run_exitfuncs()
        _flush_files()
        trail = trail_of(watch, self.place)
        trail.repeats_noise = self.generators.were_drawn_from() and not self.state_differs
        trail.copied = set(
            filter(os.path.exists, self.place.differing if self.place.prefix else ())
        )
        self.place.exchange()
        return Report(
            replace(outcome, trail=trail),
            self._lessons(modules, signatures),
            frozenset(disturbed(watch, self.place)),
            bool(self.place.prefix),
            self.place.copy_is_spoilt(),
            may_go_on=bool(is_part) and job.options.get("workdir") != "run",
        )

    def _run(
        self, job: Job, pickles: dict[str, bytes], work: Work, folders: Path, watch: Watch
    ) -> Any:
        loaded, workdir = self.with_objects(pickles), job.options.get("workdir", "shared")
        snapshots = self.code.snapshots()
        with ExitStack() as stack:
            if workdir != "shared":
                folders.mkdir(exist_ok=True)
                stack.enter_context(places.private_folder(folders, snapshots))
            if workdir == "evaluation":
                wrap = partial(places.each_in_its_folder, parent=folders, snapshots=snapshots)
                loaded = replace(loaded, wrap=wrap)
            if pickles:
                self.generators = OwnGenerators(self.generators)
            if "init" in job.options:
                if not self._has_begun:
                    self._objective = self.built(loaded, job.options["init"]).objective
                    self.generators = OwnGenerators(self.generators, only_seeded=True)
                loaded = replace(loaded, objective=self._objective)
            if not self._has_begun:
                seed_forks_apart()
            self._has_begun = True
            return work(job, replace(loaded, vouch=Witness(watch, self.place)))

    def _lessons(self, modules: int, signatures: list[int]) -> Lessons:
        lessons = Lessons()
        newest = list(islice(reversed(sys.modules), max(len(sys.modules) - modules, 0)))
        for name in reversed(newest):
            file = getattr(sys.modules[name], "__file__", None)
            if isinstance(file, str) and packages.is_installed(file):
                lessons.modules.append(name)
        for index, (dispatcher, known) in enumerate(zip(self.dispatchers, signatures, strict=True)):
            for signature in dispatcher.signatures[known:]:
                with suppress(Exception):  # pickled, as it may name a class of the user's
                    lesson = index, _digest_with_globals(dispatcher), pickle.dumps(signature)
                    lessons.signatures.append(lesson)
        return lessons


def check_packages(snapshot: Snapshot) -> None:
    """One that is missing is no danger: if it is needed, importing it fails."""
    found = packages.versions(snapshot.packages, by_content=snapshot.module.partition(".")[0])
    for name, version in found.items():
        if version != snapshot.packages[name]:
            raise OtherVersion(
                f"{name} is now {version}, but the command began with {snapshot.packages[name]}"
            )


class OtherVersion(InputError):
    """This node's results would not be those that the key stands for."""


def _digest_with_globals(dispatcher: Dispatcher) -> str:
    digest, digests = Digest(), []
    digest.dispatchers.append(dispatcher)
    done: set[int] = set()
    for found in digest.dispatchers:  # which grows by those that it calls
        if id(found) not in done:
            done.add(id(found))
            digests.append(digest.of(found.py_func))
    return " ".join(digests)


def _flush_files() -> None:
    """As Python would at its exit."""
    for found in gc.get_objects():
        if type(found) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(OSError, ValueError):
                found.flush()


# What the owner of the process calls.

_host: list[Host] = []


def load(code: Code, scratch: Path, must_copy: bool) -> Outcome | None:
    """The failure, if it fails."""
    try:
        _host.append(Host(code, scratch, must_copy))
        _host[0].load()
    except OtherVersion:
        raise
    except (Exception, SystemExit) as error:
        return failed(error)
    return None


def compile_job(job: Job, pickles: dict[str, bytes]) -> Outcome | None:
    try:
        _host[0].compile(job, pickles)
    except (Exception, SystemExit) as error:
        return failed(error)
    return None


def declared_by(recipe: dict[str, Any], pickles: dict[str, bytes]) -> Declared | Outcome:
    """What the objective of this recipe declares, or the failure to build it."""
    try:
        objective = _host[0].built(_host[0].with_objects(pickles), recipe).objective
        if not callable(objective):
            raise InputError(f"it gives a {type(objective).__name__}, which cannot be called")
        return declared(objective)
    except (Exception, SystemExit) as error:
        return failed(error)


def learn(lessons: Lessons) -> None:
    _host[0].learn(lessons)


def obstacle() -> str | None:
    found = _host[0].obstacle()
    if not found:
        atexit._clear()  # what libraries have left for the exit is not each run's to do
        gc.freeze()  # so that a run's collector need not touch, and copy, all of this memory
    return found


def run(job: Job, pickles: dict[str, bytes], work: Work, limit: float | None) -> Report:
    faulthandler.register(signal.SIGUSR1)  # shows where a run hangs, even in compiled code
    return _host[0].run(job, pickles, work, limit)
