import csv
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tracking.credentials import redact, scrub

RUN = "name=s", "algorithm=de", "problem=yao_f01", "budget=300", "runs=40"


def test_a_store_of_format_1_opens_whole(repository, delab):
    data = repository / "tests/data/format_1"
    Path("results").mkdir()
    shutil.copy(data / "results.db", "results")
    assert delab("export", "old").out == (data / "export.csv").read_text()
    assert "1 run on" in delab("status", "old").out
    delab("report", "old")
    assert "Rival" in Path("results/old/report.html").read_text()


def version():
    with closing(sqlite3.connect("results/results.db")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


KILLED_WHILE_UPGRADING = """
import os, pathlib, sqlite3, sys
from tracking.store import Store

def connect(*args, connect=sqlite3.connect, **keywords):
    db = connect(*args, **keywords)
    db.execute("PRAGMA cache_size = 1")  # so that the file itself is written before the commit
    db.set_trace_callback(lambda statement: sys.argv[1] in statement and os._exit(9))
    return db

sqlite3.connect = connect
Store(pathlib.Path("results"), create=True)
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
        "user_version = 4",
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
        assert version() == 1
    study(*RUN)
    assert (version(), delab("export", "old").out) == (4, (data / "export.csv").read_text())


@pytest.mark.parametrize("stored_as", [2, 3, 4])
def test_a_store_of_a_later_format_opens_whole_before_and_after_a_write(
    repository, study, delab, stored_as
):
    data = repository / f"tests/data/format_{stored_as}"
    Path("results").mkdir()
    shutil.copy(data / "results.db", "results")
    for expected in (stored_as, 4):
        for form in ("csv", "evaluations"):
            now = csv.DictReader(delab("export", "slow", "--format", form).out.splitlines(True))
            then = csv.DictReader((data / f"{form}.csv").read_text().splitlines(True))
            assert all(old.items() <= new.items() for old, new in zip(then, now, strict=True))
        assert "best so far" in delab("status", "slow").out
        assert version() == expected
        study(*RUN)


def newer(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 5")


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE theirs (x)")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (newer, "has format 5, which is newer"),
        (foreign, "not a delab results store"),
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


@pytest.mark.parametrize(
    "uri",
    [
        "https://ada:s3cret@host/a",
        "postgresql://ada:s3cret@x/y@host/db",
        "http://host/?a=1&token=s3cret",
    ],
)
def test_credentials_are_removed(uri):
    assert "s3cret" not in redact(uri)
    assert "host" in redact(uri)
    assert "s3cret" not in scrub(f"cannot reach {uri}", uri)
