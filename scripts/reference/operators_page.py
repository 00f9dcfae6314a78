"""docs/reference/operators.md: the state, and the kernels from which algorithms are assembled."""

import ast
import importlib
import inspect
from collections.abc import Iterator
from types import ModuleType

from de_core.jit import Kernel
from de_core.jit.kernel import _holds_lanes
from scripts.reference import source
from scripts.reference.docstrings import docstring_blocks, method_blocks
from scripts.reference.effects import effects_of
from scripts.reference.markup import bullets, code, fenced, link_to, paragraph, sentence, table

MODULES = [
    importlib.import_module(f"de_core.operators.{name}")
    for name in "population mutation crossover repair selection adaptation random assist".split()
]

_INTRODUCTION = """
The operators are the [kernels](glossary.md#kernel) from which an algorithm is assembled. Most of
them take the algorithm's state `s`, which is a [`Population`](#population), and the number `k` of a
trial. [The guide to kernels](../guides/kernel.md) builds an algorithm from them, and
[the rules for kernels](kernels.md) explain the types in their signatures.
"""
_EFFECTS = """
Under each operator, **Reads** and **Writes** list the fields and the array arguments that it may
use or change, also through the kernels that it calls. Drawing a random number both reads and writes
the generator. Any kernel can call any operator, and **Called from** says whether plain Python can
call it too.
"""


def blocks() -> Iterator[str]:
    """Yield the blocks of the page: an overview, and a section for each module."""
    yield "# Operators"
    yield paragraph(_INTRODUCTION)
    yield paragraph(_EFFECTS)
    rows = [
        (link_to(module.__name__), ", ".join(link_to(node.name) for node in definitions(module)))
        for module in MODULES
    ]
    yield table(("Module", "Contents"), rows)
    for module in MODULES:
        yield f"## {code(module.__name__)}"
        yield from docstring_blocks(inspect.getdoc(module))
        yield from _constant_blocks(module)
        for node in definitions(module):
            yield f"### {code(node.name)}"
            if isinstance(node, ast.ClassDef):
                yield from _class_blocks(module, node)
            else:
                yield from _kernel_blocks(getattr(module, node.name), node)


def definitions(module: ModuleType) -> list[ast.ClassDef | ast.FunctionDef]:
    """Return the public classes and kernels that a module defines."""
    return [
        node
        for node in source.statements(module)
        if isinstance(node, ast.ClassDef | ast.FunctionDef)
        and not node.name.startswith("_")
        and isinstance(getattr(module, node.name), type | Kernel)
    ]


def fields(module: ModuleType, cls: ast.ClassDef) -> list[tuple[str, str, str]]:
    """Return the name, the type and the trailing comment of each field of a class."""
    comments = source.comments(module)
    return [
        (ast.unparse(node.target), ast.unparse(node.annotation), comments.get(node.lineno, ""))
        for node in cls.body
        if isinstance(node, ast.AnnAssign)
    ]


def _constant_blocks(module: ModuleType) -> Iterator[str]:
    if constants := _assignments(module, source.statements(module)):
        yield "The module has these constants and types:"
        yield fenced("python", constants)


def _assignments(module: ModuleType, statements: list[ast.stmt]) -> str:
    """Return the source lines of those statements that assign to public names."""
    lines = inspect.getsource(module).splitlines()
    return "\n".join(
        inspect.cleandoc("\n" + "\n".join(lines[node.lineno - 1 : node.end_lineno]))
        for node in statements
        if isinstance(node, ast.Assign) and not ast.unparse(node).lstrip("(").startswith("_")
    )


def _class_blocks(module: ModuleType, cls: ast.ClassDef) -> Iterator[str]:
    yield from docstring_blocks(ast.get_docstring(cls))
    if init := source.constructor(cls):
        yield fenced("python", source.class_signature(cls, has_fields=False))
        yield from docstring_blocks(ast.get_docstring(init))
    rows = [(code(name), code(kind), sentence(text)) for name, kind, text in fields(module, cls)]
    yield table(("Field", "Type", "Meaning"), rows)
    if attributes := _assignments(module, cls.body):
        yield "A subclass may override these class attributes:"
        yield fenced("python", attributes)
    yield from method_blocks(cls, level=4)


def _kernel_blocks(kernel: Kernel, node: ast.FunctionDef) -> Iterator[str]:
    effects = effects_of(kernel)
    yield fenced("python", source.signature(node))
    yield from docstring_blocks(ast.get_docstring(node))
    callers = "kernels and Python" if can_python_call(kernel) else "kernels only"
    yield bullets(
        [
            f"**Reads:** {_names(effects.reads)}",
            f"**Writes:** {_names(effects.writes)}",
            f"**Called from:** {callers}",
        ]
    )


def can_python_call(kernel: Kernel) -> bool:
    """Return whether a kernel gets a wrapper for Python, without compiling it."""
    arguments, result = kernel._types
    return not kernel._hidden and not any(map(_holds_lanes, [*arguments, result]))


def _names(names: set[str]) -> str:
    return ", ".join(map(code, sorted(names, key=lambda name: (name.lower(), name)))) or "nothing"
