"""Significance tests between pairs of algorithms on one problem."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from de_core.jit import Floats, Ints
from experiments.analysis import significance
from experiments.analysis.results import Sample, SamplesByVariant
from experiments.analysis.significance import ALPHA, Tally

VariantPair = tuple[str, str]
_MAX_VARIANTS_FOR_ALL_PAIRS = 12  # with more, only the pairs that a report shows are tested


@dataclass(frozen=True)
class PairwiseTest:
    """The tests of one sample against an opponent's, on one problem.

    The corrected rank-sum test decides the outcome. The other p-values are only for information.
    """

    sample: Sample
    opponent: Sample
    rank_sum_p: float  # the p-value of the rank-sum test
    corrected_p: float  # the same, after Holm's correction
    family_size: int  # the number of comparisons that it is corrected for
    a12: float  # the chance that a run of the sample beats one of the opponent

    @property
    def outcome(self) -> int:
        """-1 if the sample is significantly better than the opponent, 1 if worse, else 0."""
        return int(np.sign(0.5 - self.a12)) if self.corrected_p < ALPHA else 0

    @property
    def has_too_few_runs(self) -> bool:
        """Whether no difference could have been significant, so that finding none says nothing."""
        return not self.outcome and not significance.can_be_significant(
            len(self.sample.runs), len(self.opponent.runs), self.family_size
        )

    @property
    def signed_rank_p(self) -> float:
        """The p-value of the signed-rank test on the paired runs."""
        return significance.signed_rank_test(*self._paired_scores()).p

    @property
    def sign_test_p(self) -> float:
        """The p-value of the sign test on the paired runs."""
        tally = Tally.of(self.paired_differences())
        return significance.sign_test(tally.better, tally.worse) if tally.total else math.nan

    @property
    def t_test_p(self) -> float:
        """The p-value of Welch's t-test."""
        if self.sample.final_mean.infinite_share or self.opponent.final_mean.infinite_share:
            return math.nan
        return significance.t_test(self.sample.final_scores, self.opponent.final_scores)

    def paired_differences(self) -> Floats:
        """Return the sample's final score minus the opponent's, for each pair of runs."""
        return significance.differences(*self._paired_scores())

    def _paired_scores(self) -> tuple[Floats, Floats]:
        if self.sample.cell.is_imported or self.opponent.cell.is_imported:
            return np.empty(0), np.empty(0)  # an import's runs did not start from our draws
        own_rows, opponent_rows = paired_rows(self.sample, self.opponent)
        return self.sample.final_scores[own_rows], self.opponent.final_scores[opponent_rows]


def paired_rows(a: Sample, b: Sample) -> tuple[Ints, Ints]:
    """Return the rows, in a and in b, of the runs that both have.

    Runs with the same number start from the same random draws, which pairs them.
    """
    _, rows_in_a, rows_in_b = np.intersect1d(a.runs, b.runs, return_indices=True)
    return rows_in_a, rows_in_b


def compare_with_opponent(samples: SamplesByVariant, opponent: str) -> dict[str, PairwiseTest]:
    """Test every other variant against an opponent that was chosen before the results were in."""
    others = [variant for variant in samples if variant != opponent]
    tests = _test_pairs(samples, [(variant, opponent) for variant in others], len(others))
    return {variant: tests[variant, opponent] for variant in others}


def _test_pairs(
    samples: SamplesByVariant, pairs: Iterable[VariantPair], family_size: int
) -> dict[VariantPair, PairwiseTest]:
    """Test each pair once, correct for `family_size` comparisons, and return both orders."""
    distinct = list({frozenset(pair): pair for pair in pairs}.values())
    results = [
        significance.rank_sum_test(samples[a].final_scores, samples[b].final_scores)
        for a, b in distinct
    ]
    corrected = significance.holm_correction([result.p for result in results], family_size)
    tests = {}
    for (a, b), result, corrected_p in zip(distinct, results, corrected, strict=True):
        test = PairwiseTest(samples[a], samples[b], result.p, corrected_p, family_size, result.a12)
        tests[a, b] = test
        tests[b, a] = replace(test, sample=samples[b], opponent=samples[a], a12=1 - result.a12)
    return tests


class ProblemComparison:
    """The comparison of all algorithms on one problem.

    Any of them might have come first by luck. So a test against one that the results have singled
    out is corrected for all pairs, and not only for the pairs that include it.
    """

    def __init__(self, samples: SamplesByVariant, reference: str, is_reference_named: bool) -> None:
        self.samples = samples
        self._reference = reference
        self._is_reference_named = is_reference_named
        best_mean = min(sample.final_mean for sample in samples.values())
        self.with_best_mean = [name for name in samples if samples[name].final_mean == best_mean]
        # Among equal means, the best run decides, then the second best, and so on.
        self.leader = min(self.with_best_mean, key=lambda name: sorted(samples[name].final_scores))

    @cached_property
    def winners(self) -> list[str]:
        """The leader, followed by the variants that have its mean and that it does not beat."""
        tests = self.against_leader
        tied = [name for name in self.with_best_mean if name != self.leader]
        return [self.leader, *(name for name in tied if tests[name].outcome < 1)]

    @cached_property
    def against_leader(self) -> dict[str, PairwiseTest]:
        """The test of each other variant against the leader."""
        return self._tests_against(self.leader)

    @cached_property
    def against_reference(self) -> dict[str, PairwiseTest]:
        """The test of each other variant against the reference, if that has results here."""
        if self._reference not in self.samples:
            return {}
        if self._is_reference_named:
            return compare_with_opponent(self.samples, self._reference)
        return self._tests_against(self._reference)

    def _tests_against(self, opponent: str) -> dict[str, PairwiseTest]:
        others = [name for name in self.samples if name != opponent]
        return {name: self._tests_corrected_for_all_pairs[name, opponent] for name in others}

    @cached_property
    def _tests_corrected_for_all_pairs(self) -> dict[VariantPair, PairwiseTest]:
        return _test_pairs(self.samples, self._pairs_to_test(), math.comb(len(self.samples), 2))

    def _pairs_to_test(self) -> list[VariantPair]:
        if len(self.samples) <= _MAX_VARIANTS_FOR_ALL_PAIRS:
            return list(itertools.combinations(self.samples, 2))
        pairs = []
        for opponent in (self.leader, self._reference):
            if opponent in self.samples:
                pairs += [(name, opponent) for name in self.samples if name != opponent]
        return pairs
