"""The official scores of the CEC competitions. Here, higher is better."""

import numpy as np
from scipy.stats import rankdata

from de_core.jit import Floats, Matrix
from experiments.common.competitions import SMALL_ERROR

_WEIGHTS_2017 = {10: 0.1, 30: 0.2, 50: 0.3, 100: 0.4}  # by dimension


def zero_small_errors(errors: Matrix) -> Matrix:
    """Return the errors with the small ones as 0, and the others rounded to 32 bits.

    The bits beyond those are only rounding errors.
    """
    fractions, exponents = np.frexp(errors)
    rounded = np.ldexp(np.round(fractions * 2**32), exponents - 32)
    # CEC2022's files hold 1e-8 for a solved run.
    return np.where(errors <= SMALL_ERROR, 0.0, rounded)


def score_2017(mean_errors: Matrix, dims: list[int]) -> tuple[Floats, Floats]:
    """Return the two halves of each algorithm's CEC2017 score: from errors, and from ranks.

    `mean_errors` has a row for each problem and a column for each algorithm. `dims` has the
    dimension of each problem.
    """
    weights = np.array([[_WEIGHTS_2017[dim]] for dim in dims])
    error_sums = (weights * mean_errors).sum(axis=0)
    rank_sums = (weights * rankdata(mean_errors, axis=1)).sum(axis=0)
    with np.errstate(invalid="ignore"):
        error_ratios = np.where(error_sums == error_sums.min(), 1, error_sums.min() / error_sums)
    return 50 * error_ratios, 50 * rank_sums.min() / rank_sums


def u_scores(times: list[Floats], final_errors: list[Floats]) -> Floats:
    """Return each algorithm's U-score on one problem, as in CEC2022.

    Both arguments hold an array of runs for each algorithm. Runs with a finite time to the target
    rank first, by that time. The others follow, by their final error.
    """
    time = np.concatenate(times)
    final_error = np.concatenate(final_errors)
    positions = np.where(np.isfinite(time), rankdata(time), len(time) + rankdata(final_error))
    ranks = _split_by_algorithm(rankdata(-positions), final_errors)  # the best run has the highest
    return np.array([own.sum() - len(own) * (len(own) + 1) / 2 for own in ranks])


def u_2024(errors: list[Matrix]) -> Floats:
    """Return each algorithm's U-score on one problem, as in CEC2024 and CEC2025.

    Each algorithm's errors have a row for each run and a column for each checkpoint. The target is
    the mean of all final errors.
    """
    final_errors = [own[:, -1] for own in errors]
    pooled = np.concatenate(final_errors)
    finite = pooled[np.isfinite(pooled)]  # a failed run would make the target infinite
    target = np.clip(finite.mean(), finite.min(), finite.max()) if len(finite) else 0.0
    times = [first_checkpoint_reaching(own[:, :-1], target) for own in errors]
    return u_scores(times, final_errors)


def u_2026(errors: list[Matrix]) -> Floats:
    """Return each algorithm's points on one problem, as in CEC2026.

    Each algorithm's errors have a row for each run and a column for each checkpoint. In every pair
    of runs, the lower final error earns a point for accuracy. The run that first reaches the worse
    of the two final errors earns a point for speed. A tie splits the point.
    """
    runs = np.concatenate(errors)
    final_errors = runs[:, -1]
    worse_of_pair = np.maximum.outer(final_errors, final_errors)
    best_so_far = np.minimum.accumulate(runs, axis=1)
    # times[i, j] is the checkpoint at which run i reaches the worse final error of runs i and j.
    times = np.array(
        [np.searchsorted(-best_so_far[i], -worse_of_pair[i]) for i in range(len(runs))]
    )
    own_errors = final_errors[:, None]
    accuracy = (own_errors < final_errors) + 0.5 * (own_errors == final_errors)
    speed = (times < times.T) + 0.5 * (times == times.T)
    points = (accuracy + speed).sum(axis=1) - 1  # less the run's two ties with itself
    return np.array([own.sum() for own in _split_by_algorithm(points, errors)])


def first_checkpoint_reaching(errors: Matrix, target: float) -> Floats:
    """Return the index of each run's first checkpoint at or below the target, or inf if none is."""
    has_reached = errors <= target
    return np.where(has_reached.any(axis=1), has_reached.argmax(axis=1), np.inf)


def _split_by_algorithm(pooled: Floats, runs_by_algorithm: list[Floats]) -> list[Floats]:
    """Split an array with an entry for every run into one array for each algorithm."""
    ends = np.cumsum([len(runs) for runs in runs_by_algorithm])
    return np.split(pooled, ends[:-1])
