import math

import numpy as np
import pytest
from scipy import stats

from experiments.analysis import reproduction
from experiments.analysis import significance as tests
from experiments.analysis.claims import retest
from experiments.analysis.comparison import compare
from experiments.analysis.results import Sample
from tracking.records import Cell, statistics


def sample(label, problem, errors, dim=10, budget=300_000, reached=None):
    errors = np.array(errors, dtype=float)[:, None]
    spec = {"problem": problem, "dim": dim, "budget": budget, "checkpoints": [budget]}
    spec |= {"target": None if reached is None else 1e-12, "stop_at_target": True}
    cell, runs = Cell("", spec, label, len(errors), "error"), np.arange(len(errors))
    return Sample(
        cell, runs, errors, errors, np.array(reached or [np.inf] * len(runs)), runs, runs, [], {}
    )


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
    assert f"{tests.sign_test(better, worse):.{len(p) - 2}f}" == p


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


def test_the_tests_are_scipys_on_ordinary_samples():
    a, b = np.random.default_rng(0).normal([[0], [0.6]], size=(2, 25))
    assert tests.signed_rank(a, b) == (pytest.approx(stats.wilcoxon(a, b).pvalue), -1)
    assert tests.rank_sum(a, b) == pytest.approx(
        (stats.mannwhitneyu(a, b).pvalue, (a[:, None] < b).mean())
    )
    assert tests.t_test(a, b) == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue)


def test_ties_single_runs_and_inf_give_sensible_answers():
    same, one, wild = np.zeros(5), np.array([1.0]), np.array([np.inf, np.inf, 1, 2, 3])
    assert (
        tests.signed_rank(same, same)[0],
        tests.rank_sum(same, same),
        tests.t_test(same, same),
    ) == (1, (1, 0.5), 1)
    assert (tests.rank_sum(one, 2 * one), tests.signed_rank(one, 2 * one)[0]) == ((1, 1), 1)
    assert math.isnan(tests.t_test(one, same))
    assert math.isnan(tests.t_test(wild, same))
    assert tests.signed_rank(wild, wild)[0] == 1
    assert tests.signed_rank(same, wild) == (2 / 32, -1)
    assert tests.friedman(np.ones((4, 3))) == 1


def test_holm_and_the_critical_difference_by_hand():
    assert tests.holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])
    assert tests.critical_difference(4, 14) == pytest.approx(2.569 * math.sqrt(20 / 84), abs=1e-3)
    p = tests.against_control(np.array([2.0, 1.0, 3.0]), 1, 8)  # z = 2 and z = 4
    assert (p[0], p[2]) == pytest.approx((2 * stats.norm.sf(2), 4 * stats.norm.sf(4)))


def test_a_comparison_ranks_and_counts_and_ties_below_the_floor():
    spread = np.arange(10) / 100
    samples = [
        sample(label, f"p{k}", spread + level)
        for k in range(6)
        for label, level in (("b", 2), ("a", 1))
    ]
    samples += [sample("a", "solved", spread * 1e-7), sample("b", "solved", spread * 1e-20)]
    samples += [sample("a", "rounding", [300.0] * 10), sample("b", "rounding", [300 - 1e-11] * 10)]
    main, apart = compare([*samples, sample("c", "elsewhere", spread)], None)
    assert main.rank == {"a": 9 / 8, "b": 15 / 8}
    assert (main.reference, main.tally("b"), main.friedman) == ("a", (0, 2, 6), 2 / 64)
    assert main.leaders("solved") == (["a", "b"], [])
    assert apart.variants == ["c"]


def verdicts(paper, *samples):
    return {
        check.figure.statistic: check.verdict for check in reproduction.check(paper, list(samples))
    }


def test_verdicts_allow_for_sampling_error_on_both_sides():
    noise = 2.5 * stats.norm.ppf(np.arange(1, 26) / 26)
    for mean, expected in (
        (14, "agrees"),
        (15.5, "agrees"),
        (17, "worse"),
        (11, "better"),
    ):  # 14.0 ± 2.52
        assert verdicts("convergent_de", sample("CoDE", "cec2005_f10", mean + noise)) == {
            "mean": expected
        }
    assert verdicts("convergent_de", sample("CoDE", "cec2005_f02", [0] * 25)) == {"mean": "agrees"}
    assert verdicts("convergent_de", sample("CoDE", "cec2005_f23", [559.468] * 25)) == {
        "mean": "agrees"
    }
    assert verdicts("convergent_de", sample("CoDE", "cec2005_f23", [560.0] * 25)) == {
        "mean": "worse"
    }
    for successes, expected in (
        (25, "agrees"),
        (48, "better"),
        (5, "worse"),
    ):  # published: 28 of 50
        runs = sample(
            "DE/rand/1",
            "deceptive",
            [0] * 50,
            1,
            5_000_000,
            [9] * successes + [np.inf] * (50 - successes),
        )
        assert verdicts("convergent_de", runs) == {"": expected}
    ranked = verdicts(
        "subspace_clustering", sample("DE/rand/2", "cec2005_f09", 21 + 2 * noise, budget=150_000)
    )
    assert set(ranked.values()) == {"agrees"}
    assert len(ranked) == 6
    for level, expected in ((5, "better"), (50, "worse")):
        ranked = verdicts(
            "subspace_clustering", sample("DE/rand/2", "cec2005_f09", level + noise, budget=150_000)
        )
        assert ranked["median"] == ranked["q1"] == expected
    copied = verdicts(
        "subspace_clustering", sample("DE/best/1", "cec2005_f09", 21 + noise, budget=150_000)
    )
    assert set(copied.values()) == {"published cell suspect"}


@pytest.mark.parametrize(
    ("wins", "verdict"), [(20, "holds"), (14, "does not hold"), (3, "does not hold")]
)
def test_a_claim_is_decided_by_the_runs(wins, verdict):
    samples = [sample("CoDE", f"f{k}", [2]) for k in range(25)]
    samples += [sample("CCoDE-umbest", f"f{k}", [1 if k < wins else 3]) for k in range(25)]
    *others, last = retest("convergent_de", samples)
    assert (last.verdict, last.ours.split(",")[0]) == (verdict, f"{wins}/0/{25 - wins}")
    assert {claim.verdict for claim in others} == {"not tested"}
