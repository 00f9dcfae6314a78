"""Choose the names and numbers that exported files give to algorithms and problems."""

import re
from collections.abc import Iterable

from tracking.records import Cell, as_text

_MAX_NAME_CHARACTERS = 80
_MAX_NAME_BYTES = 160  # a file system limits the bytes of a name


def safe_file_names(names: Iterable[str]) -> dict[str, str]:
    """Map each name to a file name that is valid and distinct on any file system."""
    safe_names: dict[str, str] = {}
    taken = set()
    for name in dict.fromkeys(names):
        safe = re.sub(r"[^\w.+=-]+", "-", name).strip(".-")
        safe = safe[:_MAX_NAME_CHARACTERS] or "unnamed"
        safe = safe.encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
        if safe.lower() in taken:
            safe = f"{safe}-{len(safe_names)}"
        safe_names[name] = safe
        taken.add(safe.lower())
    return safe_names


def function_name(cell: Cell) -> str:
    """Return a cell's problem and its conditions except the dimension: `yao_f01 budget=100`."""
    conditions = (f"{key}={as_text(value)}" for key, value in cell.conditions.items() if key != "D")
    return " ".join([cell.problem.name, *conditions])


def function_numbers(cells: list[Cell]) -> dict[str, int]:
    """Map each `function_name` to its number in its suite, or to 1, 2, 3... if those clash.

    The functions are also counted from 1 if any of them has no number.
    """
    names = list(dict.fromkeys(map(function_name, cells)))
    matches = [re.search(r"_[ft](\d+)$", name) for name in names]
    suite_numbers = [int(match[1]) for match in matches if match]
    if len(set(suite_numbers)) == len(names):
        return dict(zip(names, suite_numbers, strict=True))
    return {name: number for number, name in enumerate(names, 1)}
