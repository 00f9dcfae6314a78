"""Drawing F and CR around remembered values, and learning from the ones that succeeded."""

import math

import numpy as np

from de_core.errors import InputError
from de_core.jit import Floats, Struct, inline, kernel
from de_core.operators.population import Population
from de_core.operators.random import Random, cauchy, normal

NOT_NOTED = (
    "the algorithm adapts F and CR, but a successful trial has not noted them. In ask, set "
    "s.F[k] = F if you write the mutant yourself, and s.CR[k] = CR if you write the crossover."
)


class History(Struct):
    """SHADE's memories of F and CR, written in turn. A negative CR is the terminal mark."""

    F: Floats  # the remembered means of F
    CR: Floats  # the remembered means of CR
    position: int  # the cell that is written next

    def __init__(self, cells: int, F: float, CR: float) -> None:
        super().__init__(F=np.full(cells, F), CR=np.full(cells, CR))


@inline
def remember(history: History, F: float, CR: float) -> None:
    """Write F and CR into the next cell of the memories."""
    history.F[history.position], history.CR[history.position] = F, CR
    history.position = (history.position + 1) % len(history.F)


@inline
def capped_cauchy(rng: Random, centre: float, scale: float) -> float:
    """Return a Cauchy draw that is repeated until it is positive, and then capped at 1."""
    while True:
        F = cauchy(rng, centre, scale)
        if F > 0:
            return min(F, 1.0)


@inline
def cauchy_F(rng: Random, centre: float) -> float:
    """Return F as JADE and SHADE draw it: `capped_cauchy` with the scale 0.1."""
    return capped_cauchy(rng, centre, 0.1)


@inline
def clipped_normal(rng: Random, mean: float, deviation: float) -> float:
    """Return a normal draw, clipped to [0, 1]."""
    return min(max(normal(rng, mean, deviation), 0.0), 1.0)


@inline
def truncated_normal(rng: Random, mean: float, deviation: float) -> float:
    """Return a normal draw that is repeated until it lies in [0, 1]."""
    while True:
        value = normal(rng, mean, deviation)
        if 0 <= value <= 1:
            return value


@kernel
def weigh_gains(s: Population, equally: bool) -> bool:
    """Turn `s.gain` into weights of at most 1, and return whether any trial succeeded.

    With `equally`, every success has the weight 1. Otherwise the weights are in proportion to the
    gains. A gain over a member without a finite value weighs as much as the largest finite one.
    """
    largest, succeeded = 0.0, False
    for k in range(s.size):
        succeeded |= s.gain[k] > 0
        largest = max(largest, s.gain[k] if s.gain[k] < math.inf else 0.0)
    for k in range(s.size):
        if s.gain[k] > 0:
            s.gain[k] = 1.0 if equally or s.gain[k] >= largest else s.gain[k] / largest
    return succeeded


@kernel
def means(s: Population, values: Floats) -> tuple[float, float]:
    """Return the arithmetic and the Lehmer mean of `values`, such as `s.F`, over the successes.

    It needs `weigh_gains` first. The Lehmer mean is -1, the terminal mark, if all values are 0.
    """
    weights = first = second = 0.0
    for k in range(s.size):
        if math.isnan(values[k]) and s.gain[k] == 0:  # testing the gain alone would be mispredicted
            continue
        weights += s.gain[k]
        first += s.gain[k] * values[k]
        second += s.gain[k] * values[k] ** 2
    if math.isnan(first):
        raise InputError(NOT_NOTED)
    return first / weights, second / first if first > 0 else -1.0
