"""Docstrings in Google's style, as Markdown."""

import ast
import re
import textwrap
from collections.abc import Iterator

from scripts.reference import source
from scripts.reference.markup import bullets, code, fenced, from_source, paragraph, sentence, table

_EXAMPLE_NOTE = "tested by tests/test_public_names.py::test_a_docstring_has_an_example_that_runs"
_TABLE_HEADERS = {
    "Args:": ("Argument", "Meaning"),
    "Attributes:": ("Attribute", "Meaning"),
    "Raises:": ("Raises", "When"),
}


def docstring_blocks(docstring: str | None) -> Iterator[str]:
    """Yield a block of Markdown for each part of a docstring, as `inspect.getdoc` gives it."""
    for part in filter(None, re.split(r"\n{2,}", docstring or "")):
        title, _, body = part.partition("\n")
        if title in _TABLE_HEADERS:
            yield table(_TABLE_HEADERS[title], _entries(body))
        elif title == "Returns:":
            yield paragraph(f"**Returns:** {sentence(body)}")
        elif part.startswith(">>> "):
            yield fenced("pycon", part, _EXAMPLE_NOTE)
        elif part.startswith(" "):  # a formula
            yield fenced("text", textwrap.dedent(part))
        else:
            text, *items = re.split(r"^- ", part, flags=re.MULTILINE)
            yield from filter(
                None, [paragraph(from_source(text)), bullets(map(from_source, items))]
            )


def method_blocks(cls: ast.ClassDef, level: int) -> Iterator[str]:
    """Yield a table of a class's public properties, and a section for each public method."""
    properties = list(filter(_is_property, source.methods(cls)))
    if properties:
        rows = [(code(node.name), sentence(ast.get_docstring(node) or "")) for node in properties]
        yield table(("Property", "Meaning"), rows)
    for node in source.methods(cls):
        if not _is_property(node):
            yield f"{'#' * level} {code(f'{cls.name}.{node.name}')}"
            yield fenced("python", source.signature(node))
            yield from docstring_blocks(ast.get_docstring(node))


def _is_property(method: ast.FunctionDef) -> bool:
    return any(ast.unparse(decorator).endswith("property") for decorator in method.decorator_list)


def _entries(section: str) -> Iterator[tuple[str, str]]:
    """Yield each name of a section with its text, which may go on in indented lines."""
    for entry in re.split(r"\n(?=\S)", textwrap.dedent(section)):
        name, text = entry.split(":", 1)
        yield code(name), sentence(text)
