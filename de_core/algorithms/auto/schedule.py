"""Which searches take turns in a cycle, and for how long at most."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from de_core.algorithms.auto.settings import Settings, cycle_length, population
from de_core.algorithms.auto.shares import is_plain, is_small, shares_of
from de_core.jit import Ints
from de_core.operators.population import Start
from de_core.operators.quadratic import MOST_DIM_WITH_PRODUCTS

_MOST_LOCAL_DIM = 1000  # a descent keeps a matrix
_PROBES = 50  # that a descent may ask for at once, at least


class Search(IntEnum):
    SCAN, DESCENT, GUIDED, LSHADE, RDE, WIDE, NARROW, HOPS = range(8)


class Turn(NamedTuple):
    search: Search
    evaluations: float  # at most; infinity is the rest of the cycle
    size: int
    sigma: float = 0.0  # a Gaussian's first step, as a share of the box
    gives_way: bool = False  # it is left out if L-SHADE has ended below RDE26
    goes_on: bool = False  # from the last turn's best point, and not from the record


def turns(start: Start) -> list[Turn]:
    plan = _Plan(start)
    share = plan.shares
    return [
        *plan.scan(),
        *plan.first_descent(),
        *plan.guided(),
        *plan.early_hops(),
        *plan.lshade(share.lshade),
        *plan.rde(),
        *plan.lshade(share.lshade_again, is_long=start.is_constrained),
        *plan.wide(),
        *plan.narrow(),
        *plan.last_hops(),
    ]


def descends(start: Start) -> bool:
    return start.settings.descend and start.box.dim <= _MOST_LOCAL_DIM


def anywhere(start: Start) -> float:
    """The share of the hops that start from uniform points. Few hops gain most from those."""
    return 0.7 if is_small(start) and is_plain(start) else 0.3


def free_variables(start: Start) -> Ints:
    return np.flatnonzero(start.box.lower < start.box.upper)


class _Plan:
    """Each method gives the turns of one search, or none."""

    def __init__(self, start: Start) -> None:
        self.start, self.dim, self.shares = start, start.box.dim, shares_of(start)
        self.settings: Settings = start.settings
        self.cycle = cycle_length(self.dim, start.budget)

    def scan(self) -> list[Turn]:
        free = len(free_variables(self.start))
        if not (self.settings.scan and is_plain(self.start) and 0 < free <= _MOST_LOCAL_DIM):
            return []
        evaluations = max(300 * self.dim, self.cycle / 10)
        return [Turn(Search.SCAN, evaluations, self.settings.filled(free + 1))]

    def first_descent(self) -> list[Turn]:
        """A full quadratic model does better, unless a guess of the user's is already close."""
        has_full_model = self.shares.guided > 0 and self.dim <= MOST_DIM_WITH_PRODUCTS
        return [] if has_full_model and not self.start.guesses else self._descent()

    def guided(self) -> list[Turn]:
        size = 4 + int(3 * math.log(self.dim))
        return self._episode(Search.GUIDED, self.shares.guided, size, 0.12)

    def early_hops(self) -> list[Turn]:
        """Before a Gaussian that may take all the rest."""
        return self._hops(self.shares.early_hops * self.cycle) if self.settings.hop else []

    def lshade(self, share: float, is_long: bool = False) -> list[Turn]:
        size = self.start.size
        if is_long and size == self.settings.default_size(self.dim, self.start.budget):
            size = max(size, population(18, self.dim, share * self.cycle))
        return self._episode(Search.LSHADE, share, size)

    def rde(self) -> list[Turn]:
        size = population(28, self.dim, self.shares.rde * self.cycle)
        return self._episode(Search.RDE, self.shares.rde, size)

    def wide(self) -> list[Turn]:
        """Where L-SHADE beats RDE26 there is seldom a funnel, and hops do more."""
        share, dim = self.shares.wide, self.dim
        gives_way = self.settings.wide_share is None and self.shares.rde > 0
        large, quick, close = (10 + 5 * dim, 0.1), (10 + 2 * dim, 0.1), (10 + 2 * dim, 0.03)
        first, second = (quick, large) if is_small(self.start) else (large, close)
        return [
            *self._episode(Search.WIDE, 0.6 * share, *first, gives_way),
            *self._episode(Search.WIDE, 0.4 * share, *second, gives_way),
        ]

    def narrow(self) -> list[Turn]:
        return self._episode(Search.NARROW, self.shares.narrow, 10 + self.dim, 1e-4)

    def last_hops(self) -> list[Turn]:
        """Without hops the next cycle begins at once. Without episodes too, it would be empty."""
        has_episodes = any(self.shares._replace(early_hops=0.0))
        if has_episodes and not self.settings.hop:
            return []
        return self._descent() + self._hops(math.inf)

    def _episode(
        self, search: Search, share: float, size: int, sigma: float = 0.0, gives_way: bool = False
    ) -> list[Turn]:
        if share == 0:
            return []
        turn = Turn(search, share * self.cycle, self.settings.filled(size), sigma, gives_way)
        return [turn, *self._descent(gives_way, goes_on=True)]

    def _descent(self, gives_way: bool = False, goes_on: bool = False) -> list[Turn]:
        if not descends(self.start):
            return []
        evaluations = max(self.cycle / 20, min(100 * self.dim, self.cycle / 4))
        size = self.settings.filled(_PROBES)
        return [Turn(Search.DESCENT, evaluations, size, gives_way=gives_way, goes_on=goes_on)]

    def _hops(self, evaluations: float) -> list[Turn]:
        """Few variables get more points to a hop, as their descents ask for so few at a time."""
        size = self.settings.filled(10 if is_small(self.start) else max(20, 150 // self.dim))
        return [Turn(Search.HOPS, evaluations, size)] if evaluations else []
