"""Mean ranks of algorithms over many problems, and the tests of their differences."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from de_core.jit import Floats, Matrix
from experiments.analysis import significance
from experiments.analysis.pairwise import VariantPair
from experiments.analysis.results import MeanScore, Sample, SamplesByVariant, mean_score
from experiments.analysis.significance import ALPHA, Tally

MAX_FULLY_COMPARED = 30  # all pairs are tested among so many of the best ranked algorithms

BlockKey = tuple[str, int]  # a function's name and its dimension
_BlockMeans = list[list[MeanScore]]  # a row for each problem of a block, a column for each variant


def block_of(sample: Sample) -> BlockKey:
    """Return the function and the dimension of a sample, which decide its block in a `Ranking`."""
    return sample.cell.problem.name, sample.cell.problem.dim


class Ranking:
    """The ranking of variants that all have results on the given problems.

    Problems that share a function and a dimension (with other arguments, targets or seeds) say much
    the same, and most share their random draws. Together they are one block, which counts once.
    """

    def __init__(self, variants: list[str], problems: Iterable[SamplesByVariant]) -> None:
        self.variants = variants
        blocks = defaultdict(list)
        for samples in problems:
            blocks[block_of(samples[variants[0]])].append(samples)
        self.blocks: list[list[SamplesByVariant]] = list(blocks.values())
        self._column_of = {variant: column for column, variant in enumerate(variants)}

    @cached_property
    def mean_ranks(self) -> dict[str, float]:
        """Each variant's mean rank over the blocks. On a problem, variants rank by their means."""
        if not self.blocks:
            return dict.fromkeys(self.variants, math.nan)
        means = [
            [[samples[name].final_mean for name in self.variants] for samples in block]
            for block in self.blocks
        ]
        ranks = _ranks_by_block(means).mean(axis=0).round(12)
        return dict(zip(self.variants, ranks.tolist(), strict=True))

    @cached_property
    def order(self) -> list[str]:
        """The variants, from the best mean rank to the worst."""
        return sorted(self.variants, key=lambda variant: self.mean_ranks[variant])

    @property
    def family_size(self) -> int:
        """The number of pairs. The results decide who is first, so tests are corrected for all."""
        return math.comb(len(self.variants), 2)

    @property
    def has_too_few_problems(self) -> bool:
        """Whether the blocks are too few for any lead to be significant."""
        return len(self.blocks) < significance.pairs_needed(self.family_size)

    @property
    def has_unequal_runs(self) -> bool:
        """Whether the variants differ in their numbers of runs on some problem."""
        for samples in itertools.chain.from_iterable(self.blocks):
            if len({len(samples[variant].runs) for variant in self.variants}) > 1:
                return True
        return False

    @cached_property
    def friedman_p(self) -> float:
        """The p-value of Friedman's test of whether any variants differ."""
        if not self.blocks:
            return math.nan
        if len(self.variants) == 2 and len(self.blocks) > 1:
            return self.sign_test_p(*self.variants)
        return significance.friedman_test(_ranks_by_block(self._tested_means))

    @cached_property
    def corrected_p(self) -> dict[VariantPair, float]:
        """The p-values of sign tests after Holm's correction, by (better ranked, worse ranked)."""
        pairs = list(itertools.combinations(self.order[:MAX_FULLY_COMPARED], 2))
        pairs += [(self.order[0], other) for other in self.order[MAX_FULLY_COMPARED:]]
        p_values = [self.sign_test_p(a, b) for a, b in pairs]
        corrected = significance.holm_correction(p_values, self.family_size)
        return dict(zip(pairs, corrected, strict=True))

    def tally(self, a: str, b: str) -> Tally:
        """Count the blocks in which a's mean is better than b's, equal to it, and worse.

        Within a block, the majority of its problems decides.
        """
        return Tally.of([np.sign(block).sum() for block in self._differences_by_block(a, b)])

    def sign_test_p(self, a: str, b: str) -> float:
        """Return the uncorrected p-value of the sign test on the blocks."""
        tally = self.tally(a, b)
        return significance.sign_test(tally.better, tally.worse)

    def signed_rank_p(self, a: str, b: str) -> float:
        """Return the uncorrected p-value of the signed-rank test on the blocks."""
        with np.errstate(invalid="ignore"):  # a block may hold both inf and -inf
            means = np.nan_to_num([np.mean(block) for block in self._differences_by_block(a, b)])
        return significance.signed_rank_test(means.astype(float), np.zeros(len(means))).p

    def is_significantly_ahead(self, a: str, b: str) -> bool:
        """Tell whether a beats b by the corrected sign test."""
        tally = self.tally(a, b)
        p = self.corrected_p.get((a, b), self.corrected_p.get((b, a), 1.0))
        return p < ALPHA and tally.better > tally.worse

    @cached_property
    def _tested_means(self) -> list[_BlockMeans]:
        """The means that the tests compare, which on each problem are of equally many runs."""
        rng = np.random.default_rng(0)
        means = []
        for block in self.blocks:
            rows = [[samples[variant] for variant in self.variants] for samples in block]
            means.append([_means_of_equally_many_runs(row, rng) for row in rows])
        return means

    def _differences_by_block(self, a: str, b: str) -> list[list[float]]:
        i, j = self._column_of[a], self._column_of[b]
        return [[_difference(row[i], row[j]) for row in block] for block in self._tested_means]


def _difference(a: MeanScore, b: MeanScore) -> float:
    """Return a minus b, which is infinite if their shares of infinite runs differ."""
    if a.infinite_share != b.infinite_share:
        return math.copysign(math.inf, a.infinite_share - b.infinite_share)
    return 0.0 if a.mean == b.mean else a.mean - b.mean


def _ranks_on_problem(means: list[MeanScore]) -> Floats:
    # rankdata takes no tuples, so each mean is replaced by its position in the sorted order.
    positions = {mean: position for position, mean in enumerate(sorted(means))}
    return rankdata([positions[mean] for mean in means])


def _ranks_by_block(blocks: Iterable[_BlockMeans]) -> Matrix:
    """Return a row for each block, with each variant's mean rank on the block's problems."""
    return np.array([np.mean(list(map(_ranks_on_problem, block)), axis=0) for block in blocks])


def _means_of_equally_many_runs(samples: list[Sample], rng: np.random.Generator) -> list[MeanScore]:
    """Return each sample's mean over as many runs as the smallest sample has.

    With skewed results, a mean of few runs is mostly the lower one. The runs are drawn at random,
    because the first runs of an import may be its best.
    """
    fewest = min(len(sample.runs) for sample in samples)
    means = []
    for sample in samples:
        if len(sample.runs) == fewest:
            means.append(sample.final_mean)
        else:
            drawn = rng.choice(sample.final_scores, fewest, replace=False)
            means.append(mean_score(drawn, sample.cell.is_constrained))
    return means
