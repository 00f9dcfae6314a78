"""delab's default: DE in episodes, and local searches, from one budget.

No single DE wins everywhere, so a cycle spends fixed shares on searches with different strengths:

    1. a descent from the best first point     smooth problems end here
    2. L-SHADE from scratch                    separable and deceptive ones
    3. L-SRTDE from scratch                    rotated, with many optima
    4. L-SHADE from scratch again              a second chance at another basin
    5. a wide Gaussian around the best point   a better basin in the same funnel
    6. a narrow Gaussian around it             noisy or jagged near the optimum
    7. hops, with all that is left             many smooth optima in a funnel

Steps 2-6 are episodes; the Gaussians are `operators.evolution_strategy`. A descent
(`operators.descent`) follows each. A hop perturbs the best point fifty times and descends from the
best of those. An episode that has collapsed leaves its rest to the hops. A large budget is split
into several cycles; a small one goes to a single episode of L-SHADE.

It knows the bounds and the budget, and nothing else of the problem. It is globally convergent by
Corollary 3 of Hu et al. 2013: the best point is kept, and every cycle draws uniform points.

`pop_size` is that of the first sample and of L-SHADE. The members that a callback sees are the
best points found. docs/auto.md has the ablation and the results.
"""

import math
from dataclasses import dataclass, replace

from de_core import settings
from de_core.algorithms import lshade, lsrtde, shade
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Floats, inline, kernel
from de_core.operators import descent, evolution_strategy, selection
from de_core.operators.assist import NONE, assist, gaussian_mutation, uniform_mutation
from de_core.operators.population import Population, Start, copy, diversity, rank
from de_core.operators.random import integer, uniform
from de_core.settings import Count, Probability, Repair

_FIRST_DESCENT, _SHADE, _SRTDE, _SHADE_AGAIN, _WIDE, _NARROW, _HOPS = range(7)
_SMALL_BUDGET, _LONGEST_CYCLE = 2000, 20_000  # evaluations per variable
_MOST_DESCENT_DIM, _MOST_GAUSSIAN_DIM = 1000, 200  # both keep a matrix
_HOP_POINTS = 50


def _cycle(dim: int, budget: int) -> int:
    return budget // math.ceil(budget / (_LONGEST_CYCLE * dim))


def _size(per_variable: int, dim: int, evaluations: float) -> int:
    """So many members per variable at 10,000 D evaluations, and fewer with fewer."""
    return max(10, min(int(per_variable * math.sqrt(evaluations * dim) / 100), 2_000_000 // dim))


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: Count | None = None
    repair: Repair = "midpoint"
    lshade_share: Probability = 0.1
    lsrtde_share: Probability = 0.38
    wide_share: Probability = 0.14
    narrow_share: Probability = 0.16
    descend: bool = True
    hop: bool = True

    def episodes(self, dim: int, budget: int) -> list[float]:
        """The evaluations of each phase's episode."""
        shares = [0, self.lshade_share, self.lsrtde_share, self.lshade_share]
        shares += [self.wide_share, self.narrow_share] if dim <= _MOST_GAUSSIAN_DIM else [0, 0]
        if budget < _SMALL_BUDGET * dim:
            shares = [0, 0.7 * sum(shares), 0, 0, 0, 0]
        return [share * _cycle(dim, budget) for share in shares]

    def default_size(self, dim: int, budget: int) -> int:
        return _size(10, dim, Settings().episodes(dim, budget)[_SHADE])


class State(Population):
    settings: Settings
    shade: lshade.State
    srtde: lsrtde.State
    gaussian: evolution_strategy.Gaussian
    descent: descent.Descent
    episodes: Floats
    hops: bool
    cycle: int
    cycle_end: int
    phase: int
    evolving: bool
    lowest: float  # of this episode, at the point in the spare row
    until: int  # the evaluation at which the present episode or descent is cut off

    def __init__(self, start: Start) -> None:
        c, dim = start.settings, start.box.dim
        episodes = c.episodes(dim, start.budget)
        size = _size(15, dim, episodes[_SRTDE])
        small = dim if dim <= _MOST_GAUSSIAN_DIM else 1
        trials = max(size, _HOP_POINTS, 10 + 4 * small)
        super().__init__(start, trials=trials, episodes=episodes, verbatim=True)
        self.gaussian = evolution_strategy.Gaussian(small, 10 + 4 * small)
        self.cycle, self.hops = _cycle(dim, start.budget), c.hop or not any(episodes)
        shared = c.repair, c.assist, c.assist_rate
        first = replace(start, settings=lshade.Settings(start.size, *shared))
        second = replace(start, settings=lsrtde.Settings(size, *shared), size=size)
        self.shade = lshade.State(replace(first, seed=start.seed ^ 0x5555555555555555))
        self.srtde = lsrtde.State(replace(second, seed=start.seed ^ 0x3333333333333333))
        self.descent = descent.Descent(dim if dim <= _MOST_DESCENT_DIM else 1)


@inline
def _de(s: State) -> Population:
    if s.phase == _SRTDE:
        return s.srtde
    return s.shade


@kernel
def _keep(s: State, x: Floats, value: float) -> None:
    """A new best point takes the worst member's place."""
    if value < s.fitness[s.best]:
        rank(s)
        s.best = s.order[s.size - 1]
        copy(x, s.points[s.best])
        s.fitness[s.best] = value


@kernel
def _descend(s: State, x: Floats, value: float) -> None:
    allowance = max(s.cycle // 20, min(100 * s.dim, s.cycle // 4))
    s.until = s.budget if s.phase == _HOPS else s.evaluations + allowance
    _keep(s, x, value)
    if s.settings.descend and s.dim <= _MOST_DESCENT_DIM:
        descent.begin(s.descent, x, value, s.fitness[s.best])


@kernel
def _next_phase(s: State) -> None:
    if s.phase in (_FIRST_DESCENT, _HOPS):
        s.phase, s.cycle_end = _FIRST_DESCENT, (s.evaluations // s.cycle + 1) * s.cycle
    s.phase += 1
    if s.phase == _HOPS:
        _descend(s, s.points[s.best], s.fitness[s.best])
        return
    budget = math.ceil(min(s.episodes[s.phase], 0.9 * (s.budget - s.evaluations)))
    s.evolving, s.until, s.lowest = budget > 0, s.evaluations + budget, math.inf
    if not s.evolving:
        return
    if s.phase == _WIDE:
        evolution_strategy.begin(s, s.gaussian, s.points[s.best], 10 + 4 * s.dim, 0.1)
    elif s.phase == _NARROW:
        evolution_strategy.begin(s, s.gaussian, s.points[s.best], 10 + s.dim, 1e-4)
    elif s.phase == _SRTDE:
        lsrtde.restart(s.srtde)
    else:
        shade.restart(s.shade)
    _de(s).budget = budget


@kernel
def _hop(s: State) -> int:
    """A tenth of the hops start anywhere, half redraw a few variables, the others add noise."""
    kind, redrawn, sigma = uniform(s.rng), 1 + integer(s.rng, 3), 0.01 * 30 ** uniform(s.rng)
    for k in range(_HOP_POINTS):
        copy(s.points[s.best], s.trials[k])
        if kind < 0.1 or s.fitness[s.best] == math.inf:
            uniform_mutation(s, k, s.rng, 1.0)
        elif kind < 0.6:
            for _ in range(redrawn):
                j = integer(s.rng, s.dim)
                drawn = s.lower[j] + uniform(s.rng) * (s.upper[j] - s.lower[j])
                s.trials[k, j] = min(drawn, s.upper[j])
        else:
            gaussian_mutation(s, k, sigma)
    return _HOP_POINTS


@kernel
def _ask_de(s: State) -> int:
    e = _de(s)
    if e.evaluations > 0:
        e.count = lsrtde.ask(s.srtde) if s.phase == _SRTDE else lshade.ask(s.shade)
        if s.settings.assist != NONE:
            assist(e, e.first, e.first + e.count)
    else:
        e.first, e.count = 0, e.size
        for k in range(e.size):
            uniform_mutation(e, k, e.rng, 1.0)
    for k in range(e.count):
        copy(e.trials[e.first + k], s.trials[k])
    return e.count


@kernel
def ask(s: State) -> int:
    if s.generation == 0:
        rank(s)
        _descend(s, s.points[s.best], s.fitness[s.best])
    while s.descent.stage == descent.IDLE and not s.evolving:
        if s.hops and s.phase == _HOPS and s.evaluations < s.cycle_end:
            return _hop(s)
        _next_phase(s)
    if not s.evolving:
        return descent.ask(s, s.descent)
    return evolution_strategy.ask(s, s.gaussian) if s.phase >= _WIDE else _ask_de(s)


@kernel
def _tell_de(s: State) -> bool:
    """Returns whether the population has collapsed."""
    e = _de(s)
    generation, is_first = e.generation, e.evaluations == 0
    e.evaluations += e.count
    for k in range(e.count):
        e.values[e.first + k] = s.values[k]
    if is_first:
        for k in range(e.count):
            selection.replace(e, k, k)
    elif s.phase == _SRTDE:
        lsrtde.tell(s.srtde)
    else:
        lshade.tell(s.shade)
    return e.generation > generation and e.generation % 10 == 0 and diversity(e) < 1e-14


@kernel
def _tell_episode(s: State) -> None:
    for k in range(s.count):
        if s.values[k] < s.lowest:
            s.lowest = s.values[k]
            copy(s.trials[k], s.points[s.spare])
    if s.evaluations >= s.until:
        s.evolving = False
    elif s.phase >= _WIDE:
        evolution_strategy.tell(s, s.gaussian, s.fitness[s.best])
        s.evolving = not s.gaussian.settled
    else:
        s.evolving = not _tell_de(s)
    if not s.evolving:
        _descend(s, s.points[s.spare], s.lowest)


@kernel
def tell(s: State) -> None:
    s.generation += 1
    if s.evolving:
        _tell_episode(s)
    elif s.descent.stage == descent.IDLE:
        k = 0
        for other in range(s.count):
            k = other if s.values[other] < s.values[k] else k
        _descend(s, s.trials[k], s.values[k])
    else:
        descent.tell(s, s.descent)
        if s.evaluations >= s.until:
            s.descent.stage = descent.IDLE
        if s.descent.stage == descent.IDLE:
            _keep(s, s.descent.x, s.descent.value)


ALGORITHM = Algorithm(
    "The default: L-SHADE, L-SRTDE and local searches, in turns",
    Settings,
    State,
    ask,
    tell,
    convergent=True,
)
