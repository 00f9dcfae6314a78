"""The types that describe a study as its config gives it, before its sweeps are expanded."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from de_core.algorithms import ShippedAlgorithm
from de_core.asynchronous import check_asynchronous
from de_core.engine.run import REVISION
from de_core.errors import flag
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from de_core.worker.snapshot.records import Snapshot
from experiments.planning.deferred import Deferred
from experiments.planning.nested import select
from experiments.planning.user_code import OwnAlgorithm, OwnProblem
from experiments.planning.values import (
    Values,
    evaluate_product,
    is_multiple_of_dim,
    only_keys,
    parse_scalar,
)


@dataclass(frozen=True)
class Layer:
    """The values that one source sets, such as a config file, an entry or the command line.

    In the command line's layer a key may be dotted, and the value ABSENT deletes its key.
    """

    settings: Values = field(default_factory=dict)  # algorithm.KEY
    options: Values = field(default_factory=dict)  # problem.KEY
    protocol: Values = field(default_factory=dict)  # budget, runs and the like

    def as_config(self) -> Values:
        """Return the values nested as they are in a config file."""
        return {"algorithm": self.settings, "problem": self.options} | self.protocol

    def select(self, key: str) -> Any:
        """Return the value under a dotted key such as algorithm.F, or ABSENT."""
        return select(self.as_config(), key)


@dataclass(frozen=True)
class AlgorithmEntry:
    """One algorithm of a study, with the settings that were given for it alone."""

    name: str
    label: str | Deferred
    choice: str  # the name by which it was asked for, which may be a config file's
    definition: ShippedAlgorithm | OwnAlgorithm
    file_layer: Layer  # what its config file sets
    layer: Layer  # what is written beside its name
    pinned_settings: tuple[str, ...] = ()  # an override selected it by these, and leaves them alone

    @cached_property
    def defaults(self) -> Values:
        """The default of each of its settings. All have `asynchronous`, if only to refuse it."""
        return {"asynchronous": False} | self._own_defaults

    @cached_property
    def _own_defaults(self) -> Values:
        return self.definition.defaults()

    @property
    def snapshot(self) -> Snapshot | None:
        """The snapshot of its code, or None for a shipped algorithm."""
        return self.definition.snapshot if isinstance(self.definition, OwnAlgorithm) else None

    @property
    def revision(self) -> str:
        """The version of the engine and of the algorithm's code, which is part of a cell's key."""
        if isinstance(self.definition, OwnAlgorithm):
            return f"{REVISION}.{self.definition.snapshot.digest}"
        return f"{REVISION}.{self.definition.revision}"

    def checked_settings(self, given: Values, dim: int, budget: int) -> Values:
        """Check the given settings, and return all settings as a cell stores them.

        Keys that are not settings are left out, as they are only there to be referred to. So is
        one of the algorithm's `additions` that has its default, which keeps older keys valid.
        """
        settings = only_keys(given, self._own_defaults)
        for key, value in settings.items():
            if isinstance(value, str) and (self._is_numeric(key) or is_multiple_of_dim(value)):
                settings[key] = evaluate_product(parse_scalar(value), dim)
        checked = self.definition.checked(settings, dim, budget)
        if isinstance(self.definition, ShippedAlgorithm):
            for key, default in self.definition.additions.items():
                if checked[key] == default:
                    del checked[key]
        mode = False if "asynchronous" in self._own_defaults else given.get("asynchronous", False)
        if flag("asynchronous", parse_scalar(mode)):
            check_asynchronous(self.definition, self.name, checked)
            checked["asynchronous"] = True
        return checked

    def _is_numeric(self, setting: str) -> bool:
        # The default of pop_size may be None, which lets the dimension decide.
        return isinstance(self.defaults[setting], int | float) or setting == "pop_size"


@dataclass(frozen=True)
class ProblemEntry:
    """One problem of a study, with the values that were given for it alone."""

    name: str
    label: str | Deferred  # only the user's own problems have one that is not their name
    choice: str  # the name by which it was asked for, which may be a config file's
    own: OwnProblem | None  # None for a shipped problem
    option_names: tuple[str, ...]
    file_layer: Layer  # the options that its config file sets
    layer: Layer  # what is written beside its name, over the rest of what its file sets

    @property
    def snapshot(self) -> Snapshot | None:
        """The snapshot of its code, or None for a shipped problem."""
        return self.own.snapshot if self.own else None

    @property
    def revision(self) -> str:
        """The version of the problem's code, which is part of a cell's key."""
        if self.own:
            return self.own.snapshot.digest
        if self.name in bbob.NAMES:
            return bbob.revision()
        return str(DEFINITIONS[self.name].revision)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the options that are passed to its `_target_`, if it has one."""
        return (self.own and self.own.parameters) or ()

    @property
    def has_fixed_dim(self) -> bool:
        """Whether it is a shipped problem that exists in one dimension only."""
        definition = None if self.own else DEFINITIONS.get(self.name)
        return definition is not None and len(definition.dims or ()) == 1


@dataclass(frozen=True)
class Part:
    """Algorithms that are all run on the same problems. Most studies have one part."""

    algorithms: list[AlgorithmEntry]
    problems: list[ProblemEntry]
    layer: Layer  # what the part sets for all its entries


@dataclass(frozen=True)
class StudyConfig:
    """A study's algorithms and problems, and the layers of values that apply to them."""

    parts: list[Part]
    layer: Layer  # what the study's files set for all entries
    command_line: Layer
    top_level: Layer  # the command line over the top level of the files, as Hydra would compose it
    # Implements `values_for`. Layers merge by OmegaConf's rules, so `config` supplies this.
    merge: Callable[["StudyConfig", Part, AlgorithmEntry, ProblemEntry], Layer]
    referenced_keys: frozenset[str] = frozenset()  # such as algorithm.F, if some ${...} names it

    @property
    def algorithms(self) -> list[AlgorithmEntry]:
        """The algorithms of all parts."""
        return [entry for part in self.parts for entry in part.algorithms]

    @property
    def problems(self) -> list[ProblemEntry]:
        """The problems of all parts."""
        return [entry for part in self.parts for entry in part.problems]

    def values_for(self, part: Part, algorithm: AlgorithmEntry, problem: ProblemEntry) -> Layer:
        """Return the values of an algorithm on a problem: all layers merged, sweeps included."""
        return self.merge(self, part, algorithm, problem)

    def settings_for(self, part: Part, algorithm: AlgorithmEntry) -> Values:
        """Return all settings of an algorithm, as they are on a problem that sets none."""
        no_problem = ProblemEntry(
            name="",
            label="",
            choice="",
            own=None,
            option_names=(),
            file_layer=Layer(),
            layer=Layer(),
        )
        settings = self.values_for(part, algorithm, no_problem).settings
        return algorithm.definition.defaults() | only_keys(settings, algorithm.defaults)
