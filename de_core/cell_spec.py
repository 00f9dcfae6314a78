"""The stored description of a cell's runs, whose digest is their key.

It names its problem and its algorithm, so it can be read where their code is missing or must not
run. A worker that has loaded that code makes a `RunSpec` of it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NotRequired, Self, TypedDict

from de_core import asynchronous
from de_core.algorithms.auto.gp_de_share import gp_de_evaluations
from de_core.box import Box
from de_core.jit import Floats
from de_core.space import Naming, Space, Variables
from de_core.spec import RunProtocol

Workdir = Literal["shared", "run", "evaluation"]


class ConstraintEntry(TypedDict):
    """A constraint as it is stored."""

    name: str  # of an output; or a title, " #" and the digest of a function or a SciPy object
    low: NotRequired[float]
    high: NotRequired[float]
    is_explicit: NotRequired[bool]  # the user gave the limits


class OutputEntry(TypedDict):
    """Where a program's output is found."""

    pattern: str  # with one group
    file: NotRequired[str]  # in place of its standard output


class ProblemOptions(Naming, total=False):
    """What decides a problem's values beside its name and its code.

    An option that is absent is not in the key. So a new one must be left out where it has no
    effect, or no stored run would be reused.
    """

    # Of a shipped problem:
    noise: bool
    instance: int  # of a BBOB function
    # Of a user's problem, which always has the first four:
    bounds: list[list[float]] | None  # None if the objective declares them
    optimum: float | None
    vectorized: bool
    args: list[Any] | dict[str, Any]
    init: dict[str, Any]  # the arguments of a `_target_`
    maximize: bool
    log_scale: list[bool]
    constraints: list[ConstraintEntry]
    equality_tol: float
    on_error: Literal["skip"]
    timeout: float | None  # only with `on_error`
    workdir: Workdir
    objective: str  # the name of the output that is optimised
    start_from: str  # the digest of the table's rows
    # Of a program:
    templates: list[str]
    outputs: dict[str, OutputEntry]
    exit_statuses: list[int]
    # Of any:
    x0: list[list[float]]
    cache: bool
    noisy: bool
    integrality: list[bool]
    constraint_repair: bool  # every problem with constraints has it, and no other


@dataclass(frozen=True)
class StoredConstraint:
    """An entry of a problem's constraints, with its defaults filled in."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    is_explicit: bool = False

    @property
    def title(self) -> str:
        """The name without the digest of its code."""
        return self.name.rpartition(" #")[0] or self.name


@dataclass(frozen=True)
class StoredProblem:
    """A problem by its name, with its options."""

    name: str
    dim: int
    options: ProblemOptions
    revision: str = ""  # of its code; an import has none

    @property
    def is_constrained(self) -> bool:
        """Whether it has constraints. Only this option is stored for a shipped problem's too."""
        return "constraint_repair" in self.options

    @property
    def has_named_variables(self) -> bool:
        return "variables" in self.options

    @property
    def is_users(self) -> bool:
        """Whether the objective is a user's own, and not a shipped or a BBOB problem."""
        return "bounds" in self.options

    @property
    def maximize(self) -> bool:
        return bool(self.options.get("maximize"))

    @property
    def optimum(self) -> float | None:
        """The optimum of a user's problem, if it is known."""
        return self.options.get("optimum")

    @property
    def workdir(self) -> Workdir:
        return self.options.get("workdir", "shared")

    @property
    def skips_failures(self) -> bool:
        return "on_error" in self.options

    @cached_property
    def variables(self) -> Variables:
        options = self.options
        integrality, log_scale = options.get("integrality"), options.get("log_scale")
        return Variables.checked(self.dim, integrality, log_scale, naming=options)

    @cached_property
    def space(self) -> Space:
        """The space of a problem whose options have its bounds, as named variables always do."""
        return Space(Box.of(self.options["bounds"]), self.variables)

    def cost(self, x: Floats) -> Fraction | int:
        """Return what a point costs of the budget. That is below 1 only at a lower fidelity."""
        return self.space.cost(x) if "lowest_fidelity" in self.options else 1

    @property
    def constraints(self) -> list[StoredConstraint]:
        """The constraints that the study has added to those that the objective declares."""
        return [StoredConstraint(**entry) for entry in self.options.get("constraints", ())]


@dataclass(frozen=True)
class StoredAlgorithm:
    """An algorithm by its name, with all its settings."""

    name: str
    settings: dict[str, Any]
    revision: str = ""  # of its code; an import has none

    @property
    def is_asynchronous(self) -> bool:
        """Whether it is a shipped algorithm in its asynchronous form."""
        return self.name in asynchronous.NAMES and self.settings.get("asynchronous") is True

    @property
    def own_settings(self) -> dict[str, Any]:
        """The settings that its code takes, which leaves out `asynchronous`."""
        left_out = "asynchronous" if self.is_asynchronous else None
        return {name: value for name, value in self.settings.items() if name != left_out}


@dataclass(frozen=True)
class CellSpec:
    """All that decides the results of a cell's runs."""

    problem: StoredProblem
    algorithm: StoredAlgorithm
    protocol: RunProtocol

    @property
    def gp_de_evaluations(self) -> int:
        """How many evaluations today's `auto` gives to `gp_de` here; 0 for another algorithm."""
        if self.algorithm.name != "auto":
            return 0
        problem, budget = self.problem, self.protocol.planned_budget
        has_equality = any(constraint.low == constraint.high for constraint in problem.constraints)
        return gp_de_evaluations(
            self.algorithm.own_settings,
            problem.variables,
            budget,
            problem.is_constrained,
            has_equality,
        )

    def to_json(self) -> dict[str, Any]:
        """Return what is stored, and digested for the key.

        Any further entry would change every key, so one must be left out while it has no effect.
        """
        problem, algorithm, protocol = self.problem, self.algorithm, self.protocol
        optional = {"horizon": protocol.horizon, "tol": protocol.tol}
        return {
            "algorithm": algorithm.name,
            "settings": algorithm.settings,
            "problem": problem.name,
            "dim": problem.dim,
            "options": problem.options,
            "budget": protocol.budget,
            "checkpoints": list(protocol.checkpoints),
            "target": protocol.target,
            "stop_at_target": protocol.stop_at_target,
            "seed": protocol.seed,
            "algorithm_revision": algorithm.revision,
            "problem_revision": problem.revision,
        } | {key: value for key, value in optional.items() if value is not None}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Return the spec of a stored cell. Results from elsewhere may lack all but a few keys."""
        problem = StoredProblem(
            stored["problem"],
            stored["dim"],
            stored.get("options", {}),
            stored.get("problem_revision", ""),
        )
        algorithm = StoredAlgorithm(
            stored.get("algorithm", ""),
            stored.get("settings", {}),
            stored.get("algorithm_revision", ""),
        )
        protocol = RunProtocol(
            stored["budget"],
            tuple(stored["checkpoints"]),
            stored["target"],
            stored["stop_at_target"],
            stored.get("seed"),
            stored.get("horizon"),
            stored.get("tol"),
        )
        return cls(problem, algorithm, protocol)
