"""What an objective says about itself: its bounds, optimum and direction, and its constraints.

Only delab's problems and `ioh`'s are taken at their word. On any other object, names
such as `optimum` may mean something else.
"""

import math
import numbers
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from de_core.box import Box
from de_core.constraints import EQUALITY_TOL, Constraint, Constraints
from de_core.errors import InputError, flag, real
from de_core.problems import Problem
from de_core.variables import Variables

IGNORED_OPTIMUM = (
    "the objective's attribute `optimum` is not used, as it could be a place or a value. "
    "If it is the best value, give it as the argument `optimum`."
)


@dataclass(frozen=True)
class Goal:
    box: Box
    optimum: float | None
    maximize: bool
    variables: Variables | None = None
    constraints: Constraints = field(default_factory=Constraints)


@dataclass(frozen=True)
class Declared:
    box: Box | None = None
    optimum: float | None = None
    maximize: bool = False
    dim: int | None = None  # where it takes no other
    unclear_optimum: bool = False
    constraints: tuple[Constraint, ...] = ()
    integrality: tuple[bool, ...] | None = None

    def box_of(self, bounds: Any) -> Box:
        box = self.box if bounds is None else Box.of(bounds)
        if box is None:
            raise InputError("bounds are needed: one (lower, upper) pair per variable.")
        if self.dim not in (None, box.dim):
            raise InputError(f"bounds has {box.dim} variables, but the problem has {self.dim}.")
        return box

    def goal(
        self,
        box: Box,
        optimum: Any = None,
        maximize: Any = None,
        constraints: tuple[Constraint, ...] = (),
        integrality: Any = None,
        log_scale: Any = None,
        equality_tol: Any = None,
        constraint_repair: Any = None,
        names: Sequence[str] = (),
    ) -> Goal:
        """Each argument that is given wins over what is declared. Constraints add to its own."""
        maximize = self.maximize if maximize is None else flag("maximize", maximize)
        added = tuple(
            constraint for constraint in constraints if constraint not in self.constraints
        )
        integers = self.integrality if integrality is None else integrality
        variables = Variables.of(box, integers, log_scale, names)
        tolerance = EQUALITY_TOL if equality_tol is None else equality_tol
        if real("equality_tol", tolerance) <= 0:
            raise InputError(
                "equality_tol must be above 0. Among integers, 0.5 asks for exactness."
            )
        held_to = Constraints(
            self.constraints + added,
            float(tolerance),
            constraint_repair is None or flag("constraint_repair", constraint_repair),
        )
        is_the_same = maximize == self.maximize and not added and tolerance == EQUALITY_TOL
        is_the_same &= _integers(variables) == _integers(Variables.of(box, self.integrality))
        if optimum is not None:
            optimum = real("optimum", optimum)
        elif is_the_same:
            optimum = self.optimum
        return Goal(box, optimum, maximize, variables, held_to)


def _integers(variables: Variables | None) -> list[int]:
    return variables.integer.nonzero()[0].tolist() if variables else []


def is_ioh_problem(objective: Any) -> bool:
    return any(cls.__module__.startswith("ioh.iohcpp.problem") for cls in type(objective).__mro__)


def declared(objective: Any) -> Declared:
    if isinstance(objective, Problem):
        return Declared(
            objective.box,
            objective.optimum,
            dim=objective.dim,
            constraints=objective.constraints,
            integrality=objective.integrality,
        )
    if is_ioh_problem(objective):
        return _by_ioh(objective)
    box, optimum = None, None
    with suppress(Exception):  # these may be properties that work only on a fitted model
        optimum = getattr(objective, "optimum", None)
    with suppress(Exception):
        box = Box.of(objective.bounds)
    if hasattr(optimum, "x") and hasattr(optimum, "y") and _is_ioh_wrapper(objective):
        return _by_ioh(objective)
    return Declared(box, unclear_optimum=isinstance(optimum, numbers.Real))


def _is_ioh_wrapper(objective: Any) -> bool:
    return hasattr(getattr(objective, "meta_data", None), "optimization_type")


def _by_ioh(problem: Any) -> Declared:
    if problem.bounds.lb.dtype.kind != "f":
        raise InputError(
            f"{problem.meta_data.name} takes integers. Give a function that calls it with "
            "x.astype(int), and `integrality`."
        )
    box, optimum = Box.of(problem.bounds), problem.optimum.y
    maximize = problem.meta_data.optimization_type.name == "MAX"
    return Declared(box, optimum if math.isfinite(optimum) else None, maximize, box.dim)
