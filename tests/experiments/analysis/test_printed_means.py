"""Means that differ significantly never print alike, and others get no more digits."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from experiments.analysis.comparison import compare
from experiments.analysis.published_figures import published
from experiments.analysis.quoted import Mean, QuotedComparison
from experiments.analysis.tuning_check import TuningCheck
from experiments.common.console import show_table
from experiments.report import summary, verdicts
from experiments.report.check_section import check_table
from experiments.report.comparison_tables import means_table, winners_table
from experiments.report.latex_tables import table_floats
from experiments.report.quoted_tables import entrant_tables, quoted_means_table
from experiments.report.study_tables import checkpoint_tables
from experiments.tuning.winner import print_check_table

NUMBER = r"\d\.\d+E[+-]\d+"
SPREAD = np.arange(10) / 100


@pytest.fixture(scope="session")
def results_of(sample):
    """Return a function that makes a sample on the problem p, by default of values."""
    return lambda label, results, measure="value": sample(label, "p", results, measure=measure)


def printed_means(samples):
    """Return the samples' means as each table prints them, by the table's name."""
    [comparison] = compare(samples, None)
    table = means_table(comparison)
    [statistics] = checkpoint_tables(samples)
    latex = table_floats(table, str, "s").replace("$-$", "-")
    return {
        "means": [str(entry) for entry in table.rows[0][1:]],
        "latex": re.findall(rf"(?<!\$){NUMBER}", latex),
        "statistics": [str(row[statistics.header.index("mean")]) for row in statistics.rows],
    }


@settings(max_examples=150)
@given(
    level=st.sampled_from([1000.0, -450.0, 0.0123495, 9.99999e7]),
    gap=st.sampled_from([1e-2, 1e-4, 1e-6, 1e-7, 1e-8]),
    measure=st.sampled_from(["value", "error", "negated"]),
    count=st.integers(2, 5),
    seed=st.integers(0, 10**6),
)
def test_digits_are_added_just_until_significant_means_print_apart(
    results_of, level, gap, measure, count, seed
):
    rng = np.random.default_rng(seed)
    level = abs(level) if measure == "error" else level
    offsets = rng.uniform(0, 4, (count, 1)) + rng.normal(size=(count, 12))
    results = level * (1 + gap * offsets)
    samples = [results_of(f"a{index}", own, measure) for index, own in enumerate(results)]
    [comparison] = compare(samples, None)
    marked = [
        (int(name[1:]), int(comparison.reference[1:]))
        for name, test in comparison.reference_tests["p"].items()
        if test.outcome
    ]
    printed = printed_means(samples)
    for texts in printed.values():
        assert len(texts) == count
        assert all(texts[a] != texts[b] for a, b in marked)
    assert str(winners_table(comparison).rows[0][-2]) in printed["means"]

    # One digit less would hide a difference. SciPy approximates p, which needs a margin.
    decimals = len(re.search(r"\.(\d+)", printed["means"][0])[1])
    if decimals > (2 if measure == "error" else 5):
        shorter = [f"{mean:.{decimals - 1}E}" for mean in results.mean(axis=1)]
        assert any(
            shorter[a] == shorter[b] and stats.mannwhitneyu(results[a], results[b]).pvalue < 0.07
            for a, b in itertools.combinations(range(count), 2)
        )


@pytest.mark.parametrize(
    ("level", "gap", "expected"),
    [
        (1000.0001, 1e-4, ["1.0000001E+03", "1.0000002E+03"]),
        (-450, 1e-6, ["-4.50000000E+02", "-4.49999999E+02"]),
    ],
)
def test_the_terminal_and_a_tunings_check_have_the_digits_too(
    results_of, capsys, level, gap, expected
):
    samples = [results_of("defaults", [level] * 10), results_of("tuned", [level + gap] * 10)]
    check = TuningCheck.of({"F": 1}, samples, [])
    assert [str(entry) for entry in check_table(check).rows[0][2:4]] == expected
    for show in (lambda: print_check_table(check), lambda: summary._show_cells(samples)):
        show()
        printed = capsys.readouterr().out
        assert set(expected) <= set(printed.split())
        assert max(map(len, printed.splitlines())) <= 80


def test_a_terminal_table_grows_rather_than_cut_a_number(capsys):
    numbers = [f"100% feasible: 1.0000000000000{last}E+03" for last in (1, 2)]
    show_table(["problem", "a", "b", "p"], [["spring", *numbers, "1.1e-05"]], wrap=True)
    assert " ".join(["spring", *numbers, "1.1e-05"]) in " ".join(capsys.readouterr().out.split())


def test_only_the_problem_that_needs_digits_gets_them(sample):
    gaps = {"apart": 0.2, "overlapping": 0.001}
    samples = [
        sample(label, problem, 1000 + SPREAD + gap * factor)
        for problem, gap in gaps.items()
        for label, factor in (("a", 0), ("b", 1))
    ]
    [comparison] = compare(samples, None)
    assert [[str(entry) for entry in row] for row in means_table(comparison).rows] == [
        ["apart", "1.0000E+03", "1.0002E+03"],
        ["overlapping", "1.00E+03", "1.00E+03"],
    ]


def test_many_algorithms_on_one_plateau_get_no_digits(results_of):
    samples = [results_of(f"a{index}", [1.5 + index * 1e-13] * 8) for index in range(60)]
    [statistics] = checkpoint_tables(samples)
    assert {str(row[-2]) for row in statistics.rows} == {"1.50000E+00"}


def test_quoted_means_that_differ_print_apart(results_of):
    samples = [results_of("ours", 1000 + SPREAD, "error")]
    [comparison] = compare(samples, None)
    quoted = QuotedComparison(comparison, {"p": {"rival": Mean(1000.3, 0.03, 25)}})
    [[_, ours, rival]] = quoted_means_table(quoted, [samples[0].cell]).rows
    assert (str(ours), str(rival), rival.mark) == ("1.0000E+03", "1.0003E+03", "−")


def test_a_result_that_differs_from_an_entrants_prints_apart(sample):
    figures = published("competitions")
    key, mean = next(
        (key, figure)
        for key, figure in figures.items()
        if (key.algorithm, key.statistic) == ("jSO", "mean")
        and max(figure.rounding, figures[key._replace(statistic="std")].value) < 1e-4 * figure.value
    )
    errors = [mean.value * (1 + 3e-4)] * mean.runs
    assert f"{errors[0]:.2E}" == f"{mean.value:.2E}"
    ours = sample("jso", key.problem, errors, key.dim, key.evaluations)
    [[*_, verdict, own, theirs]] = entrant_tables([ours])[1].rows
    assert verdict == "worse" and str(own) != str(theirs)


@pytest.mark.parametrize("uneven", [[1] * 9 + [11], [3] * 9 + [-7]])
def test_equal_means_that_differ_by_their_ranks_are_explained(results_of, capsys, uneven):
    samples = [results_of("defaults", [2] * 10), results_of("tuned", uneven)]
    [comparison] = compare(samples, None)
    table = means_table(comparison)
    assert [str(entry) for entry in table.rows[0][1:]] == ["2.00000E+00"] * 2
    check = TuningCheck.of({"F": 1}, samples, [])
    print_check_table(check)
    for text in (table.note, check_table(check).note, capsys.readouterr().out):
        assert "On p, results with equal means differ significantly" in text
    headline, evidence = verdicts.conclude(comparison)
    assert headline == "All algorithms have the same mean on p."
    assert "it can tell equal means apart" in evidence
