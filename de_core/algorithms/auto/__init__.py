"""delab's default: searches with different strengths take turns on one budget.

`schedule` says which, in what order and for how long. Each is a `Stage` in a module of its own.
This module passes the turn on, keeps the best point, and fills up batches.

It knows the bounds, the budget and whether there are constraints or integers. It is globally
convergent by Corollary 3 of Hu et al. 2013: the best point is kept, and every cycle draws uniform
points. docs/auto.md has the ablation and the results.
"""

import math
from typing import Any

import numpy as np

from de_core.algorithms import lshade, rde26, rdex, shade
from de_core.algorithms.algorithm import Algorithm
from de_core.algorithms.auto import descents, episodes, guided, hops, narrow, scan, schedule, wide
from de_core.algorithms.auto.schedule import Search
from de_core.algorithms.auto.settings import Settings, cycle_length
from de_core.algorithms.auto.stage import Stage, keep
from de_core.jit import Floats, Ints, Matrix, call_with, inline, kernel
from de_core.operators.assist import gaussian_mutation, uniform_mutation
from de_core.operators.population import Population, Start, copy, filled, rank
from de_core.operators.random import uniform

__all__ = ["ALGORITHM", "Settings", "State", "ask", "tell"]

_LSHADE, _RDE = int(Search.LSHADE), int(Search.RDE)
# `tol` waits for hops without a gain: so much of a cycle, or so many evaluations per variable.
_HOPPING_SHARE, _MOST_HOPPING = 0.2, 1000
_LARGE_POPULATION = 10  # members per variable


def _new_stage(search: Search, start: Start, most: int) -> Stage:
    """With room for so many points at once."""
    dim, repair = start.box.dim, start.settings.repair
    match search:
        case Search.SCAN:
            return scan.Scan(dim, schedule.free_variables(start), most)
        case Search.DESCENT:
            return descents.Descent(dim)
        case Search.GUIDED:
            return guided.Guided(dim, most)
        case Search.LSHADE:
            return episodes.Episode(start, lshade.ALGORITHM, shade.restart, most, repair)
        case Search.RDE:  # with its authors' repair; it does much worse with the midpoint
            return episodes.Episode(start, rde26.ALGORITHM, rdex.restart, most, "redraw")
        case Search.WIDE:
            return wide.Wide(dim, most)
        case Search.NARROW:
            return narrow.Narrow(dim, most)
        case Search.HOPS:
            return hops.Hops(dim, schedule.descends(start), schedule.anywhere(start))


def _kernels_of(search: Search) -> list[Any]:
    module = (scan, descents, guided, episodes, episodes, wide, narrow, hops)[search]
    own = [module.begin, module.ask, module.tell]
    if search == Search.LSHADE:
        return [*own, shade.restart, lshade.ALGORITHM.ask, lshade.ALGORITHM.tell]
    if search == Search.RDE:
        return [*own, rdex.restart, rde26.ALGORITHM.ask, rde26.ALGORITHM.tell]
    return own


class State(Population):
    """Its own members are the first sample, in which new records replace the worst."""

    has_episodes = True
    evolves_first_population = False

    settings: Settings
    scan: Stage  # one for each `Search`; those that get no turn are never built or compiled
    descent: Stage
    guided: Stage
    lshade: Stage
    rde: Stage
    wide: Stage
    narrow: Stage
    hops: Stage

    searches: Ints  # the fields of the turns
    allowances: Floats
    sizes: Ints
    sigmas: Floats
    gives_way: Ints
    goes_on: Ints
    turn: int
    turn_began_at: int
    lowest_by: Floats  # each search, in this cycle
    cycle: int  # its evaluations

    def __init__(self, start: Start) -> None:
        turns = schedule.turns(start)
        super().__init__(start, trials=max(turn.size for turn in turns), verbatim=True)
        self.multiple, self.turn = start.settings.batch, -1
        self.lowest_by = np.full(len(Search), math.inf)
        self.cycle = cycle_length(start.box.dim, start.budget)
        columns = [np.array(column) for column in zip(*turns, strict=True)]
        self.searches, self.allowances, self.sizes, self.sigmas = columns[:4]
        self.gives_way, self.goes_on = columns[4:]
        for search in {turn.search for turn in turns}:
            most = max(turn.size for turn in turns if turn.search == search)
            setattr(self, search.name.lower(), _new_stage(search, start, most))

    @staticmethod
    def kernels_held(start: Start) -> list[Any]:
        searches = sorted({turn.search for turn in schedule.turns(start)})
        return [found for search in searches for found in _kernels_of(search)]

    def members(self, batch_is_open: bool) -> tuple[Matrix, Floats]:
        """Those of the present stage, if it has any."""
        stage = getattr(self, Search(self.searches[self.turn]).name.lower())
        own = stage.members(self, batch_is_open) if self.generation > 0 else None
        return own or super().members(batch_is_open)

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        """Return whether the best value has withstood a search that could have left its basin.

        The short episodes often agree on a local minimum, which only the hops then leave.
        """
        search, without_gain = self.searches[self.turn], self.evaluations - improved_at
        if without_gain >= self.cycle:
            return True
        if search == Search.HOPS:
            hopped = self.evaluations - self.turn_began_at
            enough = min(_HOPPING_SHARE * self.cycle, _MOST_HOPPING * self.dim)
            return min(hopped, without_gain) >= enough
        if search == Search.RDE:
            return is_converged and hasattr(self, "scan") and bool(self.scan.is_additive)
        if search == Search.LSHADE:
            is_long = self.allowances[self.turn] >= self.cycle / 2
            is_large = self.sizes[self.turn] >= _LARGE_POPULATION * self.dim
            return is_converged and bool(is_long and is_large)
        return False


@inline
def _stage(s: State) -> Stage:
    stages = s.scan, s.descent, s.guided, s.lshade, s.rde, s.wide, s.narrow, s.hops
    return stages[s.searches[s.turn]]


@inline
def _lshade_leads(s: State) -> bool:
    return s.lowest_by[_LSHADE] < s.lowest_by[_RDE]


@kernel
def _pass_turn(s: State, last: Stage) -> None:
    search = s.searches[s.turn]
    s.lowest_by[search] = min(s.lowest_by[search], last.lowest)
    s.turn += 1
    while s.turn < len(s.searches) and s.gives_way[s.turn] and _lshade_leads(s):
        s.turn += 1
    s.turn %= len(s.searches)
    if s.turn == 0:
        s.lowest_by[:] = math.inf


@kernel
def _take_origin(s: State, t: Stage, last: Stage) -> None:
    if s.goes_on[s.turn]:
        copy(last.x, t.x)
        t.lowest = last.lowest
    elif s.fitness[s.best] == math.inf:
        uniform_mutation(s, 0, s.rng, 1.0)
        copy(s.trials[0], t.x)
        t.lowest = math.inf
    else:
        copy(s.points[s.best], t.x)
        t.lowest = s.fitness[s.best]


@kernel
def _next_turn(s: State) -> None:
    last = _stage(s)
    keep(s, last.x, last.lowest)
    _pass_turn(s, last)
    t, allowance = _stage(s), s.allowances[s.turn]
    _take_origin(s, t, last)
    if allowance == math.inf:
        allowance = s.cycle - s.evaluations % s.cycle
    if s.searches[s.turn] in (_LSHADE, _RDE):  # it must leave something to polish with
        allowance = min(allowance, 0.9 * (s.budget - s.evaluations))
    t.until = min(s.evaluations + math.ceil(allowance), s.budget)
    s.turn_began_at = s.evaluations
    t.size, t.sigma, t.done = s.sizes[s.turn], s.sigmas[s.turn], False
    call_with(t.begin, s, t)


@kernel
def ask(s: State) -> int:
    if s.generation == 0:
        rank(s)
    while _stage(s).done:
        _next_turn(s)
    t, s.is_probing = _stage(s), False
    count = call_with(t.ask, s, t)
    for k in range(count, filled(s, count)):  # workers that would idle try their luck nearby
        copy(t.x, s.trials[k])
        gaussian_mutation(s, k, 0.3 * 1e-4 ** uniform(s.rng))
    return filled(s, count)


@kernel
def tell(s: State) -> None:
    s.generation += 1
    t = _stage(s)
    for k in range(s.count):
        if s.values[k] < t.lowest:
            t.lowest = s.values[k]
            copy(s.trials[k], t.x)
    call_with(t.tell, s, t)
    t.done |= s.evaluations >= t.until


ALGORITHM = Algorithm(
    "The default: DE, CMA-ES and local searches, in turns",
    Settings,
    State,
    ask,
    tell,
    convergent=True,
    revision=2,
)
