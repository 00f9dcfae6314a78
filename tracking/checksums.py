"""Compute a checksum for each row of the store.

SQLite can check the structure of its file, but not the values in it.
"""

import math
import zlib
from collections.abc import Mapping, Sequence

SqlValue = bytes | str | float | None  # what SQLite stores


def row_checksum(columns: Sequence[str], row: Mapping[str, SqlValue]) -> int:
    """Return the checksum of a row, given all the columns of its table in their order.

    A column that the row lacks counts as NULL. The columns after `checksum` are those that later
    formats have added, and they count only up to the last one that is not NULL. Adding a nullable
    column therefore changes no row's checksum.
    """
    values = list(map(row.get, columns))
    position = columns.index("checksum")
    added = values[position + 1 :]
    while added and not _encode_value(added[-1]):
        added.pop()
    return checksum(*values[:position], *added)


def checksum(*values: SqlValue) -> int:
    """Return the CRC-32 of the values, each preceded by its length."""
    return _continue_crc(0, values)


def extend_checksum(stored: SqlValue, *values: SqlValue) -> int | None:
    """Return what a row's stored checksum becomes when values are appended to the row.

    The result matches the longer row only if `stored` matched the shorter one, so a damaged row
    stays recognisable. Return None if `stored` is no CRC-32 at all.
    """
    if not (isinstance(stored, int) and 0 <= stored < 2**32):
        return None
    return _continue_crc(stored, values)


def _continue_crc(crc: int, values: Sequence[SqlValue]) -> int:
    parts = [b"%d:%b" % (len(data), data) for data in map(_encode_value, values)]
    return zlib.crc32(b"".join(parts), crc)


def _encode_value(value: SqlValue) -> bytes:
    """Return bytes that are the same for a value before it is stored and after it is read back.

    SQLite stores NaN as NULL, and may turn 1 into 1.0.
    """
    if isinstance(value, bytes):
        return b"b" + value
    if isinstance(value, str):
        return b"t" + value.encode()
    if isinstance(value, int):
        return b"%d" % value
    if value is None or math.isnan(value):
        return b""
    if math.isfinite(value) and value == int(value):
        return b"%d" % value
    return float(value).hex().encode()
