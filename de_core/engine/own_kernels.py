"""Checking a user's kernels against their state, and finding the upkeep that they leave out.

Kernels reach their state through a bare pointer, and operators trust that it is up to date. A
mistake in either would give a worse search, and no error.
"""

import warnings
from functools import cache
from typing import Any

from numba.core import types

from de_core.algorithms import Algorithm
from de_core.engine.loop import Upkeep
from de_core.errors import InputError
from de_core.jit import Kernel
from de_core.jit.call_graph import global_draw_in
from de_core.jit.compile_errors import place
from de_core.jit.field_use import field_use
from de_core.jit.types import StructType, struct_type
from de_core.operators.population import Population, shrink

_global_draw_in = cache(global_draw_in)  # a compiled kernel does not change


def check_kernels(algorithm: Algorithm, state: Population) -> None:
    """Raise InputError unless ask and tell are kernels that fit this state."""
    for role, kernel in (("ask", algorithm.ask), ("tell", algorithm.tell)):
        if not isinstance(kernel, Kernel):
            raise InputError(f"{role} must be decorated with de_core.jit.kernel.")
        where = place(kernel.py_func)
        signatures = kernel.dispatcher.nopython_signatures
        arguments = list(signatures[0].args) if signatures else []
        if len(arguments) != 1 or not isinstance(arguments[0], StructType):
            raise InputError(f"{where} must take one argument, annotated with the state's class.")
        if role == "ask" and not isinstance(signatures[0].return_type, types.Integer):
            raise InputError(f"{where} must return the number of trials that it has made.")
        if draw := _global_draw_in(kernel):  # no error, since a study seeds global generators
            warnings.warn(
                f"{draw} draws from a global generator, so outside a study the seed does not "
                "repeat the run. Draw from s.rng, with de_core.operators.random.",
                RuntimeWarning,
                stacklevel=1,
            )
        use = field_use(kernel)
        for field in _misplaced_fields(arguments[0], state):
            if field in use.read | use.changed | use.assigned:
                raise InputError(
                    f"{where} uses s.{field}, but the algorithm's state or settings are not of the "
                    f"classes that its annotation {arguments[0]} names, nor subclasses of them."
                )


def _misplaced_fields(expected: StructType, record: Any) -> list[str]:
    """Return the fields that the record lacks, or has at another place or of another type."""
    slots = struct_type(record.__class__).slots
    misplaced = []
    for name, (at, kind) in expected.slots.items():
        own_at, own_kind = slots.get(name, (None, None))
        if own_at == at and isinstance(kind, StructType) and hasattr(record, name):
            inner = _misplaced_fields(kind, getattr(record, name))
            misplaced += [f"{name}.{field}" for field in inner]
        elif (own_at, own_kind) != (at, kind):
            misplaced.append(name)
    return misplaced


def upkeep_for(algorithm: Algorithm, state: Population) -> Upkeep:
    """Return what the loop must do for a user's kernels, which `check_kernels` has passed."""
    # `shrink` ranks only in the generations in which it drops a member.
    ask, tell = (field_use(kernel, (shrink,)) for kernel in (algorithm.ask, algorithm.tell))
    assigned = ask.assigned | tell.assigned
    return Upkeep(
        ranks="order" in ask.read - ask.changed - tell.changed,
        finds_best="best" in ask.read - assigned,
        counts_generations="generation" not in assigned,
        clears=True,
        last_F=[] if "F" in ask.read else state.F.copy(),
        last_CR=[] if "CR" in ask.read else state.CR.copy(),
    )
