"""Finding the global objects that a function's code names."""

import dis
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any


def globals_used(function: Callable[..., Any]) -> Iterator[tuple[object, int]]:
    """Yield each global, enclosed variable or module's attribute that it names, with the line."""
    scope = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        scope[name] = cell.cell_contents
    yield from _used_by(function.__code__, scope)


def _used_by(code: CodeType, scope: dict[str, object]) -> Iterator[tuple[object, int]]:
    loaded = None  # by the last instruction
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            loaded = scope.get(instruction.argval)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(loaded, ModuleType):
            loaded = getattr(loaded, instruction.argval, None)
        else:
            loaded = None
        if loaded is not None:
            line = instruction.positions and instruction.positions.lineno
            yield loaded, line or code.co_firstlineno
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _used_by(constant, scope)
