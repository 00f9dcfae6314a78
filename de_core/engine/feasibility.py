"""The feasibility rules (Deb 2000) as one number, the key, which any algorithm can minimise.

Feasible points compare by their values and come first; the others compare by their violation,
the sum of how far each constraint is missed. Each kind of point has a range of keys to itself.
Numbers too large or too small for their range go on a log scale, and keep about 12 digits.
"""

import inspect
import math
from typing import Any

import numpy as np

from de_core.jit import Floats, Ints, Matrix, Struct, inline

LAST_FEASIBLE = 1e105  # the keys of all values lie below it, and those of all violations above
LARGE, _UNIT = 1e100, 1e200
_SLOPE = 1e-3  # of the log scale; every double then stays within a factor of 2 of its range
_LEAST, _MOST = 1e-90, 1e90  # the violations that are in proportion to their keys
# A point that fails a guard lacks the constraints that the objective returns. It must rank behind
# every point that has them, or the search would settle just outside the guard.
_MOST_RETURNED, _GUARDED = 1e39, 1e60
_LEAST_GUARDED, _MOST_GUARDED = 1e-20, 1e30
_FIRST_GUARDED_KEY = 3 * _MOST_RETURNED * _UNIT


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
    """Return the sum of the misses, and whether the point passes its guards.

    If it does not, only the guards' misses are known.
    """
    of_guards = of_others = 0.0
    for i in range(len(constraints)):
        if limits.is_guard[i]:
            of_guards += miss(limits, i, constraints[i])
        else:
            of_others += miss(limits, i, constraints[i])
    return (of_others, True) if of_guards == 0 else (of_guards, False)


@inline
def violation_for_repair(limits: Limits, violation: float, passes_guards: bool) -> float:
    """Return a violation as the repair sees it, for which passing the guards is a great gain."""
    if passes_guards or not limits.has_returned:
        return violation
    return max(violation, _LEAST_GUARDED) * _GUARDED


@inline
def _compressed(number: float, least: float, most: float) -> float:
    if number > most:
        return most * (1 + _SLOPE * (math.log(number) - math.log(most)))
    if number < least:
        return least / (1 + _SLOPE * (math.log(least) - math.log(number)))
    return number


def _expanded(compressed: Any, least: float, most: float) -> Any:
    """Undo `_compressed`."""
    with np.errstate(all="ignore"):
        large = np.exp((compressed / most - 1) / _SLOPE + math.log(most))
        small = np.exp((1 - least / compressed) / _SLOPE + math.log(least))
    return np.where(compressed > most, large, np.where(compressed < least, small, compressed))


@inline
def key(limits: Limits, value: float, violation: float, passes_guards: bool) -> float:
    if violation == 0:
        if not abs(value) < math.inf:
            return math.inf
        return value if value <= LARGE else _compressed(value, _LEAST, LARGE)
    if not limits.has_returned:
        return _UNIT * _compressed(violation, _LEAST, _MOST)
    if passes_guards:
        return _UNIT * _compressed(violation, _LEAST, _MOST_RETURNED)
    return _UNIT * (_GUARDED * _compressed(violation, _LEAST_GUARDED, _MOST_GUARDED))


def keys_of(values: Floats, violations: Floats) -> Floats:
    """Return the keys of results, of which it is not known whether they passed their guards."""
    # The Python function behind the kernel, so that a report compiles nothing.
    compressed = np.vectorize(inspect.unwrap(_compressed), otypes=[float])
    keys = np.where(np.isfinite(values), values, math.inf)
    is_large, is_infeasible = keys > LARGE, violations > 0
    keys[is_large] = compressed(keys[is_large], _LEAST, LARGE)
    keys[is_infeasible] = _UNIT * compressed(violations[is_infeasible], _LEAST, _MOST)
    return keys


def values_in(keys: Any) -> Any:
    """Return the values that keys stand for; inf where the point is infeasible."""
    return np.where(keys <= LARGE, keys, _expanded(np.asarray(keys), _LEAST, LARGE))[()]


def violations_in(keys: Floats, has_returned: bool) -> Floats:
    """Return the violations that keys stand for."""
    violations = _expanded(keys / _UNIT, _LEAST, _MOST_RETURNED if has_returned else _MOST)
    if has_returned:
        of_guards = _expanded(keys / _UNIT / _GUARDED, _LEAST_GUARDED, _MOST_GUARDED)
        violations = np.where(keys >= _FIRST_GUARDED_KEY, of_guards, violations)
    return np.where(keys < LAST_FEASIBLE, 0.0, violations)
