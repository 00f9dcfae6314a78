"""The feasibility rules (Deb 2000) as one number, the key, which any algorithm can minimise.

Feasible points compare by their values and come first; the others compare by their violation,
the sum of how far each constraint is missed.
"""

import math
from typing import Any

import numpy as np

from de_core.jit import Floats, Ints, Matrix, Struct, inline

LAST_FEASIBLE = 1e105  # the keys of all values lie below it, and those of all violations above
_LARGE, _UNIT = 1e100, 1e200
# A point that fails a guard lacks the constraints that the objective returns. It must rank behind
# every point that has them, or the search would settle just outside the guard.
_GUARDED, _LEAST_GUARDED = 1e60, 1e40


class Limits(Struct):
    """With an entry for each value of each constraint."""

    lower: Floats
    upper: Floats
    equality_tol: float
    is_guard: Ints  # it is known before the objective is called
    has_returned: bool  # some are not guards


class Table(Struct):
    """Points of the search box, a row each, with what is known of them."""

    y: Matrix
    constraints: Matrix
    violations: Floats
    keys: Floats


@inline
def miss(limits: Limits, i: int, value: float) -> float:
    lower, upper = limits.lower[i], limits.upper[i]
    if lower <= value <= upper:
        return 0.0
    distance = lower - value if value < lower else value - upper
    if math.isnan(distance):
        return math.inf
    return max(distance - limits.equality_tol, 0.0) if lower == upper else distance


@inline
def violation(limits: Limits, constraints: Floats) -> tuple[float, bool]:
    """As points are compared by it, and whether the point passes its guards."""
    of_guards = of_others = 0.0
    for i in range(len(constraints)):
        if limits.is_guard[i]:
            of_guards += miss(limits, i, constraints[i])
        else:
            of_others += miss(limits, i, constraints[i])
    if of_guards == 0:
        return of_others, True
    return max(of_guards * _GUARDED, _LEAST_GUARDED) if limits.has_returned else of_guards, False


@inline
def key(value: float, violation: float) -> float:
    if violation > 0:
        return _UNIT * min(max(violation, 1e-90), 1e90) if violation < math.inf else math.inf
    if not abs(value) < math.inf:
        return math.inf
    return value if value <= _LARGE else _LARGE * (1 + math.log(value / _LARGE))


def keys_of(values: Floats, violations: Floats) -> Floats:
    """`key`, for results."""
    of_values = np.where(np.isfinite(values), np.minimum(values, _LARGE), math.inf)
    of_violations = np.where(np.isinf(violations), math.inf, _UNIT * violations.clip(1e-90, 1e90))
    return np.where(violations > 0, of_violations, of_values)


def values_in(keys: Any) -> Any:
    """inf where the point is infeasible."""
    with np.errstate(over="ignore"):
        return np.where(keys <= _LARGE, keys, _LARGE * np.exp(keys / _LARGE - 1))[()]


def violations_in(keys: Any, has_returned: bool) -> Any:
    violations = np.where(keys < LAST_FEASIBLE, 0.0, keys / _UNIT)
    is_guarded = has_returned & (violations >= _LEAST_GUARDED)
    return np.where(is_guarded, violations / _GUARDED, violations)[()]
