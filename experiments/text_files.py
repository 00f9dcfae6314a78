"""Reading text as people save it."""

import codecs
from pathlib import Path

from de_core.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes.")
    return content


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, int | None]:
    """The text with plain line ends and, if its code page had to be guessed as Windows-1252, the
    first line on which that matters."""
    doubt = None
    try:
        text = content.decode(encoding or _unicode_form(content))
    except LookupError:
        raise InputError(f"there is no encoding named {encoding!r}.") from None
    except UnicodeDecodeError as error:
        doubt = content.count(b"\n", 0, error.start) + 1
        if encoding or error.encoding != "utf-8":
            raise InputError(f"{path}, line {doubt}: this is not {error.encoding} text.") from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), doubt


def _unicode_form(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4:  # UTF-16 without its mark
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
