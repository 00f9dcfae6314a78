"""The competitions' official scores. Higher is better."""

import numpy as np
from scipy.stats import rankdata

from de_core.jit import Floats, Matrix
from experiments.competitions import SMALL

_WEIGHTS = {10: 0.1, 30: 0.2, 50: 0.3, 100: 0.4}


def zeroed(errors: Matrix) -> Matrix:
    """Small errors become 0, and the others lose the digits that are only rounding."""
    fractions, exponents = np.frexp(errors)
    rounded = np.ldexp(np.round(fractions * 2**32), exponents - 32)
    return np.where(errors <= SMALL, 0.0, rounded)  # CEC2022's files hold 1e-8 for a solved run


def score_2017(means: Matrix, dims: list[int]) -> tuple[Floats, Floats]:
    """Its two terms, from the mean errors: a row for each problem, a column for each algorithm."""
    weights = np.array([[_WEIGHTS[dim]] for dim in dims])
    errors, ranks = ((weights * x).sum(axis=0) for x in (means, rankdata(means, axis=1)))
    with np.errstate(invalid="ignore"):
        return 50 * np.where(
            errors == errors.min(), 1, errors.min() / errors
        ), 50 * ranks.min() / ranks


def u_scores(times: list[Floats], finals: list[Floats]) -> Floats:
    """On one problem, from each algorithm's runs, as in CEC2022.

    Runs with a finite time come first, by it, and the others by their final error.
    """
    time, final = np.concatenate(times), np.concatenate(finals)
    standing = np.where(np.isfinite(time), rankdata(time), len(time) + rankdata(final))
    ranks = _by_algorithm(rankdata(-standing), finals)
    return np.array([own.sum() - len(own) * (len(own) + 1) / 2 for own in ranks])


def _by_algorithm(pooled: Floats, like: list[Floats]) -> list[Floats]:
    return np.split(pooled, np.cumsum(list(map(len, like)))[:-1])


def first_at_or_below(errors: Matrix, level: float) -> Floats:
    """For each run, the index of the first such checkpoint, or inf."""
    is_there = errors <= level
    return np.where(is_there.any(axis=1), is_there.argmax(axis=1), np.inf)


def u_2024(errors: list[Matrix]) -> Floats:
    """Each algorithm has a row for each run and a column for each checkpoint."""
    finals = [own[:, -1] for own in errors]
    pooled = np.concatenate(finals)
    finite = pooled[np.isfinite(pooled)]  # a failed run would put the target out of all runs' way
    target = np.clip(finite.mean(), finite.min(), finite.max()) if len(finite) else 0.0
    return u_scores([first_at_or_below(own[:, :-1], target) for own in errors], finals)


def u_2026(errors: list[Matrix]) -> Floats:
    """Each pair of runs plays for a point of accuracy and a point of speed."""
    runs = np.concatenate(errors)
    finals = runs[:, -1]
    worse = np.maximum.outer(finals, finals)
    lowest = np.minimum.accumulate(runs, axis=1)
    times = np.array(
        [np.searchsorted(-run, -levels) for run, levels in zip(lowest, worse, strict=True)]
    )
    accuracy = (finals[:, None] < finals) + 0.5 * (finals[:, None] == finals)
    speed = (times < times.T) + 0.5 * (times == times.T)
    points = (accuracy + speed).sum(axis=1) - 1  # less its ties with itself
    return np.array([own.sum() for own in _by_algorithm(points, errors)])
