"""Read text files in whatever encoding and with whatever line ends their editor saved them."""

from pathlib import Path
from typing import NamedTuple

from de_core.encodings import unicode_encoding
from de_core.errors import InputError

_DOS_END_OF_FILE = "\x1a"


class DecodedText(NamedTuple):
    """A file's text, and whether its encoding is a guess."""

    text: str  # with plain line ends
    first_non_utf8_line: int | None  # None unless the file had to be taken for Windows-1252


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content. Raise InputError if it is unreadable or has over `limit` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes.")
    return content


def decode(content: bytes, path: Path, encoding: str | None = None) -> DecodedText:
    """Decode the content of the file `path`, or raise InputError if it is not text.

    Without an `encoding`, the content is read as Unicode, or else as Windows-1252.
    """
    bad_line = None
    try:
        text = content.decode(encoding or unicode_encoding(content))
    except LookupError:
        raise InputError(f"there is no encoding named {encoding!r}.") from None
    except UnicodeDecodeError as error:
        bad_line = content.count(b"\n", 0, error.start) + 1
        if encoding or error.encoding != "utf-8":
            message = f"{path}, line {bad_line}: this is not {error.encoding} text."
            raise InputError(message) from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    text = text.removeprefix("\N{BYTE ORDER MARK}").removesuffix(_DOS_END_OF_FILE)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return DecodedText(text, bad_line)
