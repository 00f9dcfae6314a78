"""The local search from the best point, which SciPy calls polishing."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from de_core.constraints import from_scipy
from de_core.errors import InputError
from de_core.jit import Floats
from de_core.optimize.evaluators import Workers
from de_core.optimize.objective import ObjectiveFunction
from de_core.optimize.values import as_number, as_numbers
from de_core.scipy_api.arguments import USERS_LINE
from de_core.scipy_api.results import set_violations
from de_core.scipy_api.user_functions import constraint_forms
from de_core.space import Space

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

    from de_core.optimize.journal.file import JournalFile

Minimizer = Callable[..., "OptimizeResult"]  # (func, x0, bounds=..., constraints=...)


def function_for_default_polish(
    objective: ObjectiveFunction, workers: Workers
) -> Callable[[Floats], float]:
    """Return the objective of one point, without its constraints. A user's map makes its calls."""
    of_point = ObjectiveFunction(objective.function, (), objective.vectorized).of_point()
    if not callable(workers):
        return of_point
    return lambda x: as_number(list(workers(of_point, [x])), "`workers`")


def function_for_own_polish(func: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    """Return `func`, with the call's `args` unless the user's minimizer passes some itself."""
    if not args:
        return func
    return lambda x, *own_args: func(x, *(own_args or args))


def with_journal(function: Callable[..., Any], journal: "JournalFile") -> Callable[..., Any]:
    """Return the function behind the journal, which gives the values it has and keeps new ones."""

    def recorded(x: Any, *args: Any) -> Any:
        if args or np.ndim(x) != 1 or np.iscomplexobj(x):  # a user's minimizer may pass anything
            return function(x, *args)
        point = np.array(x, float)
        value = journal.take_polish_value(point)
        if value is None:
            value = as_number(function(x))
            journal.append_polish_value(point, value)
        return value

    return recorded


def can_polish(result: "OptimizeResult", space: Space) -> bool:
    """Return whether there is a real variable, and a value or a violation to improve on."""
    has_start = math.isfinite(result.fun) or result.get("maxcv", 0) > 0
    return has_start and not space.variables.integer.all()


def default_minimizer(is_constrained: bool, disp: bool) -> Minimizer:
    """Return the minimizer that `polish=True` stands for, and name it if `disp` asks for that."""
    method = "trust-constr" if is_constrained else "L-BFGS-B"
    if disp:
        print(f"Polishing solution with '{method}'")
    return partial(_minimize, method)


def _minimize(
    method: str, function: Callable[..., Any], x0: Floats, bounds: object, constraints: object
) -> "OptimizeResult":
    """Call SciPy's `minimize`, which takes a `Bounds` as a constraint only in its linear form."""
    from scipy.optimize import Bounds, LinearConstraint, minimize

    forms = [
        LinearConstraint(np.eye(len(x0)), form.lb, form.ub) if isinstance(form, Bounds) else form
        for form in constraint_forms(constraints)
    ]
    return minimize(function, x0, method=method, bounds=bounds, constraints=forms)


def polish_result(
    result: "OptimizeResult",
    minimizer: Minimizer,
    function: Callable[..., Any],
    space: Space,
    constraints: object,
    stays_feasible: bool,
) -> None:
    """Minimise from the result's point, and put the outcome into the result if it is better.

    SciPy takes a better value even at an infeasible point. With `stays_feasible`, that is refused.
    """
    from scipy.optimize import Bounds, OptimizeResult

    if result.get("maxcv", 0) > 0:
        warnings.warn(
            "differential evolution didn't find a feasible point, so the polish starts from the "
            "one that violates the constraints least.",
            stacklevel=USERS_LINE,
        )
    lower = np.where(space.variables.integer, result.x, space.box.lower)
    upper = np.where(space.variables.integer, result.x, space.box.upper)
    found = minimizer(
        function, result.x.copy(), bounds=Bounds(lower, upper), constraints=constraints
    )
    if not isinstance(found, OptimizeResult):
        raise InputError(
            "The result from a user defined polishing function must be an OptimizeResult, not "
            f"{found!r:.80}."
        )
    result.nfev += found.get("nfev", 0)
    is_better = -math.inf < found.fun < result.fun and found.success
    if not (is_better and np.all((lower <= found.x) & (found.x <= upper))):
        return
    if "constr" in result:
        violations = _violations_at(np.array(found.x, float), constraints)
        if stays_feasible and result.maxcv == 0 and any(map(np.any, violations)):
            return
        set_violations(result, violations)
    result.x, result.fun, result.jac = found.x, found.fun, found.get("jac")
    result.population[0], result.population_energies[0] = found.x, as_number(found.fun)


def _violations_at(x: Floats, constraints: object) -> list[Floats]:
    violations = []
    for constraint in from_scipy(constraint_forms(constraints), len(x)):
        assert constraint.fun
        values, _ = as_numbers(constraint.fun(x.copy()), constraint.name)
        violations.append(constraint.distances_outside(np.array(values)))
    return violations
