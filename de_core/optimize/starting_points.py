"""Reading `x0`, which may name its variables, and `y0`, the values that it is known to have."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from de_core.engine.first_population import checked_x0
from de_core.errors import InputError
from de_core.evaluations import Evaluation
from de_core.optimize.constrained_objective import evaluate_guards, read_output
from de_core.optimize.order import check_order
from de_core.space import Space
from de_core.spec import ProblemSpec


def as_coordinates(x0: Any, space: Space) -> Any:
    """Return `x0` with numbers in place of any points that are given by name."""
    if not space.variables.names:
        return x0
    if hasattr(x0, "to_dict"):  # of pandas
        x0 = x0.to_dict("records") if x0.ndim == 2 else x0.to_dict()
    if isinstance(x0, Mapping):
        return space.from_names(x0)
    if isinstance(x0, list | tuple) and any(isinstance(row, Mapping) for row in x0):
        return [as_coordinates(row, space) for row in x0]
    if x0 is not None and space.variables.choices:
        raise InputError("with choices among the variables, x0 must give each point by name.")
    return x0


def known_evaluations(x0: Any, y0: Any, problem: ProblemSpec) -> list[Evaluation]:
    """Return the evaluations of the points `x0`, at which the objective has returned `y0`."""
    if x0 is None:
        raise InputError("y0 has the values at the points of x0, so it needs x0.")
    points = checked_x0(x0, problem.space.box)
    whole = points[:, problem.space.variables.integer]
    if (whole != np.round(whole)).any():
        raise InputError("x0 has a fraction in an integer variable, so y0 cannot be its value.")
    returned: Any = [y0] if np.ndim(x0) == 1 and _is_one_output(y0, problem) else y0
    check_order(returned, "y0")
    if hasattr(returned, "to_dict") and returned.ndim == 2:
        returned = returned.to_dict("records")
    if not np.iterable(returned) or len(returned := list(returned)) != len(points):
        raise InputError(f"y0 must have a value for each of the {len(points)} points of x0.")

    evaluations = []
    for x, at_x in zip(points, returned, strict=True):
        output = read_output(problem, evaluate_guards(problem.constraints, x), at_x, "y0")
        evaluation = Evaluation.complete(0, problem.space.canonical(x).tobytes(), output)
        evaluations.append(evaluation._replace(value=evaluation.value - problem.bias))
    return evaluations


def _is_one_output(y0: Any, problem: ProblemSpec) -> bool:
    """Return whether `y0` is the output at a single point, and not a list that holds it."""
    if isinstance(y0, Mapping) or not np.iterable(y0):
        return True
    return bool(problem.constraints.returned) and len(list(y0)) > 1
