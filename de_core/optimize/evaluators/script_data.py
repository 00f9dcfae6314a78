"""Finding the running script's variables that differ in a worker, which imports it anew."""

import dataclasses
import sys
from argparse import Namespace
from pathlib import Path, PurePath
from types import CodeType, SimpleNamespace

import numpy as np

from de_core.identity.digests import Digest, names_used_by

_DEPTH = 4  # of nested containers that are compared


def names_read_by_functions() -> list[str]:
    """Return the names that the script's functions and classes refer to."""
    file = sys.modules["__main__"].__file__ or ""
    try:
        script = compile(Path(file).read_bytes(), file, "exec")
    except (OSError, SyntaxError, ValueError):  # it is being edited
        return []
    definitions = [found for found in script.co_consts if isinstance(found, CodeType)]
    return sorted({name for code in definitions for name in names_used_by(code)})


def script_digests(names: list[str]) -> dict[str, str]:
    """Return a digest of the data in each of these variables that the script has."""
    variables = vars(sys.modules["__main__"])
    return {name: Digest().of(_plain_data(variables[name])) for name in names if name in variables}


def _plain_data(value: object, depth: int = _DEPTH) -> object:
    """Return the plain data in a value. Anything else counts by the name of its type."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value if type(value) is np.ndarray else value.shape or value.item()
    if value is None or type(value) in (bool, int, float, str) or isinstance(value, PurePath):
        return value
    is_record = dataclasses.is_dataclass(value) or isinstance(value, Namespace | SimpleNamespace)
    if is_record and not isinstance(value, type):
        value = getattr(value, "__dict__", {})
    if depth and isinstance(value, dict):
        return [(_plain_data(key, 0), _plain_data(item, depth - 1)) for key, item in value.items()]
    if depth and isinstance(value, list | tuple):
        return [_plain_data(item, depth - 1) for item in value]
    return type(value).__name__
