"""Turning Numba's long errors into short ones that point at a user's line."""

import dis
import linecache
import os
import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.core.typeinfer import CallConstraint
from numba.core.utils import INPLACE_BINOPS_TO_OPERATORS

from de_core.errors import InputError

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_IN_PLACE = "it writes into a vector that must not change. Change a copy, such as x.copy()."

# What Numba says, and the same in a user's terms.
_CAUSES = {
    r"Untyped global name '(\w+)'.*<class 'function'>": (
        r"\1 is a plain Python function. Decorate it with numba.njit."
    ),
    r"Untyped global name '(\w+)'.*<class '([\w.]+)'>": (
        r"\1 is a \2, and compiled code can read only global numbers, tuples, arrays and modules."
    ),
    r"Cannot modify readonly array|>>> setitem\(readonly": _IN_PLACE,
    r"Unknown attribute '(\w+)' of type NumPyRandomGenerator": (
        r"Numba's generator has no method \1. It has random, uniform, normal, integers, "
        "standard_cauchy, permutation and most other distributions."
    ),
    r"Unknown attribute '(\w+)' of type de_core.operators.random.Random": (
        r"s.rng has no method \1. Pass it to a function of de_core.operators.random, as in "
        "uniform(s.rng)."
    ),
    r"No conversion from none to \w+ for '\S+return": "it can end without returning a value.",
    r">>> clip\((float|int)": "np.clip needs a vector. For a number, write min(max(v, low), high).",
    r">>> abs\((readonly )?array": "abs needs a number. For a vector, write np.abs.",
    r"GeneratorType_integers\(\w+, [\w\[\]()]+\)": "rng.integers needs both a low and a high end.",
    r"No implementation of function .*?found for signature:\s+>>> ([^\n]+)": (
        r"Numba has no version of \1."
    ),
}


def place(function: Callable[..., Any], line: int | None = None) -> str:
    """Return the function's name with its file, and the number and the text of one of its lines."""
    code = function.__code__
    line = line or code.co_firstlineno
    text = linecache.getline(code.co_filename, line, function.__globals__).strip()
    return f"{function.__name__} ({code.co_filename}, line {line}{f': `{text}`' if text else ''})"


@contextmanager
def explaining_errors(function: Callable[..., Any]) -> Iterator[None]:
    """Raise InputError, with the line and the cause, if Numba cannot compile the function."""
    try:
        yield
    except (NumbaError, UnsupportedBytecodeError, NotImplementedError) as error:
        message = _COLOUR.sub("", str(error))
        where = place(function, _line_in(message, function.__code__))
        raise InputError(f"Numba cannot compile {where}: {_cause_in(message)}") from None
    except (AttributeError, AssertionError, KeyError, TypeError) as error:  # a fault within Numba
        call = _call_being_typed(error, function.__code__)
        is_in_place = call and call.func in INPLACE_BINOPS_TO_OPERATORS.values()
        cause = _IN_PLACE if is_in_place else f"Numba itself failed, with {error!r}."
        where = place(function, call and call.loc.line)
        raise InputError(f"Numba cannot compile {where}: {cause}") from None


def _call_being_typed(error: Exception, code: CodeType) -> Any:
    """Return Numba's record of the operation in this code that it was working on, or None."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        owner = frame.f_locals.get("self")
        if isinstance(owner, CallConstraint) and owner.loc.filename == code.co_filename:
            return owner
    return None


def _line_in(message: str, code: CodeType) -> int | None:
    """Return the first line of the code's file that the message names, which is the innermost."""
    if undefined := re.search(r"NameError: name '(\w+)'", message):  # which comes without a line
        uses = (each for each in dis.get_instructions(code) if each.argval == undefined[1])
        return next((each.positions.lineno for each in uses if each.positions), None)
    file = re.escape(os.path.basename(code.co_filename))
    found = re.search(rf'{file}(?: \(|", line )(\d+)', message)
    return int(found[1]) if found else None


def _cause_in(message: str) -> str:
    for pattern, cause in _CAUSES.items():
        if found := re.search(pattern, message, re.DOTALL):
            return found.expand(cause)
    lines = [line.strip() for line in message.splitlines()]
    return next((line for line in lines if line and not line.startswith("Failed in")), message)
