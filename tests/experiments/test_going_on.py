"""A study pays for an evaluation once: larger budgets, comments, `x0`, `start_from` and `noisy`."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from de_core.algorithms import auto
from tracking.history import RunProgress
from tracking.store import ResultsStore

MODEL = """
import random, time
def f(a, b, shift=0):
    time.sleep(0.009)
    with open("CALLS", "a") as file:
        print(a, b, file=file)
    return (a - 2 - shift) ** 2 + abs(a - b)
def noisy(a, b):
    return (a - 2) ** 2 + abs(a - b) + random.gauss(0, 1)
"""
STUDY = """
name: s
algorithm: auto
problem:
  name: m.py:f
  variables: {a: {low: 0, high: 5}, b: {low: 0, high: 5}}
runs: 1
budget: 30
"""


@pytest.fixture
def run(study):
    """Runs the study, and returns the points that it has paid for."""
    calls = Path("calls").absolute()
    Path("m.py").write_text(MODEL.replace("CALLS", str(calls)))
    Path("s.yaml").write_text(STUDY)

    def run(*words, **keywords):
        calls.write_text("")
        run.output = study("study=s.yaml", *words, **keywords)
        return [tuple(map(float, line.split())) for line in calls.read_text().splitlines()]

    return run


def stored(exported, *words):
    rows = exported("s", "--format", "evaluations", *words)
    return [(int(row["evaluation"]), row["a"], row["b"], row["value"]) for row in rows]


@pytest.mark.parametrize(
    "words",
    [[], ["problem.parallel=true"], ["problem.parallel=true", "algorithm.asynchronous=true"]],
)
def test_a_larger_budget_with_the_old_horizon_pays_only_for_the_rest(run, exported, words):
    run(*words)
    assert len(run(*words, "budget=36", "horizon=30")) == 6
    assert len(run(*words, "budget=45", "horizon=30")) == 9
    assert "m.py:f horizon=30" in run.output.out
    assert len(run(*words, "budget=45", "horizon=30", "--results", "fresh")) == 45
    assert stored(exported) == stored(exported, "--results", "fresh") != []


def test_a_larger_budget_alone_gives_the_fresh_run_and_names_the_horizon(run, exported):
    words = "algorithm=lshade", "algorithm.pop_size=8"
    first, second = run(*words), run(*words, "budget=60")
    assert "has 30 evaluations from a smaller budget" in run.output.err
    assert "horizon=30" in run.output.err
    assert 30 < len(second) <= 52 and set(first).isdisjoint(second)
    run(*words, "budget=60", "--results", "fresh")
    assert stored(exported) == stored(exported, "--results", "fresh")


@pytest.mark.parametrize("change", ["problem.args.shift=1", "seed=1"])
def test_another_objective_or_seed_looks_nothing_up(run, change):
    run()
    assert len(run("budget=31", "horizon=30", change)) == 31


@pytest.mark.parametrize("is_discrete", [False, True])
def test_an_unfinished_run_of_the_earlier_auto_keeps_its_evaluations(run, monkeypatch, is_discrete):
    words = [f"+problem.variables.{name}.integer={is_discrete}" for name in "ab"] + ["budget=12"]
    first = leave_unfinished_by_the_earlier_auto(run, monkeypatch, words)
    second = run(*words)
    assert len(second) == 12 * is_discrete and set(first).isdisjoint(second)
    assert ("an earlier auto" in run.output.err) == is_discrete


def test_one_that_has_tried_every_point_ends_too(run, monkeypatch):
    words = [f"problem.variables.{name}={{low:0,high:1,integer:true}}" for name in "ab"]
    assert len(set(leave_unfinished_by_the_earlier_auto(run, monkeypatch, words))) == 4
    run(*words)
    assert "failed" not in run.output.err and "The best on" in run.output.out


def leave_unfinished_by_the_earlier_auto(run, monkeypatch, words):
    with monkeypatch.context() as patch:
        patch.setattr(auto, "ALGORITHM", replace(auto.ALGORITHM, revision=2))
        first = run(*words)
    with ResultsStore(Path("results")) as store:
        [cell] = store.study("s").cells
        store.history.save([], [RunProgress(cell.key, 0, 12, None, b"", 0.0)])
    with closing(sqlite3.connect("results/results.db")) as db, db:
        db.execute("DELETE FROM runs")
    return first


def test_a_comment_costs_nothing_and_gets_no_warning_but_any_other_edit_does(run, delab):
    run()
    source = Path("m.py").read_text()
    Path("m.py").write_text("# lengths are in mm\n" + source.replace("shift=0", "shift = 0"))
    assert "edited" not in delab("status", "s").err
    assert run() == [] and "edited" not in run.output.err
    Path("m.py").write_text(source.replace("shift=0", "shift=1"))
    assert "m.py has been edited" in delab("status", "s").err
    assert len(run()) == 30


def test_a_comment_counts_in_a_file_that_is_read_as_data(study):
    source = "SIZE = len(open(__file__).read())\ndef f(x): return SIZE\n"
    for text in (source, source + "# longer\n"):
        Path("m.py").write_text(text)
        words = "problem=m.py:f", "problem.bounds=[[0,1]]", "algorithm=de", "budget=5", "runs=1"
        assert "1 to run" in study(*words).err


def test_of_a_programs_files_only_its_script_may_have_its_comments_edited(study):
    Path("s.yaml").write_text(
        "problem: {command: [python3, solver.py, deck.py, '{x}'], bounds: [[0, 1]]}\n"
        "algorithm: de\nbudget: 2\nruns: 1"
    )
    script = "print(open('deck.py').read().split()[-1])\n"
    edits = [("", 1, "1 to run"), ("# reads the deck", 1, "0 to run"), ("", 2, "1 to run")]
    for comment, scale, plan in edits:
        Path("solver.py").write_text(script + comment)
        Path("deck.py").write_text(f"# scale {scale}")
        assert plan in study("study=s.yaml").err


def test_another_pop_size_does_not_change_the_noise_of_a_run(run, study, exported):
    Path("m.py").write_text(Path("m.py").read_text().replace("- b)\n", "- b) + random.random()\n"))
    run("algorithm=de", "algorithm.pop_size=5")
    run("algorithm=de", "algorithm.pop_size=6", "keep=false")
    after_another = stored(exported)
    Path("results").rename("earlier")
    run("algorithm=de", "algorithm.pop_size=6")
    assert stored(exported) == after_another


def test_a_study_starts_from_its_export_after_its_bounds_have_changed(run, delab):
    first = run()
    delab("export", "s", "--format", "evaluations", "--out", "old.csv")
    best = json.loads(delab("best", "s", "--format", "json").out)[0]["value"]
    words = "name=t", "budget=3", "problem.start_from=old.csv", "problem.variables.a.high=4"
    second = run(*words, "problem.variables.b.high=9")
    assert f"has {sum(a > 4 for a, _ in first)} rows outside the ranges" in run.output.err
    assert len(second) == 3 and set(first).isdisjoint(second)
    assert json.loads(delab("best", "t", "--format", "json").out)[0]["value"] <= best


def test_x0_comes_first_and_tol_ends_a_run(run, study, exported):
    assert run("problem.x0=[{a:1,b:2},{a:3,b:4}]")[:2] == [(1, 2), (3, 4)]
    words = "name=t", "algorithm=de", "problem=yao_f01", "problem.dim=2", "runs=1", "budget=9000"
    study(*words, "tol=0.1,1e-30")
    errors = {row["tol"]: float(row["error"]) for row in exported("t")}
    assert errors["1e-30"] < 1e-15 < errors["0.1"]


def test_a_problems_own_horizon_wins_over_the_studys_and_the_command_line_over_both(study):
    problems = "[{name: yao_f01, horizon: 5*D}, yao_f02]"
    Path("s.yaml").write_text(f"{{algorithm: de, problems: {problems}, horizon: 70, runs: 1}}")
    output = study("study=s.yaml", "budget=200").out
    assert "yao_f01 horizon=150" in output and "yao_f02 horizon=70" in output
    assert "yao_f01 horizon=9" in study("study=s.yaml", "budget=200", "horizon=9").out


def test_a_helper_key_named_horizon_keeps_its_meaning(run):
    Path("s.yaml").write_text(
        STUDY.replace("runs:", "  args: {shift: '${horizon}'}\nhorizon: 2\nruns:")
    )
    run()
    assert "is a helper key of your own" in run.output.err and "horizon" not in run.output.out


def test_a_helper_key_named_x0_is_swept_and_starts_no_run(run, exported):
    helper = "  x0: [1, 2]\n  args: {shift: '${problem.x0}'}\nruns:"
    Path("s.yaml").write_text(STUDY.replace("runs:", helper))
    points = run("budget=5")
    assert len(points) == 10 and (1, 2) not in points and len(exported("s")) == 2


def test_a_noisy_study_stores_its_standard_errors_and_a_plain_one_is_warned(run, delab, exported):
    words = "problem.name=m.py:noisy", "budget=200"
    run(*words)
    assert "seems to be noisy" in run.output.err and "lucky draw" in delab("best", "s").err
    run(*words, "name=t", "problem.noisy=true", "checkpoints=[100]")
    early, last = exported("t")
    assert early["value_stderr"] == "" and 0.1 < float(last["value_stderr"]) < 0.7
    assert f"{last['value']} ± " in delab("best", "t").out and "noisy" not in run.output.err
    delab("report", "t")
    shown = f"(standard error {float(last['value_stderr']):.2g})"
    assert shown in Path("results/t/report.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["algorithm=jde", "algorithm.asynchronous=true"], "jde needs whole generations"),
        (["algorithm.batch=4", "algorithm.asynchronous=true"], "`batch` of auto"),
        (["problem.noisy=true", "problem.cache=true"], "give only one"),
        (["problem.start_from=none.csv"], "there is no file none.csv"),
        (["problem.x0=[1,9]"], "x0 has 9.0 in variable 1"),
        (["horizon=0"], "horizon must be"),
        (["problem.templates=a.in"], "unknown problem setting 'templates'"),
    ],
)
def test_what_cannot_be_used_is_refused_before_any_run(run, words, message):
    assert run(*words, status=2) == [] and message in run.output.err
