"""Rounding in print: how many digits imported results have, and which results they tie with.

Imported runs are known only to their printed digits, so within those digits they must tie with
ours. Otherwise a rival's 229.284 would beat our 229.2843827 in every run, on the same plateau.
"""

import numpy as np

from de_core.jit import Floats, Matrix

MIN_DIGITS = 3
FULL_DIGITS = 10  # results with so many digits count as not rounded


def round_to_digits(value: float, digits: int) -> float:
    """Round a value to so many significant digits, as printing it would."""
    return float(f"{value:.{digits - 1}e}")


def count_printed_digits(results: Floats) -> int:
    """Return the fewest significant digits that write all of the finite results exactly."""
    distinct = np.unique(results[np.isfinite(results)]).tolist()
    for digits in range(MIN_DIGITS, FULL_DIGITS):
        if distinct and all(round_to_digits(value, digits) == value for value in distinct):
            return digits
    return FULL_DIGITS


def half_units(printed: Matrix, digits: int) -> Matrix:
    """Return half a unit of each result's last digit, or 0 where the result is 0 or not finite."""
    with np.errstate(all="ignore"):
        last_digit = np.floor(np.log10(np.abs(printed))) - digits + 1
        halves = 0.5 * 10.0**last_digit
    return np.where(np.isfinite(halves), halves, 0.0)


def snap_to_precise_results(results: Matrix, tolerances: Matrix, precise_results: Floats) -> Matrix:
    """Replace each result by the median of the precise results that lie within its tolerance.

    A result stays as it is if there are none, or if its tolerance is 0.
    """
    precise_results = np.sort(precise_results)
    start = np.searchsorted(precise_results, results - tolerances, "left")
    stop = np.searchsorted(precise_results, results + tolerances, "right")
    medians = np.append(precise_results, np.nan)[(start + stop) // 2]
    return np.where((stop > start) & (tolerances > 0), medians, results)
