"""docs/reference/python.md: every name of `delab.__all__`, from its signature and its docstring."""

import ast
import inspect
from collections.abc import Iterator

import delab
from scripts.reference import source
from scripts.reference.docstrings import docstring_blocks, method_blocks
from scripts.reference.markup import code, fenced, link_to, paragraph, sentence, table

_INTRODUCTION = """
`import delab` gives every name on this page, and `help(delab.minimize)` prints the same text for
one name. A single run loads only NumPy and Numba. You can also import `run_study`, `load_results`
and `RunsFailed` from the package `experiments`, and the other names from `de_core`. These names
stay compatible from release to release, as do [the operators](operators.md) and the names in
[the rules for kernels](kernels.md). The rest of the source is private.
"""
_NOTATION = """
D is the number of variables. In the signatures, `Floats` and `Ints` are one-dimensional NumPy
arrays, and a `Matrix` is a two-dimensional one with a row for each point.
"""
_PACKAGES = """
A name is loaded when it is first used, so a single run loads only NumPy and Numba. The names can
also be imported from the packages behind `delab`: `run_study`, `load_results` and `RunsFailed` from
`experiments`, and the others from `de_core`. Whatever the manual does not describe in those
packages is private.
"""


def blocks() -> Iterator[str]:
    """Yield the blocks of the page: an overview, the functions, and then the classes."""
    names = sorted(delab.__all__, key=lambda name: (inspect.isclass(getattr(delab, name)), name))
    yield "# Python reference"
    yield paragraph(_INTRODUCTION)
    yield table(("Name", "Summary"), [(link_to(name), _summary(name)) for name in names])
    yield paragraph(_NOTATION)
    yield paragraph(_PACKAGES)
    for name in names:
        yield from _section(name)


def _docstring(name: str) -> str:
    return inspect.getdoc(getattr(delab, name)) or ""


def _summary(name: str) -> str:
    return sentence(_docstring(name).partition("\n\n")[0])


def _section(name: str) -> Iterator[str]:
    node = source.definition(getattr(delab, name))
    yield f"## {code(name)}"
    if isinstance(node, ast.ClassDef):
        yield fenced("python", source.class_signature(node, has_fields=True))
        yield from docstring_blocks(_docstring(name))
        yield from method_blocks(node, level=3)
    else:
        yield fenced("python", source.signature(node))
        yield from docstring_blocks(_docstring(name))
