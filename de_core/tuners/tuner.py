"""The base class of the tuners, with what they are given and what they hand out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from de_core import settings
from de_core.jit import Floats, Matrix
from de_core.settings import Count, setting
from de_core.space import Space


@dataclass(frozen=True)
class Settings(settings.Settings):
    """The settings that all tuners share."""

    assist: Literal["none"] = setting("none", "a tuner takes no assisting mutation")
    assist_rate: settings.Probability = setting(0.01, "not used")
    batch: Count = setting(1, "the points that are evaluated at once, unless it is asynchronous")


@dataclass(frozen=True)
class TunerStart:
    """What a tuner knows when it begins."""

    settings: Any  # the checked settings
    space: Space
    first_genes: Matrix  # uniform rows: `pop_size` of them, less one for each given point
    seed: int
    is_noisy: bool
    has_cache: bool  # so a point that has been proposed is of no further use


@dataclass(eq=False)
class Sample:
    """A point of the unit cube at one level of fidelity, with its outcome once that is known."""

    genes: Floats
    level: int  # 0 is the lowest
    inputs: Floats = field(default_factory=lambda: np.empty(0))  # as a model sees it
    key: float = np.inf  # which ranks it, as for any algorithm
    value: float = np.inf  # to be minimised, whether or not it is feasible; inf if there is none
    margins: Floats = field(default_factory=lambda: np.empty(0))  # above 0 where a limit is missed

    @property
    def is_feasible_with_value(self) -> bool:
        """Whether it meets all constraints and has a value, which is then its key."""
        return self.key == self.value < np.inf


class Tuner(ABC):
    """Hands out samples, and is told their outcomes in any order. It never reads a clock."""

    is_exhausted = False  # it has found no new point

    def __init__(self, start: TunerStart, lower_fidelities: Iterable[float]) -> None:
        self._settings = start.settings
        self.fidelities = sorted({*lower_fidelities, float(start.space.box.upper[-1])})  # by level
        self.generation_size: int = start.settings.pop_size

    @property
    def top_level(self) -> int:
        """The level of the highest fidelity, which is the only one if there is no fidelity."""
        return len(self.fidelities) - 1

    @property
    def is_waiting(self) -> bool:
        """Whether it must be told more outcomes before it is asked again."""
        return False

    @abstractmethod
    def ask(self, progress: float, is_last: bool) -> Sample:
        """Return the next sample, when this share of the budget has been handed out.

        The last one of a search with several levels is at the top.
        """

    @abstractmethod
    def tell(self, sample: Sample) -> None:
        """Take a sample with its outcome. It may be one that the tuner has not asked for."""

    @abstractmethod
    def cancel(self, sample: Sample) -> None:
        """Forget a sample that gets no outcome."""

    @abstractmethod
    def members(self) -> list[Sample]:
        """Return its population at the top level."""

    @property
    @abstractmethod
    def is_sampling(self) -> bool:
        """Whether its next sample is one of its first, which need not wait for any outcome."""
