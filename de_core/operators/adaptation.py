"""Drawing F and CR around remembered values, and learning from the ones that succeeded."""

import math

import numpy as np

from de_core.jit import Floats, Struct, inline, kernel
from de_core.operators.population import Population
from de_core.operators.random import Random, cauchy, normal


class History(Struct):
    """SHADE's memories of F and CR, written in turn. A negative CR is the terminal mark."""

    F: Floats
    CR: Floats
    position: int

    def __init__(self, cells: int, F: float, CR: float) -> None:
        super().__init__(F=np.full(cells, F), CR=np.full(cells, CR))


@inline
def remember(history: History, F: float, CR: float) -> None:
    history.F[history.position], history.CR[history.position] = F, CR
    history.position = (history.position + 1) % len(history.F)


@inline
def capped_cauchy(rng: Random, centre: float, scale: float) -> float:
    """Drawn again while not positive, then capped at 1."""
    while True:
        F = cauchy(rng, centre, scale)
        if F > 0:
            return min(F, 1.0)


@inline
def cauchy_F(rng: Random, centre: float) -> float:
    return capped_cauchy(rng, centre, 0.1)


@inline
def clipped_normal(rng: Random, mean: float, deviation: float) -> float:
    return min(max(normal(rng, mean, deviation), 0.0), 1.0)


@inline
def truncated_normal(rng: Random, mean: float, deviation: float) -> float:
    """Drawn again until it lies in [0, 1]."""
    while True:
        value = normal(rng, mean, deviation)
        if 0 <= value <= 1:
            return value


@kernel
def weigh_gains(s: Population, equally: bool) -> bool:
    """Turn `s.gain` into weights of at most 1, and say whether any trial succeeded.

    A gain over a member without a finite value weighs as much as the largest finite gain.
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
    """The arithmetic and the Lehmer mean under the weights of `weigh_gains`.

    The Lehmer mean is -1, the terminal mark, when all successful values are 0.
    """
    weights = first = second = 0.0
    for k in range(s.size):
        weights += s.gain[k]
        first += s.gain[k] * values[k]
        second += s.gain[k] * values[k] ** 2
    return first / weights, second / first if first > 0 else -1.0
