"""A tuning's report, its check's report and the terminal give one verdict."""

import html
import re
from pathlib import Path

import pytest

from experiments.report import refresh_report
from experiments.report.conclusions import study_conclusions
from tracking.store import ResultsStore

TUNE = (
    "tune name=t algorithm=de problem=yao_f01,yao_f09,yao_f10 problem.dim=5 budget=1000 runs=3 "
    "tune.trials=3 tune.check_runs=3 cluster=serial tracking=none"
).split()
GOOD_RANGE = "algorithm.pop_size=interval(15,30)"
BAD_RANGE = "algorithm.F=interval(1.8,2)"


def page(name):
    return Path(f"results/{name}/report.html").read_text("utf-8")


def verdict(name):
    answers = " ".join(re.findall(r'class="answer">(.*?)</p>', page(name), re.S))
    return html.unescape(re.sub("<.*?>", "", answers))


def test_a_check_has_its_tunings_verdict_and_no_other(delab):
    printed = " ".join(delab(*TUNE, GOOD_RANGE, "reference=null").out.split())
    assert verdict("t") == verdict("t-check") and verdict("t") in printed
    # Three runs are too few on one problem, but nine pairs are enough for the sign test.
    assert "is better than the defaults: 9/0/0" in printed
    assert "on no single problem, but the sign test decides" in printed
    check = page("t-check")
    for second_verdict in ('class="warning"', "Over all problems", "Critical-difference"):
        assert second_verdict not in check
    assert "ranked by their means" not in check and "rank-sum test decides" not in check
    assert "Tests against defaults" in check
    assert "sign test" in Path("results/t-check/paper/setup.tex").read_text()
    assert '<a href="../t/report.html">' in check
    assert '<a href="../t-check/report.html">' in page("t")
    tables = [Path(f"results/{name}/tables/check.csv").read_text() for name in ("t", "t-check")]
    assert tables[0] == tables[1]


def test_the_defaults_are_not_compared_with_themselves(delab):
    printed = " ".join(delab(*TUNE, BAD_RANGE).out.split())
    assert printed.startswith("No trial beat the defaults.")
    assert verdict("t") == verdict("t-check") and verdict("t") in printed
    for text in (printed, page("t"), page("t-check")):
        assert "tuned is" not in text and "paired runs won" not in text
    assert "9 runs in 3 cells" in page("t-check") and ">tuned<" not in page("t-check")


def test_a_check_that_an_earlier_release_stored_still_counts(delab):
    printed = " ".join(delab(*TUNE, GOOD_RANGE, "report=false").out.split())
    with ResultsStore(Path("results"), create=True) as store:
        check = store.study("t-check")
        del check.info["checked_cells"]
        store.save_study(check)
    delab("report", "t")  # also writes the report that it links to
    assert verdict("t") == verdict("t-check") and verdict("t") in printed


@pytest.mark.parametrize(
    ("leader", "headline"),
    [(0, "No trial has beaten the defaults so far."), (1, "The winner has not been checked")],
)
def test_the_check_of_an_earlier_winner_gives_no_verdict(delab, leader, headline):
    delab(*TUNE, GOOD_RANGE)
    with ResultsStore(Path("results"), create=True) as store:
        tuning = store.study("t")
        _, *others = sorted(tuning.info["trials"], key=lambda trial: trial["score"])
        sorted(others, key=lambda trial: trial["number"])[leader]["score"] = 0.0
        store.save_study(tuning)
        for name in ("t", "t-check"):
            refresh_report(store, name)
    assert verdict("t") == verdict("t-check") and verdict("t").startswith(headline)
    assert "give no verdict on the tuning" in page("t-check")


def test_a_problem_that_depends_on_the_seed_is_checked(delab):
    Path("m.py").write_text("def f(x, shift): return float(((x - shift) ** 2).sum())")
    Path("s.yaml").write_text(
        "problems: [{name: 'm.py:f', bounds: [[-5, 5], [-5, 5]], args: {shift: '${seed}'}}]"
    )
    words = [word for word in TUNE if not word.startswith("problem")]
    delab(*words, GOOD_RANGE, "study=s.yaml", "tune.check_runs=8", "report=false")
    with ResultsStore(Path("results")) as store:
        [conclusion] = study_conclusions(store, store.study("t"))
    assert conclusion.headline.startswith("On fresh seeds the winner")


def test_a_search_without_a_finished_run_has_no_winner(delab):
    Path("m.py").write_text("def f(x): raise ValueError('broken')")
    words = [word for word in TUNE if not word.startswith("problem")]
    delab(*words, GOOD_RANGE, "problem=m.py:f", "problem.bounds=[[0,1]]", "runs=1", status=1)
    assert verdict("t").startswith("Every run of the search has failed.")
