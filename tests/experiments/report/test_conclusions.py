"""The verdicts with which a report opens, above all those on a single algorithm."""

import html
import json
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from experiments import load_results
from experiments.report.conclusions import study_conclusions
from tracking.store import ResultsStore

SMALL = "name=s", "algorithm=de", "algorithm.pop_size=10", "budget=300", "runs=3"
OWN = """
def gain(x): return 5 - (x[0] - 0.3) ** 2 - x[1]
def never(x): return 1 + x[0]
def fragile(x):
    if x[0] > 0.998: raise ValueError("mesh")
    return gain(x)
"""
GAIN = "{name: 'm.py:gain', label: gain, bounds: [[0, 1], [0, 1]], maximize: true}"
STUCK = "{name: 'm.py:gain', label: stuck, bounds: [[0, 1], [0, 1]], constraints: 'm.py:never'}"


@pytest.fixture
def on_problems(study):
    """Run DE on problems that are given as in a study file, and return the conclusions."""

    def on_problems(*problems, more=()):
        Path("m.py").write_text(OWN)
        Path("s.yaml").write_text(f"problems: [{', '.join(problems)}]")
        study("study=s.yaml", *SMALL, *more)
        return conclusions()

    return on_problems


def conclusions():
    with ResultsStore(Path("results")) as store:
        return study_conclusions(store, store.study("s"))


def test_a_single_algorithm_opens_with_its_best_design(on_problems, delab):
    [(headline, evidence)] = on_problems(GAIN)
    [best] = json.loads(delab("best", "s", "--format", "json").out)
    values = load_results("s").value
    assert headline == f"The best design on gain has the value {values.max():.10g}."
    assert evidence == (
        f"x[0] = {best['x'][0]!r}; x[1] = {best['x'][1]!r}. de found it in run {best['run']}. "
        f"Over 3 runs, the median value is {values.median():.5E} and the worst {values.min():.5E}."
    )
    delab("report", "s")
    page = html.unescape(Path("results/s/report.html").read_text("utf-8"))
    assert f'<p class="answer"><strong>{headline}</strong> {evidence}</p>' in page


def test_failed_runs_are_counted_and_left_out_of_the_spread(study):
    Path("m.py").write_text(OWN)
    problem = "problem=m.py:fragile", "problem.bounds=[[0,1],[0,1]]"
    study(*SMALL, *problem, "algorithm.pop_size=100", "runs=20", status=1)
    with ResultsStore(Path("results")) as store:
        values = [run.value[-1] for run in store.runs(store.study("s").cells[0])]
    [(_, evidence)] = conclusions()
    assert 1 < len(values) < 19
    assert f"Over {len(values)} finite results of 20 runs" in evidence
    assert evidence.endswith(f"the worst {max(values):.5E}. {20 - len(values)} runs failed.")


def test_a_design_under_constraints_is_said_to_be_feasible(on_problems):
    [(headline, evidence)] = on_problems("engineering_beam")
    assert headline.startswith("The best design on engineering_beam has the value")
    assert "It is feasible." in evidence


def test_an_infeasible_point_is_no_design(on_problems):
    [(headline, evidence)] = on_problems(STUCK)
    assert headline == "No feasible design was found on stuck."
    assert evidence.startswith("The least violation is 1")


def test_several_designs_share_one_headline(on_problems):
    [(headline, evidence)] = on_problems(GAIN, STUCK, "engineering_beam", "yao_f01")
    assert " on gain" in headline and " on engineering_beam" in headline
    assert "stuck" not in headline and "yao" not in headline
    assert evidence.startswith("No feasible design was found on stuck.")


def test_each_budget_has_the_design_that_it_found(on_problems):
    found = on_problems(GAIN, more=["budget=20,300"])
    best = load_results("s").groupby("evaluations").value.max()
    for (headline, _), budget in zip(found, (20, 300), strict=True):
        assert headline.startswith(f"After {budget} evaluations: The best design")
        assert headline.endswith(f" {best[budget]:.10g}.")


def test_a_benchmark_has_results_and_no_design(on_problems):
    [(headline, _)] = on_problems("yao_f01")
    best = load_results("s").error.min()
    assert headline == f"de ran alone on yao_f01. Its best error is {best:.2E}."
    [(headline, evidence)] = on_problems("yao_f01", "{name: yao_f06, dim: 1}")
    assert headline == "de ran alone on 2 problems."
    assert evidence.startswith("On 1 of them, every run has an error below 1e-08.")


def test_several_algorithms_open_with_their_comparison(on_problems):
    [(headline, _)] = on_problems(GAIN, more=["algorithm.F=0.4,0.9"])
    assert headline.startswith("The best mean on gain")


def test_a_study_without_runs_has_no_verdict(on_problems):
    on_problems("yao_f01")
    with sqlite3.connect("results/results.db") as db:
        db.execute("DELETE FROM runs")
    assert conclusions() == []


def test_verdicts_need_no_matplotlib():
    code = "import sys, experiments.report.conclusions; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
