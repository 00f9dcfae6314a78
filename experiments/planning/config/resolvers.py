"""The OmegaConf resolvers delab.cell, delab.hydra and delab.now, registered on import.

`interpolation` rewrites ${problem.dim}, ${hydra:...} and ${now:...} to call these. Resolvers are
global, so a context variable tells them which command and which cell they serve.
"""

import inspect
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import setup_globals
from omegaconf import OmegaConf

from de_core.errors import InputError
from experiments.planning.deferred import Lookup
from experiments.planning.values import ABSENT, Values


@dataclass(frozen=True)
class CommandInfo:
    """The values of ${hydra:...} and ${now:...}, which stay the same throughout a command."""

    hydra: Values  # by dotted key, such as job.name
    now: datetime = field(default_factory=datetime.now)


@dataclass
class ResolverContext:
    """What the resolvers answer from while one value is being resolved."""

    command: CommandInfo
    lookup: Lookup
    lookup_error: InputError | None = None  # kept because OmegaConf wraps it in one of its own


_context: ContextVar[ResolverContext] = ContextVar("resolver context")


@contextmanager
def resolving_with(context: ResolverContext) -> Iterator[None]:
    """Make the resolvers answer from `context` within the block."""
    token = _context.set(context)
    try:
        yield
    finally:
        _context.reset(token)


def _resolve_cell(key: str, default: Any = ABSENT) -> Any:
    """Return the cell's value for a key. `default` is that of a rewritten ${oc.select:...}."""
    context = _context.get()
    try:
        value = context.lookup(key)
    except InputError as error:
        context.lookup_error = error
        raise
    if value is not ABSENT:
        return value
    if default is ABSENT:
        raise ValueError(f"there is no key {key.lstrip('.')!r}")
    return default


def _resolve_hydra(key: str) -> Any:
    if HydraConfig.initialized():  # delab was called from the user's own Hydra app
        return OmegaConf.select(HydraConfig.get(), key, throw_on_missing=True)  # type: ignore[arg-type]
    known = _context.get().command.hydra | {"runtime.cwd": os.getcwd()}
    if key not in known:
        raise ValueError(
            f"delab starts no Hydra jobs, so it has no {key}. It has {', '.join(sorted(known))}"
        )
    return known[key]


def _resolve_now(pattern: str) -> str:
    return _context.get().command.now.strftime(pattern)


def _register_resolvers() -> None:
    if not OmegaConf.has_resolver("now"):
        setup_globals()  # registers Hydra's own resolvers
    register: Any = OmegaConf.register_resolver
    if "replace" not in inspect.signature(register).parameters:
        # Before OmegaConf 2.4, that function registers an older kind of resolver.
        register = OmegaConf.register_new_resolver
    register("delab.cell", _resolve_cell, replace=True)
    register("delab.hydra", _resolve_hydra, replace=True)
    register("delab.now", _resolve_now, replace=True)


_register_resolvers()
