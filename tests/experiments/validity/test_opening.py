"""The commands that read results refuse a damaged store."""

import sqlite3
from contextlib import closing
from pathlib import Path

STORE = Path("results/results.db")


def damage_index_of_runs():
    """Zero a part of an index entry. That hides a run, and leaves every row's checksum right."""
    with closing(sqlite3.connect(STORE)) as db:
        sql = "SELECT rootpage FROM sqlite_master WHERE name = 'sqlite_autoindex_runs_1'"
        [(page,)] = db.execute(sql)
        [(page_size,)] = db.execute("PRAGMA page_size")
    end = page * page_size
    content = STORE.read_bytes()
    STORE.write_bytes(content[: end - 12] + bytes(4) + content[end - 8 :])


def test_status_and_import_refuse_a_damaged_index_without_writing(study, delab):
    study("name=s", "algorithm=de", "problem=yao_f01", "problem.dim=2", "budget=40", "runs=3")
    delab("export", "s", "--out", "runs.csv")
    damage_index_of_runs()
    damaged = STORE.read_bytes()
    for words in (
        "status",
        "status s",
        "import s runs.csv",
        "import new runs.csv",
        "import s --remove de",
    ):
        assert "is damaged" in delab(*words.split(), status=2).err
    assert STORE.read_bytes() == damaged
