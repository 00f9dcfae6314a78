"""The fork server: a process that has loaded a user's code. Each run is made in a fork of it.

The owner calls the functions at the end of this module, starting with `load`. They pass the call
on to the process's one `ForkServer`.
"""

import atexit
import faulthandler
import gc
import io
import os
import signal
import sys
from collections.abc import Mapping
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from numba.core.dispatcher import Dispatcher

from de_core.errors import InputError
from de_core.evaluations import Evaluation
from de_core.identity import packages
from de_core.identity.digests import Digest, module_state
from de_core.optimize.generators import OwnGenerators, global_state
from de_core.optimize.metadata import ProblemMetadata, metadata_of
from de_core.optimize.seeding import seed_forks_apart, seed_import
from de_core.result import Result
from de_core.worker import instantiate
from de_core.worker.job import Job
from de_core.worker.outcome import Outcome, attempt, outcome_of_error
from de_core.worker.precompile import compile_algorithm, compile_objective, uses_constrained_loop
from de_core.worker.problem_loading import LoadedCode
from de_core.worker.sandbox import fork_safety
from de_core.worker.sandbox.preloads import PreloadRecorder, Preloads
from de_core.worker.snapshot import child_processes, loading
from de_core.worker.snapshot.access_log import (
    AccessLog,
    AccessReporter,
    edited_files_seen,
    make_access_log,
)
from de_core.worker.snapshot.access_tracker import AccessTracker
from de_core.worker.snapshot.guessing import track_access
from de_core.worker.snapshot.imports import top_level_name
from de_core.worker.snapshot.records import Code, Snapshot
from de_core.worker.snapshot.workspace import Workspace, private_folder, with_private_folders
from de_core.worker.work import OneEvaluation, Work


@dataclass(frozen=True)
class WorkReport:
    """The outcome of a piece of work, and what its owner must know for the next piece."""

    outcome: Outcome
    preloads: Preloads = field(default_factory=Preloads)
    edited_files_seen: frozenset[str] = frozenset()  # of which it may have seen a later version
    ran_in_copy: bool = False  # of the user's folders
    modified_copy: bool = False
    is_process_reusable: bool = False  # for the run's next evaluation


class PackageVersionMismatch(InputError):
    """Raised when a package has another version here than the one that the key stands for."""


class ForkServer:
    """A job's code, loaded into this process, and the state that each fork starts with.

    The methods' argument `pickles` is `Code.pickles()` of the job at hand. Jobs that share a server
    may differ in their data, and each run gets its own copy of those.
    """

    def __init__(self, code: Code, scratch: Path, must_copy: bool) -> None:
        self._code = code
        self._scratch = scratch
        self._work_folders = scratch / "work"  # the parent of the runs' private folders
        self._workspace = Workspace(code, scratch, must_copy)
        self._handles_before_loading = fork_safety.open_handles()

        # Set by loading and compiling:
        self._loaded = LoadedCode()
        self._own_generators: OwnGenerators
        self._variables_read_at_import: dict[str, str] = {}
        self._algorithm_scope: loading.ImportScope | None = None  # if it is apart from the problem
        self._dispatchers: list[Dispatcher] = []  # the Numba functions in the user's code
        self._unstable_globals: list[str] = []  # which have another value after each import
        self._is_algorithm_compiled = False
        self._preloads_drew_numbers = False

        # Set in the process of a run, which may make several of its evaluations:
        self._has_run_started = False
        self._target_objective: Any = None  # that a `_target_` has built

    def load(self) -> None:
        """Import the algorithm, the objects and the problem from their snapshots."""
        workspace, code = self._workspace, self._code
        files = workspace.files.items()
        sources = {path: file.content or b"" for path, file in files if file.is_source}
        sources |= {workspace.copy_prefix + path: source for path, source in sources.items()}
        loading.install_sources(sources, self._scratch)
        child_processes.set_up_child_processes(self._scratch, sources)
        workspace.enter()
        with track_access([str(self._scratch)]) as tracker:
            algorithm = self._load_algorithm(code.algorithm) if code.algorithm else None
            workspace.enter()  # the algorithm's import may have changed the folder
            objects = {name: self._load_snapshot(s) for name, s in code.objects.items()}
            objective = self._load_snapshot(code.problem) if code.problem else None
        workspace.accept_rebuilt_files()
        self._loaded = LoadedCode(algorithm, objective, objects)
        self._variables_read_at_import = tracker.variables
        self._own_generators = OwnGenerators()

    def _load_snapshot(self, snapshot: Snapshot) -> Any:
        """Return a snapshot's object, whose modules stay importable for the whole process."""
        for name, module in snapshot.modules.items():
            loaded_file = getattr(sys.modules.get(name), "__file__", None)
            if not loaded_file or packages.is_installed(str(loaded_file)):
                continue
            if loaded_file != self._workspace.local_path(module.file or loaded_file):
                raise InputError(f"{loaded_file} and {module.file} are both `{name}`; rename one.")
        scope = loading.ImportScope(snapshot.map_paths(self._workspace.local_path))
        scope.install()
        return self._load_from_scope(scope)

    def _load_algorithm(self, snapshot: Snapshot) -> Any:
        """Return the algorithm, in a scope of its own if it is not from the problem's folder.

        Each of the two may then have its own helper.py.
        """
        problem = self._code.problem
        if not problem or problem.search_path == snapshot.search_path:
            return self._load_snapshot(snapshot)
        local_path = self._workspace.local_path
        scope = self._algorithm_scope = loading.ImportScope(snapshot.map_paths(local_path))
        scope.separate_from(problem.map_paths(local_path).modules)
        with scope.entered():
            algorithm = self._load_from_scope(scope)
        if isinstance(algorithm, type):
            return loading.scoped_subclass(algorithm, scope)
        return algorithm

    def _load_from_scope(self, scope: loading.ImportScope) -> Any:
        """Return an active scope's object, and note its unstable globals and Numba functions."""
        snapshot = scope.snapshot
        _check_package_versions(snapshot)
        loaded_object = scope.load_object()

        state = module_state(snapshot.modules, self._workspace.copy_prefix)
        for name, value_digest in snapshot.state.items():
            if state.get(name) != value_digest:
                self._unstable_globals.append(name)

        namespaces = [vars(sys.modules[name]) for name in snapshot.modules if name in sys.modules]
        digest = Digest(snapshot.modules)
        digest.of([loaded_object, *namespaces])  # only to find the Numba functions
        self._dispatchers += digest.dispatchers
        return loaded_object

    def with_fresh_objects(self, pickles: dict[str, bytes]) -> LoadedCode:
        """Return the loaded code with a new copy of each pickled object."""
        copies = {name: loading.unpickle(pickled) for name, pickled in pickles.items() if pickled}
        return replace(self._loaded, objects=self._loaded.objects | copies)

    def compile(self, job: Job, pickles: dict[str, bytes]) -> None:
        """Compile the job's algorithm and objective, so that its runs need not."""
        is_compiled = self._code.algorithm and self._is_algorithm_compiled
        if not is_compiled or uses_constrained_loop(job.spec.problem):
            with self._algorithm_scope.entered() if self._algorithm_scope else nullcontext():
                compile_algorithm(job.spec, self._loaded)
            self._is_algorithm_compiled = True
        compile_objective(job.spec, self.with_fresh_objects(pickles))

    def preload(self, preloads: Preloads) -> None:
        """Import and compile what a run needed, so that later runs need not."""
        generator_state = global_state()
        preloads.import_modules()
        self._preloads_drew_numbers |= global_state() != generator_state
        preloads.compile_signatures(self._dispatchers)

    @property
    def _uses_atexit(self) -> bool:
        return any(snapshot.uses_atexit for snapshot in self._code.snapshots())

    def reason_not_to_fork(self) -> str | None:
        """Return why a run cannot be a fork of this process, or None if it can."""
        if self._unstable_globals:
            return f"gives {self._unstable_globals[0]} another value each time"
        if self._uses_atexit:
            return "may leave work for its exit"
        if self._preloads_drew_numbers:
            return "draws from a global generator"
        _flush_files()
        return fork_safety.reason_not_to_fork(self._handles_before_loading)

    def run(
        self, job: Job, pickles: dict[str, bytes], work: Work, time_limit: float | None
    ) -> WorkReport:
        """Do a piece of work in this process, and report its outcome and what it used."""
        workspace = self._workspace
        recorder = PreloadRecorder(self._dispatchers)
        workspace.sync_with_originals()
        with track_access([str(self._work_folders), str(self._scratch / "numba")]) as tracker:
            tracker.variables |= self._variables_read_at_import
            try:
                outcome = attempt(partial(self._do_work, job, pickles, work, tracker), time_limit)
            except BaseException as error:  # such as SystemExit
                outcome = outcome_of_error(error)
            is_evaluated = isinstance(work, OneEvaluation) and bool(outcome.result)
            may_continue = is_evaluated and not self._uses_atexit
            if not may_continue:  # the process will be killed, so Python will not run these
                atexit._run_exitfuncs()
        _flush_files()
        access_log = self._final_access_log(tracker)
        workspace.sync_with_originals()
        return WorkReport(
            outcome=replace(outcome, access_log=access_log),
            preloads=recorder.collect(),
            edited_files_seen=frozenset(edited_files_seen(tracker, workspace)),
            ran_in_copy=workspace.is_copy,
            modified_copy=workspace.is_copy_modified(),
            is_process_reusable=may_continue and job.spec.problem.workdir != "run",
        )

    def _do_work(
        self, job: Job, pickles: dict[str, bytes], work: Work, tracker: AccessTracker
    ) -> Result | Evaluation:
        """Set up the working folder, the objective and the generators, and call the work."""
        problem = job.spec.problem
        loaded = self.with_fresh_objects(pickles)
        snapshots = self._code.snapshots()
        with ExitStack() as stack:
            if problem.workdir != "shared":
                self._work_folders.mkdir(exist_ok=True)
                stack.enter_context(private_folder(self._work_folders, snapshots))
            if problem.workdir == "evaluation":
                wrap = partial(with_private_folders, parent=self._work_folders, snapshots=snapshots)
                loaded = replace(loaded, wrapper=wrap)
            if pickles:  # the fresh objects may hold generators
                self._own_generators = OwnGenerators(self._own_generators)
            if "init" in problem.options:
                if not self._has_run_started:
                    self._target_objective = _build_target(loaded, problem.options["init"])
                    self._own_generators = OwnGenerators(self._own_generators, only_seeded=True)
                loaded = replace(loaded, objective=self._target_objective)
            if not self._has_run_started:
                seed_forks_apart()
            self._has_run_started = True
            reporter = AccessReporter(tracker, self._workspace)
            return work(job, replace(loaded, report_access=reporter))

    def _final_access_log(self, tracker: AccessTracker) -> AccessLog:
        access_log = make_access_log(tracker, self._workspace)
        # With unstable globals, each run imports the code again and may get other generators.
        were_drawn_from = self._own_generators.were_drawn_from()
        access_log.repeats_noise = were_drawn_from and not self._unstable_globals
        if self._workspace.is_copy:
            access_log.edited_files = set(filter(os.path.exists, self._workspace.mismatched_files))
        return access_log


def _build_target(loaded: LoadedCode, arguments: Mapping[str, Any]) -> Any:
    """Return the objective that a `_target_` builds. Like an import, it has a fixed seed."""
    seed_import()
    return instantiate.build(loaded.objective, arguments, loaded.resolve)


def _check_package_versions(snapshot: Snapshot) -> None:
    """Raise PackageVersionMismatch if a package has another version than in the snapshot.

    A missing package is no danger: if it is needed, importing it fails.
    """
    own_package = top_level_name(snapshot.module)
    versions = packages.installed_versions(snapshot.packages, by_content=own_package)
    for name, version in versions.items():
        if version != snapshot.packages[name]:
            raise PackageVersionMismatch(
                f"{name} is now {version}, but the command began with {snapshot.packages[name]}"
            )


def _flush_files() -> None:
    """Flush all open files, as Python would at its exit."""
    for item in gc.get_objects():
        if type(item) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(OSError, ValueError):
                item.flush()


# The functions that the owner calls in the process.

_server: ForkServer


def load(code: Code, scratch: Path, must_copy: bool) -> Outcome | None:
    """Make this process the fork server of some code. Return the failure, if loading fails."""
    global _server
    try:
        _server = ForkServer(code, scratch, must_copy)
        _server.load()
    except PackageVersionMismatch:
        raise
    except (Exception, SystemExit) as error:
        return outcome_of_error(error)
    return None


def compile_job(job: Job, pickles: dict[str, bytes]) -> Outcome | None:
    """Compile the job's algorithm and objective. Return the failure, if that fails."""
    try:
        _server.compile(job, pickles)
    except (Exception, SystemExit) as error:
        return outcome_of_error(error)
    return None


def target_metadata(
    arguments: Mapping[str, Any], pickles: dict[str, bytes]
) -> ProblemMetadata | Outcome:
    """Build the `_target_`, and return what its objective declares or the failure to build it."""
    try:
        objective = _build_target(_server.with_fresh_objects(pickles), arguments)
        if not callable(objective):
            raise InputError(f"it gives a {type(objective).__name__}, which cannot be called")
        return metadata_of(objective)
    except (Exception, SystemExit) as error:
        return outcome_of_error(error)


def preload(preloads: Preloads) -> None:
    """Import and compile what a run needed."""
    _server.preload(preloads)


def prepare_to_fork() -> str | None:
    """Make this process ready to be forked for runs, or return the reason why it cannot be."""
    reason = _server.reason_not_to_fork()
    if not reason:
        atexit._clear()  # the exit functions of libraries are not for each run to call
        gc.freeze()  # so that a run's collector need not touch, and so copy, all of this memory
    return reason


def run(job: Job, pickles: dict[str, bytes], work: Work, time_limit: float | None) -> WorkReport:
    """Do a piece of work, in a fork of the server or else in a server that is used only once."""
    faulthandler.register(signal.SIGUSR1)  # shows where a run hangs, even in compiled code
    return _server.run(job, pickles, work, time_limit)
