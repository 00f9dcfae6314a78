"""Read text files in whatever encoding and with whatever line ends their editor saved them."""

import codecs
from pathlib import Path
from typing import NamedTuple

from de_core.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_ENCODINGS_BY_BOM = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 400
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
        text = content.decode(encoding or _detect_unicode_encoding(content))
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


def _detect_unicode_encoding(content: bytes) -> str:
    for bom, encoding in _ENCODINGS_BY_BOM.items():
        if content.startswith(bom):
            return encoding
    # UTF-16 without a mark shows in its zeros: every other byte of ASCII text is one.
    sample = content[:_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"
