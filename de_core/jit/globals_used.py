"""Finding the global objects that a function's code names."""

import dis
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any


def instructions_of(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of the code, and of the functions and comprehensions within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions_of(constant)


def globals_used(function: Callable[..., Any]) -> Iterator[tuple[object, int | None]]:
    """Yield each global, enclosed variable or module's attribute that it names, with the line."""
    scope = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        scope[name] = cell.cell_contents
    loaded = None  # by the last instruction
    for instruction in instructions_of(function.__code__):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            loaded = scope.get(instruction.argval)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(loaded, ModuleType):
            loaded = getattr(loaded, instruction.argval, None)
        else:
            loaded = None
        if loaded is not None:
            yield loaded, instruction.positions.lineno if instruction.positions else None
