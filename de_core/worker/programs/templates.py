"""A program's input files, in which each {name} of a variable or an argument is filled in."""

import re
from collections.abc import Mapping

from de_core.encodings import unicode_encoding
from de_core.errors import InputError
from de_core.worker.programs.words import words_for

_PLACEHOLDER = re.compile(r"\{([^\W\d]\w*)\}")
# One word in any input language: nothing that could end a field, a string or a line.
_SAFE_WORD = re.compile(r"(?!.*(--|//))[\w.+/-]+")


def placeholders_in(template: bytes) -> list[str]:
    """Return the names that stand in braces in a template, each once."""
    text = template.decode(unicode_encoding(template), errors="replace")
    return list(dict.fromkeys(_PLACEHOLDER.findall(text)))


def fill(template: bytes, values: Mapping[str, object]) -> bytes:
    """Return the template with these values in their places. Every other byte stays as it is."""

    def substitute(match: re.Match[str]) -> str:
        name = match[1]
        return " ".join(checked_words(name, values[name])) if name in values else match[0]

    encoding = unicode_encoding(template)
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    return _PLACEHOLDER.sub(substitute, template.decode(encoding, errors)).encode(encoding, errors)


def checked_words(name: str, value: object) -> list[str]:
    """Return the words for a value. Raise InputError if one could break out of its place."""
    words = words_for(value)
    for word in words:
        if not _SAFE_WORD.fullmatch(word):
            raise InputError(
                f"{name} can be {word!r:.80}, which could change the meaning of a template. A "
                "value there is one word of letters, digits and _ . + - /, without -- or //."
            )
    return words
