"""The feasibility rules (Deb 2000) as one number, the key, which any algorithm can minimise.

Feasible points compare by their values and come first; the others compare by their violation,
the sum of how far each constraint is missed. Each kind of point has a range of keys to itself.
Numbers too large or too small for their range go on a log scale, and keep about 12 digits.

All of delab orders points and runs by `feasibility_key`. A search refines it in `search_key`.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from de_core.constraints import violation_of
from de_core.jit import Floats, Ints, Matrix, Struct, inline

LARGEST_PLAIN_VALUE = 1e100  # a value up to this is its own key
LAST_FEASIBLE = 1e105  # the keys of all values lie below it, and those of all violations above
_VIOLATION_UNIT = 1e200  # the key of a violation of 1
_SLOPE = 1e-3  # of the log scale; every double then stays within a factor of 2 of its range
_LEAST, _MOST = 1e-90, 1e90  # the violations that are in proportion to their keys
# A point that fails a guard lacks the constraints that the objective returns. It must rank behind
# every point that has them, or the search would settle just outside the guard.
_MOST_RETURNED, _GUARD_FACTOR = 1e39, 1e60
_LEAST_OF_GUARDS, _MOST_OF_GUARDS = 1e-20, 1e30
_FIRST_GUARD_KEY = 3 * _MOST_RETURNED * _VIOLATION_UNIT


class Limits(Struct):
    """The limits of the constraints, with an entry for each value of each constraint."""

    lower: Floats
    upper: Floats
    equality_tol: float
    is_guard: Ints  # it is known before the objective is called
    has_returned: bool  # some are not guards
    weights: Floats  # of their violations in a search's keys; all 1 unless it scales them


class PointTable(Struct):
    """Points of the search box, a row each, with what is known of them."""

    y: Matrix
    constraints: Matrix
    violations: Floats
    keys: Floats


@register_jitable(forceinline=True)
def _compress(number: float, least: float, most: float) -> float:
    """Return the number itself within its range, and on a log scale beyond either end."""
    if number > most:
        return most * (1 + _SLOPE * (math.log(number) - math.log(most)))
    if number < least:
        return least / (1 + _SLOPE * (math.log(least) - math.log(number)))
    return number


def _expand(compressed: NDArray[Any], least: float, most: float) -> NDArray[Any]:
    """Undo `_compress`."""
    with np.errstate(all="ignore"):
        large = np.exp((compressed / most - 1) / _SLOPE + math.log(most))
        small = np.exp((1 - least / compressed) / _SLOPE + math.log(least))
    return np.where(compressed > most, large, np.where(compressed < least, small, compressed))


@register_jitable(forceinline=True)
def feasibility_key(value: float, violation: float) -> float:
    """Return the key of a value to minimise. It is inf for a feasible point without a finite one.

    Kernels call this too, but a call from Python compiles nothing.
    """
    if violation > 0:
        return _VIOLATION_UNIT * _compress(violation, _LEAST, _MOST)
    if not abs(value) < math.inf:
        return math.inf
    if value <= LARGEST_PLAIN_VALUE:
        return value
    return _compress(value, _LEAST, LARGEST_PLAIN_VALUE)


def feasibility_keys(values: NDArray[Any], violations: NDArray[Any]) -> NDArray[Any]:
    """Return `feasibility_key` of each entry of two arrays."""
    keys = np.array(values, dtype=float)
    differs = (violations > 0) | ~(abs(keys) <= LARGEST_PLAIN_VALUE)  # most are their own keys
    pairs = zip(keys[differs].tolist(), violations[differs].tolist(), strict=True)
    keys[differs] = [feasibility_key(value, violation) for value, violation in pairs]
    return keys


@inline
def search_key(limits: Limits, value: float, violation: float, passes_guards: bool) -> float:
    """Return the key that the algorithm is told, by which points that fail a guard rank last."""
    if violation == 0 or not limits.has_returned:
        return feasibility_key(value, violation)
    if passes_guards:
        return _VIOLATION_UNIT * _compress(violation, _LEAST, _MOST_RETURNED)
    of_guards = _compress(violation, _LEAST_OF_GUARDS, _MOST_OF_GUARDS)
    return _VIOLATION_UNIT * (_GUARD_FACTOR * of_guards)


@inline
def violation_at(limits: Limits, i: int, value: float) -> float:
    """Return the violation of constraint value `i`."""
    return violation_of(value, limits.lower[i], limits.upper[i], limits.equality_tol)


@inline
def total_violation(limits: Limits, constraints: Floats, is_weighted: bool) -> tuple[float, bool]:
    """Return a point's violation, and whether it passes its guards.

    If it does not, only the violation of the guards is known.
    """
    of_guards = of_others = 0.0
    for i in range(len(constraints)):
        violation = violation_at(limits, i, constraints[i])
        if is_weighted and violation > 0:
            violation = max(violation * limits.weights[i], _LEAST)  # which must not round to 0
        if limits.is_guard[i]:
            of_guards += violation
        else:
            of_others += violation
    return (of_others, True) if of_guards == 0 else (of_guards, False)


@inline
def violation_for_repair(limits: Limits, violation: float, passes_guards: bool) -> float:
    """Return a violation as the repair sees it, for which passing the guards is a great gain."""
    if passes_guards or not limits.has_returned:
        return violation
    return max(violation, _LEAST_OF_GUARDS) * _GUARD_FACTOR


def values_of_keys(keys: float | Floats) -> Any:
    """Return the value for a key, or the values for an array; inf where a point is infeasible."""
    expanded = _expand(np.asarray(keys), _LEAST, LARGEST_PLAIN_VALUE)
    return np.where(keys <= LARGEST_PLAIN_VALUE, keys, expanded)[()]


def violations_of_keys(keys: Floats, has_returned: bool) -> Floats:
    """Return the violations that the keys from `search_key` stand for."""
    scaled = keys / _VIOLATION_UNIT
    violations = _expand(scaled, _LEAST, _MOST_RETURNED if has_returned else _MOST)
    if has_returned:
        of_guards = _expand(scaled / _GUARD_FACTOR, _LEAST_OF_GUARDS, _MOST_OF_GUARDS)
        violations = np.where(keys >= _FIRST_GUARD_KEY, of_guards, violations)
    return np.where(keys < LAST_FEASIBLE, 0.0, violations)
