"""Studies with named variables, constraints and maxima, and how their answers are shown."""

import csv
import io
import json
import math
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from de_core import get_problem
from experiments import load_results, run_study
from experiments.analysis.comparison import compare
from experiments.analysis.results import load_samples
from tracking.store import ResultsStore

OVEN = """
    import os, time
    YIELD = {"gas": 1.0, "wood": 3.0, "coal": 2.0}
    def profit(trays, rate, fuel):
        assert type(trays) is int and trays * rate <= 2
        return 100 + trays * YIELD[fuel] + rate
    def limits(trays, rate, fuel): return [trays * rate - 2, trays - 7.5]
    def balance(trays, rate, fuel): return rate - 0.25
    def narrow(trays, rate): return 0
    def never(**design): return 1 + design["rate"]
    def far(**design): return 1 + abs(design["rate"] - 1)
    def simulate(trays, rate, fuel):
        time.sleep(float(os.environ.get("PAUSE", 0)))
        if os.path.exists("broken") and trays == 12: raise RuntimeError("no licence")
        return 100 + trays * YIELD[fuel] + rate, trays * rate, trays - 7.5
    def columns(trays, rate, fuel):
        assert trays.dtype.kind == "i"
        return [profit(int(t), r, f) for t, r, f in zip(trays, rate, fuel)]
    def column_limits(trays, rate, fuel): return list(zip(*limits(trays, rate, fuel)))
"""
STUDY = """
name: s
algorithm: {name: lshade, pop_size: 20}
problems:
  - name: oven.py:profit
    label: oven
    variables:
      trays: {low: 1, high: 12, integer: true}
      rate: {low: 1e-7, high: 10, log: true}
      fuel: [gas, wood, coal]
    constraints: oven.py:limits
    maximize: true
runs: 2
budget: 1500
"""
ONE_CALL = STUDY.replace("profit", "simulate").replace(
    "oven.py:limits", "[{heat: {high: 2}}, room]"
)
BEST = 121 + 2 / 7


@pytest.fixture(autouse=True)
def oven():
    Path("oven.py").write_text(textwrap.dedent(OVEN))
    Path("s.yaml").write_text(STUDY)


@pytest.fixture
def best(delab):
    return lambda: json.loads(delab("best", "s", "--format", "json").out)[0]


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_answer_is_shown_everywhere_by_name_and_in_the_users_sign(
    delab, best, exported, mlflow_runs
):
    summary = delab("run", "study=s.yaml", "cluster=serial", "algorithm=lshade,de").out
    found = best()
    assert (found["feasible"], found["value"]) == (True, pytest.approx(BEST, abs=1e-5))
    assert found["x"] == {"trays": 7, "rate": pytest.approx(2 / 7, abs=1e-5), "fuel": "wood"}
    assert found["constraints"] == {"oven.py:limits": [pytest.approx(0, abs=1e-4), -0.5]}
    assert "trays = 7\n" in summary
    assert re.search(r"oven: value *\n +lshade +100% +1\.21286E\+02", summary)

    page = Path("results/s/report.html").read_text()
    assert "Higher is better" in page
    assert "fuel = wood" in page
    assert "negated" not in page + summary
    assert not re.search(r"e\+(1|2)\d\d|-121\.", re.sub(r"base64,[^\"]*", "", page) + summary)
    [row] = rows_of("results/s/tables/means.csv")
    assert list(row)[:3] == ["problem", "lshade, feasible", "lshade"]
    assert float(row["lshade"]) == pytest.approx(BEST, abs=1e-3)
    for row in rows_of("results/s/tables/statistics_1500.csv"):
        assert float(row["best"]) >= float(row["worst"]) > 100

    row = exported("s")[0]
    assert (row["feasible"].lower(), row["x.trays"], row["x.fuel"]) == ("true", "7", "wood")
    cell = next(run.data for run in mlflow_runs("s").runs if run.data.params["label"] == "lshade")
    assert (cell.params["best.fuel"], cell.metrics["feasible_share"]) == ("wood", 1)
    assert cell.metrics["max"] >= cell.metrics["oven/final mean value"] >= cell.metrics["min"] > 121


def test_every_way_to_evaluate_gives_the_same_numbers(study, exported, cluster):
    def values(*words, folder):
        where = "--results", folder
        study("study=s.yaml", "budget=150", "runs=1", f"cluster={cluster}", *words, *where)
        return [(row["value"], row["x.rate"]) for row in exported("s", *where)]

    plain = values(folder="plain")
    for option in ("parallel=true", "on_error=skip", "workdir=evaluation"):
        assert values(f"problem.{option}", folder=option[:2]) == plain
    Path("s.yaml").write_text(STUDY.replace(":profit", ":columns").replace(":lim", ":column_lim"))
    assert values("problem.vectorized=true", folder="columns") == plain


def test_an_equality_and_an_edited_constraint(study, best):
    study("study=s.yaml", "problem.equalities=oven.py:balance", "problem.equality_tol=1e-6")
    assert best()["value"] == pytest.approx(121.25, abs=1.1e-6)
    Path("apart.py").write_text("def few(trays, **others): return trays - 3")
    command = "study=s.yaml", "problem.constraints=[oven.py:limits,apart.py:few]", "keep=false"
    study(*command)
    assert best()["x"]["trays"] == 3
    Path("apart.py").write_text("def few(trays, **others): return trays - 4")
    study(*command)
    assert best()["x"]["trays"] == 4


def test_one_call_gives_all_and_a_slow_run_resumes_with_its_constraints(
    study, delab, best, monkeypatch
):
    Path("s.yaml").write_text(ONE_CALL)
    command = "study=s.yaml", "budget=120", "runs=1"
    study(*command, "--results", "unbroken")
    unbroken = json.loads(delab("best", "s", "--format", "json", "--results", "unbroken").out)[0]
    monkeypatch.setenv("PAUSE", "0.01")
    Path("broken").touch()
    study(*command, status=1)
    assert (best()["finished"], list(best()["constraints"])) == (False, ["heat", "room"])
    Path("broken").unlink()
    study(*command)
    assert best() == unbroken
    history = list(csv.DictReader(io.StringIO(delab("export", "s", "--format", "evaluations").out)))
    assert len(history) == 120
    for row in history:
        heat, trays = int(row["trays"]) * float(row["rate"]), int(row["trays"])
        assert float(row["constraint.heat"]) == heat
        assert float(row["violation"]) == max(heat - 2, 0) + max(trays - 7.5, 0)


def test_a_program_prints_its_constraints_after_its_value(study, best):
    Path("solver").write_text('#!/bin/sh\n[ "$2" = oak ] && echo "$1 $1" || echo "1 $1"\n')
    Path("solver").chmod(0o755)
    problem = {
        "command": ["./solver", "{beams}", "{wood}"],
        "variables": {"beams": {"low": 1, "high": 6, "integer": True}, "wood": ["oak", "a; b"]},
        "constraints": {"load": {"high": 4}},
        "maximize": True,
    }
    config = {"name": "s", "algorithm": "de", "problems": [problem], "runs": 1, "budget": 50}
    Path("s.yaml").write_text(json.dumps(config))
    study("study=s.yaml")
    assert (best()["x"], best()["constraints"]) == ({"beams": 4, "wood": "oak"}, {"load": 4})
    error = study("study=s.yaml", "problem.equalities=gap", status=1).err
    assert "must be the numbers `value load gap`" in error


def test_without_a_feasible_point_all_says_so(delab, best, exported):
    words = "study=s.yaml", "cluster=serial", "tracking=none", "algorithm=lshade,de"
    output = delab("run", *words, "problem.constraints=oven.py:never")
    assert "4 runs on oven found no feasible point" in output.err
    assert "nothing feasible; the least violation is 1" in output.out
    assert (best()["feasible"], best()["value"]) == (False, None)
    assert {row["feasible"].lower() for row in exported("s")} == {"false"}
    page = re.sub(r"base64,[^\"]*", "", Path("results/s/report.html").read_text())
    assert "No run has found a feasible point on oven" in page
    assert not re.search(r"e\+(1|2)\d\d", page)


@pytest.mark.parametrize("sizes", ["10,30", "30,10"])
def test_of_infeasible_points_the_best_is_the_least_violating(delab, best, sizes):
    words = "study=s.yaml", "cluster=serial", "tracking=none", "report=false", "budget=60"
    delab("run", *words, f"algorithm.pop_size={sizes}", "problem.constraints=oven.py:far")
    least = load_results("s").groupby("algorithm.pop_size").violation.min()
    assert best()["violation"] == least.min() < least.max()


@pytest.mark.parametrize("constraints", ["never", "limits"])
def test_a_tuning_says_if_its_winner_is_never_feasible(delab, constraints):
    space = "tune: {trials: 2, check_runs: 2, space: {pop_size: {low: 10, high: 30}}}"
    Path("t.yaml").write_text(STUDY.replace(":limits", f":{constraints}") + space)
    printed = delab("tune", "tune=t.yaml", "cluster=serial", "tracking=none", "report=false").out
    is_said = "The winner found no feasible point on oven" in " ".join(printed.split())
    assert is_said == (constraints == "never")


def test_runs_and_algorithms_rank_by_the_feasibility_rules(delab):
    results = {  # None where the run is infeasible
        "sure": [-5.0] * 6,
        "risky": [-5.5] * 5 + [None],
        "near": [None] * 6,
        "far": [None] * 6,
    }
    violations = {"risky": 9, "near": 0.1, "far": 2}
    lines = ["algorithm,problem,run,evaluations,value,violation"]
    for name, values in results.items():
        for run, value in enumerate(values):
            violation = violations[name] if value is None else 0
            lines.append(f"{name},cec2006_g24,{run},100,{value or -99},{violation}")
    Path("rivals.csv").write_text("\n".join(lines))
    delab("import", "s", "rivals.csv")
    with ResultsStore(Path("results")) as store:
        [comparison] = compare(load_samples(store, store.study("s")), "near")
    assert comparison.ranking == ["sure", "risky", "near", "far"]
    duels = comparison.reference_tests["cec2006_g24"]
    assert (duels["sure"].outcome, duels["far"].outcome) == (-1, 1)
    assert duels["risky"].a12 == pytest.approx(5 / 6)
    assert math.isnan(duels["far"].t_test_p)


def test_an_export_of_a_maximum_imports_as_it_was(study, delab):
    study("study=s.yaml", "budget=100", "problem.optimum=122", "checkpoints=[1]")
    delab("export", "s", "--out", "all.csv")
    delab("import", "s", "all.csv")
    with ResultsStore(Path("results")) as store:
        ours, theirs = load_samples(store, store.study("s"))
    np.testing.assert_array_equal(ours.final_scores, theirs.final_scores)
    np.testing.assert_array_equal(ours.error, 122 - theirs.value)


def test_an_export_alone_keeps_its_direction_and_its_feasibility(study, delab):
    study("study=s.yaml", "budget=[2,100]", "runs=6", "algorithm=de,jade")
    delab("export", "s", "--out", "all.csv")
    delab("import", "fresh", "all.csv")
    with ResultsStore(Path("results")) as store:
        ours, theirs = (load_samples(store, store.study(name)) for name in ("s", "fresh"))
    assert [sample.final_mean for sample in ours] == [sample.final_mean for sample in theirs]
    assert all(sample.cell.maximizes and sample.cell.is_constrained for sample in theirs)


def test_swept_limits_and_bounds_are_named_as_they_were_written(study, delab, exported):
    Path("s.yaml").write_text(
        ONE_CALL.replace("[{heat: {high: 2}}, room]", "{Heat: {high: 2}, room: {high: 0}}")
    )
    sweep = "problem.constraints.Heat.high=1,2", "problem.variables.trays.high=5,6"
    assert "oven Heat.high=1.0 trays.high=6.0" in study("study=s.yaml", "budget=9", *sweep).out
    assert {row["problem.Heat.high"] for row in exported("s")} == {"1.0", "2.0"}
    delab("export", "s", "--out", "all.csv")
    delab("import", "s", "all.csv")
    with ResultsStore(Path("results")) as store:
        assert len({cell.problem_label for cell in store.study("s").cells}) == 4


def test_from_python_with_scipys_forms_and_flags_for_bounds(best):
    problem = {"name": lambda x: x @ x, "label": "p", "bounds": [(0, 5)] * 2}
    problem |= {"constraints": [LinearConstraint([1, 1], 2.5), lambda x: 2 - x[0]]}
    problem |= {"integrality": [True, False]}
    bare = "name=s", "cluster=serial", "tracking=none", "report=false", "runs=1", "budget=2000"
    run_study(*bare, algorithm="lshade", problem=problem)
    assert best()["x"] == [2, pytest.approx(0.5, abs=1e-6)]


def test_a_shipped_problem_with_other_bounds_keeps_its_bias_and_constraints(best):
    bare = "name=s", "cluster=serial", "tracking=none", "report=false", "runs=1", "budget=30"
    for name in ("cec2005_f01", "cec2006_g24"):
        shipped = get_problem(name, 2)
        problem = {"name": shipped, "label": "p", "bounds": [(0, 3)] * 2, "parallel": True}
        run_study(*bare, "keep=false", algorithm="de", problem=problem)
        assert best()["value"] == shipped(best()["x"])
        assert all(c.fun(np.array(best()["x"])).max() <= 0 for c in shipped.constraints)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("low: 1, high: 12", "low: 1.2, high: 1.8", "trays has the bounds 1.2 and 1.8, but there"),
        ("low: 1e-7", "low: -1", "rate has the bounds -1 and 10, but a log scale"),
        ("[gas, wood, coal]", "[]", "fuel has no choices"),
        ("[gas, wood, coal]", "[gas, gas]", "fuel has the choice 'gas' twice"),
        ("[gas, wood, coal]", "[[1, 2]]", "a choice of the variable fuel must be"),
        ("fuel:", "fule:", "'fule'. Did you mean 'fuel'?"),
        ("integer:", "int:", "key of the variable trays: 'int'"),
        (":limits", ":narrow", "oven.py:narrow does not take `fuel`"),
        (":limits", "", "which function in oven.py"),
        ("oven.py:limits", "trays < 3", "No formula is evaluated"),
        ("oven.py:limits", "{heat: 2}", "heat needs `low`, `high` or both"),
        ("oven.py:limits", "{trays: {high: 2}}", "To limit a variable, set its"),
        ("maximize: true", "maximize: often", "maximize must be true or false"),
    ],
)
def test_bad_input_is_refused_before_it_runs(delab, old, new, message):
    Path("s.yaml").write_text(STUDY.replace(old, new))
    assert message in delab("run", "study=s.yaml", "--dry-run", status=2).err


def test_two_numbers_as_choices_are_pointed_out_and_numbers_are_sorted(delab):
    Path("s.yaml").write_text(STUDY.replace("{low: 1, high: 12, integer: true}", "[1, 12]"))
    assert "trays is either 1 or 12" in delab("run", "study=s.yaml", "--dry-run").err
    Path("s.yaml").write_text(STUDY.replace("{low: 1, high: 12, integer: true}", "[8, 2, 4]"))
    delab("run", "study=s.yaml", "cluster=serial", "tracking=none", "report=false", "budget=9")
    with ResultsStore(Path("results")) as store:
        assert store.study("s").cells[0].problem.options["choices"]["trays"] == [2, 4, 8]
