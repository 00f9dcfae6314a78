"""The best point that a study has found on each problem, also in runs that are still under way."""

import math
from dataclasses import dataclass, field

import numpy as np

from de_core.engine.feasibility import feasibility_key
from de_core.evaluations import Evaluation
from de_core.jit import Floats
from tracking.history import RunProgress
from tracking.records import Cell, RunRecord, best_run, sort_by_problem, value_to_measure
from tracking.store import ResultsStore

# One number, or a list for a constraint with several components. None stands for "not finite".
ConstraintValue = float | list[float | None] | None


@dataclass(frozen=True)
class BestPoint:
    """The best point of one run."""

    cell: Cell
    run: int
    value: float | None  # None if the point is infeasible
    x: Floats
    score: float  # the value in the cell's measure, where lower is better
    violation: float
    is_finished: bool
    constraint_values: list[list[float]] = field(default_factory=list)
    outputs: dict[str, float | None] = field(default_factory=dict)  # that are neither of those
    standard_error: float | None = None  # of a noisy value that has been measured

    @property
    def key(self) -> float:
        """The point's place in the feasibility order, lowest first."""
        return feasibility_key(self.score, self.violation)

    @property
    def design(self) -> dict[str, object] | list[float]:
        """The point as the user's function receives it: by name if the variables have names."""
        design = self.cell.problem.variables.by_name(self.x)
        return design if self.cell.problem.has_named_variables else list(design.values())

    @property
    def named_design(self) -> dict[str, object]:
        """The design by name. A point whose variables have no names is called x."""
        design = self.design
        return design if isinstance(design, dict) else {"x": design}

    @property
    def constraints(self) -> dict[str, ConstraintValue]:
        """The values of the constraints at the point, by name."""
        user_constraints = self.cell.problem.constraints
        # A shipped problem's own constraints come first, and have no name.
        names = ["constraints"] * (len(self.constraint_values) - len(user_constraints))
        names += [constraint.title for constraint in user_constraints]
        by_name: dict[str, ConstraintValue] = {}
        for name, values in zip(names, self.constraint_values, strict=False):
            components = [value if math.isfinite(value) else None for value in values]
            unique_name = f"{name} ({len(by_name) + 1})" if name in by_name else name
            by_name[unique_name] = components[0] if len(components) == 1 else components
        return by_name

    def as_json(self) -> dict[str, object]:
        """Return the record that `delab best --format json` prints."""
        record: dict[str, object] = {
            "problem": self.cell.problem_label,
            "dim": self.cell.problem.dim,
            "algorithm": self.cell.variant,
            "run": self.run,
            "value": self.value,
            "feasible": not self.violation,
            "x": self.design,
            "finished": self.is_finished,
        }
        if self.cell.is_constrained:
            record |= {"violation": self.violation, "constraints": self.constraints}
        if self.outputs:
            record["outputs"] = self.outputs
        if self.standard_error is not None:
            record["standard_error"] = self.standard_error
        return record

    def lines(self) -> list[str]:
        """Return the text that `delab best` prints: a title, the variables, the constraints."""
        if self.violation:
            result = f"nothing feasible; the least violation is {self.violation:.6g}"
        else:
            result = repr(self.value)
            if self.standard_error is not None:
                result += f" ± {self.standard_error:.2g}"
        state = "" if self.is_finished else ", so far"
        return [
            f"{self.cell.problem_label}: {result}, by {self.cell.variant} in run {self.run}{state}",
            *(f"  {name} = {value!r}" for name, value in self.named_design.items()),
            *(f"  ({name} is {v!r})" for name, v in (self.constraints | self.outputs).items()),
        ]


def best_points(store: ResultsStore, cells: list[Cell]) -> list[BestPoint]:
    """Return the best point on each of the cells' problems, by the feasibility rules.

    Imported runs have no points, and are left out.
    """
    unfinished_runs = store.history.progress_by_cell()
    best: dict[str, BestPoint] = {}
    for cell in sort_by_problem([cell for cell in cells if not cell.is_imported]):
        candidates = []
        if stored_runs := store.runs(cell):
            candidates.append(_point_of_stored_run(store, cell, best_run(cell, stored_runs)))
        for run in unfinished_runs.get(cell.key, []):
            if run.run < cell.runs:
                candidates.append(_point_of_unfinished_run(store, cell, run))
        for point in candidates:
            if point.value is None and not 0 < point.violation < math.inf:
                continue  # it has neither a value nor a violation to be ranked by
            incumbent = best.setdefault(cell.problem_label, point)
            if point.key < incumbent.key:
                best[cell.problem_label] = point
    return list(best.values())


def _further_outputs(cell: Cell, evaluation: Evaluation | None) -> dict[str, float | None]:
    """Return an evaluation's named outputs, other than the objective and the constraints."""
    shown = {cell.problem.options.get("objective"), *(c.name for c in cell.problem.constraints)}
    named = (evaluation and evaluation.named) or {}
    return {
        n: value if math.isfinite(value) else None for n, value in named.items() if n not in shown
    }


def _point_of_stored_run(store: ResultsStore, cell: Cell, run: RunRecord) -> BestPoint:
    evaluation = None
    if "objective" in cell.problem.options:
        evaluation = store.history.evaluation_at(cell.key, run.run, run.x.tobytes())
    score = float(getattr(run, cell.measure)[-1])
    return BestPoint(
        cell=cell,
        run=run.run,
        value=float(run.value[-1]) if math.isfinite(score) else None,
        x=run.x,
        score=score,
        violation=float(run.violations[-1]),
        is_finished=True,
        constraint_values=run.constraints,
        outputs=_further_outputs(cell, evaluation),
        standard_error=run.standard_error,
    )


def _point_of_unfinished_run(store: ResultsStore, cell: Cell, run: RunProgress) -> BestPoint:
    evaluation = store.history.evaluation_at(run.cell, run.run, run.point)
    constraints = (evaluation and evaluation.constraints) or ()
    return BestPoint(
        cell=cell,
        run=run.run,
        value=run.best,
        x=np.frombuffer(run.point),
        score=math.inf if run.best is None else value_to_measure(cell, run.best),
        violation=run.violation,
        is_finished=False,
        constraint_values=[list(values or ()) for values in constraints],
        outputs=_further_outputs(cell, evaluation),
    )
