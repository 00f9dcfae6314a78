"""The base class of the stages of `auto`, and the helpers that they share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import register_jitable

from de_core.jit import Floats, Matrix, Struct, kernel
from de_core.jit.lanes import zeros
from de_core.operators.population import Population, copy, rank

Members = tuple[Matrix, Floats]  # points, and their values

_ROUNDING = 1e-9  # relative; a sum may come out in another order in another batch


class StageKernels(NamedTuple):
    """The three kernels of a stage. Each takes the run's state and the stage.

    `begin` starts a turn from the stage's `best_x`. `ask` writes trials into the run's state and
    returns their number. `tell` reads their values from there.
    """

    begin: Callable[[Population, Any], None]
    ask: Callable[[Population, Any], int]
    tell: Callable[[Population, Any], None]


class Stage(Struct):
    """The state of one search in the portfolio. A subclass adds the fields of its own search.

    A stage may get many turns in a run. The portfolio sets `end`, `size`, `sigma`, `best_x` and
    `best_value` before each, and keeps the last two up to date. A search whose starting point
    should not count as its own result sets `best_value` to infinity in `begin`.
    """

    begin: Callable[[Population, Any], None]  # see `StageKernels`
    ask: Callable[[Population, Any], int]
    tell: Callable[[Population, Any], None]
    done: bool  # the search sets this to end its turn early

    end: int  # the run's evaluation count at which the turn is cut off
    size: int  # see `schedule.Turn`
    sigma: float
    best_x: Floats  # the best point of this turn; at first its starting point
    best_value: float
    has_seen_noise: bool  # a point that it evaluated again had another value

    def __init__(self, dim: int, kernels: StageKernels) -> None:
        super().__init__(begin=kernels.begin, ask=kernels.ask, tell=kernels.tell)
        self.done = True
        self.best_x = zeros(1, dim)[0]
        self.best_value = math.inf

    def members(self, s: Population, batch_is_open: bool) -> Members | None:
        """Return the stage's population and its values, or None if it has none at present."""
        return None


def latest_batch(s: Population, batch_is_open: bool) -> Members | None:
    """Return the last batch and its values, or None if it lacks values or is a single point."""
    if batch_is_open or s.count < 2:
        return None
    return s.trials[: s.count], s.values[: s.count]


@register_jitable
def differ_by_noise(first: float, second: float) -> bool:
    """Return whether two values of one point differ by more than rounding would explain."""
    return _ROUNDING * (abs(first) + abs(second)) < abs(first - second) < math.inf


@kernel
def keep_if_best(s: Population, x: Floats, value: float) -> None:
    """Replace the run's worst member by `x`, if `x` is better than its best member."""
    if value < s.fitness[s.best]:
        rank(s)
        s.best = s.order[s.size - 1]
        copy(x, s.points[s.best])
        s.fitness[s.best] = value
