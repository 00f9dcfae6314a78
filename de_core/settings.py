"""What every algorithm can be told, and how settings are checked."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args, get_origin, get_type_hints

from de_core.errors import InputError, flag, real, unknown, whole

MAX_POPULATION = 1_000_000
MAX_COORDINATES = 50_000_000  # members x dimension


class Range(NamedTuple):
    low: float
    high: float


Probability = Annotated[float, Range(0, 1)]
ScaleFactor = Annotated[float, Range(0, 2)]
Count = Annotated[int, Range(1, MAX_POPULATION)]
Repair = Literal["periodic", "redraw", "reflect", "midpoint", "clip"]
Assist = Literal["none", "uniform", "gaussian", "subspace"]


@dataclass(frozen=True)
class Settings:
    """The settings that all algorithms share. Each algorithm extends them in a frozen dataclass.

    pop_size: the number of members; None takes the paper's rule for the dimension.
    repair: what happens to a coordinate that leaves the box.
    assist, assist_rate: a mutation that replaces this share of the trials, which makes any
        algorithm globally convergent.
    """

    pop_size: Count | None = 100
    repair: Repair = "periodic"
    assist: Assist = "none"
    assist_rate: Probability = 0.01

    def default_size(self, dim: int, budget: int) -> int:
        return 100

    def smallest_size(self) -> int:
        """The fewest members from which the strategy can draw its donors."""
        return 4

    @classmethod
    def checked(cls, given: Mapping[str, Any], dim: int, budget: int) -> Self:
        hints = _hints(cls)  # type: ignore[arg-type]
        for name in given.keys() - hints.keys():
            raise unknown("setting", name, hints)
        settings = cls(**{name: _check(name, hints[name], value) for name, value in given.items()})
        size = settings.pop_size or settings.default_size(dim, budget)
        if size < settings.smallest_size():
            strategy = getattr(settings, "strategy", "these settings")
            raise InputError(
                f"pop_size={size} is too small for {strategy}: "
                f"it needs at least {settings.smallest_size()} members."
            )
        if size * dim > MAX_COORDINATES:
            raise InputError(
                f"pop_size x dimension is {size:,} x {dim:,}; the limit is {MAX_COORDINATES:,}."
            )
        return dataclasses.replace(settings, pop_size=size)


@cache
def _hints(cls: type) -> dict[str, Any]:
    return get_type_hints(cls, include_extras=True)


def _check(name: str, hint: Any, value: Any) -> Any:
    args = get_args(hint)
    if type(None) in args:
        return None if value is None else _check(name, args[0], value)
    if get_origin(hint) is Literal:
        if value not in args:
            raise unknown(name, value, args)
        return value
    kind, *notes = args or (hint,)
    if kind is bool:
        return flag(name, value)
    if kind is int:
        return whole(name, value, *(notes[0] if notes else (-(2**63), 2**63 - 1)))
    return real(name, value, *(notes[0] if notes else ()))
