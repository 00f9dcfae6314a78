"""The names in a config, resolved into entries: shipped ones, config files and the user's code."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Glob

from de_core import Algorithm, Problem, get_problem, list_algorithms, list_problems
from de_core.algorithms import get_algorithm
from de_core.errors import InputError, simplified, unknown
from de_core.optimize.declared import is_ioh_problem
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from de_core.worker.snapshot import Snapshot
from experiments.console import warn_once
from experiments.planning.configs import Configs
from experiments.planning.interpolation import Deferred, Interpolator, Lookup, settled
from experiments.planning.keys import OWN_PROBLEM, PROTOCOL, WHOLE_LISTS
from experiments.planning.layers import merged
from experiments.planning.merging import merged_values
from experiments.planning.programs import program_of
from experiments.planning.study import AlgorithmEntry, Layer, ProblemEntry
from experiments.planning.user_code import OwnAlgorithm, Target, UserCode
from experiments.planning.values import ABSENT, Values, listed, sweeping, text

_SHIPPED = {"algorithm": list_algorithms(), "problem": [*list_problems(), *bbob.NAMES]}


@dataclass(frozen=True)
class _Mention:
    """One algorithm or problem, after lists, suites and config files have been expanded."""

    what: Any  # a shipped name, file.py:name, a Target or an object
    choice: str
    entry: Values
    file: Values = field(default_factory=dict)
    needs: tuple[str, ...] = ()  # files that its command names

    def take(self, key: str, default: Any = None) -> Any:
        """Remove a key that is no setting, and return its value."""
        return self.entry.pop(key, self.file.pop(key, default))


@dataclass(frozen=True)
class Components:
    configs: Configs
    code: UserCode
    interpolator: Interpolator
    command_line: Layer  # for its `files`, which a snapshot needs from the start
    added: Sequence[str]  # the problem's keys that it gives with a +
    lookup: Lookup  # for a ${...} that is needed before there are cells

    def now(self, value: Any) -> Any:
        return settled(value, self.lookup) if isinstance(value, Deferred) else value

    def algorithms(self, given: Any, labels: Sequence[str] = ()) -> list[AlgorithmEntry]:
        """`labels` are further names to suggest for an unknown one."""
        return [self._algorithm(mention) for mention in self._expanded("algorithm", given, labels)]

    def problems(self, given: Any, labels: Sequence[str] = ()) -> list[ProblemEntry]:
        return [self._problem(mention) for mention in self._expanded("problem", given, labels)]

    def _algorithm(self, mention: _Mention) -> AlgorithmEntry:
        what, files = mention.what, self._files(mention, self.command_line.settings)
        definition: Algorithm | OwnAlgorithm
        if isinstance(what, str) and what in list_algorithms():
            name, definition = what, get_algorithm(what)
        else:
            definition = self.code.algorithm(what, files)
            name = _short_name(what, definition.snapshot)
        if isinstance(what, Target):  # delab builds it in any case
            mention.take("_partial_")
            mention.take("_convert_")
        label = _label(mention.take("label", mention.take("name", name)))
        file, entry = (Layer(settings=sweeping(said)) for said in (mention.file, mention.entry))
        return AlgorithmEntry(name, label, mention.choice or name, definition, file, entry)

    def _problem(self, mention: _Mention) -> ProblemEntry:
        what, files = mention.what, self._files(mention, self.command_line.options)
        label, own = mention.take("label"), None
        takes: tuple[str, ...]
        if isinstance(what, str) and what in _SHIPPED["problem"]:
            if what in bbob.NAMES:
                bbob.revision()  # which fails without ioh
            name, takes = what, ("dim", "instance" if what in bbob.NAMES else "noise")
            if what in DEFINITIONS and DEFINITIONS[what].is_constrained:
                takes += ("constraint_repair",)
            if label not in (None, mention.choice, name):
                _warn_of_unused(name, "label")
            label = None
        else:
            own = self.code.problem(what, files, [*mention.file, *mention.entry, *self.added])
            name, takes = _short_name(what, own.snapshot), (*OWN_PROBLEM, *(own.parameters or ()))
            if "name" in mention.file | mention.entry and "name" not in takes:  # beside _target_
                label = label or mention.take("name")
        file, entry = (self._layer(said, takes, name) for said in (mention.file, mention.entry))
        # Only a file's options are defaults. Its budget is as much the problem's as its entry's.
        entry = merged([replace(file, options={}), entry])
        label = name if label is None else _label(label)
        choice, defaults = mention.choice or name, Layer(options=file.options)
        return ProblemEntry(name, label, choice, own, takes, defaults, entry)

    def _layer(self, said: Values, takes: tuple[str, ...], name: str) -> Layer:
        options = sweeping(said, literal=(*WHOLE_LISTS, "algorithm"))
        protocol = {key: options.pop(key) for key in PROTOCOL if key in said and key not in takes}
        settings = {} if "algorithm" in takes else self.now(options.pop("algorithm", {}))
        if not isinstance(settings, dict):
            raise InputError(f"`algorithm` under {name} must hold settings, as key: value.")
        return Layer(sweeping(settings), options, protocol)

    def _files(self, mention: _Mention, typed: Values) -> list[str]:
        files = settled(typed.get("files", mention.take("files")), self.lookup)
        if files is None or files is ABSENT:
            return list(mention.needs)
        if isinstance(mention.what, str) and ":" not in mention.what and "files" not in typed:
            _warn_of_unused(mention.what, "files")
        return [*map(str, listed(files)), *mention.needs]

    def _expanded(
        self, side: str, given: Any, labels: Sequence[str], within: tuple[str, ...] = ()
    ) -> Iterator[_Mention]:
        """`within` are the config files that have led here."""
        given = self.now(given)
        if isinstance(given, Glob):
            given = self._matching(side, given)
        if isinstance(given, list | tuple):
            for item in given:
                yield from self._expanded(side, item, labels, within)
            return
        entry = _as_entry(given)
        key = _naming_key(entry)
        what = self.now(entry.pop(key, None))
        if key == "command":
            program, files = program_of(settled(what, self.lookup), self.configs.code_folders())
            yield _Mention(program, "", entry, {"workdir": "evaluation", "parallel": True}, files)
            return
        if isinstance(what, str) and ", " in what and ":" not in what:  # a list without brackets
            what = [name.strip() for name in what.split(",")]
        if isinstance(what, list | tuple):
            yield from self._expanded(side, [entry | {key: item} for item in what], labels, within)
        elif what is None:
            raise InputError(f"each {side} needs a `name`; this has none: {given!r:.200}.")
        elif key == "_target_":
            yield _Mention(Target(what) if isinstance(what, str) else what, "", entry)
        elif callable(what) or isinstance(what, Algorithm):
            yield _Mention(what, "", entry)
        else:
            name = self._spelled(side, what, labels)
            if name in self.configs.options(side) and name not in within:
                yield from self._from_file(side, name, entry, within)
            elif name in _SHIPPED[side] or ":" in name:
                yield _Mention(name, name, entry)
            else:
                raise InputError(f"{side}/{name}.yaml needs a `name` other than its own.")

    def _from_file(
        self, side: str, name: str, entry: Values, within: tuple[str, ...]
    ) -> Iterator[_Mention]:
        file = self.interpolator.read(self.configs.option(side, name), side, is_entry=True)
        key = _naming_key(file)
        inner = list(self._expanded(side, {key: file.pop(key, name)}, (), (*within, name)))
        is_alias = len(inner) == 1 and inner[0].what != name
        for mention in inner:
            said = mention.file | mention.entry | ({"label": name} if is_alias else {})
            yield replace(mention, choice=name, entry=dict(entry), file=merged_values([said, file]))

    def _spelled(self, side: str, given: Any, labels: Sequence[str]) -> str:
        """L-SHADE is lshade, and cec2005_f1 is cec2005_f01."""
        if isinstance(given, str) and (given in _SHIPPED[side] or ":" in given):
            return given
        known = dict.fromkeys([*_SHIPPED[side], *self.configs.options(side)])
        if isinstance(given, str) and given in known:
            return given
        alike = [name for name in known if simplified(name) == simplified(given)]
        if len(alike) == 1 and isinstance(given, str):
            return alike[0]
        if str(given).endswith(".py"):
            raise InputError(f"which {side} in {given}? Write {given}:NAME.")
        raise unknown(side, given, [*labels, *known], more=f"`delab list {side}s`")

    def _matching(self, side: str, glob: Glob) -> list[str]:
        files = [] if side == "problem" else self.configs.options(side)
        if not (names := glob.filter(sorted({*_SHIPPED[side], *files}))):
            raise InputError(f"the glob of {glob.include} matches no {side}.")
        return names


def _naming_key(entry: Values) -> str:
    return next((key for key in ("_target_", "command") if key in entry), "name")


def _as_entry(given: Any) -> Values:
    entry = dict(given) if isinstance(given, dict) else {"name": given}
    if isinstance(entry.get("name"), dict) and "_target_" in entry["name"]:
        return entry.pop("name") | entry
    is_altered = entry.keys() & {*WHOLE_LISTS, "optimum", "label", "maximize", "equality_tol"}
    if not is_altered and (shipped := _as_shipped(entry.get("name"))):
        return shipped | entry | {"name": shipped["name"]}
    return entry


def _as_shipped(problem: Any) -> Values:
    """The entry of the shipped problem that this object is, if it is one."""
    if isinstance(problem, Problem) and problem.name in DEFINITIONS:
        definition, usual = DEFINITIONS[problem.name], get_problem(problem.name, problem.dim)
        facts = [
            (p.lower.tolist(), p.upper.tolist(), p.bounded, p.optimum, p.bias)
            for p in (problem, usual)
        ]
        if facts[0] == facts[1] and getattr(problem.build, "func", None) is usual.build.func:  # type: ignore[attr-defined]
            noise = {"noise": problem.noisy} if definition.noisy else {}
            return {"name": problem.name, "dim": problem.dim} | noise
    if is_ioh_problem(problem) and type(problem).__base__.__name__ == "BBOB":  # type: ignore[union-attr]
        about = problem.meta_data
        name = bbob.NAMES[about.problem_id - 1]
        return {"name": name, "dim": about.n_variables, "instance": about.instance}
    return {}


def _label(given: Any) -> str | Deferred:
    return given if isinstance(given, Deferred) else text("label", given)


def _short_name(given: Any, snapshot: Snapshot) -> str:
    if isinstance(given, Target):
        given = given.path
    return Path(given).name if isinstance(given, str) else snapshot.attribute


def _warn_of_unused(name: str, key: str) -> None:
    warn_once(f"{name} is shipped with delab, so its `{key}` is not used.")
