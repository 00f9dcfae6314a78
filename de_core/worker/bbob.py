"""The BBOB functions, which the package `ioh` computes."""

from functools import cache
from pathlib import Path
from typing import Any

from de_core.errors import InputError
from de_core.identity.packages import content_digest

NAMES = [f"bbob_f{k:02}" for k in range(1, 25)]


def _import_ioh() -> Any:
    try:
        import ioh
    except ImportError:
        raise InputError("the BBOB problems need the package ioh: pip install ioh") from None
    return ioh


def create_problem(name: str, instance: int, dim: int) -> Any:
    """Return ioh's problem for one of the `NAMES`."""
    return _import_ioh().get_problem(NAMES.index(name) + 1, instance, dim)


@cache
def revision() -> str:
    """Return the digest of the installed ioh, which is in the key of every BBOB run."""
    return content_digest(Path(_import_ioh().__file__).parent, b"'ioh''get_problem'")
