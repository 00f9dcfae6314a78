"""The significance tests, against SciPy, against brute force and against hand-worked numbers."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.level import Scenario
from experiments.analysis import significance
from tracking.records import statistics

TIED = st.lists(st.sampled_from([0, 0, 0, 1, 2, 3.5, math.inf]), min_size=1, max_size=6)


@pytest.mark.parametrize(
    ("better", "worse", "p"),
    [
        *[
            (18, 3, "0.0015"),
            (20, 6, "0.0094"),
            (21, 6, "0.0059"),
            (6, 0, "0.031"),
            (8, 1, "0.039"),
        ],
        *[
            (16, 4, "0.0118"),
            (15, 5, "0.0414"),
            (11, 1, "0.006"),
            (10, 0, "0.002"),
            (9, 1, "0.021"),
        ],
        *[(14, 3, "0.013"), (21, 4, "0.0009"), (12, 6, "0.24"), (9, 7, "0.80"), (0, 0, "1.0")],
    ],
)
def test_the_sign_test_on_the_papers_own_counts(better, worse, p):
    assert f"{significance.sign_test(better, worse):.{len(p) - 2}f}" == p


def test_the_cec_statistics_of_25_runs():
    found = statistics(np.arange(25.0, 0, -1))
    assert [found[k] for k in ("best", "q1", "median", "q3", "worst", "mean")] == [
        1,
        7,
        13,
        19,
        25,
        13,
    ]
    assert found["std"] == pytest.approx(math.sqrt(25 * 26 / 12))
    assert statistics(np.full(7, 0.1))["std"] == 0
    assert statistics(np.array([1e-200, 3e-200]))["std"] == pytest.approx(2**0.5 * 1e-200, abs=0)
    unlucky = statistics(np.array([1, 2, 4, np.inf]))
    assert (unlucky["median"], unlucky["mean"]) == (3, np.inf)


def test_without_ties_the_tests_are_scipys_exact_ones():
    a, b = np.random.default_rng(0).normal([[0], [0.6]], size=(2, 25))
    assert significance.signed_rank_test(a, b) == (pytest.approx(stats.wilcoxon(a, b).pvalue), -1)
    exact = stats.mannwhitneyu(a, b, method="exact").pvalue
    assert significance.rank_sum_test(a, b) == pytest.approx((exact, (a[:, None] < b).mean()))
    assert significance.t_test(a, b) == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue)
    assert significance.t_test(a * 1e-200, b * 1e-200) == pytest.approx(significance.t_test(a, b))


@given(TIED, TIED)
def test_the_rank_sum_test_counts_every_way_to_deal_the_runs(a, b):
    ranks = stats.rankdata(a + b) - (len(a + b) + 1) / 2
    sums = np.abs([sum(dealt) for dealt in itertools.combinations(ranks, len(a))])
    assert significance.rank_sum_test(np.array(a), np.array(b))[0] == pytest.approx(
        (sums >= sums[0]).mean()
    )


@given(st.lists(st.sampled_from([-2.0, -1, 1, 2, 3]), min_size=1, max_size=9))
def test_the_signed_rank_test_counts_every_way_to_flip_the_pairs(gaps):
    ranks = np.sign(gaps) * stats.rankdata(np.abs(gaps))
    sums = np.abs(np.array(list(itertools.product([1, -1], repeat=len(gaps)))) @ ranks)
    p, side = significance.signed_rank_test(np.array(gaps), np.zeros(len(gaps)))
    assert (p, side) == (pytest.approx((sums >= sums[0]).mean()), np.sign(ranks.sum()))


@pytest.mark.parametrize(
    ("a", "b", "p"),
    [
        ([0] * 3, [1] * 3, 2 / 20),
        ([0] * 25, [0] * 21 + [1, 2, 3, 4], 2 * math.comb(25, 4) / math.comb(50, 4)),
        ([0] * 25, [0] * 4 + [1], 5 / 30),
        ([1e-8] * 5, [209, 209, 209, 210, 211], 2 / 252),
        ([0] * 1000, [0] * 995 + [1] * 5, 2 * math.comb(1000, 5) / math.comb(2000, 5)),
    ],
)
def test_tied_runs_by_hand(a, b, p):
    assert significance.rank_sum_test(np.array(a), np.array(b))[0] == pytest.approx(p)


def test_very_many_runs_get_seeded_permutations():
    a, b = np.repeat([0, 1], [330, 270]), np.repeat([0, 1], [300, 300])
    fishers = stats.fisher_exact([[330, 270], [300, 300]]).pvalue
    assert (
        significance.rank_sum_test(a, b)[0]
        == significance.rank_sum_test(a, b)[0]
        == pytest.approx(fishers, abs=0.007)
    )
    assert significance.rank_sum_test(np.arange(300), np.arange(300, 600))[0] < 1e-50
    gaps = np.random.default_rng(0).normal(0.1, 1, 600)
    assert significance.signed_rank_test(gaps, 0 * gaps)[0] == pytest.approx(
        stats.wilcoxon(gaps).pvalue
    )


def test_ties_single_runs_and_inf_give_sensible_answers():
    same, one, wild = np.zeros(5), np.array([1.0]), np.array([np.inf, np.inf, 1, 2, 3])
    assert (
        significance.signed_rank_test(same, same)[0],
        significance.rank_sum_test(same, same),
    ) == (1, (1, 0.5))
    assert (
        significance.rank_sum_test(one, 2 * one),
        significance.signed_rank_test(one, 2 * one)[0],
    ) == ((1, 1), 1)
    assert np.isnan(
        [significance.t_test(x, np.arange(9)) for x in (one, wild, same, np.arange(4))]
    ).all()
    assert significance.signed_rank_test(wild, wild)[0] == 1
    assert significance.signed_rank_test(same, wild) == (2 / 32, -1)
    assert significance.friedman_test(np.ones((4, 3))) == 1


def test_holm_and_friedman_by_hand():
    assert significance.holm_correction([0.04, 0.01, 0.03, 0.5]) == pytest.approx(
        [0.09, 0.04, 0.09, 0.5]
    )
    assert significance.holm_correction([0.02, 0.001], family_size=10) == pytest.approx(
        [0.18, 0.01]
    )
    # Three problems agree on one of six orders by chance in 1 of 36 cases. Chi-square says 0.0498.
    assert significance.friedman_test(np.tile([1.0, 2, 3], (3, 1))) == pytest.approx(
        1 / 36, abs=0.003
    )


def test_how_many_runs_and_problems_it_takes():
    # 5 against 5 runs reach 2/252, which can stand 6 comparisons but not 7.
    assert [significance.runs_needed(family) for family in (1, 6, 7, 276)] == [4, 5, 6, 8]
    assert [significance.pairs_needed(family) for family in (1, 3, 15)] == [6, 7, 10]


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario("skewed", 2, (3, 25)),
        Scenario("tied", 2, (5, 25)),
        Scenario("tied", 3, (12,), problems=12),
        Scenario("skewed", 9, (8, 12), problems=12),
        Scenario("skewed", 24, (12,), problems=2),
    ],
    ids=str,
)
def test_identical_algorithms_differ_in_at_most_one_study_of_twenty(scenario):
    studies = 200
    shares = scenario.false_statements(studies, ("beats", "mark", "mark, named", "ahead"))
    assert max(shares.values()) * studies <= stats.binom.ppf(0.995, studies, significance.ALPHA)
