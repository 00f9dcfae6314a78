"""The three kinds of algorithm: compiled kernels, a tuner, and a user's Python class."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from de_core.errors import InputError, unknown
from de_core.operators.population import Population, Start
from de_core.settings import Settings
from de_core.tuners.tuner import Tuner, TunerStart


class _WithSettings:
    """The methods of an algorithm whose settings are a `Settings` class."""

    settings: type[Settings]

    def defaults(self) -> dict[str, Any]:
        """Return the settings with their defaults."""
        return dataclasses.asdict(self.settings())

    def setting_names(self) -> set[str]:
        """Return the names of the settings."""
        return {field.name for field in dataclasses.fields(self.settings)}

    @cached_property
    def additions(self) -> dict[str, Any]:
        """The defaults of settings that were added after a release. Keys leave those out."""
        fields = dataclasses.fields(self.settings)
        return {field.name: field.default for field in fields if field.metadata.get("is_addition")}

    def checked(self, given: Mapping[str, Any], dim: int, budget: int) -> dict[str, Any]:
        """Return all settings, with the defaults and the population size filled in."""
        return dict(vars(self.settings.checked(given, dim, budget)))


@dataclass(frozen=True)
class Algorithm(_WithSettings):
    """A compiled algorithm: frozen settings, a state, and two kernels.

    The loop draws and evaluates the first population itself, and then calls the kernels in turn.

    >>> import delab
    >>> from de_core.algorithms import de
    >>> from de_core.jit import kernel
    >>> from de_core.operators.crossover import binomial
    >>> from de_core.operators.mutation import RAND_1, mutant
    >>> @kernel
    ... def ask(s: de.State) -> int:
    ...     for k in range(s.size):
    ...         binomial(s, k, mutant(s, k, RAND_1, s.settings.F), 0.3)
    ...     return s.size
    ...
    >>> mine = delab.Algorithm("DE with a CR of 0.3", de.Settings, de.State, ask, de.tell)
    >>> delab.minimize(lambda x: x @ x, [(-5, 5)] * 3, mine, F=0.4, seed=0).fun < 1e-12
    True

    Attributes:
        title: what `delab list` says of it.
        settings: a frozen dataclass that extends `de_core.settings.Settings`.
        state: a subclass of `Population`, or a function that makes one from a `Start`.
        ask: a kernel that writes trials into the slots from `s.first` on, and returns their number.
        tell: a kernel that finds their values in `s.values`, and updates the state.
        convergent: whether it is proved to converge globally in probability.
        signals: the names of the entries of `state.signals`, which the trace records.
        revision: a number to raise when its results change, so that stored runs are not reused.
    """

    title: str
    settings: type[Settings]
    state: Callable[[Start], Population]
    ask: Callable[[Any], int]
    tell: Callable[[Any], None]
    convergent: bool = False
    signals: tuple[str, ...] = ()
    revision: int = 1

    @property
    def is_shipped(self) -> bool:
        """Whether all its code is delab's own."""
        return self.has_shipped_kernels

    @property
    def has_shipped_kernels(self) -> bool:
        """Whether its state and its kernels are delab's own, as they also are for a variant."""
        homes = [getattr(part, "__module__", "") for part in (self.state, self.ask, self.tell)]
        return all(home.startswith("de_core.") for home in homes)


@dataclass(frozen=True)
class TunerAlgorithm(_WithSettings):
    """A shipped algorithm that is a `Tuner`. The other fields are as in `Algorithm`."""

    title: str
    settings: type[Settings]
    tuner: Callable[[TunerStart], Tuner]
    convergent: bool = False
    revision: int = 1


ShippedAlgorithm = Algorithm | TunerAlgorithm


@dataclass(frozen=True)
class PythonAlgorithm:
    """A class `C(lower, upper, budget, rng, **settings)` with the methods `ask` and `tell`."""

    cls: type
    revision: int = 1

    def defaults(self) -> dict[str, Any]:
        """Return the settings with their defaults. Raise InputError if it is no such class."""
        parameters = inspect.signature(self.cls).parameters
        missing = [name for name in ("lower", "upper", "budget", "rng") if name not in parameters]
        missing += [name for name in ("ask", "tell") if not hasattr(self.cls, name)]
        if missing:
            raise InputError(
                f"{self.cls.__name__} lacks {', '.join(missing)}: an algorithm takes lower, upper, "
                "budget and rng, and has the methods ask() and tell(points, values)."
            )
        return {name: p.default for name, p in parameters.items() if p.default is not p.empty}

    def setting_names(self) -> set[str]:
        return set(self.defaults())

    def checked(self, given: Mapping[str, Any], dim: int, budget: int) -> dict[str, Any]:
        """Return all settings, with the defaults filled in."""
        defaults = self.defaults()
        for name in given:
            if name not in defaults:
                raise unknown("setting", name, defaults)
        return defaults | dict(given)
