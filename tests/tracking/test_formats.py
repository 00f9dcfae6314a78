"""A store of an older format is read and upgraded. A newer, foreign or missing one is refused."""

import csv
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

RUN = "name=s", "algorithm=de", "problem=yao_f01", "budget=300", "runs=40"


def test_a_store_of_format_1_opens_whole(repository, delab):
    data = repository / "tests/data/format_1"
    Path("results").mkdir()
    shutil.copy(data / "results.db", "results")
    assert delab("export", "old").out == (data / "export.csv").read_text()
    assert "1 run on" in delab("status", "old").out
    delab("report", "old")
    assert "Rival" in Path("results/old/report.html").read_text()


def test_a_report_and_an_export_name_the_version_that_made_the_runs(repository, delab):
    Path("results").mkdir()
    shutil.copy(repository / "tests/data/format_1/results.db", "results")
    delab("report", "old")
    assert "in delab 0.1.0." in " ".join(Path("results/old/paper/setup.tex").read_text().split())
    delab("export", "old", "--format", "ioh", "--out", "ioh")
    assert '"delab 0.1.0"' in next(Path("ioh").rglob("*.json")).read_text()


def stored_format():
    with closing(sqlite3.connect("results/results.db")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


KILLED_WHILE_UPGRADING = """
import os, pathlib, sqlite3, sys
from tracking.store import ResultsStore

def connect(*args, connect=sqlite3.connect, **keywords):
    db = connect(*args, **keywords)
    db.execute("PRAGMA cache_size = 1")  # so that the file itself is written before the commit
    db.set_trace_callback(lambda statement: sys.argv[1] in statement and os._exit(9))
    return db

sqlite3.connect = connect
ResultsStore(pathlib.Path("results"), create=True)
"""


def test_format_1_is_upgraded_by_a_command_that_writes_and_no_kill_harms_it(
    repository, study, delab
):
    data = repository / "tests/data/format_1"
    Path("results").mkdir()
    shutil.copy(data / "results.db", "results")
    for statement in (
        "CREATE INDEX",
        "CREATE TABLE underway",
        "ALTER TABLE underway",
        "UPDATE runs SET checksum",
        "user_version = 6",
        "COMMIT",
    ):
        assert (
            subprocess.run([sys.executable, "-c", KILLED_WHILE_UPGRADING, statement]).returncode
            == 9
        )
        assert delab("export", "old").out == (data / "export.csv").read_text()
        assert (
            "no stored evaluations"
            in delab("export", "old", "--format", "evaluations", status=2).err
        )
        assert stored_format() == 1
    study(*RUN)
    assert (stored_format(), delab("export", "old").out) == (6, (data / "export.csv").read_text())


@pytest.mark.parametrize("stored_as", [2, 3, 4, 5, 6])
def test_a_store_of_a_later_format_opens_whole_before_and_after_a_write(
    repository, study, delab, stored_as
):
    data = repository / f"tests/data/format_{stored_as}"
    Path("results").mkdir()
    shutil.copy(data / "results.db", "results")
    for expected in (stored_as, 6):
        before = Path("results/results.db").read_bytes()
        for form in ("csv", "evaluations"):
            now = csv.DictReader(delab("export", "slow", "--format", form).out.splitlines(True))
            then = csv.DictReader((data / f"{form}.csv").read_text().splitlines(True))
            assert all(old.items() <= new.items() for old, new in zip(then, now, strict=True))
        assert "best so far" in delab("status", "slow").out
        assert stored_format() == expected
        assert Path("results/results.db").read_bytes() == before
        study(*RUN)


@pytest.mark.parametrize(
    "statement", ["UPDATE members SET study", "DELETE FROM provenance", "INDEX arrivals", "COMMIT"]
)
def test_a_kill_during_the_upgrade_of_format_4_leaves_the_file_as_it_was(repository, statement):
    original = repository / "tests/data/format_4/results.db"
    Path("results").mkdir()
    shutil.copy(original, "results")
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_UPGRADING, statement])
    assert (killed.returncode, stored_format()) == (9, 4)
    assert Path("results/results.db").read_bytes() == original.read_bytes()


def mark_as_newer(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 7")


def replace_by_foreign_database(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE theirs (x)")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (mark_as_newer, "has format 7, which is newer"),
        (replace_by_foreign_database, "not a delab results store"),
        (lambda path: path.write_text("no database at all " * 50), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:70_000]), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-8192] + b"\xff" * 8192), "is damaged"),
    ],
)
def test_a_newer_or_damaged_store_is_refused_and_left_alone(study, delab, harm, message):
    study(*RUN)
    harm(path := Path("results/results.db"))
    before = path.read_bytes()
    assert message in study(*RUN, "runs=41", status=2).err
    assert message in delab("export", "s", status=2).err
    assert path.read_bytes() == before


def test_reading_commands_create_nothing(delab):
    for command in (["status"], ["export", "s"], ["report", "s"], ["sync", "s"], ["ui"]):
        assert "there are no results in results" in delab(*command, status=2).err
    assert not list(Path().iterdir())
