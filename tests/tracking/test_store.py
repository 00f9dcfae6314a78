"""The store keeps ids of studies, notes and the order of arrivals, and has room for more."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from de_core.evaluations import Evaluation
from tracking import formats
from tracking.checksums import checksum
from tracking.connection import StoreConnection, StoreError
from tracking.records import Study
from tracking.store import ResultsStore

FOLDER = Path("results")
FILE = FOLDER / "results.db"
# A key of each kind that delab stores, and two that a digest's length or digits alone would miss.
NOTE_KEYS = ["identity", "code 12ab", "doubts 12ab", "warnings 12ab", "code " + 27 * "a", "12ab"]


def sql(statement, *parameters):
    with closing(sqlite3.connect(FILE)) as db, db:
        return db.execute(statement, parameters).fetchall()


def upgrade():
    with ResultsStore(FOLDER, create=True):
        pass


def read_everything():
    with ResultsStore(FOLDER) as store:
        study = store.study("slow")
        runs = [vars(run) for cell in study.cells for run in store.runs(cell)]
        evaluations = [store.history.run_evaluations(cell.key, 0) for cell in study.cells]
        notes = [store.notes(key) for key in NOTE_KEYS]
        provenance = store.provenance_of(study.cells)
        return repr([study, runs, evaluations, store.history.progress_by_cell(), notes, provenance])


@pytest.fixture
def format_4(repository):
    """Put a store of format 4 in the results folder, with notes where that format has them."""
    FOLDER.mkdir()
    shutil.copy(repository / "tests/data/format_4/results.db", FOLDER)
    for key in NOTE_KEYS:
        facts = f'{{"about": "{key}"}}'
        sql("INSERT INTO provenance VALUES (?, ?, ?)", key, facts, checksum(key, facts))


def test_a_study_keeps_its_id_and_a_rename_changes_one_row(format_4):
    upgrade()
    [(upgraded_id,)] = sql("SELECT id FROM studies")
    with ResultsStore(FOLDER) as store:
        study = store.study("slow")
        store.save_study(replace(study, cells=study.cells[:1]))
        store.save_study(replace(study, name="twin"))
    ids = dict(sql("SELECT name, id FROM studies"))
    assert ids["slow"] == upgraded_id != ids["twin"]
    assert dict(sql("SELECT study, count(*) FROM members GROUP BY study")) == {
        ids["slow"]: 1,
        ids["twin"]: 2,
    }

    with closing(StoreConnection(FILE, create=False)) as db:
        [row] = db.select("studies", "WHERE name = 'twin'")
        kept = {column: row[column] for column in ("id", "info", "revised", "members")}
        db.write("studies", [kept | {"name": "renamed"}])
    with ResultsStore(FOLDER) as store:
        assert store.study_names() == ["slow", "renamed"]
        assert len(store.study("renamed").cells) == 2


def test_the_upgrade_moves_the_notes_and_changes_nothing_that_is_read(format_4):
    before = read_everything()
    assert all(key in before for key in NOTE_KEYS)
    upgrade()
    assert read_everything() == before
    assert sorted(key for (key,) in sql("SELECT key FROM notes")) == sorted(NOTE_KEYS)
    assert sql("SELECT key FROM provenance") == sql("SELECT DISTINCT provenance FROM runs")


def test_an_open_store_finds_its_notes_after_another_command_has_upgraded_it(format_4):
    with ResultsStore(FOLDER) as store:
        store.save_notes("identity", {"id": 1})  # as `delab sync` does
        assert sql("PRAGMA user_version") == [(4,)]
        upgrade()
        assert store.notes("identity") == {"id": 1}
        store.save_notes("identity", {"id": 2})
    assert sql("SELECT facts FROM notes WHERE key = 'identity'") == [('{"id": 2}',)]


def test_the_kept_store_of_format_5_has_its_note(repository):
    FOLDER.mkdir()
    shutil.copy(repository / "tests/data/format_5/results.db", FOLDER)
    with ResultsStore(FOLDER) as store:
        assert store.notes("identity").keys() == {"id", "writers"}


def test_no_note_is_written_to_a_format_without_checksums(repository):
    FOLDER.mkdir()
    shutil.copy(repository / "tests/data/format_3/results.db", FOLDER)
    with ResultsStore(FOLDER) as store, pytest.raises(StoreError, match="until its format"):
        store.save_notes("identity", {"id": 1})


@pytest.mark.parametrize("stored_as", [1, 4])
def test_saving_a_study_upgrades_the_store(repository, stored_as):
    FOLDER.mkdir()
    shutil.copy(repository / f"tests/data/format_{stored_as}/results.db", FOLDER)
    with ResultsStore(FOLDER) as store:  # as `delab import --remove` opens it
        store.save_study(Study("new", {"a": 1}, []))
        assert store.study("new").info == {"a": 1}


def test_each_run_counts_its_arrivals_across_commands():
    for arrivals in ([(0, 2), (1, 1), (0, 0)], [(0, 3), (1, 0), (0, 1)]):
        with ResultsStore(FOLDER, create=True) as store:
            store.history.save([("a", run, Evaluation(n, b"", 0.0)) for run, n in arrivals], [])
            in_order = [evaluation.id for evaluation in store.history.run_evaluations("a", 0)]
    assert in_order == [0, 1, 2, 3]
    stored = sql("SELECT run, arrival, number FROM evaluations ORDER BY run, arrival")
    assert stored == [(0, 0, 2), (0, 1, 0), (0, 2, 3), (0, 3, 1), (1, 0, 1), (1, 1, 0)]


def test_old_evaluations_arrived_in_the_order_of_their_numbers(format_4):
    upgrade()
    assert sql("SELECT count(*) FROM evaluations WHERE arrival = number") == [(18,)]


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE studies SET info = '{}'",
        "UPDATE members SET label = 'other' WHERE position = 1",
        "UPDATE members SET checksum = NULL WHERE position = 1",
        "UPDATE members SET study = 'other' WHERE position = 1",
        "UPDATE provenance SET facts = '{}' WHERE key = 'identity'",
        "UPDATE runs SET seed = 9",
        "UPDATE evaluations SET value = 0 WHERE number = 3",
        "UPDATE evaluations SET output = CAST(x'ff' AS TEXT) WHERE number = 3",
        "UPDATE evaluations SET checksum = 'text' WHERE number = 3",
        "UPDATE evaluations SET checksum = checksum + 4294967296 WHERE number = 3",
    ],
)
def test_a_damaged_row_is_still_refused_after_the_upgrade(format_4, damage):
    sql(damage)
    upgrade()
    with pytest.raises(StoreError, match="is damaged"):
        read_everything()


def upgrade_to_a_later_format(monkeypatch, statements):
    monkeypatch.setattr(formats, "_UPGRADES", [*formats._UPGRADES, statements])
    monkeypatch.setattr(formats, "CURRENT_FORMAT", formats.CURRENT_FORMAT + 1)
    upgrade()


def test_a_later_format_adds_a_column_to_any_table_with_one_statement(format_4, monkeypatch):
    before = read_everything()
    upgrade()
    tables = [name for (name,) in sql("SELECT name FROM sqlite_master WHERE type = 'table'")]
    upgrade_to_a_later_format(monkeypatch, [f"ALTER TABLE {name} ADD later" for name in tables])
    assert read_everything() == before

    with ResultsStore(FOLDER) as store:  # the writers need not know of the column
        study = store.study("slow")
        store.save_study(study)
        key = study.cells[0].key
        store.history.save([(key, 0, store.history.run_evaluations(key, 0)[0])], [])
    assert read_everything() == before


@pytest.mark.parametrize("damage", ["a = 9", "b = 9", "b = NULL", "a = b, b = NULL"])
def test_the_checksum_covers_added_columns_and_tables(monkeypatch, damage):
    statements = [
        "CREATE TABLE sources (key TEXT PRIMARY KEY, checksum INTEGER)",
        "ALTER TABLE sources ADD a BLOB",
        "ALTER TABLE sources ADD b BLOB",
    ]
    upgrade_to_a_later_format(monkeypatch, statements)
    with closing(StoreConnection(FILE, create=False)) as db:
        db.write("sources", [{"b": b"code", "key": "k"}])
        assert [row["b"] for row in db.select("sources", "")] == [b"code"]
        sql(f"UPDATE sources SET {damage}")
        with pytest.raises(StoreError, match="does not match its checksum"):
            db.select("sources", "")
