"""The formats of the store's file: its tables, and the upgrade from each format to the next.

A new format is a list of statements in `_UPGRADES`. One statement adds a nullable column, or a
table with a column `checksum INTEGER`: rows are read and written by the names of their columns, and
`row_checksum` passes over an added column while it is NULL. An upgrade that changes stored values
must not compute their checksum afresh without comparing the old one, as that would hide damage.
"""

from tracking.checksums import checksum, extend_checksum
from tracking.connection import StoreConnection, StoreError

CURRENT_FORMAT = 6
BLANK_FORMAT = 0  # a file without any table

_APPLICATION_ID = 0x64656C61  # "dela"
_FORMAT_1 = [
    "CREATE TABLE studies (name TEXT PRIMARY KEY, info TEXT NOT NULL, revised INTEGER NOT NULL)",
    "CREATE TABLE cells (key TEXT PRIMARY KEY, spec TEXT NOT NULL)",
    """CREATE TABLE members (study TEXT, position INTEGER, cell TEXT NOT NULL, label TEXT NOT NULL,
        runs INTEGER NOT NULL, measure TEXT NOT NULL, PRIMARY KEY (study, position))""",
    """CREATE TABLE runs (cell TEXT, run INTEGER, seed INTEGER, reached INTEGER, seconds REAL,
        finished REAL, provenance TEXT, x BLOB, trace BLOB NOT NULL, signal_names TEXT,
        signals BLOB, PRIMARY KEY (cell, run))""",
    "CREATE TABLE failures (cell TEXT, run INTEGER, message TEXT, PRIMARY KEY (cell, run))",
    "CREATE TABLE provenance (key TEXT PRIMARY KEY, facts TEXT NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
]
_FORMAT_2 = [
    """CREATE TABLE evaluations (cell TEXT, run INTEGER, number INTEGER, point BLOB NOT NULL,
        value REAL, seconds REAL NOT NULL, failure TEXT NOT NULL, output TEXT NOT NULL,
        PRIMARY KEY (cell, run, number))""",
    "CREATE INDEX skipped ON evaluations (cell, run, number) WHERE failure != ''",
    """CREATE TABLE underway (cell TEXT, run INTEGER, evaluations INTEGER NOT NULL, best REAL,
        point BLOB NOT NULL, updated REAL NOT NULL, PRIMARY KEY (cell, run))""",
]
_FORMAT_3 = [
    "ALTER TABLE runs ADD violation BLOB",
    "ALTER TABLE runs ADD constraints TEXT",
    "ALTER TABLE runs ADD objective_calls INTEGER",
    "ALTER TABLE evaluations ADD constraints TEXT",
    "ALTER TABLE evaluations ADD violation REAL",
    "ALTER TABLE underway ADD violation REAL NOT NULL DEFAULT 0",
]
_COLUMNS_IN_FORMAT_4 = {
    "studies": "name, info, revised, members",
    "cells": "key, spec",
    "members": "study, position, cell, label, runs, measure",
    "runs": "cell, run, seed, reached, seconds, finished, provenance, x, trace, signal_names, "
    "signals, violation, constraints, objective_calls",
    "failures": "cell, run, message",
    "provenance": "key, facts",
    "evaluations": "cell, run, number, point, value, seconds, failure, output, constraints, "
    "violation",
    "underway": "cell, run, evaluations, best, point, updated, violation",
}
_FORMAT_4 = [
    # A study records how many cells it has, so that a lost row is noticed too.
    "ALTER TABLE studies ADD members INTEGER",
    "UPDATE studies SET members = (SELECT count(*) FROM members WHERE study = name)",
    *(f"ALTER TABLE {table} ADD checksum INTEGER" for table in _COLUMNS_IN_FORMAT_4),
    *(
        f"UPDATE {table} SET checksum = checksum({columns})"
        for table, columns in _COLUMNS_IN_FORMAT_4.items()
    ),
]
_IS_NOTE = "length(key) != 32 OR key GLOB '*[^0-9a-f]*'"  # any key but a digest
_FORMAT_5 = [
    # A study gets an id, which takes the place of its name in `members`.
    "ALTER TABLE studies ADD id TEXT",
    "UPDATE studies SET id = lower(hex(randomblob(16)))",
    "UPDATE studies SET checksum = extend_checksum(checksum, id)",
    "CREATE UNIQUE INDEX study_ids ON studies (id)",
    """UPDATE members SET checksum = NULL
        WHERE checksum != checksum(study, position, cell, label, runs, measure)""",
    """UPDATE members SET study = (SELECT id FROM studies WHERE name = study)
        WHERE study IN (SELECT name FROM studies)""",
    """UPDATE members SET checksum = checksum(study, position, cell, label, runs, measure)
        WHERE checksum IS NOT NULL""",
    # The notes leave `provenance`, and take their checksums with them.
    "CREATE TABLE notes (key TEXT PRIMARY KEY, facts TEXT NOT NULL, checksum INTEGER)",
    f"INSERT INTO notes SELECT key, facts, checksum FROM provenance WHERE {_IS_NOTE}",
    f"DELETE FROM provenance WHERE {_IS_NOTE}",
    # An evaluation records its place in the order of arrival.
    "ALTER TABLE evaluations ADD arrival INTEGER",
    "UPDATE evaluations SET arrival = number, checksum = extend_checksum(checksum, number)",
    "CREATE INDEX arrivals ON evaluations (cell, run, arrival)",
]
_FORMAT_6 = [
    "ALTER TABLE evaluations ADD outputs TEXT",  # all that a program or a function gave, by name
    "ALTER TABLE evaluations ADD proposals INTEGER",  # for replaying an asynchronous run
    "ALTER TABLE runs ADD standard_error REAL",  # of a noisy run's value
]
# Item n holds the statements that turn format n into format n + 1.
_UPGRADES = [_FORMAT_1, _FORMAT_2, _FORMAT_3, _FORMAT_4, _FORMAT_5, _FORMAT_6]


def read_format(db: StoreConnection) -> int:
    """Return the format of the file, or `BLANK_FORMAT` if it has no tables.

    Raise StoreError if the file is not a store, is of a newer format, or does not say its format.
    """
    [(application_id, version, has_tables)] = db.query(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    )
    if has_tables and application_id != _APPLICATION_ID:
        raise StoreError(f"{db.path} is a database, but not a delab results store.")
    if version > CURRENT_FORMAT:
        raise StoreError(
            f"{db.path} has format {version}, which is newer than this delab's {CURRENT_FORMAT}. "
            "Upgrade delab to open it."
        )
    if has_tables and version < 1:
        raise db.damage_error("it does not say its format")
    return version if has_tables else BLANK_FORMAT


def upgrade_format(db: StoreConnection) -> None:
    """Bring a blank or older file to the current format. Leave a current one as it is.

    The upgrade is one transaction, so a kill leaves a complete file of the old or the new format.
    """
    version = read_format(db)
    if version == CURRENT_FORMAT:
        return
    if version != BLANK_FORMAT:
        db.check_integrity()
    db.create_function("checksum", checksum)
    db.create_function("extend_checksum", extend_checksum)
    with db.transaction():
        start = read_format(db)  # another command may have upgraded the file meanwhile
        for statements in _UPGRADES[start:]:
            for statement in statements:
                db.execute(statement)
        db.execute(f"PRAGMA user_version = {CURRENT_FORMAT}")
