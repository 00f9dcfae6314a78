"""What a study remembers, and which runs it makes, when runs fail and when code is edited."""

import os
import pty
import shutil
import subprocess
import sys
import textwrap
from dataclasses import replace
from pathlib import Path

import pytest

from experiments import load_results
from experiments.execution.stored_journals import StoredJournals
from tracking.store import ResultsStore

CODE = """
    import numpy as np
    class Search:
        def __init__(self, lower, upper, budget, rng, step=0.5, fails=0.0):
            if rng.random() < fails or step > 0.9:
                raise RuntimeError("singular")
            self.rng, self.step, self.centre = rng, step, upper
        def ask(self): return self.step * self.centre * self.rng.random((5, len(self.centre)))
        def tell(self, points, values): self.centre = points[values.argmin()]
    def cost(x, cells=1): return float(x @ x) / cells
    def unlucky(x, failures):
        with open("calls", "a") as file:
            file.write(f"{x.tolist()}\\n")
        if len(open("calls").readlines()) <= failures:
            raise RuntimeError("diverged")
        return float(x @ x)
"""
SHIPPED = "name=s problem=yao_f01 problem.dim=2 budget=40 runs=2"
OWN = "name=s algorithm=de algorithm.pop_size=5 problem.bounds=[-1,1] problem.dim=2"
TUNE = (
    "tune name=t problem=yao_f01 problem.dim=2 budget=20 runs=2 tune.trials=3 tune.check_runs=2 "
    "cluster=serial tracking=none report=false"
)


@pytest.fixture(autouse=True)
def code():
    Path("mine.py").write_text(textwrap.dedent(CODE))


@pytest.fixture
def run(study):
    return lambda words, status=0: study(*words.split(), status=status)


def outcomes(name="s"):
    """By the cell's name: its stored runs, its failed ones, and how many it plans."""
    with ResultsStore(Path("results")) as store:
        return {
            f"{cell.variant} on {cell.problem_label}": (
                store.finished_runs(cell),
                list(store.failures(cell)),
                cell.runs,
            )
            for cell in store.study(name).cells
        }


def edit(file="mine.py"):
    Path(file).write_text(Path(file).read_text() + "\nCHANGED = True\n")


@pytest.mark.parametrize("widening", ["algorithm=de", "algorithm=mine.py:Search runs=1"])
def test_widening_keeps_the_failed_runs(run, widening):
    run(f"{SHIPPED} algorithm=mine.py:Search", status=0)
    run(f"{SHIPPED} algorithm=mine.py:Search algorithm.step=0.99", status=1)
    with ResultsStore(
        Path("results"), create=True
    ) as store:  # the last run of the good cell has failed
        good, bad = (study := store.study("s")).cells
        store.save_failure(good.key, 2, "out of memory")
        store.save_study(replace(study, cells=[replace(good, runs=3), bad]))
    before = outcomes()
    assert list(before.values()) == [([0, 1], [2], 3), ([], [0, 1], 2)]
    run(f"{SHIPPED} {widening}")
    assert outcomes().items() >= before.items()


def test_a_failed_cell_gives_way_to_its_continuation_with_skip(run):
    words = f"{OWN} problem=mine.py:unlucky problem.args.failures=2 budget=40 runs=1"
    run(words, status=1)
    run(f"{words} problem.on_error=skip")
    assert list(outcomes().values()) == [([0], [], 1)]


def test_a_value_that_always_fails_stops_no_other(run):
    run(f"{OWN} problem=mine.py:cost problem.args.cells=0,1 budget=5 runs=21", status=1)
    every = list(range(21))
    assert list(outcomes().values()) == [([], every, 21), (every, [], 21)]


def test_where_all_fail_each_cell_is_tried_and_a_repeat_tries_other_runs(run):
    words = f"{SHIPPED} algorithm=mine.py:Search algorithm.step=1,2,3,4,5 runs=12"
    assert "35 runs not started" in run(words, status=1).err
    assert [failed for _, failed, _ in outcomes().values()] == [list(range(5))] * 5
    run(words, status=1)
    assert [failed for _, failed, _ in outcomes().values()] == [list(range(10))] * 5


@pytest.mark.parametrize("parallel", ["false", "true"])
def test_an_unlucky_start_goes_on_once_another_run_has_succeeded(run, parallel):
    words = f"{OWN} problem=mine.py:unlucky problem.args.failures=21 problem.on_error=skip"
    said = run(f"{words} budget=25 runs=2 problem.parallel={parallel}").err
    assert "run 0 of de on mine.py:unlucky failed: its first 20 evaluations" in said
    assert list(outcomes().values()) == [([0, 1], [], 2)]
    calls = Path("calls").read_text().splitlines()
    assert len(calls) == len(set(calls)) == 50


def test_an_unlucky_start_outlasts_an_interruption_once_the_objective_has_worked(run, monkeypatch):
    words = f"{OWN} problem=mine.py:unlucky problem.args.failures=35 problem.on_error=skip"
    Path("calls").write_text("lucky\n" * 35)
    run(f"{words} budget=40 runs=1")
    Path("calls").unlink()
    save, saved = StoredJournals.append, []

    def save_and_interrupt(journals, evaluations):
        save(journals, evaluations)
        saved.extend(evaluations)
        if len(saved) >= 25:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(StoredJournals, "append", save_and_interrupt)
        run(f"{words} budget=40 runs=2", status=130)
    run(f"{words} budget=40 runs=2")
    calls = Path("calls").read_text().splitlines()
    assert calls.count(calls[0]) == calls.count(calls[24]) == 1


def test_a_lone_unlucky_run_goes_on_when_the_command_is_repeated(run):
    words = f"{OWN} problem=mine.py:unlucky problem.args.failures=50 problem.on_error=skip"
    assert "repeat the command" in run(f"{words} budget=40 runs=1", status=1).err
    assert "30 evaluations failed" in run(f"{words} budget=40 runs=1").err


def test_a_run_whose_whole_budget_fails_is_not_stored(run):
    words = f"{OWN} problem=mine.py:unlucky problem.args.failures=99 problem.on_error=skip"
    run(f"{words} budget=30 runs=1", status=1)
    said = run(f"{words} budget=30 runs=1", status=1).err
    assert "its first 30 evaluations all failed" in said
    assert "repeat the command" not in said
    run(f"{words} budget=10 runs=1", status=1)
    Path("calls").write_text("mended\n" * 99)
    assert "failed" not in run(f"{words} budget=10 runs=1").err


def test_a_tuning_scores_only_runs_that_were_made(delab):
    space = "algorithm=mine.py:Search algorithm.fails=1 algorithm.step=interval(0.1,0.8)"
    said = delab(*f"{TUNE} {space} runs=8 tune.batch=1".split(), status=1).err
    assert "every run of 3 trials has failed" in said
    space = space.replace("fails=1", "fails=1.5")
    delab(*f"{TUNE} {space} runs=8 tune.batch=3".split(), status=1)
    assert [failed for _, failed, _ in outcomes("t").values()] == [list(range(8))] * 3


def test_results_of_edited_code_are_named_wherever_they_are_shown(run, delab):
    run(f"{SHIPPED} algorithm=mine.py:Search")
    assert "edited" not in run(f"{SHIPPED} algorithm=de").err
    delab("report", "s")
    edit()
    warning = "mine.py has been edited since the runs of mine.py:Search on yao_f01 were made"
    assert warning in run(f"{SHIPPED} algorithm=de report=true").err
    assert warning in Path("results/s/report.html").read_text()
    for command in ("status", "best", "export", "report"):
        assert warning in delab(command, "s").err
    assert "edited" not in run(f"{SHIPPED} algorithm=mine.py:Search").err


def test_an_edit_is_seen_in_a_copy_of_the_project_and_absent_code_is_no_edit(
    run, delab, monkeypatch
):
    Path("data.txt").write_text("1")
    run(f"{OWN} problem=mine.py:cost problem.files=data.txt budget=5 runs=1")
    shutil.copytree(".", "copy", ignore=shutil.ignore_patterns("copy"))
    edit("copy/data.txt")
    assert "edited" not in delab("status", "s").err
    assert "data.txt has been edited" in delab("status", "s", "--results", "copy/results").err
    for file in ("data.txt", "copy/data.txt"):
        Path(file).unlink()
    assert "edited" not in delab("status", "s", "--results", "copy/results").err


def test_own_code_without_noted_files_and_a_revised_algorithm_are_named(run):
    run(f"{SHIPPED} algorithm=mine.py:Search,jade")
    with ResultsStore(Path("results"), create=True) as store:
        study = store.study("s")
        del study.info["sources"]
        study.cells[1].update_spec({"algorithm_revision": "1.0"})
        store.save_study(study)
    said = " ".join(run(f"{SHIPPED} algorithm=de").err.split())
    assert "runs of mine.py:Search on yao_f01, and this one cannot tell" in said
    assert "delab has changed jade since" in said
    assert "may have been edited" not in said
    edit()
    assert "mine.py may have been edited since" in run(f"{SHIPPED} algorithm=de").err


def test_an_import_stays_apart_from_later_runs_of_its_name(run, delab):
    run(f"{SHIPPED} algorithm=de seed=7 --results theirs")
    delab("export", "s", "--results", "theirs", "--out", "theirs.csv")
    delab("import", "s", "theirs.csv")
    run(f"{SHIPPED} algorithm=de")
    assert list(outcomes()) == ["de (imported) on yao_f01", "de on yao_f01"]
    with ResultsStore(Path("results"), create=True) as store:  # as an earlier release left them
        study = store.study("s")
        study.cells[0].label = "de"
        store.save_study(study)
    assert list(outcomes()) == ["de (imported) on yao_f01", "de on yao_f01"]
    run(f"{SHIPPED} algorithm=jade keep=false")
    delab("import", "s", "theirs.csv")
    assert list(outcomes()) == ["jade on yao_f01", "de (imported) on yao_f01"]


def test_a_tuning_leaves_a_study_alone_that_has_the_name_of_its_check(run, delab):
    run(f"{SHIPPED} name=t-check algorithm=jade")
    for _ in range(2):
        delab(*f"{TUNE} algorithm=de algorithm.F=0.4,0.6".split())
    assert set(load_results("t-check").algorithm) == {"jade"}
    assert set(load_results("t-check-2")["algorithm.label"]) == {"defaults", "tuned"}
    with ResultsStore(Path("results")) as store:
        assert sorted(store.study_names()) == ["t", "t-check", "t-check-2"]


def test_a_winner_runs_the_code_of_the_project_that_it_lies_in(run, delab, monkeypatch):
    Path("first").mkdir()
    Path("mine.py").rename("first/mine.py")
    monkeypatch.chdir("first")
    delab(*f"{TUNE} algorithm=mine.py:Search algorithm.step=interval(0.1,0.8)".split())
    monkeypatch.chdir("..")
    shutil.copytree("first", "second")
    Path("second/mine.py").write_text("raise RuntimeError('the copy')")
    run(f"{SHIPPED} --config-dir first/results/t/conf algorithm=t_tuned")
    monkeypatch.chdir("second")
    said = run(f"{SHIPPED} --config-dir results/t/conf algorithm=t_tuned", 2).err
    assert ("the copy" in said, "is taken to be" in said) == (True, False)
    said = run(f"{SHIPPED} --config-dir ../first/results/t/conf algorithm=t_tuned", 2).err
    assert f"mine.py is taken to be {Path.cwd()}/mine.py, not " in said


@pytest.mark.parametrize("opened", [pty.openpty, os.pipe], ids=["terminal", "pipe"])
def test_a_study_whose_output_has_closed_writes_its_report(opened):
    reader, writer = opened()
    os.close(reader)
    program = [Path(sys.executable).with_name("delab"), "run", *SHIPPED.split()]
    words = ["algorithm=de", "cluster=serial", "tracking=none"]
    done = subprocess.run([*program, *words], stdout=writer, stderr=writer)
    os.close(writer)
    assert (done.returncode, Path("results/s/report.html").exists()) == (0, True)
