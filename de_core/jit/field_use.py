"""Finding which fields of its state a kernel may read and write, from Numba's view of its code."""

from collections.abc import Collection
from functools import cache
from typing import Any, NamedTuple

from numba.core import ir
from numba.core.compiler import run_frontend

from de_core.jit.kernel import Kernel


class FieldUse(NamedTuple):
    """The names of fields. An array that is sliced or passed on counts as read and as changed."""

    read: frozenset[str] = frozenset()
    changed: frozenset[str] = frozenset()  # arrays whose elements may be written
    assigned: frozenset[str] = frozenset()  # numbers


def field_use(kernel: Kernel, ignored: Collection[object] = ()) -> FieldUse:
    """Return the fields that a kernel uses, itself or through callees that are not `ignored`."""
    reached = [kernel]
    for caller in reached:  # which grows
        reached += {k for k in caller.callees() if k not in reached and k not in ignored}
    uses = map(_own_use, reached)
    return FieldUse(*(frozenset().union(*names) for names in zip(*uses, strict=True)))


@cache
def _own_use(kernel: Kernel) -> FieldUse:
    code = run_frontend(kernel.__wrapped__, inline_closures=True)  # type: ignore[attr-defined]
    read, changed, assigned = set(), set(), set()
    fields: dict[str, str] = {}  # by the variable that a field has been loaded into
    for statement in (each for block in code.blocks.values() for each in block.body):
        for name in {variable.name for variable in statement.list_vars()} & fields.keys():
            if not _is_store_into(statement, name):
                read.add(fields[name])
            if not _is_load_of_an_element(statement, name, code):
                changed.add(fields[name])
        if isinstance(statement, ir.SetAttr):
            assigned.add(statement.attr)
        elif field := _field_loaded_by(statement, code):
            fields[statement.target.name] = field
    return FieldUse(frozenset(read), frozenset(changed), frozenset(assigned))


def _field_loaded_by(statement: Any, code: Any) -> str | None:
    """Return "F" for `s.F`, and "settings.F" for `s.settings.F`."""
    if not isinstance(statement, ir.Assign):
        return None
    names, value = [], statement.value
    while isinstance(value, ir.Expr) and value.op == "getattr":
        names.append(value.attr)
        value = _definition(value.value, code)
    return None if isinstance(value, ir.Global) else ".".join(reversed(names))


def _is_store_into(statement: Any, name: str) -> bool:
    return isinstance(statement, ir.SetItem) and statement.target.name == name


def _is_load_of_an_element(statement: Any, name: str, code: Any) -> bool:
    value = getattr(statement, "value", None)
    if not (isinstance(value, ir.Expr) and value.op == "getitem" and value.value.name == name):
        return False
    index = _definition(value.index, code)
    is_call = isinstance(index, ir.Expr) and index.op == "call"
    return not (is_call and getattr(_definition(index.func, code), "value", None) is slice)


def _definition(variable: Any, code: Any) -> Any:
    """Return what was assigned to a variable, or None if several things were."""
    try:
        return code.get_definition(variable)
    except KeyError:
        return None
