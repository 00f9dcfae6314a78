"""Each mark and sentence of a report, on samples whose tests can be worked by hand."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from experiments.analysis.comparison import compare
from experiments.report import verdicts
from experiments.report.comparison_tables import (
    means_table,
    ranking_table,
    reference_tests_table,
    winners_table,
)
from experiments.report.critical_difference import tied_ranges
from experiments.report.study_tables import success_table

TEN = np.arange(10) / 100
APART = 2 / math.comb(20, 10)  # the p of ten runs that all beat ten others


@pytest.fixture
def comparison(sample):
    """From each algorithm's level on each problem."""

    def comparison(reference=None, runs=TEN, **levels):
        samples = [
            sample(label, f"p{problem}", runs + level)
            for label, own in levels.items()
            for problem, level in enumerate(own)
        ]
        [found] = compare(samples, reference)
        return found

    return comparison


def rows(table):
    return list(csv.DictReader(table.to_csv().splitlines()))


def test_plus_is_better_than_the_reference_and_the_best_is_bold(comparison):
    c = comparison("middle", good=[1], middle=[2], same=[2], bad=[3])
    [[_, *cells]] = means_table(c).rows
    assert [(cell.mark, cell.bold) for cell in cells] == [
        ("+", True),
        ("", False),
        ("≈", False),
        ("−", False),
    ]
    [row] = rows(means_table(c))
    assert [row[f"{name} mark"] for name in ("good", "same", "bad")] == ["better", "tie", "worse"]
    assert (float(row["good"]), float(row["good std"])) == pytest.approx((1.045, TEN.std(ddof=1)))
    assert [float(row["A12"]) for row in rows(reference_tests_table(c))] == [1, 0.5, 0]


def test_holm_counts_the_named_references_rivals_or_else_all_pairs(comparison):
    levels = dict(a=[1], b=[2], c=[3], d=[4])
    for reference, family in (("a", 3), (None, 6)):
        for row in rows(reference_tests_table(comparison(reference, **levels))):
            assert float(row["rank-sum p"]) == pytest.approx(APART)
            assert float(row["with Holm"]) == pytest.approx(family * APART)
            assert float(row["sign p"]) == float(row["signed-rank p"]) == 2 / 2**10


def test_only_the_deciding_test_is_bold_and_gives_the_mark(comparison):
    c = comparison("a", a=[0], b=[0.035], c=[0], d=[0])
    test = c.reference_tests["p0"]["b"]
    assert test.rank_sum_p < 0.05 < test.corrected_p == pytest.approx(3 * test.rank_sum_p)
    assert means_table(c).rows[0][2].mark == "≈"
    assert not any(cell.bold for cell in reference_tests_table(c).rows[0][2:])
    assert [n.bold for n in reference_tests_table(comparison(a=[0], b=[1])).rows[0][2:4]] == [
        False,
        True,
    ]


def test_a_reference_that_stands_for_several_settings_was_not_named(sample, named):
    samples = [sample("de", "p", TEN + F, settings={"F": F}) for F in (1, 2)]
    [c] = compare(named([*samples, sample("other", "p", TEN + 3)]), "de")
    assert (c.reference, c.reference_tests["p"]["other"].family_size) == ("de F=1", 3)


def test_the_winner_of_one_problem(comparison):
    c = comparison(a=[2], b=[1], c=[1.001])
    assert verdicts.conclude(c) == (
        "The best mean on p0: b.",
        "b is significantly better than 1 of the 2 others (rank-sum test at 5%, with Holm's "
        "correction for all 3 pairs).",
    )
    [row] = rows(winners_table(c))
    assert (row["best mean"], row["not significantly behind"], row["beats"]) == ("b", "c", "1 of 2")
    many = winners_table(comparison(a=[2], b=[1], c=[1], d=[1], e=[1]))
    assert many.rows[0][1] == "b; c; d and 1 more"
    assert ",b; c; d; e," in many.to_csv()
    two_lead = comparison(a=[2], b=[1], c=[1])
    assert verdicts.conclude(two_lead)[0] == "These tie for the best mean on p0: b; c."
    tied = comparison(a=[1], b=[1])
    assert verdicts.conclude(tied)[0] == "All algorithms have the same mean on p0."
    assert rows(winners_table(tied))[0]["best mean"] == "all tie"


def test_the_best_mean_does_not_beat_one_whose_runs_are_mostly_better(sample):
    [c] = compare([sample("steady", "p", TEN + 1), sample("wild", "p", [*TEN[1:], 99])], None)
    assert c.leaders("p") == (["steady"], ["wild"])
    assert "But by that test it is significantly behind wild" in verdicts.conclude(c)[1]
    assert rows(winners_table(c))[0]["not significantly behind"] == "wild (significantly ahead)"


def test_infinite_means_are_no_tie(sample):
    def compared(**errors):
        return compare([sample(label, "p", runs) for label, runs in errors.items()], None)[0]

    c = compared(a=[*TEN + 9, np.inf], b=[*TEN, np.inf], c=[*TEN[1:], np.inf, np.inf])
    assert c.mean_ranks == {"a": 2, "b": 1, "c": 3}
    assert (
        verdicts.conclude(c)[0]
        == "No algorithm has a finite result in every run on p; b does best."
    )
    assert (
        verdicts.conclude(compared(a=[np.inf], b=[np.inf]))[0] == "No run has a finite result on p."
    )


def test_a_first_place_that_loses_problem_by_problem_says_so(comparison):
    middle = {name: [level] * 20 + [level - 3] * 4 for level, name in enumerate("cdefg", 3)}
    middle = {
        name: [*own[:20], *[level + 1.5 for level in own[20:]]] for name, own in middle.items()
    }
    c = comparison(a=[2] * 20 + [1] * 4, b=[1] * 20 + [9] * 4, **middle)
    assert c.ranking[:2] == ["a", "b"]
    assert verdicts.conclude(c)[1].startswith("But problem by problem it is significantly behind b")
    assert [row[2].mark for row in ranking_table(c).rows[1:3]] == ["+", ""]


def test_what_is_left_out_is_said_in_the_headline(sample):
    samples = [sample(a, p, TEN) for a in "ab" for p in "pq"] + [sample("sparse", "p", TEN + 1)]
    samples += [sample("short", "p", TEN, checkpoints=[10])]
    samples += [sample("long", "p", TEN, checkpoints=[300_000, 900_000])]
    samples[-1].error = np.column_stack([TEN + 2, TEN - 1])
    [c] = compare(samples, None)
    assert c.ranking[-1] == "long"
    assert verdicts.conclude(c)[1].endswith(
        "This leaves out 1 problem that some algorithm lacks. Left out where it has no result at "
        "the budget: short."
    )


def test_the_two_tables_say_where_their_corrections_part(comparison):
    c = comparison("a", runs=TEN[:5], **{name: [level] for level, name in enumerate("abcde")})
    assert {cell.mark for cell in means_table(c).rows[0][2:]} == {"−"}  # 4 x 2/252, not 10 x
    assert rows(winners_table(c))[0]["not significantly behind"] == "b †; c †; d †; e †"


def test_too_few_runs_are_not_called_no_difference(comparison):
    c = comparison(
        "a", runs=TEN[:5], **{name: [level] * 2 for level, name in enumerate("abcdefgh")}
    )
    assert {cell.mark for cell in means_table(c).rows[0][2:]} == {"?"}
    assert rows(ranking_table(c))[1]["win/tie/loss"] == "too few runs"
    assert rows(winners_table(c))[0]["beats"] == "too few runs"
    assert "with 5 against 5, a difference is not significant" in verdicts.power_warning(c)
    assert "at least 7 runs" in verdicts.power_warning(c)  # 28 pairs x 2/3432
    assert "at least 4 runs" in verdicts.conclude(comparison(runs=TEN[:3], a=[1], b=[2]))[1]
    assert not verdicts.power_warning(comparison(runs=TEN[:4], a=[1], b=[2]))


def test_with_two_algorithms_one_sign_test_is_behind_the_headline_and_the_table(comparison):
    c = comparison(b=[2] * 6 + [1] * 4, a=[1] * 10)
    assert verdicts.conclude(c) == (
        "a ranks first of 2. It has the best mean on 6 of 10 problems, and ties for it on 4.",
        "a is significantly ahead of b (sign test over 10 independent problems: p = 0.031).",
    )
    row = rows(ranking_table(c))[1]
    assert (row["algorithm"], row["win/tie/loss"], row["by means"]) == ("b", "0/4/6", "0/4/6")
    assert float(row["mean rank"]) == 1.8
    assert float(row["Holm p"]) == float(row["sign p"]) == float(row["signed-rank p"]) == 2 / 64
    close = verdicts.conclude(comparison(a=[1] * 10, b=[2] * 5 + [1] * 5))[1]
    assert close.startswith("a is not significantly ahead of any other")
    assert "p = 0.062" in close
    assert close.endswith("too few problems to show one: 5, where it takes 6.")


def test_a_lead_is_corrected_for_all_pairs_and_the_diagram_shows_the_same(comparison):
    c = comparison(a=[1] * 8, b=[2] * 6 + [0] * 2, c=[3] * 8)
    assert verdicts.conclude(c)[1].startswith(
        "a is significantly ahead of 1 of the 2 others, but not of b"
    )
    holm = [float(row["Holm p"]) for row in rows(ranking_table(c))[1:]]
    assert holm == pytest.approx([74 / 256, 3 * 2 / 256])
    assert tied_ranges(c.overall) == [(0, 1)]


def test_few_problems_and_shared_first_places_are_said(comparison):
    assert verdicts.conclude(comparison(a=[1] * 4, b=[2] * 4))[1] == (
        "With 4 independent problems and 2 algorithms, no lead over the whole set can be "
        "significant; that takes at least 6 problems."
    )
    shared = comparison(a=[1] * 10, b=[1] * 10, c=[2] * 10)
    assert verdicts.conclude(shared)[0] == "2 of the 3 algorithms share first place: a; b."


def test_what_is_below_the_floor_or_only_rounding_ties(sample):
    samples = [sample("a", "solved", TEN * 1e-7), sample("b", "solved", TEN * 1e-20)]
    samples += [sample("a", "rounding", [300.0] * 10), sample("b", "rounding", [300 - 1e-11] * 10)]
    samples += [sample(a, "stopped", TEN * n, target=0.5) for a, n in (("a", 1), ("b", 2))]
    main, apart = compare([*samples, sample("c", "elsewhere", TEN)], None)
    assert (main.mean_ranks, main.tally_against_reference("b"), apart.ranked_variants) == (
        {"a": 1.5, "b": 1.5},
        (0, 3, 0),
        ["c"],
    )


def test_budgets_are_compared_apart(sample, named):
    levels = ("a", 1), ("b", 2)
    samples = [
        sample(a, "p", TEN + x, budget=n) for a, x in levels for n in range(1000, 7000, 1000)
    ]
    samples += [sample(a, "q", TEN + x, budget=2000) for a, x in levels]
    samples += [sample(a, "r", TEN + x, budget=9000) for a, x in levels]
    found = compare(named(samples), None)
    assert [len(c.complete_problems) for c in found] == [2, 2, 1, 1, 1, 1]
    assert [c.scope for c in found[:2]] == [
        "After 1,000 to 9,000 evaluations",
        "After 2,000 evaluations",
    ]


def test_variants_of_one_function_count_once(sample, named):
    samples = []
    for label, here, there in (("a", 1, 2), ("b", 2, 1)):
        samples += [sample(label, "p", TEN + here, options={"args": [k]}) for k in range(9)]
        samples += [sample(label, "p", TEN + there, dim=3)]
    [c] = compare(named(samples), None)
    assert (c.mean_ranks, c.overall.tally("a", "b")) == ({"a": 1.5, "b": 1.5}, (1, 0, 1))
    assert c.tally_against_reference("b") == (1, 0, 1)
    assert "With 2 independent problems" in verdicts.conclude(c)[1]


def test_a_mean_of_few_skewed_runs_does_not_win_for_being_of_few(sample):
    samples = []
    for problem in range(20):  # one run in 25 is stuck, which three runs seldom show
        samples += [sample("few", f"p{problem}", [1] * 3)]
        samples += [sample("many", f"p{problem}", [100] + [1] * 24)]
    [c] = compare(samples, None)
    assert "not significantly ahead" in verdicts.conclude(c)[1]
    assert "equally many of each" in ranking_table(c).note


def test_a_value_is_compared_with_values(sample):
    ours = sample("ours", "cec2011_t02", TEN - 10, measure="value")
    theirs = sample("theirs", "cec2011_t02", TEN - 28, measure="value")
    ours.error, theirs.error = ours.error * np.nan, theirs.error + 28.4
    assert compare([ours, theirs], None)[0].leaders("cec2011_t02") == (["theirs"], [])
    [unlike] = compare([sample("a", "p", TEN), sample("b", "p", TEN, measure="value")], None)
    assert (list(unlike.by_problem), unlike.complete_problems) == (["p (error)", "p (value)"], [])


def test_the_expected_running_time_pays_for_the_runs_that_miss(sample):
    runs = sample("a", "p", [0, 0, 1, 1], budget=1000, reached=[100, 300, np.inf, np.inf])
    [row] = rows(success_table([runs]))
    figures = [float(row[name]) for name in ("success rate", "evaluations", "std", "ERT")]
    assert figures == pytest.approx([0.5, 200, 100 * 2**0.5, (100 + 300 + 2 * 1000) / 2])


FRAGILE = """
class Fragile:
    def __init__(self, lower, upper, budget, rng, luck=0.5):
        self.lower, self.is_lucky = lower, rng.random() < luck
    def ask(self):
        assert self.is_lucky
        return [0 * self.lower]
    def tell(self, points, values): pass
"""


def test_failed_runs_count_or_are_said_to_be_left_out(delab, mlflow_runs):
    Path("mine.py").write_text(FRAGILE)
    words = "run name=s algorithm=de,mine.py:Fragile algorithm.luck=0,0.5 problem=yao_f01 runs=10"
    words += " problem.dim=2 budget=100 target=1e-9 cluster=serial tracking.runs=false"
    assert "Failed runs are left out" in delab(*words.split(), status=1).out

    def table(name):
        return list(csv.DictReader(Path(f"results/s/tables/{name}.csv").read_text().splitlines()))

    _, never, sometimes = table("success")
    failed = int(sometimes["failed"])
    assert (float(never["success rate"]), never["runs"], 0 < failed < 10) == (0, "10", True)
    assert float(sometimes["success rate"]) == pytest.approx(1 - failed / 10)
    assert float(sometimes["ERT"]) == pytest.approx(1 + 100 * failed / (10 - failed))
    assert table("winners")[0]["best mean"] == "de"
    for name in ("means", "success", "ranking"):
        assert "Failed runs count" in Path(f"results/s/tables/{name}.tex").read_text()
    assert f"{10 + failed} of its runs failed" in Path("results/s/report.html").read_text()

    for form, name in (("csv", "out.csv"), ("cec", "matrices")):
        assert "10 of 10 runs missing" in delab("export", "s", "--format", form, "--out", name).err
        assert f"of which {failed} failed" in Path(f"{name}.missing-runs.txt").read_text()
    assert "leaves out runs" in delab("import", "again", "out.csv").err
    [logged] = [run for run in mlflow_runs("s").runs if "Fragile" in run.info.run_name]
    assert logged.data.metrics["success_rate"] == pytest.approx(1 - failed / 10)


def test_imports_share_one_quantity(delab):
    lines = ["algorithm,problem,dim,run,evaluations,value,error"]
    lines += [f"A,p,2,{k},10,{5 + k / 10},{k / 10}" for k in range(5)]
    lines += [f"B,p,2,{k},10,{3 + k / 10}," for k in range(5)]
    Path("in.csv").write_text("\n".join(lines))
    delab("import", "s", "in.csv")
    [row] = csv.DictReader(Path("results/s/tables/winners.csv").read_text().splitlines())
    assert (row["best mean"], row["quantity"], row["beats"]) == ("B", "value", "1 of 1")
