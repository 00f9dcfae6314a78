"""The record of a cell: the runs of one algorithm, with one choice of settings, on one problem.

What `name_cells` needs of a cell is read here straight from `stored_spec`. Every command names all
cells of its study, and building the typed spec of each would double the time that this takes.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from de_core.cell_spec import CellSpec, StoredAlgorithm, StoredProblem
from de_core.engine.feasibility import feasibility_key
from de_core.evaluations import Evaluation
from de_core.spec import RunProtocol
from tracking.records.encoding import as_overrides, digest

# The keys of a spec that say how its runs are made and measured.
PROTOCOL_KEYS = ("budget", "checkpoints", "seed", "target", "stop_at_target")
OPTIONAL_PROTOCOL_KEYS = ("horizon", "tol")  # a spec has these only if they are set

# The values that a partial spec's accessors give for the keys that it lacks.
_PLACEHOLDERS = {
    "problem": "",
    "dim": 0,
    "budget": 0,
    "checkpoints": (),
    "target": None,
    "stop_at_target": True,
}


@dataclass(eq=False)
class Cell:
    """The runs of one algorithm, with one choice of settings, on one problem.

    Studies that plan the same cell share its runs.

    Attributes:
        key: The digest of `stored_spec`.
        stored_spec: Everything that decides the results of the runs, as JSON data. Read it through
            `problem`, `algorithm` and `protocol`, and change it only with `update_spec`. A cell
            that is never stored may leave out the keys that are not read.
        label: The name that the study gives the algorithm.
        runs: The number of planned runs. They are numbered from 0.
        measure: The attribute of a run that is ranked, lowest first: "value", "error", or
            "negated" for a value that is maximised.
        swept_settings: The algorithm's settings that distinguish the cell from others with its
            label. `name_cells` sets them.
        conditions: The dimension, options and protocol that distinguish the cell from others on
            its problem. `name_cells` sets them.
    """

    key: str
    stored_spec: dict[str, Any]
    label: str
    runs: int
    measure: str = "value"
    swept_settings: dict[str, Any] = field(default_factory=dict)
    conditions: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def spec(self) -> CellSpec:
        """The typed form of `stored_spec`."""
        return CellSpec.from_json(_PLACEHOLDERS | self.stored_spec)

    def update_spec(self, changes: dict[str, Any]) -> None:
        """Replace entries of `stored_spec`, and drop what was cached from it. The key stays."""
        self.stored_spec = self.stored_spec | changes
        for name in ("spec", "flat_options"):
            vars(self).pop(name, None)

    @property
    def problem(self) -> StoredProblem:
        return self.spec.problem

    @property
    def algorithm(self) -> StoredAlgorithm:
        return self.spec.algorithm

    @property
    def protocol(self) -> RunProtocol:
        return self.spec.protocol

    @property
    def is_imported(self) -> bool:
        """Whether the results were imported from files instead of being computed by delab."""
        return "imported" in self.stored_spec

    @property
    def summary(self) -> dict[str, Any] | None:
        """The mean, std, runs and rounding of an import without single runs, or else None."""
        return self.stored_spec.get("summary")

    @property
    def table_checkpoints(self) -> list[int]:
        """The checkpoints that tables show.

        The CEC competitions since 2024 have 1,000 checkpoints. Tables show every 50th of those,
        and the budget if it is a checkpoint. Any other list of checkpoints is shown whole.
        """
        checkpoints = list(self.protocol.checkpoints)
        budget = self.protocol.budget
        if len(checkpoints) != 1000 or not self.problem.name.startswith("cec2017_"):
            return checkpoints
        selected = set(checkpoints[49::50])
        if budget in checkpoints:
            selected.add(budget)
        return sorted(selected)

    @property
    def shown_quantity(self) -> str:
        """The quantity that users see, "value" or "error". It equals the measure times `sign`."""
        return "value" if self.measure == "negated" else self.measure

    @property
    def sign(self) -> int:
        """The factor, 1 or -1, that converts the measure to the quantity that users see."""
        return -1 if self.measure == "negated" else 1

    @property
    def maximizes(self) -> bool:
        """Whether the objective is maximised, even if the runs are ranked by their error."""
        return self.measure == "negated" or self.problem.maximize

    def feasibility_key_of(self, evaluation: Evaluation) -> float:
        """Return an evaluation's place in the feasibility order. A lower fidelity ranks last."""
        if self.problem.cost(evaluation.x) < 1:
            return math.inf
        value = -evaluation.value if self.maximizes else evaluation.value
        return feasibility_key(value, evaluation.violation)

    @property
    def is_constrained(self) -> bool:
        """Whether the problem has constraints besides its bounds."""
        return self.problem.is_constrained

    @property
    def is_design(self) -> bool:
        """Whether the best point is itself a result, unlike the known optimum of a benchmark.

        This holds for a user's own problem and for the engineering problems, unless imported.
        """
        if self.is_imported:
            return False
        return self.problem.is_users or self.problem.name.startswith("engineering_")

    @cached_property
    def flat_options(self) -> dict[str, Any]:
        """The problem's options, with variables and constraints under keys such as `width.high`."""
        options = dict(self.stored_spec["options"])
        for constraint in options.pop("constraints", ()):
            options |= _flatten_constraint(constraint)
        if names := options.pop("variables", None):
            _flatten_variables(options, names)
        return options

    @property
    def variant(self) -> str:
        """The cell's name among the algorithms that the study compares, such as `de F=0.5`."""
        return _qualified_name(self.label, self.swept_settings)

    @property
    def problem_label(self) -> str:
        """The cell's name among the study's problems, such as `yao_f01 D=10`."""
        return _qualified_name(self.stored_spec["problem"], self.conditions)


def _flatten_constraint(constraint: dict[str, Any]) -> dict[str, Any]:
    """Return the limits of a constraint under the keys `NAME.low` and `NAME.high`."""
    name, _, code_digest = constraint["name"].partition(" #")
    flat = {
        f"{name}.{limit}": constraint[limit] for limit in ("low", "high") if limit in constraint
    }
    if code_digest and ":" not in name:  # an object from Python, which only its digest identifies
        flat[name] = code_digest
    return flat


def _flatten_variables(options: dict[str, Any], names: list[str]) -> None:
    """Replace the options that describe all variables at once by keys such as `width.high`."""
    choices = options.pop("choices", {})
    bounds = options.pop("bounds")
    integrality = options.pop("integrality", ())
    log_scale = options.pop("log_scale", ())
    options |= {f"{name}.when": when for name, when in options.pop("when", {}).items()}
    options |= {f"{name}.ordered": True for name in options.pop("ordered", ())}
    if lowest_fidelity := options.pop("lowest_fidelity", None):
        bounds = [*bounds[:-1], [lowest_fidelity, bounds[-1][1]]]
    for j, name in enumerate(names):
        if name in choices:
            options[f"{name}.choices"] = choices[name]
        else:
            options[f"{name}.low"] = bounds[j][0]
            options[f"{name}.high"] = bounds[j][1]
            options[f"{name}.integer"] = bool(integrality and integrality[j])
            options[f"{name}.log"] = bool(log_scale and log_scale[j])


def _qualified_name(name: str, details: dict[str, Any]) -> str:
    return f"{name} {as_overrides(details)}" if details else name


def algorithm_fields(cell: Cell) -> dict[str, Any]:
    """Return the algorithm's settings, and its name under the key "algorithm"."""
    return {"algorithm": cell.stored_spec["algorithm"]} | cell.stored_spec["settings"]


def protocol_fields(cell: Cell) -> dict[str, Any]:
    """Return the cell's protocol without the checkpoints, which comparable cells need not share."""
    spec = cell.stored_spec
    fields = {key: spec[key] for key in PROTOCOL_KEYS if key != "checkpoints"}
    return fields | {key: spec[key] for key in OPTIONAL_PROTOCOL_KEYS if key in spec}


def problem_and_dim(cell: Cell) -> tuple[str, int]:
    """Return the name and the dimension of the cell's problem."""
    return cell.stored_spec["problem"], cell.stored_spec["dim"]


def key_without_skipping(cell: Cell) -> str:
    """Return the key that the cell had before `on_error: skip` was added to its problem."""
    options = {k: v for k, v in cell.problem.options.items() if k not in ("on_error", "timeout")}
    return digest(cell.stored_spec | {"options": options})


def value_to_measure(cell: Cell, value: float) -> float:
    """Convert a value of a user's own objective to the cell's measure."""
    if cell.measure == "negated":
        return -value
    gap = value - (cell.problem.optimum or 0.0)
    return -gap if cell.maximizes else gap


def sort_by_problem(cells: list[Cell]) -> list[Cell]:
    """Return the cells sorted by problem, with the problems in the order of their first cells."""
    instances = dict.fromkeys(cell.problem_label for cell in cells)
    positions = {instance: position for position, instance in enumerate(instances)}
    return sorted(cells, key=lambda cell: positions[cell.problem_label])
