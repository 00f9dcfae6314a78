"""Conditions and a fidelity in a study, and the report of a search over named variables."""

import csv
import json
import sys
from pathlib import Path

import pytest
import yaml

from experiments.analysis.searches import stored_searches
from experiments.report.setup_paragraph import _components_of_auto
from tracking.store import ResultsStore

MODEL = """
import random

def loss(rate, kind, degree=None, epochs=9):
    assert (degree is None) == (kind == "<rbf>")
    return (rate - 0.3) ** 2 + (0.01 * degree if degree else 0) - (epochs < 9)

def noisy(**point):
    return random.random()
"""
VARIABLES = {
    "rate": {"low": 0, "high": 1},
    "kind": ["<rbf>", "poly"],
    "degree": {"low": 2, "high": 6, "step": 2, "when": {"kind": ["poly"]}},
}


def written(budget=30, runs=1, **problem):
    Path("m.py").write_text(MODEL)
    if "command" not in problem:
        problem.setdefault("name", "m.py:loss")
    content = {"algorithm": "auto", "runs": runs, "budget": budget}
    content["problems"] = [{"variables": VARIABLES} | problem]
    Path("s.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return "study=s.yaml"


def test_an_inactive_variable_is_empty_everywhere(delab, study, exported, mlflow_runs):
    delab("run", written(), "cluster=serial")
    rows = exported("s", "--format", "evaluations")
    assert {(row["kind"], row["degree"]) for row in rows} <= {
        ("<rbf>", ""),
        *(("poly", d) for d in "246"),
    }
    assert (len(rows), exported("s")[0]["x.degree"]) == (30, "")
    assert json.loads(delab("best", "s", "--format", "json").out)[0]["x"].keys() == {"rate", "kind"}
    [cell] = [run for run in mlflow_runs("s").runs if "best.kind" in run.data.params]
    assert (cell.data.params["best.kind"], cell.data.params["best.degree"]) == ("<rbf>", "")

    page = Path("results/s/report.html").read_text()
    assert "30 stored evaluations of run 0" in page
    assert "<rbf>" not in page
    for figure in ("history", "variables", "parallel", "importance"):
        assert f"figures/{figure}.pdf" in page
    with open("results/s/tables/importance.csv") as file:
        assert next(csv.DictReader(file))["variable"] == "rate"

    Path("old.csv").write_text(delab("export", "s", "--format", "evaluations").out)
    assert "no run uses" not in study(written(budget=2, start_from="old.csv"), "name=again").err


def test_the_set_up_names_gp_de_alone_only_if_nothing_else_has_run(study):
    def set_up():
        with ResultsStore(Path("results")) as store:
            cells = store.study("s").cells
        return {_components_of_auto(order)[0] for order in (cells, cells[::-1])}

    study(written(budget=3))
    assert set_up() == {"DE guided by a Gaussian process"}
    study("name=s", "algorithm=auto", "problem=yao_f09", "budget=3", "runs=1")
    assert set_up() == {"DE guided by a Gaussian process, L-SHADE and CMA-ES"}


def test_a_lower_fidelity_is_never_the_best_of_a_study(delab, study, exported):
    study(written(budget=8, fidelity={"epochs": {"low": 1, "high": 9}}, parallel=True))
    rows = exported("s", "--format", "evaluations")
    assert 7 < sum(int(row["epochs"]) for row in rows) / 9 <= 8 < len(rows)
    at_highest = min(float(row["value"]) for row in rows if row["epochs"] == "9")
    assert float(exported("s")[0]["value"]) == at_highest > 0
    with ResultsStore(Path("results")) as store:
        [(_, stored)] = stored_searches(store, store.study("s"))
    assert stored.as_search().best["score"] == at_highest


def test_an_unfinished_run_counts_costs_and_shows_no_lower_fidelity(delab, study):
    words = written(budget=8, fidelity={"epochs": {"low": 1, "high": 9}}, parallel=True)
    Path("m.py").write_text(MODEL.replace("    assert", "    assert epochs < 9\n    assert"))
    study(words, "algorithm=dehb", status=1)
    assert "2/8 none" in " ".join(delab("status", "s").out.split())  # 9 of 1 epoch, and 3 of 3


def test_only_the_first_fast_runs_keep_their_evaluations_and_none_is_looked_up(study, exported):
    words = written(budget=1500, runs=3, name="m.py:noisy"), "algorithm=de"
    study(*words)
    rows = exported("s", "--format", "evaluations")
    assert [row["run"] for row in rows] == ["0"] * 1500 + ["1"] * 1500
    study(*words, "budget=1600")
    study(*words, "budget=1600", "--results", "fresh")
    here, fresh = (
        [row["value"] for row in exported("s", "--format", "evaluations", "--results", folder)]
        for folder in ("results", "fresh")
    )
    assert here == fresh


def test_a_program_gets_no_word_for_an_inactive_variable(study, exported):
    Path("count.py").write_text("import sys\nprint(len(sys.argv))\n")
    command = [sys.executable, "count.py", "{rate}", "{kind}", "--degree={degree}"]
    study(written(budget=6, command=command))
    rows = exported("s", "--format", "evaluations")
    assert {(row["kind"], row["value"]) for row in rows} == {("<rbf>", "3.0"), ("poly", "4.0")}


@pytest.mark.parametrize("words", [["--degree", "{degree}"], ["{kind}:{degree}"]])
def test_a_word_that_cannot_be_left_out_is_refused(study, words):
    refused = study(written(command=["echo", "{rate}", "{kind}", *words]), status=2)
    assert "--degree={degree}" in refused.err
