"""SciPy's tests, made safe for ties, single runs and inf. All are two-sided; lower is better.

A p-value is NaN where the test cannot be made.
"""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from de_core.jit import Floats, Matrix

ALPHA = 0.05


class Tally(NamedTuple):
    better: int
    equal: int
    worse: int

    @classmethod
    def of(cls, signs: Sequence[float] | Floats) -> "Tally":
        """From the signs of our result minus the other's."""
        signs = np.asarray(signs)
        return cls(int((signs < 0).sum()), int((signs == 0).sum()), int((signs > 0).sum()))

    def __str__(self) -> str:
        return f"{self.better}/{self.equal}/{self.worse}"


def differences(a: Floats, b: Floats) -> Floats:
    """a - b, where two infinite results tie."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(a == b, 0.0, a - b)


def sign_test(better: int, worse: int) -> float:
    """The exact binomial test, with the ties dropped."""
    return float(stats.binomtest(better, better + worse).pvalue) if better + worse else 1.0


def signed_rank(a: Floats, b: Floats) -> tuple[float, float]:
    """Wilcoxon's test on pairs, with the ties dropped. Also the sign of the side it favours."""
    gaps = differences(a, b)
    gaps = gaps[gaps != 0]
    if not len(gaps):
        return 1.0 if len(a) else math.nan, 0.0
    ranks = np.sign(gaps) * stats.rankdata(np.abs(gaps))
    # With few pairs the normal approximation is too bold; SciPy's exact test errs on the safe side.
    exact = len(gaps) <= 13 or (len(gaps) <= 50 and len(set(np.abs(ranks))) == len(gaps))
    p = stats.wilcoxon(ranks, method="exact" if exact else "asymptotic").pvalue
    return float(p), float(np.sign(ranks.sum()))


def rank_sum(a: Floats, b: Floats) -> tuple[float, float]:
    """Wilcoxon's rank-sum test, and Vargha and Delaney's A12: the chance that a beats b."""
    if min(a.min(), b.min()) == max(a.max(), b.max()):
        return 1.0, 0.5
    test = stats.mannwhitneyu(a, b)
    return float(test.pvalue), float(1 - test.statistic / (len(a) * len(b)))


def t_test(a: Floats, b: Floats) -> float:
    """Welch's."""
    if min(len(a), len(b)) < 2 or not (np.isfinite(a).all() and np.isfinite(b).all()):
        return math.nan
    if np.ptp(a) == np.ptp(b) == 0:
        return float(a[0] == b[0])
    scale = max(np.abs(a).max(), np.abs(b).max())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about one constant sample
        return float(stats.ttest_ind(a / scale, b / scale, equal_var=False).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    adjusted, highest = list(p_values), 0.0
    for place, i in enumerate(np.argsort(p_values)):
        highest = max(highest, min(1.0, (len(p_values) - place) * p_values[i]))
        adjusted[i] = highest
    return adjusted


def mean_ranks(results: Matrix) -> Floats:
    """From a row for each problem and a column for each algorithm."""
    return stats.rankdata(results, axis=1).mean(axis=0)


def friedman(results: Matrix) -> float:
    """Friedman's test; for two algorithms, its exact form, the sign test."""
    ranks = stats.rankdata(results, axis=1)
    if min(ranks.shape) < 2:
        return math.nan
    if ranks.shape[1] == 2:
        tally = Tally.of(ranks[:, 0] - ranks[:, 1])
        return sign_test(tally.better, tally.worse)
    return float(stats.friedmanchisquare(*ranks.T).pvalue) if np.ptp(ranks) else 1.0


def _rank_error(algorithms: int, problems: int) -> float:
    return math.sqrt(algorithms * (algorithms + 1) / (6 * problems))


def against_control(ranks: Floats, control: int, problems: int) -> list[float]:
    """Holm-corrected p-values of each mean rank against the control's (Demšar 2006)."""
    z = np.delete(np.abs(ranks - ranks[control]), control) / _rank_error(len(ranks), problems)
    adjusted = holm((2 * stats.norm.sf(z)).tolist())
    return [*adjusted[:control], math.nan, *adjusted[control:]]


def critical_difference(algorithms: int, problems: int) -> float:
    """Nemenyi's."""
    q = stats.studentized_range.ppf(1 - ALPHA, algorithms, np.inf) / math.sqrt(2)
    return float(q * _rank_error(algorithms, problems))
