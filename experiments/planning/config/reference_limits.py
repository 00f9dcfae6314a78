"""Limits on what ${...} may expand to, since references to references can multiply without bound.

Importing this module wraps the method through which OmegaConf follows a reference.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from omegaconf import Container, Node

from de_core.errors import InputError

MAX_REFERENCES = 3_000
MAX_VALUES = 300_000
MAX_CHARACTERS = 10_000_000
_EXTRA_USES_PER_WRITTEN_REFERENCE = 5  # so that a long config is not refused for its length


@dataclass
class _ExpansionCount:
    """How far the references within one `limit_expansion` block have expanded."""

    max_references: int
    references: int = 0
    values: int = 0
    characters: int = 0


class _LimitExceeded(BaseException):
    """Raised when a count passes its limit.

    It is not an Exception, which OmegaConf might replace by a default value and go on.
    """


_count: ContextVar[_ExpansionCount | None] = ContextVar("count", default=None)


@contextmanager
def limit_expansion(written_references: int = 0) -> Iterator[None]:
    """Raise InputError if the references that are followed within the block exceed the limits.

    `written_references` is how many the config spells out. A block within another counts towards
    the outer one.
    """
    if _count.get():
        yield
        return
    max_references = MAX_REFERENCES + _EXTRA_USES_PER_WRITTEN_REFERENCE * written_references
    token = _count.set(_ExpansionCount(max_references))
    try:
        yield
    except _LimitExceeded as limit:
        raise InputError(f"the config's ${{...}} references expand past {limit}.") from None
    finally:
        _count.reset(token)


def count_reference(key: str, value: object) -> None:
    """Count one use of a key, and the size of its value, towards the limits."""
    count = _count.get()
    if not count:
        return
    count.references += 1
    pending = [value]
    while pending and count.values <= MAX_VALUES:
        item = pending.pop()
        if isinstance(item, Node):
            item = item._value()
        count.values += 1
        if isinstance(item, str):
            count.characters += len(item)
        elif isinstance(item, dict):
            pending += item.values()
        elif isinstance(item, list):
            pending += item
    for unit, used, limit in (
        ("uses", count.references, count.max_references),
        ("values", count.values, MAX_VALUES),
        ("characters", count.characters, MAX_CHARACTERS),
    ):
        if used > limit:
            raise _LimitExceeded(f"the limit of {limit:,} {unit}, at ${{{key:.100}}}")


def _select_and_count(
    container: Container, key: str | tuple[str, ...], *args: Any, **keywords: Any
) -> Any:
    """Select as OmegaConf does, and count it. Since version 2.4, the key may come in parts."""
    value = None
    try:
        parent, last_key, value = _original_select(container, key, *args, **keywords)
    finally:  # a selection that fails has taken its time too
        count_reference(key if isinstance(key, str) else ".".join(map(str, key)), value)
    return parent, last_key, value


# OmegaConf follows every reference through this method, also for a resolver or while Hydra merges.
# Outside `limit_expansion` nothing is counted, so a user's own configs are not affected.
_original_select: Any = Container._select_impl
Container._select_impl = _select_and_count  # type: ignore[method-assign,assignment]
