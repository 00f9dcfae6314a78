"""Short descriptions of a user's objects, which stand for them in a cell's settings and options."""

import re
import reprlib

import numpy as np

_MEMORY_ADDRESS = re.compile(r" (at|object at) 0x\w+|0x\w+")


class _ShortRepr(reprlib.Repr):
    """A `repr` of limited length, which gives only the name of an object that is not data."""

    def repr_instance(self, value: object, level: int) -> str:
        is_data = isinstance(value, float | bool | None | np.ndarray | np.generic)
        return repr(value) if is_data else _name_of(value)


_SHORT_REPR = _ShortRepr()


def short_name(value: object) -> str:
    """Return a short description of an object. It is the same in every process, as keys hold it."""
    if isinstance(value, np.ndarray) and value.size > 6:
        return f"array of shape {value.shape}"
    if isinstance(value, tuple | list | dict | np.ndarray | np.generic):
        description = _MEMORY_ADDRESS.sub("", _SHORT_REPR.repr(value))
        return " ".join(description.split())[:80]
    return _name_of(value)


def _name_of(value: object) -> str:
    """Return an object's own name, or else that of its class."""
    name = getattr(value, "__name__", None)
    return name if isinstance(name, str) else type(value).__name__
