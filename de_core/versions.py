"""The versions of the packages whose internals delab relies on, as in pyproject.toml."""

import re
from importlib import metadata

TRIED = {  # the first and the last minor version
    "hydra-core": ((1, 3), (1, 4)),
    "mlflow": ((3, 10), (3, 18)),
    "ray": ((2, 52), (2, 61)),
}


def is_tried(package: str) -> bool:
    """Return whether the installed version of the package is within the range."""
    first, last = TRIED[package]
    minor = tuple(map(int, re.findall(r"\d+", metadata.version(package))[:2]))
    return first <= minor <= last


def mismatch(package: str) -> str:
    """Return the clause that names the installed version and the range."""
    first, last = (f"{major}.{minor}" for major, minor in TRIED[package])
    return f"{package} is {metadata.version(package)}, and delab knows {first} to {last}"
