"""A count of 1 has its noun and its verb in the singular, wherever a report's words appear."""

import re
import sqlite3
from pathlib import Path

import pytest

WRONG_PLURAL = re.compile(
    r"(?<![\w.,=/-])(?<!= )1 (?:(?:independent|paired|feasible|more) )?"
    r"(?:runs|cells|trials|problems|evaluations|algorithms|are|agree|of its runs are)\b"
    r"|1 cell that count\b"
)
BARE = "name=s cluster=serial tracking=none runs=1"
YAO = "algorithm=de problem=yao_f01"


def wrong_plurals(printed=""):
    reports = [*Path("results").glob("*/report.html"), *Path("results").rglob("*.tex")]
    assert reports
    texts = [printed, *(path.read_text("utf-8") for path in reports)]
    return [found for text in texts for found in WRONG_PLURAL.findall(" ".join(text.split()))]


@pytest.mark.parametrize(
    "command",
    [
        f"run {YAO} budget=1,2",
        f"run {YAO} budget=1",
        f"tune {YAO} budget=900 algorithm.pop_size=10,12 tune.trials=2 tune.check_runs=2",
        f"tune {YAO} budget=900 algorithm.F=1.9,2 tune.trials=2 tune.check_runs=2 runs=9 "
        "tune.race=true tune.batch=1",
        "run competition=cec2017 algorithm=jso problem=cec2017_f01 problem.dim=10 budget=100000",
        "run paper=sacdehas algorithm=sacdehas algorithm.label=SaCDEhaS problem=cec2011_t01 "
        "budget=150000",
    ],
)
def test_one_of_everything(delab, command):
    verb, *words = command.split()
    printed = delab(verb, *BARE.split(), *words)
    assert wrong_plurals(printed.out + printed.err) == []


def test_one_missing_run(delab):
    delab("run", *f"{BARE} {YAO} budget=50 runs=2 report=false".split())
    with sqlite3.connect("results/results.db") as db:
        db.execute("DELETE FROM runs WHERE run = 1")
    delab("report", "s")
    page = Path("results/s/report.html").read_text("utf-8")
    assert "1 run in 1 cell." in page and "1 of its runs is missing" in page
