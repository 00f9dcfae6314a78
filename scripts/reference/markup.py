"""Markdown that GitHub and MkDocs both render as it is meant."""

import re
import textwrap
from collections.abc import Iterable, Sequence

_WIDTH = 120
_CODE_SPAN = re.compile(r"(`[^`]+`)")
# No line may begin inside a code span or a link, or with what would open a list or a heading.
_UNBREAKABLE = re.compile(r"`[^`]+`|\[[^][]+\]\(| (?=[-+>#=]|\d+[.)] )")
_PAGE_OF_THE_MANUAL = re.compile(r"`?\bdocs/([\w/-]+\.md)`?")


def code(text: object) -> str:
    """Return the text as a code span."""
    return f"`{text}`"


def link_to(heading: str) -> str:
    """Return a link to the heading of this page that is this name, in a code span."""
    anchor = heading.lower().replace(".", "").replace(" ", "-")
    return f"[{code(heading)}](#{anchor})"


def from_source(text: str) -> str:
    """Return a docstring's or a help's text as one line of Markdown.

    Code spans stay, a path such as docs/index.md becomes a link, and all else is literal.
    """
    pieces = _CODE_SPAN.split(" ".join(text.split()))
    for i in range(0, len(pieces), 2):  # those between the code spans
        pieces[i] = re.sub(r"\*|(?<!\w)_", r"\\\g<0>", pieces[i])
        pieces[i] = re.sub(r"<(?=[a-zA-Z/])", "&lt;", pieces[i])
    return _PAGE_OF_THE_MANUAL.sub(r"[\1](../\1)", "".join(pieces))


def sentence(text: str) -> str:
    """Return a phrase from the source with a capital letter and a full stop.

    A first word that looks like a symbol, such as x_best or rand/1, keeps its spelling.
    """
    text = from_source(text)
    if re.match(r"(a|[a-z]{2,})('s?|(-[a-z]+)*)([ ,;:.]|$)", text):
        text = text[0].upper() + text[1:]
    return text if not text or text.endswith((".", "?")) else f"{text}."


def paragraph(text: str, indent: str = "") -> str:
    """Return Markdown text as wrapped lines. `indent` goes before all lines but the first."""
    text = _UNBREAKABLE.sub(lambda match: match[0].replace(" ", "\0"), " ".join(text.split()))
    lines = textwrap.wrap(
        text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")


def bullets(items: Iterable[str]) -> str:
    """Return a list with these items."""
    return "\n".join(paragraph(f"- {item}", indent="  ") for item in items)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table whose cells are these lines of Markdown."""

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def fenced(language: str, text: str, note: str = "notation") -> str:
    """Return a block of code, with the note that tests/docs/test_examples.py reads."""
    return f"<!-- example: {note} -->\n```{language}\n{text}\n```"
