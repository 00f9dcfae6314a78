"""What an objective says about itself, and making a `ProblemSpec` of that and the user's arguments.

Only delab's problems and `ioh`'s are taken at their word. On any other object, names such as
`optimum` may mean something else.
"""

import math
import numbers
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from de_core.box import Box
from de_core.constraints import EQUALITY_TOL, Constraint, Constraints, from_scipy
from de_core.errors import InputError, flag, real, unknown
from de_core.problems import Problem
from de_core.space import Naming, Space, Variables
from de_core.spec import ProblemSpec

IGNORED_OPTIMUM = (
    "the objective's attribute `optimum` is not used, as it could be a place or a value. "
    "If it is the best value, give it as the argument `optimum`."
)


@dataclass(frozen=True)
class ProblemMetadata:
    """The bounds, optimum, direction, constraints and integers that an objective declares."""

    box: Box | None = None
    optimum: float | None = None
    maximize: bool = False
    dim: int | None = None  # if the objective takes no other number of variables
    has_unclear_optimum: bool = False  # the objective has an `optimum`, which is not used
    constraints: tuple[Constraint, ...] = ()
    integrality: tuple[bool, ...] | None = None
    is_noisy: bool = False

    def checked_box(self, bounds: object) -> Box:
        """Return the box of these bounds, or the declared one for None."""
        box = self.box if bounds is None else Box.of(bounds)
        if box is None:
            raise InputError("bounds are needed: one (lower, upper) pair per variable.")
        if self.dim not in (None, box.dim):
            raise InputError(f"bounds has {box.dim} variables, but the problem has {self.dim}.")
        return box

    def problem_spec(
        self,
        bounds: object = None,
        *,
        optimum: float | None = None,
        maximize: bool | None = None,
        constraints: object = None,
        integrality: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
        equality_tol: float | None = None,
        constraint_repair: bool | None = None,
        naming: Naming | None = None,
        bias: float = 0.0,
        objectives: object = None,
        cache: bool | None = None,
        noisy: bool | None = None,
    ) -> ProblemSpec:
        """Return the problem. An argument that is not None wins, but constraints are added.

        The declared optimum holds only if the arguments leave the problem as it was declared.
        """
        box = self.checked_box(bounds)
        added = tuple(c for c in from_scipy(constraints, box.dim) if c not in self.constraints)
        objective_name = ""
        if objectives is not None:
            objective_name, maximize = _read_objectives(objectives, maximize)
        maximize = self.maximize if maximize is None else flag("maximize", maximize)
        integrality = self.integrality if integrality is None else integrality
        variables = Variables.checked(box.dim, integrality, log_scale, naming)
        space = Space(box, variables)
        all_constraints = Constraints(
            self.constraints + added,
            _checked_equality_tol(equality_tol),
            repair=constraint_repair is None or flag("constraint_repair", constraint_repair),
        )
        if optimum is not None:
            optimum = real("optimum", optimum)
        elif self.optimum is not None:
            is_as_declared = (
                maximize == self.maximize
                and not added
                and all_constraints.equality_tol == EQUALITY_TOL
                and np.array_equal(variables.integer, self.integrality or [False] * box.dim)
            )
            optimum = self.optimum if is_as_declared else None
        return ProblemSpec(
            space,
            all_constraints,
            maximize,
            optimum,
            bias,
            objective_name,
            cache=None if cache is None else flag("cache", cache),
            noisy=noisy is not None and flag("noisy", noisy),
            has_known_noise=self.is_noisy,
        )


def _read_objectives(given: object, maximize: bool | None) -> tuple[str, bool]:
    """Return the name of the one objective, and whether it is maximised."""
    if not isinstance(given, Mapping) or not given or not all(isinstance(k, str) for k in given):
        raise InputError(
            f"objectives must name an output and its direction, as in {{power: min}}, not "
            f"{given!r:.80}."
        )
    if len(given) > 1:
        raise InputError(
            f"delab optimises one objective, not {len(given)}. Give the others limits under "
            "`constraints`."
        )
    [(name, direction)] = given.items()
    if direction not in ("min", "max"):
        raise unknown(f"direction of the objective {name}:", direction, ("min", "max"))
    if maximize is not None and flag("maximize", maximize) != (direction == "max"):
        raise InputError(f"`maximize` contradicts the direction of {name} in `objectives`.")
    return name, direction == "max"


def _checked_equality_tol(given: float | None) -> float:
    tolerance = EQUALITY_TOL if given is None else real("equality_tol", given)
    if tolerance <= 0:
        raise InputError("equality_tol must be above 0. Among integers, 0.5 asks for exactness.")
    return tolerance


def metadata_of(objective: Any) -> ProblemMetadata:
    """Return what the objective declares. An object of unknown kind can only declare bounds."""
    if isinstance(objective, Problem):
        return ProblemMetadata(
            objective.box,
            objective.optimum,
            dim=objective.dim,
            constraints=objective.constraints,
            integrality=objective.integrality,
            is_noisy=objective.noisy,
        )
    if is_ioh_problem(objective):
        return _metadata_of_ioh(objective)
    box, optimum = None, None
    with suppress(Exception):  # these may be properties that work only on a fitted model
        optimum = getattr(objective, "optimum", None)
    with suppress(Exception):
        box = Box.of(objective.bounds)
    if hasattr(optimum, "x") and hasattr(optimum, "y") and _wraps_ioh_problem(objective):
        return _metadata_of_ioh(objective)
    return ProblemMetadata(box, has_unclear_optimum=isinstance(optimum, numbers.Real))


def is_ioh_problem(objective: object) -> bool:
    """Return whether this is a problem of the package `ioh`, without importing that."""
    return any(cls.__module__.startswith("ioh.iohcpp.problem") for cls in type(objective).__mro__)


def _wraps_ioh_problem(objective: object) -> bool:
    return hasattr(getattr(objective, "meta_data", None), "optimization_type")


def _metadata_of_ioh(problem: Any) -> ProblemMetadata:
    if problem.bounds.lb.dtype.kind != "f":
        raise InputError(
            f"{problem.meta_data.name} takes integers. Give a function that calls it with "
            "x.astype(int), and `integrality`."
        )
    box, optimum = Box.of(problem.bounds), problem.optimum.y
    maximize = problem.meta_data.optimization_type.name == "MAX"
    return ProblemMetadata(box, optimum if math.isfinite(optimum) else None, maximize, box.dim)
