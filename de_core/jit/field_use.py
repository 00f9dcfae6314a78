"""Finding which fields of its state a kernel may read and write, from Numba's view of its code."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from numba.core import ir
from numba.core.compiler import run_frontend

from de_core.jit.call_graph import functions_reached


class FieldUse(NamedTuple):
    """The names of fields. An array that is passed to a function counts as read and as changed."""

    read: frozenset[str] = frozenset()
    changed: frozenset[str] = frozenset()  # arrays whose elements may be written
    assigned: frozenset[str] = frozenset()  # numbers


@cache
def field_use(kernel: Callable[..., Any], ignored: tuple[object, ...] = ()) -> FieldUse:
    """Return the fields that a kernel uses, itself or through helpers that are not `ignored`."""
    uses = map(_own_use, functions_reached(kernel, ignored))
    return FieldUse(*(frozenset().union(*names) for names in zip(*uses, strict=True)))


@cache
def _own_use(function: Callable[..., Any]) -> FieldUse:
    code = run_frontend(function, inline_closures=True)
    read, changed, assigned = set(), set(), set()
    fields: dict[str, str] = {}  # by the variables that hold a field, or a slice of it
    for statement in (each for block in code.blocks.values() for each in block.body):
        for name in {variable.name for variable in statement.list_vars()} & fields.keys():
            if isinstance(statement, ir.SetItem) and statement.target.name == name:
                changed.add(fields[name])
                continue
            read.add(fields[name])
            if _makes_a_view(statement, name, code):
                fields[statement.target.name] = fields[name]
            elif not _only_reads(statement):
                changed.add(fields[name])
        if isinstance(statement, ir.SetAttr):
            assigned.add(statement.attr)
        elif field := _field_loaded_by(statement, code):
            fields[statement.target.name] = field
    return FieldUse(frozenset(read), frozenset(changed), frozenset(assigned))


def _operation(statement: Any) -> str | None:
    return getattr(statement.value, "op", None) if isinstance(statement, ir.Assign) else None


def _field_loaded_by(statement: Any, code: Any) -> str | None:
    """Return "F" for `s.F`, and "settings.F" for `s.settings.F`."""
    if _operation(statement) != "getattr":
        return None
    names, value = [], statement.value
    while isinstance(value, ir.Expr) and value.op == "getattr":
        names.append(value.attr)
        value = _definition(value.value, code)
    return None if isinstance(value, ir.Global) else ".".join(reversed(names))


def _makes_a_view(statement: Any, name: str, code: Any) -> bool:
    """Return whether the statement gives the variable, or a slice of it, another name."""
    if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Var):
        return True
    if _operation(statement) != "getitem" or statement.value.value.name != name:
        return False
    index = _definition(statement.value.index, code)
    is_call = isinstance(index, ir.Expr) and index.op == "call"
    return is_call and getattr(_definition(index.func, code), "value", None) is slice


def _only_reads(statement: Any) -> bool:
    return _operation(statement) in ("getitem", "getiter", "binop")


def _definition(variable: Any, code: Any) -> Any:
    """Return what was assigned to a variable, or None if several things were."""
    try:
        return code.get_definition(variable)
    except KeyError:
        return None
