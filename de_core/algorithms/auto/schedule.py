"""The schedule of `auto`: which stages take turns in a cycle, in what order and for how long.

A run repeats the cycle until its budget is spent. docs/reference/auto.md lists the turns.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from de_core.algorithms.auto.settings import Settings, cycle_length, population_size
from de_core.algorithms.auto.shares import (
    budget_shares,
    has_small_budget,
    is_continuous_unconstrained,
)
from de_core.jit import Ints
from de_core.operators.population import Start
from de_core.operators.quadratic import MOST_DIM_WITH_PRODUCTS

_MAX_LOCAL_SEARCH_DIM = 1000  # for scans and descents; a descent holds a D x D matrix
_MIN_DESCENT_SIZE = 50  # a descent may ask for at least so many points at once


class StageKind(IntEnum):
    """The searches of the portfolio. `portfolio.State` has a field of each name, in this order."""

    COORDINATE_SCAN = 0
    BFGS_DESCENT = 1
    SURROGATE_CMAES = 2
    LSHADE = 3
    RDE26 = 4
    WIDE_CMAES = 5
    NARROW_MAES = 6
    BASIN_HOPPING = 7


class Turn(NamedTuple):
    """One entry of the schedule: a stage, its allowance of evaluations and its parameters."""

    kind: StageKind
    max_evaluations: float  # infinity means the rest of the cycle
    size: int  # of its population or its batches
    sigma: float = 0.0  # a Gaussian's first step size, as a share of the box
    skip_if_lshade_leads: bool = False  # that is, if L-SHADE has ended below RDE26 in this cycle
    continues_previous: bool = False  # it starts from the last turn's best point, not the run's


def plan_cycle(start: Start) -> list[Turn]:
    """Return the turns of one cycle, in order."""
    planner = _TurnPlanner(start)
    return [
        *planner.coordinate_scan_turns(),
        *planner.first_descent_turns(),
        *planner.surrogate_cmaes_turns(),
        *planner.early_hopping_turns(),
        *planner.lshade_turns(planner.shares.first_lshade),
        *planner.rde26_turns(),
        *planner.lshade_turns(planner.shares.second_lshade, is_long=start.is_constrained),
        *planner.wide_cmaes_turns(),
        *planner.narrow_maes_turns(),
        *planner.final_hopping_turns(),
    ]


def uses_descents(start: Start) -> bool:
    """Return whether BFGS descents follow the episodes and the hops. Noise would hide a slope."""
    return start.settings.descend and not start.is_noisy and start.box.dim <= _MAX_LOCAL_SEARCH_DIM


def uniform_hop_rate(start: Start) -> float:
    """Return the share of the hops that draw uniform points.

    A run that can afford only a few hops gains most from these.
    """
    return 0.7 if has_small_budget(start) and is_continuous_unconstrained(start) else 0.3


def free_variables(start: Start) -> Ints:
    """Return the indices of the variables whose bounds differ."""
    return np.flatnonzero(start.box.lower < start.box.upper)


class _TurnPlanner:
    """A builder of the parts of a cycle. A part that is left out is an empty list of turns."""

    def __init__(self, start: Start) -> None:
        self.start = start
        self.settings: Settings = start.settings
        self.dim = start.box.dim
        self.shares = budget_shares(start)
        self.cycle_length = cycle_length(self.dim, start.budget)

    def coordinate_scan_turns(self) -> list[Turn]:
        """Return the scan, whose batches hold the base point and a trial for each free variable."""
        free_count = len(free_variables(self.start))
        can_scan = is_continuous_unconstrained(self.start) and (
            0 < free_count <= _MAX_LOCAL_SEARCH_DIM
        )
        if not (self.settings.scan and can_scan):
            return []
        evaluations = max(300 * self.dim, self.cycle_length / 10)
        size = self.settings.round_up_to_batch(free_count + 1)
        return [Turn(StageKind.COORDINATE_SCAN, evaluations, size)]

    def first_descent_turns(self) -> list[Turn]:
        """Return a descent from the best point so far, unless a full quadratic model follows.

        The model does better than a descent, except from a guess of the user's that is close.
        """
        has_full_model = self.shares.guided > 0 and self.dim <= MOST_DIM_WITH_PRODUCTS
        if has_full_model and not self.start.guesses:
            return []
        return self._descent_turns()

    def surrogate_cmaes_turns(self) -> list[Turn]:
        """Return an episode of surrogate-assisted CMA-ES, with CMA-ES's default population size."""
        size = 4 + int(3 * math.log(self.dim))
        sigma = 0.2 if self.start.is_noisy else 0.12  # longer steps rise above the noise
        return self._episode_turns(StageKind.SURROGATE_CMAES, self.shares.guided, size, sigma)

    def early_hopping_turns(self) -> list[Turn]:
        """Return the hops that come before a CMA-ES that may use up the rest of the budget."""
        if not self.settings.hop:
            return []
        return self._hopping_turns(self.shares.early_hops * self.cycle_length)

    def lshade_turns(self, share: float, is_long: bool = False) -> list[Turn]:
        """Return an episode of L-SHADE. A long one enlarges a population of the default size."""
        size = self.start.size
        if is_long and size == self.settings.default_size(self.dim, self.start.budget):
            size = max(size, population_size(18, self.dim, share * self.cycle_length))
        return self._episode_turns(StageKind.LSHADE, share, size)

    def rde26_turns(self) -> list[Turn]:
        """Return an episode of RDE26."""
        size = population_size(28, self.dim, self.shares.rde26 * self.cycle_length)
        return self._episode_turns(StageKind.RDE26, self.shares.rde26, size)

    def wide_cmaes_turns(self) -> list[Turn]:
        """Return two episodes of CMA-ES, which get 60 % and 40 % of the wide share.

        Unless the user gave that share, they are skipped where L-SHADE beats RDE26. Such a problem
        seldom has a funnel, and basin hopping gains more on it.
        """
        small_size = 10 + 2 * self.dim
        large_size = 10 + 5 * self.dim
        if has_small_budget(self.start):
            episodes = [(0.6, small_size, 0.1), (0.4, large_size, 0.1)]
        else:
            episodes = [(0.6, large_size, 0.1), (0.4, small_size, 0.03)]
        skip_if_lshade_leads = self.settings.wide_share is None and self.shares.rde26 > 0
        turns = []
        for fraction, size, sigma in episodes:
            share = fraction * self.shares.wide
            turns += self._episode_turns(
                StageKind.WIDE_CMAES, share, size, sigma, skip_if_lshade_leads
            )
        return turns

    def narrow_maes_turns(self) -> list[Turn]:
        """Return an episode of MA-ES with a tiny first step size."""
        size = 10 + self.dim
        return self._episode_turns(StageKind.NARROW_MAES, self.shares.narrow, size, sigma=1e-4)

    def final_hopping_turns(self) -> list[Turn]:
        """Return a descent from the best point, and hops for the rest of the cycle.

        With `hop=False` the next cycle begins at once instead. A cycle without episodes keeps its
        hops even then, because it would otherwise be empty.
        """
        episode_shares = self.shares._replace(early_hops=0.0)
        if any(episode_shares) and not self.settings.hop:
            return []
        return self._descent_turns() + self._hopping_turns(math.inf)

    def _episode_turns(
        self,
        kind: StageKind,
        share: float,
        size: int,
        sigma: float = 0.0,
        skip_if_lshade_leads: bool = False,
    ) -> list[Turn]:
        """Return one run of a population search, and the descent from its best point."""
        if share == 0:
            return []
        size = self.settings.round_up_to_batch(size)
        episode = Turn(kind, share * self.cycle_length, size, sigma, skip_if_lshade_leads)
        return [episode, *self._descent_turns(skip_if_lshade_leads, continues_previous=True)]

    def _descent_turns(
        self, skip_if_lshade_leads: bool = False, continues_previous: bool = False
    ) -> list[Turn]:
        """Return a descent with 100 D evaluations, but between 5 % and 25 % of the cycle."""
        if not uses_descents(self.start):
            return []
        descent = Turn(
            StageKind.BFGS_DESCENT,
            max_evaluations=max(self.cycle_length / 20, min(100 * self.dim, self.cycle_length / 4)),
            size=self.settings.round_up_to_batch(_MIN_DESCENT_SIZE),
            skip_if_lshade_leads=skip_if_lshade_leads,
            continues_previous=continues_previous,
        )
        return [descent]

    def _hopping_turns(self, evaluations: float) -> list[Turn]:
        """Return a turn of basin hopping.

        A hop has more points in few dimensions, because descents there ask for so few at a time.
        """
        if evaluations == 0:
            return []
        size = 10 if has_small_budget(self.start) else max(20, 150 // self.dim)
        return [Turn(StageKind.BASIN_HOPPING, evaluations, self.settings.round_up_to_batch(size))]
