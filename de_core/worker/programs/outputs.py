"""Reading a program's results: from the last line that it prints, or by patterns."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from de_core.cell_spec import OutputEntry
from de_core.encodings import unicode_encoding

MAX_SEARCHED_BYTES = 64_000_000  # at the end of an output
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.ASCII)
# A bare comma may be a decimal one. In fields of a fixed width, a sign may be all that separates.
_SEPARATOR = re.compile(r"\s*,\s+|\s+|(?<=\d)(?=[-+]\d*\.\d)")
_ASTERISKS_HINT = ". Fortran prints asterisks for a number that is too wide for its format."


class ProgramFailed(Exception):
    """Raised when a program ends with an error, or does not print the expected numbers."""


def read_last_line(printed: bytes, names: Sequence[str], title: str) -> list[float]:
    """Return the numbers in the last line that the program `title` printed, one for each name."""
    lines = printed.decode(errors="replace").strip().splitlines()
    last = lines[-1].strip() if lines else ""
    words = list(map(_in_python_notation, _SEPARATOR.split(last)))
    are_numbers = all(map(_NUMBER.fullmatch, words))
    if len(words) == len(names) and are_numbers:
        return list(map(float, words))
    wanted = f"the numbers `{' '.join(names)}`" if len(names) > 1 else "one number"
    message = f"the last line that {title} prints must be {wanted}, not {last!r:.100}"
    if "***" in last:
        message += _ASTERISKS_HINT
    elif len(words) > len(names) and are_numbers:
        message += ". Name each further number under `constraints`, or leave it out"
    raise ProgramFailed(message)


def read_by_patterns(
    printed: bytes, outputs: Mapping[str, OutputEntry], needed: Collection[str]
) -> dict[str, float]:
    """Return the number in each output's last match. One that is not `needed` may be NaN."""
    texts = {"": _as_text(printed)}  # by file
    numbers = {}
    for name, output in outputs.items():
        file = output.get("file", "")
        try:
            if file not in texts:
                texts[file] = _read_file(file)
            numbers[name] = _last_match(output["pattern"], texts[file], file or "what it printed")
        except ProgramFailed as error:
            if name in needed:
                raise ProgramFailed(f"the output {name} is missing: {error}") from None
            numbers[name] = math.nan
    return numbers


def _read_file(name: str) -> str:
    try:
        with Path(name).open("rb") as file:
            file.seek(max(file.seek(0, 2) - MAX_SEARCHED_BYTES, 0))
            return _as_text(file.read())
    except OSError as error:
        raise ProgramFailed(f"cannot read {name}: {error.strerror}") from None


def _as_text(content: bytes) -> str:
    text = content.decode(unicode_encoding(content), errors="replace")
    return text.removeprefix("\N{BYTE ORDER MARK}").replace("\r\n", "\n").replace("\r", "\n")


def _last_match(pattern: str, text: str, source: str) -> float:
    matches = re.findall(pattern, text, re.MULTILINE)
    if not matches:
        raise ProgramFailed(f"nothing in {source} matches {pattern}")
    word = _in_python_notation(matches[-1].strip())
    if not _NUMBER.fullmatch(word):
        hint = _ASTERISKS_HINT if "***" in word else ""
        raise ProgramFailed(f"its pattern finds {matches[-1]!r:.80}, which is no number{hint}")
    return float(word)


def _in_python_notation(number: str) -> str:
    """Rewrite Fortran's 1.5D+03, 1.5Q+03, 0.25-101 and NaN(0x1) as `float` reads them."""
    number = re.sub(r"(?<=[\d.])[dq]", "e", number.lower())
    number = re.sub(r"(\.\d*)([-+]\d{3,4})$", r"\1e\2", number)
    return re.sub(r"nan([qs]|\(\w*\))$", "nan", number)
