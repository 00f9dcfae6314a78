"""A checksum for each row of the store. SQLite checks its file's structure, but not the values."""

import math
import zlib
from collections.abc import Sequence

Value = bytes | str | float | None  # what SQLite stores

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
SCHEMA = [  # added by format 4; the connection needs `checksum` as a function
    # A study notes how many cells it has, so that a lost row is noticed too.
    "ALTER TABLE studies ADD members INTEGER",
    "UPDATE studies SET members = (SELECT count(*) FROM members WHERE study = name)",
    *(f"ALTER TABLE {table} ADD checksum INTEGER" for table in _COLUMNS_IN_FORMAT_4),
    *(
        f"UPDATE {table} SET checksum = checksum({columns})"
        for table, columns in _COLUMNS_IN_FORMAT_4.items()
    ),
]


def checksum(*row: Value) -> int:
    """Return the CRC-32 of a row's values, each preceded by its length."""
    crc = 0
    for value in row:
        data = _as_bytes(value)
        crc = zlib.crc32(data, zlib.crc32(b"%d:" % len(data), crc))
    return crc


def with_checksum(row: Sequence[Value]) -> tuple[Value, ...]:
    """Return the row as it is stored, with its checksum as the last column."""
    return *row, checksum(*row)


def _as_bytes(value: Value) -> bytes:
    """Encode a value alike before and after SQLite, which has no NaN and may make 1 into 1.0."""
    if isinstance(value, bytes):
        return b"b" + value
    if isinstance(value, str):
        return b"t" + value.encode()
    if value is None or math.isnan(value):
        return b""
    if math.isfinite(value) and value == int(value):
        return b"%d" % value
    return float(value).hex().encode()
