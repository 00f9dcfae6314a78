"""Limits on what ${...} may expand to. References to references can multiply without bound."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from omegaconf import Container, Node

from de_core.errors import InputError

MAX_REFERENCES, MAX_VALUES, MAX_CHARACTERS = 3_000, 300_000, 10_000_000
_MORE_FOR_EACH_WRITTEN = 5  # so that a long config is not refused for its length


@dataclass
class _Count:
    most_references: int
    references: int = 0
    values: int = 0
    characters: int = 0


class _PastLimit(BaseException):
    """Not an Exception, which OmegaConf might replace by a default and go on."""


_count: ContextVar[_Count | None] = ContextVar("count", default=None)


@contextmanager
def limited_expansion(written: int = 0) -> Iterator[None]:
    """Refuse references that expand past the limits. `written` is how many the config spells out.

    A block within another counts towards the outer one.
    """
    if _count.get():
        yield
        return
    token = _count.set(_Count(MAX_REFERENCES + _MORE_FOR_EACH_WRITTEN * written))
    try:
        yield
    except _PastLimit as limit:
        raise InputError(f"the config's ${{...}} references expand past {limit}.") from None
    finally:
        _count.reset(token)


def count_reference(key: str, value: Any) -> None:
    """Count one use of this key, and the size of its value."""
    if not (count := _count.get()):
        return
    count.references += 1
    pending = [value]
    while pending and count.values <= MAX_VALUES:
        item = pending.pop()
        item = item._value() if isinstance(item, Node) else item
        count.values += 1
        if isinstance(item, str):
            count.characters += len(item)
        elif isinstance(item, dict | list):
            pending += item.values() if isinstance(item, dict) else item
    for unit, used, most in (
        ("uses", count.references, count.most_references),
        ("values", count.values, MAX_VALUES),
        ("characters", count.characters, MAX_CHARACTERS),
    ):
        if used > most:
            raise _PastLimit(f"the limit of {most:,} {unit}, at ${{{key:.100}}}")


def _counted_select(
    container: Container, key: str | tuple[str, ...], *args: Any, **keywords: Any
) -> Any:
    """Select as OmegaConf does, and count it. Since version 2.4, the key may come in parts."""
    value = None
    try:
        parent, last_key, value = _select(container, key, *args, **keywords)
    finally:  # one that fails has taken its time too
        count_reference(key if isinstance(key, str) else ".".join(map(str, key)), value)
    return parent, last_key, value


# OmegaConf follows every reference through this method, also for a resolver or while Hydra merges.
# Outside `limited_expansion` nothing is counted, so a user's own configs behave as before.
_select: Any = Container._select_impl
Container._select_impl = _counted_select  # type: ignore[method-assign,assignment]
