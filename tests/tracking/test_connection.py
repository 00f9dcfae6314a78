"""Damage to the store is always detected, and a file system without locks is reported as such."""

import errno
import fcntl
import math
import os
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from filelock import Timeout

from de_core.evaluations import Evaluation
from de_core.locks import file_lock, stale_lock_advice
from tracking.history import RunProgress
from tracking.records import Cell, RunRecord, Study
from tracking.store import ResultsStore, StoreError

RUN = "name=s", "algorithm=de", "problem=yao_f09", "problem.dim=2", "budget=300", "runs=3"
FOLDER = Path("results")
SPEC = {"algorithm": "de", "settings": {}, "problem": "p", "dim": 1, "options": {}, "budget": 2}
SPEC |= {"checkpoints": [2], "seed": 0, "target": None, "stop_at_target": True}


def fill_store():
    """Fill every table, including values that SQLite alters when it stores them."""
    altered_values = [math.nan, -0.0, 3, math.inf, 1e300, 0.1]
    trace = np.array([1, 2]), np.array([5.0, 4.0]), np.array([3.0, 2.0])
    with ResultsStore(FOLDER, create=True) as store:
        store.save_study(Study("s", {"a": 1}, [Cell(key, SPEC, key, 3) for key in "ab"]))
        store.save_runs([("a", RunRecord(0, *trace, seed=2**63 - 1, seconds=2))])
        store.save_failure("a", 1, "no licence \udc80")
        store.save_notes("code", {"a": "b"})
        store.save_provenance({"cpu": "any"})
        evaluations = [
            ("a", 2, Evaluation(n, b"12345678", value)) for n, value in enumerate(altered_values)
        ]
        store.history.save(evaluations, [RunProgress("a", 2, 6, -0.0, b"12345678", 7)])


def read_store():
    with ResultsStore(FOLDER) as store:
        study = store.study("s")
        runs = [vars(run) for cell in study.cells for run in store.runs(cell)]
        history = store.history.run_evaluations("a", 2), store.history.progress_by_cell()
        facts = store.provenance(), store.notes("code")
        return repr([study, runs, store.failures(study.cells[0]), facts, history])


def test_a_change_to_any_column_is_noticed():
    fill_store()
    assert "1e+300" in read_store()
    sound = (FOLDER / "results.db").read_bytes()
    with closing(sqlite3.connect(FOLDER / "results.db")) as db:
        sql = "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c WHERE NOT pk"
        changes = [f"UPDATE {table} SET {column} = 9" for table, column in db.execute(sql)]
    assert len(changes) > 40
    for change in [*changes, "DELETE FROM members WHERE position = 1", "PRAGMA user_version = 0"]:
        (FOLDER / "results.db").write_bytes(sound)
        with closing(sqlite3.connect(FOLDER / "results.db")) as db, db:
            db.execute(change)
        with pytest.raises(StoreError, match="is damaged"):
            read_store()


def test_a_damaged_study_leaves_the_others_readable():
    fill_store()
    with ResultsStore(FOLDER, create=True) as store:
        store.save_study(Study("other", {"b": 2}, []))
    with closing(sqlite3.connect(FOLDER / "results.db")) as db, db:
        db.execute("UPDATE studies SET info = '{}' WHERE name = 's'")
    with ResultsStore(FOLDER) as store:
        assert store.study("other").info == {"b": 2}
        with pytest.raises(StoreError, match="checksum"):
            store.study("s")


def test_a_zeroed_result_is_refused_with_a_remedy_that_works(study, delab):
    study(*RUN)
    true, path = delab("export", "s").out, FOLDER / "results.db"
    with ResultsStore(FOLDER) as store:
        error = store.runs(store.study("s").cells[0])[1].error[-1].tobytes()
    path.write_bytes(path.read_bytes().replace(error, bytes(8)))
    refusal = delab("export", "s", status=2).err
    assert "does not match its checksum" in refusal
    _, file, statement = shlex.split(refusal.splitlines()[-1])
    with closing(sqlite3.connect(file)) as db, db:
        db.execute(statement)
    assert "1 to run" in study(*RUN).err
    assert delab("export", "s").out == true


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS], ids=["NFS", "Lustre"])
def without_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    for call in ("flock", "lockf"):
        monkeypatch.setattr(fcntl, call, refuse)


def test_a_store_on_a_file_system_without_locks_is_refused_by_that_cause(without_locks, study):
    assert "its file system has no file locks" in study(*RUN, status=2).err
    assert not list(FOLDER.iterdir())


def test_without_locks_a_marker_file_excludes_and_is_named(without_locks):
    Path("x.lock").touch()  # as a real lock leaves it
    with file_lock(Path("x.lock")):
        with pytest.raises(Timeout):
            (second := file_lock(Path("x.lock"))).acquire(blocking=False)
        assert Path(stale_lock_advice(second).rpartition("delete ")[2]).samefile("x.lock.held")


def test_with_locks_no_file_is_called_stale():
    assert stale_lock_advice(file_lock(Path("x.lock"))) == ""


def test_a_run_that_a_damaged_index_hides_is_not_passed_over(study, delab):
    study(*RUN)
    path = FOLDER / "results.db"
    with closing(sqlite3.connect(path)) as db:
        sql = "SELECT rootpage FROM sqlite_master WHERE name = 'sqlite_autoindex_runs_1'"
        end = db.execute(sql).fetchone()[0] * db.execute("PRAGMA page_size").fetchone()[0]
    content = path.read_bytes()
    path.write_bytes(content[: end - 12] + bytes(4) + content[end - 8 :])
    for command in ("best", "export", "report"):
        assert "is damaged" in delab(command, "s", status=2).err
