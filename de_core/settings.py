"""What every algorithm can be told, and how settings are checked."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    Self,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
)

from de_core.errors import InputError, flag, real, unknown, whole

MAX_POPULATION = 1_000_000
MAX_COORDINATES = 50_000_000  # members x dimension

T = TypeVar("T")


class Range(NamedTuple):
    low: float
    high: float


Probability = Annotated[float, Range(0, 1)]
ScaleFactor = Annotated[float, Range(0, 2)]
Count = Annotated[int, Range(1, MAX_POPULATION)]
Repair = Literal["periodic", "redraw", "reflect", "midpoint", "clip"]
Assist = Literal["none", "uniform", "gaussian", "subspace"]


def setting(default: T, meaning: str, is_addition: bool = False) -> T:
    """Return a field with its default, and its meaning for `delab list`, which subclasses inherit.

    An addition to a released algorithm counts in a run's key only when it is not at its default.
    """
    metadata = {"meaning": meaning, "is_addition": is_addition}
    return dataclasses.field(default=default, metadata=metadata)


class Description(NamedTuple):
    name: str
    default: Any
    allowed: str
    meaning: str


@dataclass(frozen=True)
class Settings:
    """The settings that all algorithms share. Each algorithm extends them in a frozen dataclass.

    An annotation says what is allowed, and `checked` holds a value to it.
    """

    pop_size: Count | None = setting(100, "the number of members, at the start")
    repair: Repair = setting("periodic", "what happens to a coordinate that leaves the box")
    assist: Assist = setting("none", "a further mutation, which makes it globally convergent")
    assist_rate: Probability = setting(0.01, "the share of trials that `assist` replaces")

    def default_size(self, dim: int, budget: int) -> int:
        """100"""
        return 100

    def smallest_size(self) -> int:
        """Return the fewest members from which the strategy can draw its donors."""
        return 4

    def scales_constraints(self) -> bool:
        """Return whether the algorithm sees each violation as a share of its constraint's size."""
        return False

    @classmethod
    def checked(cls, given: Mapping[str, Any], dim: int, budget: int) -> Self:
        """Return the settings with `pop_size` filled in, or raise InputError."""
        rules = _rules(cls)  # type: ignore[arg-type]
        for name in given.keys() - rules.keys():
            raise unknown("setting", name, rules)
        settings = cls(**{name: rules[name].check(value) for name, value in given.items()})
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
        return settings if settings.pop_size else dataclasses.replace(settings, pop_size=size)

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """Return the meaning of each setting that has been given one, here or in a base class."""
        return {
            field.name: field.metadata["meaning"]
            for base in reversed(cls.__mro__)
            if dataclasses.is_dataclass(base)
            for field in dataclasses.fields(base)
            if "meaning" in field.metadata
        }

    @classmethod
    def described(cls) -> list[Description]:
        """Return what `delab list NAME` shows of each setting."""
        rules = _rules(cls)  # type: ignore[arg-type]
        meanings = cls.meanings()
        if cls.pop_size is None:
            meanings["pop_size"] += f"; null stands for {cls.default_size.__doc__ or 'a rule'}"
        return [
            Description(name, default, rules[name].allowed, meanings.get(name, ""))
            for name, default in dataclasses.asdict(cls()).items()
        ]


class _Rule(NamedTuple):
    allowed: str
    check: Callable[[Any], Any]  # gives the value as its type, or raises an InputError


@cache
def _rules(cls: type) -> dict[str, _Rule]:
    hints = get_type_hints(cls, include_extras=True)
    return {name: _rule(name, hint) for name, hint in hints.items()}


def _rule(name: str, hint: Any) -> _Rule:
    args = get_args(hint)
    if type(None) in args:
        allowed, check = _rule(name, args[0])
        return _Rule(f"{allowed}, or null", lambda value: None if value is None else check(value))
    if get_origin(hint) is Literal:
        return _Rule(", ".join(map(str, args)), partial(_choice, name, args))
    kind, *notes = args or (hint,)
    if kind is bool:
        return _Rule("true, false", partial(flag, name))
    if kind is int:
        low, high = notes[0] if notes else (-(2**63), 2**63 - 1)
        allowed = f"{low:,} to {high:,}, whole" if notes else "a whole number"
        return _Rule(allowed, partial(whole, name, low=low, high=high))
    low, high = notes[0] if notes else (-math.inf, math.inf)
    allowed = f"{low:g} to {high:g}" if notes else "a number"
    return _Rule(allowed, partial(real, name, low=low, high=high))


def _choice(name: str, choices: tuple[Any, ...], value: Any) -> Any:
    if value not in choices:
        raise unknown(name, value, choices)
    return value
