"""Basin hopping: perturb the best point many times, and descend from the best of those."""

import math

from de_core.algorithms.auto.stage import Stage, keep, latest_batch
from de_core.jit import Floats, Matrix, kernel
from de_core.operators import descent
from de_core.operators.assist import gaussian_mutation, uniform_mutation
from de_core.operators.population import Population, copy
from de_core.operators.random import integer, uniform


class Hops(Stage):
    descends: bool
    anywhere: float  # the share of the hops that start from uniform points
    search: descent.Descent

    def __init__(self, dim: int, descends: bool, anywhere: float) -> None:
        super().__init__(dim, begin=begin, ask=ask, tell=tell, descends=descends, anywhere=anywhere)
        self.search = descent.Descent(dim if descends else 1)

    def members(self, s: Population, batch_is_open: bool) -> tuple[Matrix, Floats] | None:
        return latest_batch(s, batch_is_open) if self.search.stage == descent.IDLE else None


@kernel
def begin(s: Population, t: Hops) -> None:
    t.search.stage = descent.IDLE


@kernel
def _scatter(s: Population, t: Hops) -> None:
    """Some hops start anywhere. The others redraw a few variables, or add noise."""
    is_anywhere = uniform(s.rng) < t.anywhere or t.lowest == math.inf
    redraws = uniform(s.rng) < 0.55
    redrawn, sigma = 1 + integer(s.rng, 3), 0.01 * 30 ** uniform(s.rng)
    for k in range(t.size):
        copy(t.x, s.trials[k])
        if is_anywhere:
            uniform_mutation(s, k, s.rng, 1.0)
        elif redraws:
            for _ in range(redrawn):
                j = integer(s.rng, s.dim)
                drawn = s.lower[j] + uniform(s.rng) * (s.upper[j] - s.lower[j])
                s.trials[k, j] = min(drawn, s.upper[j])
        else:
            gaussian_mutation(s, k, sigma)


@kernel
def ask(s: Population, t: Hops) -> int:
    s.is_probing = t.search.stage != descent.IDLE
    if s.is_probing:
        return descent.ask(s, t.search)
    _scatter(s, t)
    return t.size


@kernel
def tell(s: Population, t: Hops) -> None:
    if s.is_probing:
        descent.tell(s, t.search)
    elif t.descends:
        best = 0
        for k in range(t.size):
            best = k if s.values[k] < s.values[best] else best
        descent.begin(t.search, s.trials[best], s.values[best], t.lowest)
    if t.search.stage == descent.IDLE:
        keep(s, t.x, t.lowest)
