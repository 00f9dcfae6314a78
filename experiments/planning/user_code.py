"""A command's snapshots of the user's code and objects. None of that code runs in this process."""

import filecmp
import os
import re
import reprlib
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

import numpy as np

from de_core.errors import InputError, unknown
from de_core.identity.digests import state_of
from de_core.optimize.declared import Declared
from de_core.worker import capture, recipes
from de_core.worker.isolation import Isolation
from de_core.worker.job import Outcome
from de_core.worker.output import how_it_ended, quoted
from de_core.worker.processes import Died, Process
from de_core.worker.program import Program
from de_core.worker.snapshot import Code, Snapshot
from experiments.console import warn, warn_once
from experiments.late_code import current_revision
from experiments.planning.keys import OWN_PROBLEM, PROTOCOL
from experiments.planning.values import Values


@dataclass(frozen=True)
class Target:
    """What Hydra's `_target_` names: package.module.Class, or here also file.py:Class."""

    path: str


@dataclass(frozen=True)
class OwnProblem:
    snapshot: Snapshot
    declared: Declared
    parameters: tuple[str, ...] | None = None  # of a `_target_`, which builds the objective
    keywords: tuple[str, ...] | None = None  # that the objective takes, if it does not take all
    program: Program | None = None


@dataclass(frozen=True)
class OwnAlgorithm:
    """It answers for its settings as a shipped `Algorithm` does."""

    snapshot: Snapshot
    usual: dict[str, Any]
    survey: Process | None  # where a compiled one is loaded, which has its own rules for them

    def defaults(self) -> dict[str, Any]:
        return self.usual

    def checked(self, given: Mapping[str, Any], dim: int, budget: int) -> dict[str, Any]:
        if self.survey:
            return self.survey.call(capture.checked_settings, given, dim, budget)
        for name in given.keys() - self.usual.keys():
            raise unknown("setting", name, self.usual)
        settings = self.usual | dict(given)
        return {name: v for name, v in settings.items() if not isinstance(v, capture.Opaque)}


class UserCode:
    """Each thing is captured once, however often the command plans with it."""

    def __init__(self, folders: Sequence[Path], results: Path | None) -> None:
        self.isolation = Isolation()
        self._folders, self._results = folders, results
        self._taken: dict[Any, tuple[Any, Any]] = {}
        self._built: dict[str, dict[str, Declared]] = {}

    def problem(self, what: Any, files: Sequence[str], keys: Sequence[str] = ()) -> OwnProblem:
        """`keys` are those of its entry, all of which a `_target_` with **keywords takes."""
        own = self._once(self._problem, what, *files)
        if own.parameters is None:
            return own
        others = [key for key in keys if key not in (*OWN_PROBLEM, *PROTOCOL, "algorithm", "name")]
        named = [name for name in own.parameters if name != recipes.ANY_KEYWORD]
        is_open = recipes.ANY_KEYWORD in own.parameters
        return replace(own, parameters=(*named, *(others if is_open else ()), *recipes.KEYS))

    def algorithm(self, what: Any, files: Sequence[str]) -> OwnAlgorithm:
        return self._once(self._algorithm, what, *files)

    def stored(self, value: Any, objects: dict[str, Snapshot]) -> Any:
        """The value if JSON keeps it as it is. Else a name, under which it joins `objects`."""
        if capture.is_plain(value):
            return value
        snapshot = self._once(self._object, value)
        name = f"{_brief(value)} #{snapshot.digest[:16]}"
        objects[name] = snapshot
        return name

    def recipe(self, arguments: Any, objects: dict[str, Snapshot]) -> Any:
        """A `_target_`'s arguments as they are stored. They may hold further targets."""
        if type(arguments) is list:
            return [self.recipe(item, objects) for item in arguments]
        if type(arguments) is not dict or not all(type(key) is str for key in arguments):
            return self.stored(arguments, objects)
        recipe = {key: self.recipe(item, objects) for key, item in arguments.items()}
        if isinstance(path := arguments.get("_target_"), str):
            snapshot = self._once(self._problem, Target(path)).snapshot
            recipe["_target_"] = f"{path} #{snapshot.digest[:16]}"
            objects[recipe["_target_"]] = snapshot
        return recipe

    def declared_by(
        self, own: OwnProblem, recipe: Values, objects: dict[str, Snapshot], has_bounds: bool
    ) -> Declared:
        """What the objective says of itself once it is built. Building it may take long."""
        built = self._built.setdefault(own.snapshot.token, {})
        first = next(iter(built.values()), None)
        if has_bounds and first and first.dim is None:  # it is one that can only declare bounds
            return first
        if repr(recipe) not in built:
            code = Code(problem=own.snapshot, objects=objects)
            found = self.isolation.declared(code, recipe)
            if isinstance(found, Outcome):
                lacks_x = "required positional" in found.failure and "__init__" not in found.failure
                advice = (
                    "\nIf it is the objective itself, add `_partial_: true`." if lacks_x else ""
                )
                raise InputError(f"building {own.snapshot.title} failed: {found.failure}{advice}")
            built[repr(recipe)] = found
        return built[repr(recipe)]

    def _once(self, take: Callable[..., Any], what: Any, *files: str) -> Any:
        key = take.__name__, what if isinstance(what, str | Target | Program) else id(what), files
        if key not in self._taken:
            self._taken[key] = take(what, *files), what  # holding it keeps its id its own
        return self._taken[key][0]

    def _locate(self, what: Any, files: Sequence[str]) -> Snapshot:
        if isinstance(what, Target):
            what = capture.by_dotted_path(what.path, self._folders)
        if isinstance(what, str):
            self._warn_if_ambiguous(what.rpartition(":")[0])
        return capture.locate(what, self._folders, files)

    def _warn_if_ambiguous(self, file: str) -> None:
        """Warn if several folders hold different files of this name, as two projects may."""
        paths = [folder / file for folder in self._folders if os.path.isfile(folder / file)]
        if others := [path for path in paths[1:] if not filecmp.cmp(paths[0], path, shallow=False)]:
            warn_once(
                f"{file} is taken to be {paths[0]}, not {others[0]}. If you mean that one, give "
                "its whole path."
            )

    def _problem(self, what: Any, *files: str) -> OwnProblem:
        snapshot, survey = self._survey(self._locate(what, files))
        declared, parameters = survey.call(capture.as_objective)
        self.isolation.end(survey)
        if not declared:
            raise InputError(f"{snapshot.title} is not a function.")
        if isinstance(what, Target):
            return OwnProblem(snapshot, declared, parameters)
        keywords = None if recipes.ANY_KEYWORD in parameters else parameters
        return OwnProblem(
            snapshot, declared, None, keywords, what if isinstance(what, Program) else None
        )

    def _algorithm(self, what: Any, *files: str) -> OwnAlgorithm:
        snapshot, survey = self._survey(self._locate(what, files))
        if not (found := survey.call(capture.as_algorithm)):
            raise InputError(
                f"{snapshot.title} must be a class with ask and tell, or an Algorithm."
            )
        is_compiled, defaults = found
        if not is_compiled:
            self.isolation.end(survey)
        return OwnAlgorithm(snapshot, defaults, survey if is_compiled else None)

    def _object(self, value: Any) -> Snapshot:
        snapshot, survey = self._survey(capture.of_object(value))
        self.isolation.end(survey)
        return snapshot

    def _survey(self, start: Snapshot) -> tuple[Snapshot, Process]:
        survey = self.isolation.fork()
        try:
            snapshot = survey.call(capture.survey, start, self.isolation.new_folder())
        except Died:
            ending = how_it_ended(self.isolation.end(survey))
            printed = quoted(str(survey.output))
            raise InputError(
                f"loading {start.title} ended its process {ending}.{printed}"
            ) from None
        except InputError as error:
            self.isolation.end(survey)
            raise InputError(f"{error}{quoted(str(survey.output))}") from None
        if snapshot.pickled:
            _compare_with_this_process(snapshot)
            _warn_of_library_settings()
        return replace(snapshot, digest=current_revision(snapshot, self._results)), survey


def _compare_with_this_process(snapshot: Snapshot) -> None:
    """A notebook may have set a module's variable, or hold a version from before an edit."""
    loaders = {
        name: getattr(sys.modules.get(name), "__loader__", None) for name in snapshot.modules
    }
    here = state_of(snapshot.modules)
    differing = [
        name
        for name, fresh in snapshot.state.items()
        if here.get(name, fresh) != fresh
        and type(loaders[name.rpartition(".")[0]]) is SourceFileLoader
    ]
    if differing:
        file = snapshot.modules[differing[0].rpartition(".")[0]].file
        warn(
            f"{', '.join(differing[:3])} here is not what importing {os.path.basename(file or '')} "
            "gives now, and runs get the latter. To give them a value, pass it in `args`."
        )


def _warn_of_library_settings() -> None:
    """The two that change what a function computes."""
    torch = sys.modules.get("torch")
    changed = {
        "np.seterr": "raise" in np.geterr().values(),
        "torch.set_default_dtype": torch and torch.get_default_dtype() != torch.float32,
    }
    for call in filter(changed.get, changed):
        warn_once(f"{call} holds in this process alone. For the runs, call it in the objective.")


def _brief(value: Any) -> str:
    """Short, and the same in every process."""
    if isinstance(value, np.ndarray) and value.size > 6:
        return f"array of shape {value.shape}"
    if isinstance(value, tuple | list | dict | np.ndarray | np.generic):
        return " ".join(re.sub(r" (at|object at) 0x\w+|0x\w+", "", _SHORT.repr(value)).split())[:80]
    return _name_of(value)


def _name_of(value: Any) -> str:
    name = getattr(value, "__name__", None)
    return name if isinstance(name, str) else type(value).__name__


class _Short(reprlib.Repr):
    def repr_instance(self, value: Any, level: int) -> str:
        is_data = isinstance(value, float | bool | None | np.ndarray | np.generic)
        return repr(value) if is_data else _name_of(value)


_SHORT = _Short()
