"""What exported files call algorithms and problems."""

import re
from collections.abc import Iterable

from tracking.records import Cell, as_text


def file_names(names: Iterable[str]) -> dict[str, str]:
    """Safe on any file system, and distinct."""
    found: dict[str, str] = {}
    taken = set()
    for name in dict.fromkeys(names):
        safe = re.sub(r"[^\w.+=-]+", "-", name).strip(".-")[:80] or "unnamed"
        safe = safe.encode()[:160].decode(errors="ignore")  # a file system counts bytes
        found[name] = safe if safe.lower() not in taken else f"{safe}-{len(found)}"
        taken.add(found[name].lower())
    return found


def function_of(cell: Cell) -> str:
    """Its problem with what tells it apart, except the dimension."""
    conditions = (f"{key}={as_text(value)}" for key, value in cell.conditions.items() if key != "D")
    return " ".join([cell.spec["problem"], *conditions])


def numbers_of(cells: list[Cell]) -> dict[str, int]:
    """The functions' own numbers where these are all distinct, else 1, 2, 3..."""
    names = list(dict.fromkeys(map(function_of, cells)))
    own = [int(match[1]) for name in names if (match := re.search(r"_[ft](\d+)$", name))]
    return dict(
        zip(names, own if len(set(own)) == len(names) else range(1, len(names) + 1), strict=True)
    )
