"""The file under a journal: locked, with a checksum on each line of JSON, and only appended to."""

import json
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import Timeout

from de_core.errors import InputError
from de_core.locks import file_lock, stale_lock_advice

_SYNC_SECONDS = 1.0

Line = dict[str, Any]


class JsonLinesFile:
    """A journal file, which may be opened many times. Its first line begins with `header`."""

    def __init__(self, path: Path, header: Line) -> None:
        self._path, self._header = path, header
        self._synced_at = 0.0
        self._has_checksums = False  # the lines of version 0.1 have none
        self._known_bytes = 0  # that this object has read or written

    def open(self, wait_seconds: float) -> None:
        """Lock the file and open it, or raise InputError."""
        path = self._path
        real = path.resolve()  # a link to the file must find the same lock
        lock = file_lock(real.with_name(f".{real.name}.lock"))
        with ExitStack() as stack:
            try:
                lock.acquire(timeout=wait_seconds)
                stack.callback(lock.release)
                self._file = stack.enter_context(path.open("a+b"))
            except Timeout:
                advice = stale_lock_advice(lock)
                raise InputError(f"another call is writing the journal {path}.{advice}") from None
            except OSError as error:
                raise InputError(f"cannot open the journal {path}: {error.strerror}.") from None
            self._stack = stack.pop_all()

    def close(self) -> None:
        file, stack = self._file, self._stack
        del self._file, self._stack  # so that it can be pickled
        with self._naming_the_file(), stack:
            os.fsync(file.fileno())

    def read(self) -> list[Line | None]:
        """Return the new lines, with None for a damaged one. Cut off one that a kill has torn.

        Raise InputError if the file is no journal.
        """
        if self._file.seek(0, os.SEEK_END) < self._known_bytes:
            raise InputError(f"the journal {self._path} has been removed or cut since it was read.")
        self._file.seek(self._known_bytes)
        content = self._file.read()
        start = json.dumps(self._header).encode()[:-1]
        has_header = self._known_bytes > 0 or start.startswith(content[: len(start)])
        refusal = InputError(f"{self._path} is not a journal of this delab; it was left as it is.")
        if not has_header and b'"checksum"' not in content:  # without parsing a large foreign file
            raise refusal
        *texts, torn = content.split(b"\n")
        lines = [self._parse(text) for text in texts]
        if not (has_header or (self._has_checksums and lines[0] is None)):
            raise refusal
        self._known_bytes += len(content) - len(torn)
        if torn:
            self._file.truncate(self._known_bytes)
        return lines

    def _parse(self, text: bytes) -> Line | None:
        """Return a line, unless it is damaged. After one line with a checksum, each needs one."""
        try:
            line = json.loads(text)
        except ValueError:
            return None
        if not isinstance(line, dict):
            return None
        if self._has_checksums or "checksum" in line:
            if line.pop("checksum", None) != _checksum(line):
                return None
            self._has_checksums = True
        return line

    def append(self, line: Line) -> None:
        """Write a line at once, and have it reach the disk within about a second."""
        with self._naming_the_file():
            text = json.dumps(line | {"checksum": _checksum(line)}).encode() + b"\n"
            self._file.write(text)
            self._file.flush()
            self._known_bytes += len(text)
            if time.monotonic() > self._synced_at + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced_at = time.monotonic()

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        """Add the file's name to an OSError that lacks one, such as that of a full disk."""
        try:
            yield
        except OSError as error:
            if not error.filename:
                error.filename = str(self._path)
                error.add_note("Once the journal can be written, the same call goes on from it.")
            raise


def _checksum(line: Line) -> str:
    return f"{zlib.crc32(json.dumps(line).encode()):08x}"
