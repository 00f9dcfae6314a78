"""A study as its config describes it, before its sweeps are expanded."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from de_core import Algorithm
from de_core.engine.run import REVISION
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from de_core.worker.snapshot import Snapshot
from experiments.planning.interpolation import Deferred
from experiments.planning.merging import select
from experiments.planning.user_code import OwnAlgorithm, OwnProblem
from experiments.planning.values import Values, applicable, is_multiple, per_dimension, unquoted


@dataclass(frozen=True)
class Layer:
    """What one place says. On the command line, a key may be dotted and ABSENT deletes."""

    settings: Values = field(default_factory=dict)  # algorithm.KEY
    options: Values = field(default_factory=dict)  # problem.KEY
    protocol: Values = field(default_factory=dict)  # budget, runs and the like

    def as_config(self) -> Values:
        return {"algorithm": self.settings, "problem": self.options} | self.protocol

    def select(self, key: str) -> Any:
        return select(self.as_config(), key)


@dataclass(frozen=True)
class AlgorithmEntry:
    name: str
    label: str | Deferred
    choice: str  # the name by which it was asked for, which may be a config file's
    definition: Algorithm | OwnAlgorithm
    file: Layer  # its config file
    layer: Layer
    pinned: tuple[str, ...] = ()  # settings by which an override picked it, and so leaves alone

    @cached_property
    def defaults(self) -> Values:
        return self.definition.defaults()

    def checked(self, given: Values, dim: int, budget: int) -> Values:
        """Its settings as they are stored."""
        settings = applicable(given, self.defaults)
        for key, value in settings.items():
            if isinstance(value, str):
                is_number = isinstance(self.defaults[key], int | float) or key == "pop_size"
                is_number |= is_multiple(value)
                settings[key] = per_dimension(unquoted(value), dim) if is_number else value
        checked = self.definition.checked(settings, dim, budget)
        if isinstance(self.definition, Algorithm):
            for key, default in self.definition.additions.items():
                if checked[key] == default:
                    del checked[key]
        return checked

    @property
    def snapshot(self) -> Snapshot | None:
        return self.definition.snapshot if isinstance(self.definition, OwnAlgorithm) else None

    @property
    def revision(self) -> str:
        if isinstance(self.definition, OwnAlgorithm):
            return f"{REVISION}.{self.definition.snapshot.digest}"
        return f"{REVISION}.{self.definition.revision}"


@dataclass(frozen=True)
class ProblemEntry:
    name: str
    label: str | Deferred  # only the user's own problems have one that is not their name
    choice: str
    own: OwnProblem | None
    takes: tuple[str, ...]  # the names of its options
    file: Layer
    layer: Layer

    @property
    def snapshot(self) -> Snapshot | None:
        return self.own.snapshot if self.own else None

    @property
    def revision(self) -> str:
        if self.own:
            return self.own.snapshot.digest
        return bbob.revision() if self.name in bbob.NAMES else str(DEFINITIONS[self.name].revision)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The options that go to its `_target_`."""
        return (self.own and self.own.parameters) or ()

    @property
    def has_one_dim(self) -> bool:
        shipped = None if self.own else DEFINITIONS.get(self.name)
        return shipped is not None and len(shipped.dims or ()) == 1


@dataclass(frozen=True)
class Part:
    """Algorithms that all meet the same problems. Most studies have one part."""

    algorithms: list[AlgorithmEntry]
    problems: list[ProblemEntry]
    layer: Layer


@dataclass(frozen=True)
class Study:
    parts: list[Part]
    layer: Layer
    command_line: Layer
    top: Layer  # the top level of its files under the command line: what Hydra would compose
    referenced: frozenset[str] = frozenset()  # keys such as algorithm.F that some ${...} names

    @property
    def algorithms(self) -> list[AlgorithmEntry]:
        return [entry for part in self.parts for entry in part.algorithms]

    @property
    def problems(self) -> list[ProblemEntry]:
        return [entry for part in self.parts for entry in part.problems]
