"""The best point that a study has found on each problem, also in runs that are still under way."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from de_core.jit import Floats
from de_core.worker.designs import design_of, title_of
from tracking.history import Underway
from tracking.records import Cell, Run, best_run, by_problem, score_of
from tracking.store import Store


@dataclass(frozen=True)
class Best:
    cell: Cell
    run: int
    value: float | None  # None if it is infeasible
    x: Floats
    score: float  # lower is better
    violation: float
    is_finished: bool
    constraint_values: list[list[float]] = field(default_factory=list)

    @property
    def design(self) -> dict[str, Any] | list[float]:
        options = self.cell.spec["options"]
        design = design_of(options, self.x)
        return design if "variables" in options else list(design.values())

    @property
    def constraints(self) -> dict[str, Any]:
        """Their values by name: a number, or a list of them. What is not finite is None."""
        entries = self.cell.spec["options"].get("constraints", [])
        own = ["constraints"] * (len(self.constraint_values) - len(entries))  # a shipped problem's
        found: dict[str, Any] = {}
        names = own + [title_of(entry["name"]) for entry in entries]
        for name, values in zip(names, self.constraint_values, strict=False):
            known = [value if math.isfinite(value) else None for value in values]
            unique = f"{name} ({len(found) + 1})" if name in found else name
            found[unique] = known[0] if len(known) == 1 else known
        return found

    def as_json(self) -> dict[str, Any]:
        found = {
            "problem": self.cell.instance,
            "dim": self.cell.spec["dim"],
            "algorithm": self.cell.variant,
            "run": self.run,
            "value": self.value,
            "feasible": not self.violation,
            "x": self.design,
            "finished": self.is_finished,
        }
        if self.cell.is_constrained:
            found |= {"violation": self.violation, "constraints": self.constraints}
        return found

    def lines(self) -> list[str]:
        value = f"nothing feasible; the least violation is {self.violation:.6g}"
        value = value if self.violation else repr(self.value)
        state = "" if self.is_finished else ", so far"
        design = self.design if isinstance(self.design, dict) else {"x": self.design}
        return [
            f"{self.cell.instance}: {value}, by {self.cell.variant} in run {self.run}{state}",
            *(f"  {name} = {value!r}" for name, value in design.items()),
            *(f"  ({name} is {values!r})" for name, values in self.constraints.items()),
        ]


def _of_stored(cell: Cell, run: Run) -> Best:
    score, violation = float(getattr(run, cell.measure)[-1]), float(run.violations[-1])
    value = float(run.value[-1]) if math.isfinite(score) else None
    return Best(cell, run.run, value, run.x, score, violation, True, run.constraints)


def _of_underway(store: Store, cell: Cell, run: Underway) -> Best:
    score = math.inf if run.best is None else score_of(cell, run.best)
    x, constraints = np.frombuffer(run.point), store.history.constraints_at(run)
    return Best(cell, run.run, run.best, x, score, run.violation, False, constraints)


def best_points(store: Store, cells: list[Cell]) -> list[Best]:
    """By the feasibility rules. Imported runs have no points, and are left out."""
    underway, best = store.history.underway(), dict[str, Best]()
    for cell in by_problem([cell for cell in cells if not cell.imported]):
        runs = store.runs(cell)
        found = [_of_stored(cell, best_run(cell, runs))] if runs else []
        found += [
            _of_underway(store, cell, u) for u in underway.get(cell.key, []) if u.run < cell.runs
        ]
        for one in found:
            if one.value is None and not 0 < one.violation < math.inf:
                continue
            rival = best.setdefault(cell.instance, one)
            if (one.score, one.violation) < (rival.score, rival.violation):
                best[cell.instance] = one
    return list(best.values())
