"""The checks against a paper's figures, claims and effects. Each must be able to fail."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from experiments.analysis import papers, reproduction
from experiments.analysis.claims import retest
from experiments.analysis.effects import compare_effects
from experiments.analysis.paper_results import published_results
from experiments.report.paper_tables import Interpretation, summarize

NORMAL = stats.zscore(stats.norm.ppf(np.arange(1, 26) / 26), ddof=1)  # 25 runs: mean 0, std 1


def verdicts(paper, *samples):
    checks = reproduction.check(paper, list(samples))
    return {check.figure.statistic: check.verdict for check in checks}


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [  # Published: 14.0 ± 2.52. With our 2.5, the 99 % interval of the difference is ± 1.9.
        (14 + 2.5 * NORMAL, "agrees"),
        (15.9 + 2.5 * NORMAL, "agrees"),
        (16.1 + 2.5 * NORMAL, "worse"),
        (11.9 + 2.5 * NORMAL, "better"),
        (14 + 8 * NORMAL, "agrees"),  # ± 4.6, within twice 2.52
        (14 + 9 * NORMAL, "inconclusive"),
        (14 + 0.1 * NORMAL, "inconclusive"),
        ([13, 14, 15], "inconclusive"),
        ([14] * 24 + [np.inf], "worse"),
    ],
)
def test_a_mean_agrees_only_where_a_difference_would_have_shown(sample, errors, verdict):
    assert verdicts("convergent_de", sample("CoDE", "cec2005_f10", errors)) == {"mean": verdict}


@pytest.mark.parametrize(
    ("problem", "error", "runs", "verdict"),
    [
        ("cec2005_f02", 0, 25, "agrees"),  # 7.42e-11
        ("cec2005_f02", 0, 12, "inconclusive"),
        ("cec2005_f23", 559.468, 25, "agrees"),  # 5.59e2
        ("cec2005_f23", 560, 25, "worse"),
    ],
)
def test_the_floor_and_rounding_in_print_are_allowed(sample, problem, error, runs, verdict):
    assert verdicts("convergent_de", sample("CoDE", problem, [error] * runs)) == {"mean": verdict}


@pytest.mark.parametrize(("successes", "verdict"), [(25, "agrees"), (48, "better"), (5, "worse")])
def test_a_success_rate_against_28_of_50(sample, successes, verdict):
    reached = [9] * successes + [np.inf] * (50 - successes)
    runs = sample("DE/rand/1", "deceptive", [0] * 50, 1, 5_000_000, reached)
    assert verdicts("convergent_de", runs) == {"": verdict}
    runs = sample("DE/rand/1", "deceptive", [0] * 50, 1, 5_000_000, reached, target=1e-3)
    assert verdicts("convergent_de", runs) == {}


def test_ranked_values_and_suspect_cells(sample):
    def on_f9(label, level):
        runs = sample(label, "cec2005_f09", level + 4.6 * NORMAL, budget=150_000)
        return verdicts("subspace_clustering", runs)

    assert list(on_f9("DE/rand/2", 21).values()) == ["agrees"] * 6
    for level, expected in ((5, "better"), (50, "worse")):
        assert on_f9("DE/rand/2", level)["median"] == on_f9("DE/rand/2", level)["q1"] == expected
    assert set(on_f9("DE/best/1", 21).values()) == {"published cell suspect"}


def test_a_cell_counts_once_and_one_that_all_solve_is_kept_apart(sample):
    def cell(problem, errors, label="DE/rand/2"):
        runs = sample(label, problem, errors, budget=150_000)
        checks = reproduction.check("subspace_clustering", [runs])
        return reproduction.cell_verdicts("subspace_clustering", checks)[runs]

    assert cell("cec2005_f09", 21 + 4.6 * NORMAL) == "agrees"
    assert cell("cec2005_f01", [0] * 25) == "same for all methods"
    assert cell("cec2005_f01", [1] * 25) == "worse"
    wild = [*np.linspace(1e-7, 1e-6, 20), 0.01, 0.5, 5, 30, 80]  # published: 9.6e-7 ± 8.1e-7
    assert cell("cec2005_f05", wild, "CDE/SC_qrtop_best/1") == "inconclusive"
    assert cell("cec2005_f09", [1] * 24 + [500]) == "better"  # only the median is clear
    counts = {"agrees": 2, "inconclusive": 1, "worse": 1, "same for all methods": 9}
    assert reproduction.agreement_share(Counter(counts)) == 0.5


OWN_TABLES = {
    "sacdehas": ["18/9/3", "21/3/6", "all six"],
    "convergent_de": [*["100%"] * 5, "10/0/0", "16/5/4, sign test p = 0.012", "15/5/5"],
    "subspace_clustering": ["14/8/3", "19/0/6", "11/6/8", "9/8/8", "9/8/8"],
}


@pytest.mark.parametrize("paper", papers.PAPERS)
def test_the_claims_follow_from_the_papers_own_tables(paper):
    claims = retest(paper, [])
    assert {claim.verdict for claim in claims} == {"not tested"}
    for claim, count in zip(claims, OWN_TABLES.get(paper, ()), strict=False):
        assert count in claim.on_its_table.text
    unfounded = [c.statement.partition(" (")[0] for c in claims if not c.on_its_table.holds]
    of_hspeade = ["HSPEADE1 beats JADE at D = 30", "HSPEADE2 beats MDE at D = 50"]
    assert unfounded == (of_hspeade if paper == "hspeade" else [])


@pytest.fixture
def like_the_paper(sample):
    """Runs with the published means and deviations of one label, under another if wanted."""

    def like(paper, label, under=None, evaluations=300_000):
        return [
            sample(under or label, key.problem, cell.mean + cell.std * NORMAL, key.dim, evaluations)
            for key, cell in published_results(paper).items()
            if (key.algorithm, key.evaluations) == (label, evaluations)
        ]

    return like


@pytest.mark.parametrize(
    ("wins", "verdict"), [(18, "holds"), (17, "does not hold"), (3, "does not hold")]
)
def test_a_claim_is_decided_by_the_runs(sample, wins, verdict):
    problems = [f"cec2005_f{k:02}" for k in range(1, 26)]
    samples = [sample("CoDE", problem, [2e-10]) for problem in problems]
    for k, problem in enumerate(problems):  # below our floor, as some of the paper's are
        samples.append(sample("CCoDE-umbest", problem, [1e-10 if k < wins else 3e-10]))
    *others, last = retest("convergent_de", samples)
    assert (last.verdict, last.ours.split(",")[0]) == (verdict, f"{wins}/0/{25 - wins}")
    assert {claim.verdict for claim in others} == {"not tested"}
    assert retest("convergent_de", samples[:-1])[-1].verdict == "not tested"


def test_the_subspace_paper_compares_the_best_then_the_mean_then_the_deviation(sample):
    rival = [1, 3, 3, 5]
    for errors, count in [
        ([0, 9, 9, 9], "25/0/0"),
        ([1, 1, 1, 8], "25/0/0"),
        ([1, 1, 5, 5], "0/0/25"),
        ([1.00001, 3, 3, 5], "0/25/0"),  # it prints five digits
    ]:
        samples = [
            sample(label, f"cec2005_f{k:02}", runs, budget=150_000)
            for k in range(1, 26)
            for label, runs in (("CDE/SC_qrtop_rand/2", errors), ("DE/rand/2", rival))
        ]
        claim = retest("subspace_clustering", samples)[-1]
        assert (claim.ours.split(",")[0], claim.holds) == (count, count == "25/0/0")


@pytest.mark.parametrize(("gaps", "holds"), [([-1] * 4, True), ([-1] * 2, False), ([1] * 9, False)])
def test_hspeades_rank_sum_test_is_on_its_t_tests_marks(sample, gaps, holds):
    samples = []
    for k, gap in enumerate(gaps + [0.1] * (14 - len(gaps)), 1):
        for label, level in (("HSPEADE1", 9 + gap), ("JADE", 9)):
            samples.append(sample(label, f"cec2005_f{k:02}", level + NORMAL, 30, 100_000))
    assert retest("hspeade", samples)[0].holds is holds


def test_pm_adapss_wins_a_function_by_paired_runs_and_a_race_by_its_mean_time(sample):
    samples = []
    for key in published_results("adaptive_strategy"):
        level = {"PM-AdapSS-DE-1": 2, "Strategy1": 3, "Strategy2": 1, "Uniform-DE": 3, "SaDE": 1}
        if key.algorithm in level:
            errors, reached = (
                (9 + NORMAL + level[key.algorithm] / 100) * 1e-30,
                [level[key.algorithm]] * 25,
            )
            target = 1e-2 if key.problem == "yao_f07" else 1e-8
            runs = sample(*key[:2], errors, *key[2:], reached, target=target, stop_at_target=False)
            samples.append(runs)
    holds = [claim.holds for claim in retest("adaptive_strategy", samples)]
    assert holds == [True, False, None, None, True, False]


def test_the_effect_reproduces_only_if_the_method_makes_it(like_the_paper):
    def found(proposed, rival):
        samples = like_the_paper("convergent_de", proposed, "CCoDE-umbest")
        samples += like_the_paper("convergent_de", rival, "CoDE")
        pair = compare_effects("convergent_de", samples)[-1]
        counts = [pair.count(kind) for kind in ("found", "not found", "reversed")]
        return pair.verdict, [count / pair.published_count for count in counts]

    assert found("CCoDE-umbest", "CoDE") == ("reproduces", [1, 0, 0])
    assert found("CoDE", "CoDE") == ("does not reproduce", [0, 1, 0])
    assert found("CoDE", "CCoDE-umbest") == ("does not reproduce", [0, 0, 1])


def test_the_summary_sets_the_baseline_beside_the_method(like_the_paper):
    samples = [s for n in ("CCoDE-umbest", "CoDE") for s in like_the_paper("convergent_de", n)]
    text = summarize(Interpretation.evaluate("convergent_de", "", samples))
    assert text.startswith(
        "Claims that hold: 1 of 1, and 7 more are not tested. Its effect reproduces in 1"
    )
    own, control = map(int, re.findall(r"(\d+)% (?:agree|do)", text))
    assert own > 80 > 40 > control
    samples[0].runs = samples[0].runs[:24]
    assert summarize(Interpretation.evaluate("convergent_de", "", samples)).startswith(
        "Its claims are not tested"
    )


def test_a_cut_study_names_its_paper_and_tests_no_claim(study, delab):
    study("study=sacdehas", "problem=cec2011_t02", "runs=2", "budget=50000")
    delab("report", "sacdehas")
    page = Path("results/sacdehas/report.html").read_text()
    assert "Against Hu, Xiong, Fang and Su 2014" in page
    assert page.count("Its claims are not tested") == 2  # for each strategy
    assert "does not hold" not in page


@pytest.mark.parametrize(("failures", "holds"), [(0, True), (1, False)])
def test_one_failure_on_one_problem_refutes_success_in_every_run(sample, failures, holds):
    samples = [
        sample("CDE-um/best/1", problem, [0] * 50, dim, 5_000_000, [9] * (50 - n) + [np.inf] * n)
        for problem, dim, n in (("deceptive", 1, 0), ("rastrigin", 2, failures))
    ]
    assert retest("convergent_de", samples)[0].holds is holds
