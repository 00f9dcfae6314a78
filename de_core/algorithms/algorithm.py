"""What an algorithm consists of."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from de_core.operators.population import Population, Start
from de_core.settings import Settings


@dataclass(frozen=True)
class Algorithm:
    """Frozen settings, a state, and two kernels. The loop evaluates the first population itself.

    `ask(s)` writes trials into the slots from `s.first` on, and returns their number.
    `tell(s)` finds their values in `s.values`.
    """

    title: str
    settings: type[Settings]
    state: Callable[[Start], Population]
    ask: Callable[[Any], int]
    tell: Callable[[Any], None]
    convergent: bool = False  # proved to converge globally in probability
    signals: tuple[str, ...] = ()  # the names of `state.signals`
    revision: int = 1  # raise it when results change, so that stored runs are not reused

    @property
    def is_shipped(self) -> bool:
        """Whether all its code is delab's own."""
        homes = [getattr(part, "__module__", "") for part in (self.state, self.ask, self.tell)]
        return all(home.startswith("de_core.algorithms.") for home in homes)

    def defaults(self) -> dict[str, Any]:
        return dataclasses.asdict(self.settings())

    def setting_names(self) -> set[str]:
        return {field.name for field in dataclasses.fields(self.settings)}

    @cached_property
    def additions(self) -> dict[str, Any]:
        """The settings that keys leave out at these, their defaults."""
        fields = dataclasses.fields(self.settings)
        return {field.name: field.default for field in fields if field.metadata.get("is_addition")}

    def checked(self, given: Mapping[str, Any], dim: int, budget: int) -> dict[str, Any]:
        """All settings, with the defaults and the population size filled in."""
        return dict(vars(self.settings.checked(given, dim, budget)))
