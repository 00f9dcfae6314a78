"""Definitions as the source spells them.

`inspect.signature` would print annotations differently in each version of Python.
"""

import ast
import copy
import inspect
import io
import sys
import tokenize
from functools import cache
from types import ModuleType
from typing import Any


@cache
def statements(module: ModuleType) -> list[ast.stmt]:
    """Return the statements at the top level of a module."""
    return ast.parse(inspect.getsource(module)).body


def definition(value: Any) -> ast.FunctionDef | ast.ClassDef:
    """Return the statement that defines a function, a kernel or a class."""
    [node] = [
        node
        for node in statements(sys.modules[value.__module__])
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == value.__name__
    ]
    return node


@cache
def comments(module: ModuleType) -> dict[int, str]:
    """Return the text of each comment of a module, by the number of its line."""
    tokens = tokenize.generate_tokens(io.StringIO(inspect.getsource(module)).readline)
    return {t.start[0]: t.string.lstrip("# ") for t in tokens if t.type == tokenize.COMMENT}


def methods(cls: ast.ClassDef) -> list[ast.FunctionDef]:
    """Return the public methods and properties that a class defines."""
    functions = [node for node in cls.body if isinstance(node, ast.FunctionDef)]
    return [function for function in functions if not function.name.startswith("_")]


def constructor(cls: ast.ClassDef) -> ast.FunctionDef | None:
    """Return the `__init__` that a class defines, if any."""
    functions = [node for node in cls.body if isinstance(node, ast.FunctionDef)]
    return next((function for function in functions if function.name == "__init__"), None)


def signature(function: ast.FunctionDef) -> str:
    """Return a function's definition, without its decorators and with `...` for its body."""
    stub = copy.copy(function)
    stub.decorator_list, stub.body = [], [ast.Expr(ast.Constant(...))]
    return ast.unparse(stub)


def class_signature(cls: ast.ClassDef, has_fields: bool) -> str:
    """Return a class's definition with only its `__init__`, and with its fields if `has_fields`."""
    body = [_field(node) for node in cls.body if isinstance(node, ast.AnnAssign) and has_fields]
    if init := constructor(cls):
        body += signature(init).splitlines()
    bases = ", ".join(map(ast.unparse, cls.bases))
    return "\n    ".join([f"class {cls.name}({bases}):", *(body or ["..."])])


def _field(node: ast.AnnAssign) -> str:
    """Return a field with its type and any plain default, also one that `field(...)` gives."""
    default = node.value
    if isinstance(default, ast.Call) and ast.unparse(default.func) == "field":
        default = {keyword.arg: keyword.value for keyword in default.keywords}.get("default")
    return ast.unparse(ast.AnnAssign(node.target, node.annotation, default, simple=1))
