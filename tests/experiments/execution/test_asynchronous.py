"""Asynchronous runs of a study, whose evaluations are tasks on Ray."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

MODEL = """
import os, time
def f(x, fails_above=9):
    time.sleep(0.02 * 10 ** (x[0] * 1e3 % 1))
    if x[1] > fails_above:
        raise RuntimeError("no licence")
    with open(CALLS, "a") as file:
        print(*x, file=file)
    return x @ x, x.sum()
"""
STUDY = [
    *("name=s", "problem=m.py:f", "problem.bounds=[-1,1]", "problem.dim=3", "runs=1"),
    *("problem.constraints={sum:{low:0.5}}", "problem.parallel=true", "algorithm=jade"),
    *("algorithm.pop_size=8", "tracking=none", "report=false"),
]
ASYNCHRONOUS = [*STUDY, "algorithm.asynchronous=true"]
ON_RAY = "cluster=local", "cluster.workers=4"


@pytest.fixture(autouse=True)
def model(own_folder):
    Path("m.py").write_text(f"CALLS = {str(Path('calls').absolute())!r}\n{MODEL}")
    Path("calls").write_text("")


def calls():
    return Path("calls").read_text().splitlines()


def query(sql):
    with closing(sqlite3.connect("results/results.db", timeout=60)) as db, db:
        return db.execute(sql).fetchall()


def test_failures_are_skipped_or_end_the_run_and_the_provenance_says_how_it_ran(study, exported):
    words = *ASYNCHRONOUS, "budget=24", "problem.args.fails_above=0.3"
    assert "no licence" in study(*words, status=1).err
    study(*words, "problem.on_error=skip")
    rows = exported("s", "--format", "evaluations")
    assert [bool(row["failure"]) for row in rows] == [float(row["x2"]) > 0.3 for row in rows]
    assert len(rows) == 24 and len(calls()) == len(set(calls()))
    assert "order in which evaluations ended" in query("SELECT facts FROM provenance")[-1][0]


@pytest.mark.faults
def test_a_kill_loses_only_what_was_under_way_and_the_journal_repeats_the_run(start, exported):
    words = "run", *ASYNCHRONOUS, *ON_RAY, "budget=200"
    command = start(*words)
    command.until(lambda: len(calls()) >= 90)
    command.process.kill()
    command.ends(-9)
    time.sleep(0.5)
    before = query("SELECT number, point, value FROM evaluations ORDER BY arrival")
    start(*words).ends()
    after = query("SELECT number, point, value FROM evaluations ORDER BY arrival")
    assert after[: len(before)] == before and len(before) > 70
    assert sorted(number for number, *_ in after) == [*range(200)] != [row[0] for row in after]
    assert 200 <= len(calls()) <= 215

    Path("calls").write_text("")
    start("run", *ASYNCHRONOUS, "cluster=serial", "budget=201", "horizon=200").ends()
    assert len(calls()) == 1  # so it has asked for each of the 200 points again


@pytest.mark.long
def test_several_runs_share_the_workers_and_uneven_generations_get_advice(study, exported):
    assert "algorithm.asynchronous=true" in study(*STUDY, *ON_RAY, "budget=48").err
    words = *ASYNCHRONOUS, *ON_RAY, "name=t", "budget=40", "runs=6", "target=0.3"
    assert "asynchronous=true" not in study(*words).err
    assert len(exported("t")) == 6
