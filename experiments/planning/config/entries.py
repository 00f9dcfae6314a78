"""Building a study's entries from what its config names.

A name may stand for a shipped algorithm or problem, a config file, a suite, a glob, or the user's
code. `kind` is "algorithm" or "problem" throughout.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Glob

from de_core import Algorithm, Problem, get_problem, list_algorithms, list_problems
from de_core.algorithms import ShippedAlgorithm, get_algorithm
from de_core.errors import InputError, simplified, unknown
from de_core.optimize.metadata import is_ioh_problem
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from de_core.worker.program import Program
from de_core.worker.snapshot.records import Snapshot
from experiments.common.console import warn_once
from experiments.planning.config.interpolation import Interpolator
from experiments.planning.config.layers import merge_layers
from experiments.planning.config.loader import ConfigLoader
from experiments.planning.config.merging import merge_values
from experiments.planning.config.programs import make_program
from experiments.planning.deferred import Deferred, Lookup, resolve
from experiments.planning.keys import (
    LIST_VALUED_KEYS,
    OBJECTIVE_KEYS,
    OWN_PROBLEM_KEYS,
    PROGRAM_KEYS,
    PROTOCOL_KEYS,
    SEARCH_KEYS,
)
from experiments.planning.study_config import AlgorithmEntry, Layer, ProblemEntry
from experiments.planning.user_code import OwnAlgorithm, Target, UserCode
from experiments.planning.values import ABSENT, Values, as_list, check_text, mark_sweeps

_SHIPPED_NAMES = {"algorithm": list_algorithms(), "problem": [*list_problems(), *bbob.NAMES]}
_PROGRAM_DEFAULTS = {"workdir": "evaluation", "parallel": True}
# With one of these keys, the object of a shipped problem counts as a problem of the user's own.
_ALTERING_KEYS = {*LIST_VALUED_KEYS, "optimum", "label", "maximize", "equality_tol"}


@dataclass(frozen=True)
class _RawEntry:
    """One algorithm or problem, after lists, suites and config files have been expanded."""

    source: Any  # a shipped name, file.py:name, a Target, a Program or an object
    choice: str  # the name by which it was asked for, if it was asked for by name
    values: Values  # those that are written beside its name
    file_values: Values = field(default_factory=dict)  # those of its config file
    program_files: tuple[str, ...] = ()  # the files that its `command` names

    def pop(self, key: str, default: Any = None) -> Any:
        """Remove a key that is not a setting or an option from both mappings; return its value."""
        file_value = self.file_values.pop(key, default)
        return self.values.pop(key, file_value)


@dataclass(frozen=True)
class EntryBuilder:
    """The builder of one study's `AlgorithmEntry` and `ProblemEntry` objects."""

    loader: ConfigLoader
    code: UserCode
    interpolator: Interpolator
    command_line: Layer  # for its `files`, which a snapshot needs from the start
    added_problem_keys: Sequence[str]  # those that the command line gives with a +
    lookup: Lookup  # for a ${...} that is needed before there are cells

    def algorithms(self, given: object, labels: Sequence[str] = ()) -> list[AlgorithmEntry]:
        """Return the algorithms that a value names. `labels` are further names to suggest."""
        return [self._build_algorithm(raw) for raw in self._expand("algorithm", given, labels)]

    def problems(self, given: object, labels: Sequence[str] = ()) -> list[ProblemEntry]:
        """Return the problems that a value names. `labels` are further names to suggest."""
        return [self._build_problem(raw) for raw in self._expand("problem", given, labels)]

    def resolve_if_deferred(self, value: Any) -> Any:
        """Resolve a deferred value without a cell. Those nested in a value stay deferred."""
        return value.resolve(self.lookup) if isinstance(value, Deferred) else value

    def _build_algorithm(self, raw: _RawEntry) -> AlgorithmEntry:
        files = self._pop_files(raw, self.command_line.settings)
        definition: ShippedAlgorithm | OwnAlgorithm
        if isinstance(raw.source, str) and raw.source in list_algorithms():
            name = raw.source
            definition = get_algorithm(name)
        else:
            definition = self.code.algorithm(raw.source, files)
            name = _name_of_own_code(raw.source, definition.snapshot)
        if isinstance(raw.source, Target):  # delab builds the algorithm itself, whatever these say
            raw.pop("_partial_")
            raw.pop("_convert_")
        default_label = raw.pop("name", name)
        return AlgorithmEntry(
            name=name,
            label=checked_label(raw.pop("label", default_label)),
            choice=raw.choice or name,
            definition=definition,
            file_layer=Layer(settings=mark_sweeps(raw.file_values)),
            layer=Layer(settings=mark_sweeps(raw.values)),
        )

    def _build_problem(self, raw: _RawEntry) -> ProblemEntry:
        files = self._pop_files(raw, self.command_line.options)
        label = raw.pop("label")
        if isinstance(raw.source, str) and raw.source in _SHIPPED_NAMES["problem"]:
            own = None
            name = raw.source
            if name in bbob.NAMES:
                bbob.revision()  # raises InputError if ioh is not installed
            option_names = (*_shipped_option_names(name), *SEARCH_KEYS)
            if label not in (None, raw.choice, name):
                _warn_of_unused_key(name, "label")
            label = None
        else:
            keys = [*raw.file_values, *raw.values]
            program_keys = PROGRAM_KEYS if isinstance(raw.source, Program) else ()
            if program_keys:
                files += self._templates(raw)
            own = self.code.problem(raw.source, files, [*keys, *self.added_problem_keys])
            name = _name_of_own_code(raw.source, own.snapshot)
            option_names = (
                *OWN_PROBLEM_KEYS,
                *SEARCH_KEYS,
                *OBJECTIVE_KEYS,
                *program_keys,
                *(own.parameters or ()),
            )
            if "name" in keys and "name" not in option_names:  # beside `_target_`, it is a label
                label = label or raw.pop("name")

        file_layer = self._problem_layer(raw.file_values, option_names, name)
        entry_layer = self._problem_layer(raw.values, option_names, name)
        # Only a file's options are defaults. Its budget and settings rank with the entry's own.
        entry_layer = merge_layers([replace(file_layer, options={}), entry_layer])
        return ProblemEntry(
            name=name,
            label=name if label is None else checked_label(label),
            choice=raw.choice or name,
            own=own,
            option_names=option_names,
            file_layer=Layer(options=file_layer.options),
            layer=entry_layer,
        )

    def _problem_layer(self, values: Values, option_names: tuple[str, ...], name: str) -> Layer:
        """Sort a problem's values into its options, the protocol and the algorithms' settings."""
        options = mark_sweeps(values, never_swept=(*LIST_VALUED_KEYS, "algorithm"))
        protocol = {}
        for key in PROTOCOL_KEYS:
            if key in options and key not in option_names:
                protocol[key] = options.pop(key)
        settings = {}
        if "algorithm" not in option_names:
            settings = self.resolve_if_deferred(options.pop("algorithm", {}))
        if not isinstance(settings, dict):
            raise InputError(f"`algorithm` under {name} must hold settings, as key: value.")
        return Layer(mark_sweeps(settings), options, protocol)

    def _pop_files(self, raw: _RawEntry, overridden: Values) -> list[str]:
        """Remove an entry's `files`, and return all files that its snapshot must hold."""
        entry_files = raw.pop("files")
        files = resolve(overridden.get("files", entry_files), self.lookup)
        if files is None or files is ABSENT:
            return list(raw.program_files)
        is_shipped = isinstance(raw.source, str) and ":" not in raw.source
        if is_shipped and "files" not in overridden:
            _warn_of_unused_key(raw.source, "files")
        return [*map(str, as_list(files)), *raw.program_files]

    def _templates(self, raw: _RawEntry) -> list[str]:
        """Return a program's `templates`, which its snapshot must hold too."""
        given = (raw.file_values | raw.values | self.command_line.options).get("templates")
        names = resolve(given, self.lookup)
        return [] if names is None or names is ABSENT else list(map(str, as_list(names)))

    def _expand(
        self, kind: str, given: Any, labels: Sequence[str], open_files: tuple[str, ...] = ()
    ) -> Iterator[_RawEntry]:
        """Yield each entry that a value names. `open_files` are the config files that led here."""
        given = self.resolve_if_deferred(given)
        if isinstance(given, Glob):
            given = self._match_glob(kind, given)
        if isinstance(given, list | tuple):
            for item in given:
                yield from self._expand(kind, item, labels, open_files)
            return

        values = _as_mapping(given)
        naming_key = _naming_key(values)
        source = self.resolve_if_deferred(values.pop(naming_key, None))
        if naming_key == "command":
            program, files = make_program(resolve(source, self.lookup), self.loader.code_folders())
            yield _RawEntry(program, "", values, dict(_PROGRAM_DEFAULTS), files)
            return

        if isinstance(source, str) and ", " in source and ":" not in source:
            source = [name.strip() for name in source.split(",")]  # a list without brackets
        if isinstance(source, list | tuple):
            items = [values | {naming_key: item} for item in source]
            yield from self._expand(kind, items, labels, open_files)
        elif source is None:
            raise InputError(f"each {kind} needs a `name`; this has none: {given!r:.200}.")
        elif naming_key == "_target_":
            yield _RawEntry(Target(source) if isinstance(source, str) else source, "", values)
        elif callable(source) or isinstance(source, Algorithm):
            yield _RawEntry(source, "", values)
        else:
            name = self._canonical_name(kind, source, labels)
            yield from self._expand_name(kind, name, values, open_files)

    def _expand_name(
        self, kind: str, name: str, values: Values, open_files: tuple[str, ...]
    ) -> Iterator[_RawEntry]:
        """Yield the entries of a name. A config file goes before a shipped name of its own."""
        if name in self.loader.options(kind) and name not in open_files:
            yield from self._expand_file(kind, name, values, open_files)
        elif name in _SHIPPED_NAMES[kind] or ":" in name:
            yield _RawEntry(name, name, values)
        else:
            raise InputError(f"{kind}/{name}.yaml needs a `name` other than its own.")

    def _expand_file(
        self, kind: str, name: str, values: Values, open_files: tuple[str, ...]
    ) -> Iterator[_RawEntry]:
        """Yield the entries that a config file names: one, or the members of a suite."""
        content = self.loader.load_option(kind, name)
        content = self.interpolator.interpolate(content, kind, is_entry=True)
        naming_key = _naming_key(content)
        named = {naming_key: content.pop(naming_key, name)}
        members = list(self._expand(kind, named, (), (*open_files, name)))
        is_alias = len(members) == 1 and members[0].source != name
        for member in members:
            inherited = member.file_values | member.values
            if is_alias:
                inherited["label"] = name
            file_values = merge_values([inherited, content])
            yield replace(member, choice=name, values=dict(values), file_values=file_values)

    def _canonical_name(self, kind: str, given: object, labels: Sequence[str]) -> str:
        """Return a name as delab spells it: lshade for L-SHADE, and cec2005_f01 for cec2005_f1."""
        if isinstance(given, str) and (given in _SHIPPED_NAMES[kind] or ":" in given):
            return given
        known = dict.fromkeys([*_SHIPPED_NAMES[kind], *self.loader.options(kind)])
        if isinstance(given, str) and given in known:
            return given
        similar = [name for name in known if simplified(name) == simplified(given)]
        if len(similar) == 1 and isinstance(given, str):
            return similar[0]
        if str(given).endswith(".py"):
            raise InputError(f"which {kind} in {given}? Write {given}:NAME.")
        raise unknown(kind, given, [*labels, *known], more=f"`delab list {kind}s`")

    def _match_glob(self, kind: str, glob: Glob) -> list[str]:
        """Return the names that a glob matches. Problems' files, such as suites, never match."""
        candidates = set(_SHIPPED_NAMES[kind])
        if kind == "algorithm":
            candidates.update(self.loader.options(kind))
        names = glob.filter(sorted(candidates))
        if not names:
            raise InputError(f"the glob of {glob.include} matches no {kind}.")
        return names


def checked_label(given: object) -> str | Deferred:
    """Return a label as checked text. A deferred one is checked later, for each cell."""
    return given if isinstance(given, Deferred) else check_text("label", given)


def _shipped_option_names(name: str) -> tuple[str, ...]:
    if name in bbob.NAMES:
        return ("dim", "instance")
    if DEFINITIONS[name].is_constrained:
        return ("dim", "noise", "constraint_repair")
    return ("dim", "noise")


def _naming_key(values: Values) -> str:
    """Return the key that says which algorithm or problem an entry is."""
    for key in ("_target_", "command"):
        if key in values:
            return key
    return "name"


def _as_mapping(given: object) -> Values:
    """Return an entry as a new mapping, with a shipped problem's name in place of its object."""
    values = dict(given) if isinstance(given, dict) else {"name": given}
    source = values.get("name")
    if isinstance(source, dict) and "_target_" in source:
        del values["name"]
        return source | values
    if not values.keys() & _ALTERING_KEYS and (shipped := _shipped_entry_for(source)):
        return shipped | values | {"name": shipped["name"]}
    return values


def _shipped_entry_for(problem: Any) -> Values | None:
    """Return the entry of the shipped problem that an object is, or None if it is none."""
    if isinstance(problem, Problem) and problem.name in DEFINITIONS and _is_unaltered(problem):
        entry: Values = {"name": problem.name, "dim": problem.dim}
        if DEFINITIONS[problem.name].noisy:
            entry["noise"] = problem.noisy
        return entry
    if is_ioh_problem(problem) and type(problem).__base__.__name__ == "BBOB":  # type: ignore[union-attr]
        metadata = problem.meta_data
        name = bbob.NAMES[metadata.problem_id - 1]
        return {"name": name, "dim": metadata.n_variables, "instance": metadata.instance}
    return None


def _is_unaltered(problem: Problem) -> bool:
    """Tell whether a problem has the bounds, optimum and code of the shipped one of its name."""
    shipped = get_problem(problem.name, problem.dim)
    return (
        problem.lower.tolist() == shipped.lower.tolist()
        and problem.upper.tolist() == shipped.upper.tolist()
        and problem.bounded == shipped.bounded
        and problem.optimum == shipped.optimum
        and problem.bias == shipped.bias
        and getattr(problem.build, "func", None) is shipped.build.func  # type: ignore[attr-defined]
    )


def _name_of_own_code(source: object, snapshot: Snapshot) -> str:
    """Return the name of a user's algorithm or problem, without the folders of its file."""
    if isinstance(source, Target):
        source = source.path
    return Path(source).name if isinstance(source, str) else snapshot.attribute


def _warn_of_unused_key(name: str, key: str) -> None:
    warn_once(f"{name} is shipped with delab, so its `{key}` is not used.")
