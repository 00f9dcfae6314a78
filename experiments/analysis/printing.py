"""Imported runs are known only to their printed digits, so within those they tie with ours.

Otherwise a rival's 229.284 would beat our 229.2843827 in every run, on the same plateau.
"""

import numpy as np

from de_core.jit import Floats, Matrix

FEWEST_DIGITS, ALL_DIGITS = 3, 10


def digits_of(results: Floats) -> int:
    """The fewest that write all of them."""
    distinct = np.unique(results[np.isfinite(results)]).tolist()
    for digits in range(FEWEST_DIGITS, ALL_DIGITS):
        if distinct and all(float(f"{x:.{digits - 1}e}") == x for x in distinct):
            return digits
    return ALL_DIGITS


def half_units(printed: Matrix, digits: int) -> Matrix:
    """Of the last digit; 0 for 0 and for what is not finite."""
    with np.errstate(all="ignore"):
        found = 0.5 * 10.0 ** (np.floor(np.log10(np.abs(printed))) - digits + 1)
    return np.where(np.isfinite(found), found, 0.0)


def snapped(results: Matrix, doubts: Matrix, finer: Floats) -> Matrix:
    """Each becomes the median of the finer results that would be printed like it, if any."""
    finer = np.sort(finer)
    first = np.searchsorted(finer, results - doubts, "left")
    stop = np.searchsorted(finer, results + doubts, "right")
    middle = np.append(finer, np.nan)[(first + stop) // 2]
    return np.where((stop > first) & (doubts > 0), middle, results)
