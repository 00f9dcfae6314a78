"""The steps that a variant can replace: what each one's function may ask for, and must return."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.core import types

from de_core.variants.generator import GENERATOR

DONORS = ("r1", "r2", "r3", "r4", "r5")


class Input(NamedTuple):
    """An argument of a user's function. `code` fetches it from the state `s` and context `c`."""

    kind: types.Type
    code: str


VECTOR = types.Array(types.float64, 1, "C", readonly=True)  # its code gives a padded row


def _row(index: str) -> Input:
    return Input(VECTOR, f"point(s, {index})")


def donor(number: int) -> Input:
    """Return the input for the first, second, ... of the donors that a variant asks for."""
    return _row(f"c.donors[{number}]")


_OF_THE_RUN = {
    "progress": Input(types.float64, "progress(s)"),
    "generation": Input(types.int64, "s.generation"),
    "size": Input(types.int64, "s.size"),
    "dim": Input(types.int64, "s.dim"),
    "rng": Input(GENERATOR, "generator_of(c.bits)"),
}
_OF_A_TRIAL = {
    "F": Input(types.float64, "c.F"),
    "CR": Input(types.float64, "c.CR"),
    "rank": Input(types.int64, "c.ranks[c.k]"),
}
_CENTRES = {"mu_F": Input(types.float64, "c.mu_F"), "mu_CR": Input(types.float64, "c.mu_CR")}
_VECTORS = {
    "x": _row("c.k"),
    "best": _row("s.best"),
    "pbest": _row("c.pbest"),
    "mean": Input(VECTOR, "c.mean"),
    **{name: donor(number) for number, name in enumerate(DONORS)},
    "archived": _row("c.archived"),
    "lower": Input(VECTOR, "s.lower"),
    "upper": Input(VECTOR, "s.upper"),
}
_MUTANT = {"mutant": Input(VECTOR.copy(readonly=False), "point(s, s.spare)")}


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Float)


def _is_vector(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1 and _is_number(kind.dtype)


def _is_pair(kind: Any) -> bool:
    return isinstance(kind, types.BaseTuple) and len(kind) == 2 and all(map(_is_number, kind))


class Step(NamedTuple):
    """What a function for one step is given, and what becomes of its result."""

    inputs: dict[str, Input]
    returns: Callable[[Any], bool]  # whether it may have this type
    rule: str  # completes "must return ..."
    store: str  # code that keeps `result`, and says whether it obeys the rule
    found: str  # completes "but it returned ..."
    found_values: str  # code for the values in `found`


_A_POINT = "a vector with a number for each variable, and no NaN"
_A_BAD_POINT = "{} numbers, of which {} are NaN", "len(result), count_nan(result)"
STEPS = {
    "mutation": Step(
        _VECTORS | _OF_A_TRIAL | _OF_THE_RUN,
        _is_vector,
        _A_POINT,
        "store_vector(s, point(s, s.spare), result)",
        *_A_BAD_POINT,
    ),
    "crossover": Step(
        _MUTANT | _VECTORS | _OF_A_TRIAL | _OF_THE_RUN,
        _is_vector,
        _A_POINT,
        "store_vector(s, s.trials[c.k], result)",
        *_A_BAD_POINT,
    ),
    "parameters": Step(
        _OF_A_TRIAL | _CENTRES | _OF_THE_RUN,
        _is_pair,
        "(F, CR), with a finite F above 0 and a CR from 0 to 1",
        "store_parameters(c, result[0], result[1])",
        "F = {:g} and CR = {:g}",
        "c.F, c.CR",
    ),
    "pop_schedule": Step(
        _OF_THE_RUN,
        _is_number,
        "a number of members, which cannot grow",
        "store_size(s, c, result)",
        "{:g} for a population of {}",
        "c.next_size, s.size",
    ),
}
INPUT_NAMES = frozenset(name for step in STEPS.values() for name in step.inputs)
