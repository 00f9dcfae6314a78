"""CMA-ES guided by a quadratic model, after lq-CMA-ES (Hansen, GECCO 2019).

A generation's points are evaluated a few at a time, the most promising first. Once the model ranks
the latest points well, it ranks the whole generation. The model's optimum is one of the points.
"""

import math

import numpy as np

from de_core.algorithms.auto import wide
from de_core.jit import Floats, Ints, Matrix, kernel
from de_core.jit.lanes import zeros
from de_core.operators import covariance, quadratic
from de_core.operators.linear import add, combine, dot
from de_core.operators.population import Population, copy, filled
from de_core.operators.sorting import sort_by

_TRUSTED = 0.8  # the agreement from which the model ranks a generation


class Guided(wide.Wide):
    model: quadratic.Model
    candidates: Matrix
    ranking: Floats  # their values or predictions
    queue: Ints  # the candidates that have been evaluated, then the others by their promise
    evaluated: int
    values: Floats

    def __init__(self, dim: int, most: int) -> None:
        super().__init__(dim, most, begin=begin, ask=ask, tell=tell)
        self.model, self.candidates = quadratic.Model(dim), zeros(most, dim)
        self.ranking, self.values = np.zeros((2, most))
        self.queue = np.arange(most)

    def members(self, s: Population, batch_is_open: bool) -> tuple[Matrix, Floats] | None:
        """The model's points. A generation's lie so close together that `tol` would end the run."""
        is_full = self.model.added >= len(self.model.values)
        return (self.model.points, self.model.values) if is_full else None


@kernel
def begin(s: Population, t: Guided) -> None:
    wide.begin(s, t)
    t.evaluated = t.model.added = t.model.terms = 0


@kernel
def _inject(s: Population, t: Guided) -> None:
    """The first candidate counts as a draw, but of no more than a draw's usual length."""
    g, n = t.gaussian, s.dim
    offset, length = g.scratch[0], 0.0
    covariance.unfold(s, t.candidates[0], offset)
    add(offset, -1.0, g.mean)
    for i in range(n):
        g.draws[0, i] = dot(g.shape[i], offset) / (g.sigma * g.variances[i])
        length += g.draws[0, i] ** 2
    shortening = min(1.0, (math.sqrt(n) + 2 * n / (n + 2)) / math.sqrt(length))
    for i in range(n):
        g.draws[0, i] *= shortening
    combine(g.draws[0], g.shape, g.steps[0])


@kernel
def _open_generation(s: Population, t: Guided) -> None:
    for k in range(covariance.ask(s, t.gaussian)):
        copy(s.trials[k], t.candidates[k])
        t.queue[k] = k
    if quadratic.optimum(s, t.model, math.sqrt(s.dim), t.candidates[0]):
        _inject(s, t)


@kernel
def _predict(t: Guided) -> None:
    for k in range(t.size):
        t.ranking[k] = quadratic.predict(t.model, t.candidates[k])


@kernel
def _next_count(s: Population, t: Guided) -> int:
    """Half as many again; without a model, all."""
    left = t.size - t.evaluated
    return min(filled(s, max(1, (t.evaluated + 1) // 2)), left) if t.model.terms else left


@kernel
def ask(s: Population, t: Guided) -> int:
    if t.evaluated == 0:
        _open_generation(s, t)
    _predict(t)
    sort_by(t.queue[t.evaluated : t.size], t.ranking)
    count = _next_count(s, t)
    for k in range(count):
        copy(t.candidates[t.queue[t.evaluated + k]], s.trials[k])
    return count


@kernel
def _close_generation(s: Population, t: Guided) -> None:
    g, is_whole = t.gaussian, t.evaluated == t.size
    if not is_whole:
        _predict(t)
    covariance.update(g, t.values if is_whole else t.ranking, 1)
    if is_whole:
        t.done = wide.has_settled(s, t, t.values[g.order[0]], t.values[g.order[g.size // 2]])
    else:
        low, high = math.inf, -math.inf
        for back in range(min(t.model.added, quadratic.LATEST)):
            value = t.model.values[(t.model.added - 1 - back) % len(t.model.values)]
            low, high = min(low, value), max(high, value)
        is_flat = high - low < wide.FLAT * (low - s.fitness[s.best])
        t.done = is_flat or covariance.has_degenerated(g)
    t.evaluated = 0


@kernel
def tell(s: Population, t: Guided) -> None:
    has_holes = False
    for k in range(_next_count(s, t)):
        t.values[t.queue[t.evaluated]] = s.values[k]
        t.evaluated += 1
        quadratic.remember(t.model, s.trials[k], s.values[k])
    for k in range(t.evaluated):
        has_holes |= t.values[t.queue[k]] == math.inf
    quadratic.fit(s, t.model, t.gaussian)
    if t.evaluated == t.size or (not has_holes and quadratic.agreement(t.model) >= _TRUSTED):
        _close_generation(s, t)
