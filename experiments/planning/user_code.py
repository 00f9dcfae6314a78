"""Snapshots of the user's functions, classes and objects, taken once for each command.

None of the user's code runs in this process. A separate one loads it and reports what it finds.
"""

import filecmp
import os
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from de_core.errors import InputError
from de_core.identity.digests import module_state
from de_core.optimize.metadata import ProblemMetadata
from de_core.worker import instantiate
from de_core.worker.outcome import Outcome
from de_core.worker.output import describe_exit, quote_last_lines
from de_core.worker.program import Program
from de_core.worker.sandbox.isolation import Isolation
from de_core.worker.sandbox.processes import Process, ProcessDied
from de_core.worker.snapshot import capture, locating
from de_core.worker.snapshot.records import Code, Snapshot
from experiments.common.console import warn, warn_once
from experiments.planning.keys import OWN_PROBLEM_KEYS, PROTOCOL_KEYS, check_known_keys
from experiments.planning.short_names import short_name
from experiments.planning.values import Values
from experiments.validity.runtime_dependencies import current_revision

_Captured = TypeVar("_Captured")

# The keys of a problem's entry that delab reads, and so does not pass to a target's **keywords.
_RESERVED_KEYS = (*OWN_PROBLEM_KEYS, *PROTOCOL_KEYS, "algorithm", "name")


@dataclass(frozen=True)
class Target:
    """The value of Hydra's `_target_`: package.module.Class, or in delab also file.py:Class."""

    path: str


@dataclass(frozen=True)
class OwnProblem:
    """A user's objective, or the `_target_` that builds it, or an external program."""

    snapshot: Snapshot
    metadata: ProblemMetadata
    parameters: tuple[str, ...] | None = None  # of the `_target_`; None if it is not one
    keywords: tuple[str, ...] | None = None  # that the objective takes; None if any, or unknown
    program: Program | None = None


@dataclass(frozen=True)
class OwnAlgorithm:
    """A user's algorithm, with the same methods for its settings as a shipped `Algorithm`."""

    snapshot: Snapshot
    description: capture.AlgorithmDescription
    # A compiled algorithm has its own rules for settings, so the process that loaded it stays.
    process: Process | None

    def defaults(self) -> Values:
        """Return the default of each setting."""
        return self.description.defaults

    def checked(self, given: Mapping[str, Any], dim: int, budget: int) -> Values:
        """Check the given settings, and return them with the defaults of the others."""
        if self.process:
            return self.process.call(capture.checked_settings, given, dim, budget)
        check_known_keys("setting", given, self.defaults())
        settings = self.defaults() | dict(given)
        return {
            name: value
            for name, value in settings.items()
            if not isinstance(value, capture.OpaqueDefault)
        }


class _CacheEntry(NamedTuple):
    captured: Any
    source: object  # kept alive, so that no other object gets its id


class UserCode:
    """The user's code in one command. Each piece is captured once, however many cells use it.

    A `source` is a text such as file.py:name, a `Target`, a `Program` or the object itself. The
    `files` are further files that it needs, and `folders` are searched for relative paths.
    """

    def __init__(self, folders: Sequence[Path], results: Path | None) -> None:
        self.isolation = Isolation()
        self._folders = folders
        self._results = results
        self._cache: dict[Hashable, _CacheEntry] = {}
        # By the token of a target's snapshot, and then by the repr of its arguments.
        self._target_metadata: dict[str, dict[str, ProblemMetadata]] = {}

    def problem(
        self, source: object, files: Sequence[str], entry_keys: Sequence[str] = ()
    ) -> OwnProblem:
        """Capture a problem. A `_target_` with **keywords takes all unreserved `entry_keys`."""
        own = self._cached(self._capture_problem, source, files)
        if own.parameters is None:
            return own
        parameters = [name for name in own.parameters if name != instantiate.ANY_KEYWORD]
        if instantiate.ANY_KEYWORD in own.parameters:
            parameters += [key for key in entry_keys if key not in _RESERVED_KEYS]
        return replace(own, parameters=(*parameters, *instantiate.HYDRA_KEYS))

    def find_file(self, name: object) -> Path:
        """Return the file that a study names, or raise InputError."""
        if isinstance(name, str | os.PathLike):
            for folder in self._folders:
                if os.path.isfile(path := folder / os.path.expanduser(name)):
                    return path
        raise InputError(f"there is no file {name} in {', '.join(map(str, self._folders))}.")

    def algorithm(self, source: object, files: Sequence[str]) -> OwnAlgorithm:
        """Capture an algorithm."""
        return self._cached(self._capture_algorithm, source, files)

    def store_value(self, value: object, objects: dict[str, Snapshot]) -> Any:
        """Return a value as a cell stores it.

        A value that JSON keeps intact is stored as it is. Any other is stored as a name, under
        which its snapshot is added to `objects`.
        """
        if capture.survives_json(value):
            return value
        snapshot = self._cached(self._capture_object, value)
        name = f"{short_name(value)} #{snapshot.digest[:16]}"
        objects[name] = snapshot
        return name

    def store_arguments(self, arguments: object, objects: dict[str, Snapshot]) -> Any:
        """Return the arguments of a `_target_` as a cell stores them, and add to `objects`.

        The arguments may be nested, and may hold further targets.
        """
        if type(arguments) is list:
            return [self.store_arguments(item, objects) for item in arguments]
        if type(arguments) is not dict or not all(type(key) is str for key in arguments):
            return self.store_value(arguments, objects)
        stored = {key: self.store_arguments(item, objects) for key, item in arguments.items()}
        path = arguments.get("_target_")
        if isinstance(path, str):
            snapshot = self._cached(self._capture_problem, Target(path)).snapshot
            name = f"{path} #{snapshot.digest[:16]}"
            stored["_target_"] = name
            objects[name] = snapshot
        return stored

    def inspect_target(
        self, own: OwnProblem, arguments: Values, objects: dict[str, Snapshot], has_bounds: bool
    ) -> ProblemMetadata:
        """Build a `_target_` with its stored arguments, and return what the objective declares.

        Building may take long, so it happens at most once for each set of arguments.
        """
        known = self._target_metadata.setdefault(own.snapshot.token, {})
        first = next(iter(known.values()), None)
        if has_bounds and first and first.dim is None:
            return first  # such an objective can only declare bounds, and these are given
        key = repr(arguments)
        if key not in known:
            known[key] = self._build_target(own, arguments, objects)
        return known[key]

    def _build_target(
        self, own: OwnProblem, arguments: Values, objects: dict[str, Snapshot]
    ) -> ProblemMetadata:
        code = Code(problem=own.snapshot, objects=objects)
        result = self.isolation.target_metadata(code, arguments)
        if not isinstance(result, Outcome):
            return result
        message = f"building {own.snapshot.title} failed: {result.failure}"
        if "required positional" in result.failure and "__init__" not in result.failure:
            message += "\nIf it is the objective itself, add `_partial_: true`."
        raise InputError(message)

    def _cached(
        self,
        capture_source: Callable[[Any, Sequence[str]], _Captured],
        source: object,
        files: Sequence[str] = (),
    ) -> _Captured:
        """Return `capture_source(source, files)`, which is only called the first time."""
        identity = source if isinstance(source, str | Target | Program) else id(source)
        key = (capture_source.__name__, identity, tuple(files))
        if key not in self._cache:
            self._cache[key] = _CacheEntry(capture_source(source, tuple(files)), source)
        return self._cache[key].captured

    def _capture_problem(self, source: object, files: Sequence[str]) -> OwnProblem:
        snapshot, process = self._take_snapshot(self._locate(source, files))
        metadata, parameters = process.call(capture.describe_objective)
        self.isolation.processes.end(process)
        if not metadata:
            raise InputError(f"{snapshot.title} is not a function.")
        if isinstance(source, Target):
            return OwnProblem(snapshot, metadata, parameters=parameters)
        keywords = None if instantiate.ANY_KEYWORD in parameters else parameters
        program = source if isinstance(source, Program) else None
        return OwnProblem(snapshot, metadata, keywords=keywords, program=program)

    def _capture_algorithm(self, source: object, files: Sequence[str]) -> OwnAlgorithm:
        snapshot, process = self._take_snapshot(self._locate(source, files))
        description = process.call(capture.describe_algorithm)
        if not description:
            raise InputError(
                f"{snapshot.title} must be a class with ask and tell, or an Algorithm."
            )
        if description.is_compiled:
            return OwnAlgorithm(snapshot, description, process)
        self.isolation.processes.end(process)
        return OwnAlgorithm(snapshot, description, process=None)

    def _capture_object(self, value: object, _files: Sequence[str]) -> Snapshot:
        snapshot, process = self._take_snapshot(locating.locate_object(value))
        self.isolation.processes.end(process)
        return snapshot

    def _locate(self, source: object, files: Sequence[str]) -> Snapshot:
        """Return a snapshot that only says where the code is. `_take_snapshot` completes it."""
        if isinstance(source, Target):
            source = locating.resolve_dotted_path(source.path, self._folders)
        if isinstance(source, str):
            self._warn_if_ambiguous(source.rpartition(":")[0])
        return locating.locate(source, self._folders, files)

    def _warn_if_ambiguous(self, file: str) -> None:
        """Warn if several folders hold different files of this name, as two projects may."""
        paths = [folder / file for folder in self._folders if os.path.isfile(folder / file)]
        others = [path for path in paths[1:] if not filecmp.cmp(paths[0], path, shallow=False)]
        if others:
            warn_once(
                f"{file} is taken to be {paths[0]}, not {others[0]}. If you mean that one, give "
                "its whole path."
            )

    def _take_snapshot(self, located: Snapshot) -> tuple[Snapshot, Process]:
        """Load the code in a new process. Return its snapshot, and the process, still running."""
        process = self.isolation.processes.fork()
        try:
            folder = self.isolation.processes.new_folder()
            snapshot = process.call(capture.take_snapshot, located, folder)
        except ProcessDied:
            ending = describe_exit(self.isolation.processes.end(process))
            output = quote_last_lines(str(process.output))
            raise InputError(
                f"loading {located.title} ended its process {ending}.{output}"
            ) from None
        except InputError as error:
            self.isolation.processes.end(process)
            raise InputError(f"{error}{quote_last_lines(str(process.output))}") from None
        if snapshot.pickled:
            _warn_of_changed_modules(snapshot)
            _warn_of_library_settings()
        return replace(snapshot, digest=current_revision(snapshot, self._results)), process


def _warn_of_changed_modules(snapshot: Snapshot) -> None:
    """Warn if a module of the snapshot differs in this process from a fresh import of it.

    A notebook may have set a module's variable, or may hold a version from before an edit.
    """
    current_state = module_state(snapshot.modules)
    changed = []
    for name, fresh in snapshot.state.items():
        module = sys.modules.get(name.rpartition(".")[0])
        is_from_source = type(getattr(module, "__loader__", None)) is SourceFileLoader
        if current_state.get(name, fresh) != fresh and is_from_source:
            changed.append(name)
    if changed:
        file = snapshot.modules[changed[0].rpartition(".")[0]].file
        warn(
            f"{', '.join(changed[:3])} here is not what importing {os.path.basename(file or '')} "
            "gives now, and runs get the latter. To give them a value, pass it in `args`."
        )


def _warn_of_library_settings() -> None:
    """Warn of settings in this process that change what a function computes, but not in runs."""
    calls = []
    if "raise" in np.geterr().values():
        calls.append("np.seterr")
    torch = sys.modules.get("torch")
    if torch and torch.get_default_dtype() != torch.float32:
        calls.append("torch.set_default_dtype")
    for call in calls:
        warn_once(f"{call} holds in this process alone. For the runs, call it in the objective.")
