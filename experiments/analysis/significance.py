"""Two-sided significance tests that keep their level with ties, few runs and infinite results.

SciPy's exact tests assume that there are no ties, but all runs that solve a problem tie. So the
rank tests here count permutations themselves. Lower results are better. A p-value is NaN where a
test cannot be made.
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
MIN_T_TEST_RUNS = 5
_MAX_EXACT_STEPS = 10**8  # a test that would take more steps to count is approximated
_RANDOM_PERMUTATIONS = 20_000
_PERMUTATIONS_PER_BATCH = 500


class Tally(NamedTuple):
    """How often one side was better than the other, equal to it, and worse."""

    better: int
    equal: int
    worse: int

    @classmethod
    def of(cls, differences: Sequence[float] | Floats) -> "Tally":
        """Count the signs of one side's results minus the other's. A NaN is not counted."""
        differences = np.asarray(differences)
        return cls(
            better=int((differences < 0).sum()),
            equal=int((differences == 0).sum()),
            worse=int((differences > 0).sum()),
        )

    @property
    def total(self) -> int:
        return self.better + self.equal + self.worse

    def __str__(self) -> str:
        return f"{self.better}/{self.equal}/{self.worse}"


class Moments(NamedTuple):
    """A sample as a paper prints it: its mean, its standard deviation and its size."""

    mean: float
    std: float
    runs: int


class RankSumResult(NamedTuple):
    p: float
    a12: float  # Vargha and Delaney's effect size: the chance that a run of a beats one of b


class SignedRankResult(NamedTuple):
    p: float
    sign: float  # -1 if the ranks favour a, 1 if they favour b, else 0


def differences(a: Floats, b: Floats) -> Floats:
    """Return a - b, where two infinite results tie."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(a == b, 0.0, a - b)


@cache
def sign_test(better: int, worse: int) -> float:
    """Return the p-value of the exact sign test. Ties play no part."""
    if not better + worse:
        return 1.0
    return float(stats.binomtest(better, better + worse).pvalue)


def rank_sum_test(a: Floats, b: Floats) -> RankSumResult:
    """Make Wilcoxon's rank-sum test: exactly, or by seeded permutations for very many runs."""
    pooled = np.concatenate([a, b])
    _, tie_group, tie_sizes = np.unique(pooled, return_inverse=True, return_counts=True)
    doubled_rank_sum = int(_doubled_ranks(tie_sizes)[tie_group[: len(a)]].sum())
    excess = doubled_rank_sum - len(a) * (len(pooled) + 1)  # over what chance would give
    a12 = 0.5 - excess / (2 * len(a) * len(b))

    size = min(len(a), len(b))
    outside_largest_tie = len(pooled) - int(tie_sizes.max())
    steps = outside_largest_tie * min(size, outside_largest_tie) ** 2 * 2 * len(pooled)
    if steps > _MAX_EXACT_STEPS:
        return RankSumResult(_sampled_rank_sum_p(a, b, tie_sizes, abs(excess)), a12)
    if not excess:
        return RankSumResult(1.0, a12)
    probabilities = _rank_sum_distribution(tuple(tie_sizes.tolist()), size)
    return RankSumResult(min(1.0, float(probabilities[abs(excess) :].sum())), a12)


def _doubled_ranks(tie_sizes: Ints) -> Ints:
    """Return twice the rank of each group of equal values, given the groups' sizes in order.

    A shared rank may end in a half, so doubling makes it a whole number.
    """
    return 2 * np.cumsum(tie_sizes) - tie_sizes + 1


@lru_cache(maxsize=64)
def _rank_sum_distribution(group_sizes: tuple[int, ...], size: int) -> Floats:
    """Return the exact distribution of the doubled rank sum of `size` runs drawn at random.

    Entry k is the probability that the sum lies exactly k away from its mean.
    """
    tie_sizes = np.array(group_sizes)
    ranks = _doubled_ranks(tie_sizes)
    largest = tie_sizes.argmax()
    total = tie_sizes.sum()

    # ways[n, s] counts the ways to draw n runs with the sum s from outside the largest group.
    other_ranks = np.repeat(np.delete(ranks, largest), np.delete(tie_sizes, largest))
    max_drawn = min(size, len(other_ranks))
    max_sum = other_ranks[len(other_ranks) - max_drawn :].sum()
    ways = np.zeros((max_drawn + 1, max_sum + 1))
    ways[0, 0] = 1
    for rank in other_ranks.tolist():
        ways[1:, rank:] += ways[:-1, :-rank]

    # The rest come from the largest group, whose members all have one rank.
    drawn, sums = np.nonzero(ways)
    chance_of_count = stats.hypergeom.pmf(np.arange(max_drawn + 1), total, len(other_ranks), size)
    chance_of_way = chance_of_count / ways.sum(axis=1)
    distances = np.abs(sums + (size - drawn) * ranks[largest] - size * (total + 1))
    return np.bincount(distances, ways[drawn, sums] * chance_of_way[drawn]).astype(float)


def _sampled_rank_sum_p(a: Floats, b: Floats, tie_sizes: Ints, distance: int) -> float:
    """Estimate the chance that the doubled rank sum lies at least `distance` from its mean."""
    size = min(len(a), len(b))
    ranks = _doubled_ranks(tie_sizes)
    mean_sum = size * (tie_sizes.sum() + 1)
    rng = np.random.default_rng(0)
    as_extreme = 0
    for _ in range(_RANDOM_PERMUTATIONS // _PERMUTATIONS_PER_BATCH):
        drawn = rng.multivariate_hypergeometric(
            tie_sizes, size, _PERMUTATIONS_PER_BATCH, method="count"
        )
        as_extreme += int((abs(drawn @ ranks - mean_sum) >= distance).sum())
    p = (as_extreme + 1) / (_RANDOM_PERMUTATIONS + 1)
    if as_extreme:
        return p
    # Sampling cannot resolve so small a p-value, so the normal approximation says how small.
    return min(p, float(stats.mannwhitneyu(a, b).pvalue))


def signed_rank_test(a: Floats, b: Floats) -> SignedRankResult:
    """Make Wilcoxon's signed-rank test on paired results. Tied pairs are dropped."""
    gaps = differences(a, b)
    gaps = gaps[gaps != 0]
    if not len(gaps):
        return SignedRankResult(1.0 if len(a) else math.nan, 0.0)
    doubled_ranks = (2 * stats.rankdata(np.abs(gaps))).astype(int)
    signed_sum = int((np.sign(gaps) * doubled_ranks).sum())
    total = int(doubled_ranks.sum())
    if len(gaps) * total > _MAX_EXACT_STEPS:  # hundreds of signs, whose sum is as good as normal
        p = 2 * stats.norm.sf(abs(signed_sum) / np.linalg.norm(doubled_ranks))
    else:
        probabilities = np.zeros(total + 1)  # by the sum of the positive ranks
        probabilities[0] = 1
        for rank in doubled_ranks.tolist():
            probabilities[rank:] += probabilities[:-rank]
            probabilities /= 2
        signed_sums = 2 * np.arange(total + 1) - total
        p = probabilities[np.abs(signed_sums) >= abs(signed_sum)].sum()
    return SignedRankResult(min(1.0, float(p)), float(np.sign(signed_sum)))


def t_test_from_moments(a: Moments, b: Moments) -> float:
    """Return the p-value of Welch's t-test, from the figures that a paper prints."""
    if min(a.runs, b.runs) < 2 or not np.isfinite([*a, *b]).all():
        return math.nan
    scale = max(a.std, b.std)  # without scaling, the squares of errors like 1e-200 would vanish
    if scale == 0:
        return float(a.mean == b.mean)
    result = stats.ttest_ind_from_stats(
        mean1=min(abs(a.mean - b.mean) / scale, 1e100),
        std1=a.std / scale,
        nobs1=a.runs,
        mean2=0,
        std2=b.std / scale,
        nobs2=b.runs,
        equal_var=False,
    )
    return float(result.pvalue)


def t_test(a: Floats, b: Floats) -> float:
    """Return the p-value of Welch's t-test on two samples.

    The test has no exact form, so it is not made on fewer than five runs, or on mostly tied ones.
    """
    for results in (a, b):
        largest_tie = np.unique(results, return_counts=True)[1].max()
        is_mostly_tied = 2 * largest_tie > len(results)
        if len(results) < MIN_T_TEST_RUNS or is_mostly_tied or not np.isfinite(results).all():
            return math.nan
    scale = max(np.abs(a).max(), np.abs(b).max())
    return t_test_from_moments(_moments_of(a / scale), _moments_of(b / scale))


def _moments_of(results: Floats) -> Moments:
    return Moments(results.mean(), results.std(ddof=1), len(results))


def friedman_test(ranks: Matrix) -> float:
    """Return the p-value of Friedman's test, by seeded permutations within the rows.

    `ranks` has a row for each problem and a column for each algorithm.
    """
    problems, algorithms = ranks.shape
    if min(problems, algorithms) < 2:
        return math.nan
    if algorithms == 2:
        tally = Tally.of(ranks[:, 0] - ranks[:, 1])
        return sign_test(tally.better, tally.worse)
    draws = max(min(_RANDOM_PERMUTATIONS, _MAX_EXACT_STEPS // ranks.size), 200)
    rng = np.random.default_rng(0)
    rank_sums = np.zeros((draws, algorithms))
    for row in ranks:
        rank_sums += rng.permuted(np.tile(row, (draws, 1)), axis=1)
    observed = (ranks.sum(axis=0) ** 2).sum() * (1 - 1e-12)
    as_extreme = int(((rank_sums**2).sum(axis=1) >= observed).sum())
    return (as_extreme + 1) / (draws + 1)


def holm_correction(p_values: Sequence[float], family_size: int | None = None) -> list[float]:
    """Return the p-values after Holm's correction, in their given order.

    `family_size` also counts the hypotheses that could have been tested in place of these.
    """
    if family_size is None:
        family_size = len(p_values)
    corrected = list(p_values)
    highest = 0.0
    for position, index in enumerate(np.argsort(p_values)):
        highest = max(highest, min(1.0, (family_size - position) * p_values[index]))
        corrected[index] = highest
    return corrected


def can_be_significant(runs: int, other_runs: int, family_size: int) -> bool:
    """Tell whether the corrected rank-sum test could find a difference with so many runs.

    Its p-value is smallest when every run of one sample beats every run of the other.
    """
    orderings = math.comb(runs + other_runs, min(runs, other_runs, 60))
    return 2 * family_size * round(1 / ALPHA) < orderings


def runs_needed(family_size: int) -> int:
    """Return the fewest runs a side with which the corrected rank-sum test can be significant."""
    return next(runs for runs in itertools.count(1) if can_be_significant(runs, runs, family_size))


def pairs_needed(family_size: int) -> int:
    """Return the fewest pairs with which the corrected sign test can be significant."""
    return next(pairs for pairs in itertools.count(1) if family_size * sign_test(pairs, 0) < ALPHA)
