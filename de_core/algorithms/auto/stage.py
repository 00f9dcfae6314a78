"""What the stages of `auto` have in common."""

import math
from collections.abc import Callable
from typing import Any

from de_core.jit import Floats, Matrix, Struct, kernel
from de_core.jit.lanes import zeros
from de_core.operators.population import Population, copy, rank


class Stage(Struct):
    """A search that takes turns with others. Its three kernels get the run's state, and itself.

    `begin` opens a turn from the point `x`. `ask` writes trials and returns their number, and
    `tell` finds their values. `done` ends the turn before `until`.
    """

    begin: Callable[[Any, Any], None]
    ask: Callable[[Any, Any], int]
    tell: Callable[[Any, Any], None]
    done: bool

    until: int  # the evaluation at which the turn is cut off
    size: int
    sigma: float
    x: Floats  # the turn's best point; a search that ignores its origin sets `lowest` to infinity
    lowest: float

    def __init__(self, dim: int, **own: Any) -> None:
        super().__init__(x=zeros(1, dim)[0], lowest=math.inf, done=True, **own)

    def members(self, s: Population, batch_is_open: bool) -> tuple[Matrix, Floats] | None:
        """Its population, if it has one now."""
        return None


def latest_batch(s: Population, batch_is_open: bool) -> tuple[Matrix, Floats] | None:
    if batch_is_open or s.count < 2:
        return None
    return s.trials[: s.count], s.values[: s.count]


@kernel
def keep(s: Population, x: Floats, value: float) -> None:
    """A new best point takes the worst member's place."""
    if value < s.fitness[s.best]:
        rank(s)
        s.best = s.order[s.size - 1]
        copy(x, s.points[s.best])
        s.fitness[s.best] = value
