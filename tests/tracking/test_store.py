import shutil
import sqlite3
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


def newer(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 2")


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE theirs (x)")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (newer, "has format 2, which is newer"),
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
