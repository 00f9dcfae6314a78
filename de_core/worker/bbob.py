"""The BBOB functions, which the package `ioh` computes."""

from functools import cache
from pathlib import Path
from typing import Any

from de_core.errors import InputError
from de_core.identity.packages import content_digest

NAMES = [f"bbob_f{k:02}" for k in range(1, 25)]


def _ioh() -> Any:
    try:
        import ioh
    except ImportError:
        raise InputError("the BBOB problems need the package ioh: pip install ioh") from None
    return ioh


def problem(name: str, instance: int, dim: int) -> Any:
    return _ioh().get_problem(NAMES.index(name) + 1, instance, dim)


@cache
def revision() -> str:
    return content_digest(Path(_ioh().__file__).parent, b"'ioh''get_problem'")
