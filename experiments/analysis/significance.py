"""Two-sided tests that keep their level with ties, few runs and inf. Lower is better.

SciPy's exact tests assume that there are no ties, and runs that solve a problem all tie. So the
rank tests here count permutations themselves. A p-value is NaN where a test cannot be made.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from de_core.jit import Floats, Ints, Matrix

ALPHA = 0.05
_MOST_STEPS = 10**8  # of counting permutations; beyond that, they are sampled
_DRAWS = 20_000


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


@cache
def sign_test(better: int, worse: int) -> float:
    """The exact binomial test, with the ties dropped."""
    return float(stats.binomtest(better, better + worse).pvalue) if better + worse else 1.0


def _doubled_ranks(ties: Ints) -> Ints:
    """Of each group of equal values, given the groups' sizes in order. They are whole numbers."""
    return 2 * np.cumsum(ties) - ties + 1


def rank_sum(a: Floats, b: Floats) -> tuple[float, float]:
    """Wilcoxon's rank-sum test, and Vargha and Delaney's A12: the chance that a beats b."""
    _, group, ties = np.unique(np.concatenate([a, b]), return_inverse=True, return_counts=True)
    excess = int(_doubled_ranks(ties)[group[: len(a)]].sum()) - len(a) * (len(a) + len(b) + 1)
    a12 = 0.5 - excess / (2 * len(a) * len(b))
    size, others = min(len(a), len(b)), int(ties.sum() - ties.max())
    if others * min(size, others) ** 2 * 2 * int(ties.sum()) > _MOST_STEPS:
        return _sampled_rank_sum(a, b, ties, abs(excess)), a12
    excesses, chances = _rank_sum_distribution(tuple(ties.tolist()), size)
    return (min(1.0, float(chances[excesses >= abs(excess)].sum())) if excess else 1.0), a12


@lru_cache(maxsize=64)
def _rank_sum_distribution(groups: tuple[int, ...], size: int) -> tuple[Ints, Floats]:
    """How far the doubled rank sum of `size` random members lies from its mean, and how often."""
    ties = np.array(groups)
    ranks, largest, total = _doubled_ranks(ties), ties.argmax(), ties.sum()
    others = np.repeat(np.delete(ranks, largest), np.delete(ties, largest))
    most = min(size, len(others))
    ways = np.zeros((most + 1, others[len(others) - most :].sum() + 1))  # by their number and sum
    ways[0, 0] = 1
    for rank in others.tolist():
        ways[1:, rank:] += ways[:-1, :-rank]
    # The rest come from the largest group, whose members all have one rank.
    counts, sums = np.nonzero(ways)
    weights = stats.hypergeom.pmf(np.arange(most + 1), total, len(others), size) / ways.sum(axis=1)
    excesses = np.abs(sums + (size - counts) * ranks[largest] - size * (total + 1))
    chances = np.bincount(excesses, ways[counts, sums] * weights[counts])
    return np.arange(len(chances)), chances.astype(float)


def _sampled_rank_sum(a: Floats, b: Floats, ties: Ints, excess: int) -> float:
    size, rng = min(len(a), len(b)), np.random.default_rng(0)
    as_far = 0
    for _ in range(_DRAWS // 500):
        drawn = rng.multivariate_hypergeometric(ties, size, 500, method="count")
        as_far += int((abs(drawn @ _doubled_ranks(ties) - size * (ties.sum() + 1)) >= excess).sum())
    sampled = (as_far + 1) / (_DRAWS + 1)
    # Beyond what sampling can resolve, the normal approximation says how far beyond.
    return sampled if as_far else min(sampled, float(stats.mannwhitneyu(a, b).pvalue))


def signed_rank(a: Floats, b: Floats) -> tuple[float, float]:
    """Wilcoxon's test on pairs, with the ties dropped. Also the sign of the side it favours."""
    gaps = differences(a, b)
    gaps = gaps[gaps != 0]
    if not len(gaps):
        return 1.0 if len(a) else math.nan, 0.0
    ranks = (2 * stats.rankdata(np.abs(gaps))).astype(int)
    balance, total = int((np.sign(gaps) * ranks).sum()), int(ranks.sum())
    if len(gaps) * total > _MOST_STEPS:  # hundreds of signs, whose sum is as good as normal
        p = 2 * stats.norm.sf(abs(balance) / np.linalg.norm(ranks))
    else:
        chances = np.zeros(total + 1)  # by the sum of the positive ranks
        chances[0] = 1
        for rank in ranks.tolist():
            chances[rank:] += chances[:-rank]
            chances /= 2
        p = chances[np.abs(2 * np.arange(total + 1) - total) >= abs(balance)].sum()
    return min(1.0, float(p)), float(np.sign(balance))


class Moments(NamedTuple):
    mean: float
    std: float
    runs: int


def welch(a: Moments, b: Moments) -> float:
    """Welch's t-test, from what a paper prints."""
    scale = max(a.std, b.std)  # or the squares of errors like 1e-200 would vanish
    if min(a.runs, b.runs) < 2 or not np.isfinite([*a, *b]).all():
        return math.nan
    if scale == 0:
        return float(a.mean == b.mean)
    gap = min(abs(a.mean - b.mean) / scale, 1e100)
    first, second = (gap, a.std / scale, a.runs), (0, b.std / scale, b.runs)
    return float(stats.ttest_ind_from_stats(*first, *second, equal_var=False).pvalue)


def t_test(a: Floats, b: Floats) -> float:
    """Welch's. It has no exact form, so it is not made on under five runs, or mostly tied ones."""
    for runs in (a, b):
        most_tied = np.unique(runs, return_counts=True)[1].max()
        if len(runs) < 5 or 2 * most_tied > len(runs) or not np.isfinite(runs).all():
            return math.nan
    scale = max(np.abs(a).max(), np.abs(b).max())
    return welch(*(Moments((x / scale).mean(), (x / scale).std(ddof=1), len(x)) for x in (a, b)))


def holm(p_values: Sequence[float], family: int | None = None) -> list[float]:
    """`family` also counts the hypotheses that could have been tested in place of these."""
    family = len(p_values) if family is None else family
    adjusted, highest = list(p_values), 0.0
    for place, i in enumerate(np.argsort(p_values)):
        highest = max(highest, min(1.0, (family - place) * p_values[i]))
        adjusted[i] = highest
    return adjusted


def can_be_significant(runs: int, other_runs: int, family: int) -> bool:
    """By the rank-sum test with Holm's correction, if every run of one beat all of the other."""
    return 2 * family * round(1 / ALPHA) < math.comb(runs + other_runs, min(runs, other_runs, 60))


def runs_needed(family: int) -> int:
    return next(runs for runs in itertools.count(1) if can_be_significant(runs, runs, family))


def pairs_needed(family: int) -> int:
    """For the sign test, if one side won them all."""
    return next(pairs for pairs in itertools.count(1) if family * sign_test(pairs, 0) < ALPHA)


def friedman(ranks: Matrix) -> float:
    """Friedman's test on a row of ranks for each problem, by seeded permutations within rows."""
    problems, algorithms = ranks.shape
    if min(problems, algorithms) < 2:
        return math.nan
    if algorithms == 2:
        tally = Tally.of(ranks[:, 0] - ranks[:, 1])
        return sign_test(tally.better, tally.worse)
    draws = max(min(_DRAWS, _MOST_STEPS // ranks.size), 200)
    rng, sums = np.random.default_rng(0), np.zeros((draws, algorithms))
    for row in ranks:
        sums += rng.permuted(np.tile(row, (draws, 1)), axis=1)
    observed = (ranks.sum(axis=0) ** 2).sum() * (1 - 1e-12)
    return (int(((sums**2).sum(axis=1) >= observed).sum()) + 1) / (draws + 1)
