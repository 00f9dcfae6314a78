"""DE, JADE and L-SHADE without generations, after Zhabitskaya and Zhabitsky (2012).

The members take turns as targets, and a trial is built from the members as they are at that time.
It competes with whoever holds its target's place when its value arrives. After as many values as
there are members, the algorithm adapts as it would after a generation. If L-SHADE has meanwhile
given up a trial's place, the trial competes with the worst member.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from de_core.algorithms import de, jade, lshade
from de_core.asynchronous.algorithm import AsynchronousAlgorithm, Trial, mean_of_known
from de_core.jit import Floats, Matrix, kernel
from de_core.jit.parallel_compile import compile_in_parallel
from de_core.operators.assist import assist
from de_core.operators.population import Population, Start, diversity, find_best, rank
from de_core.operators.selection import select


class Rules(NamedTuple):
    """What tells the three algorithms apart."""

    state: Callable[[Start], Population]
    make_trial: Callable[[Any, int], None]  # in this slot
    end_generation: Callable[[Any], None]
    ties_win: bool | None  # None if that is a setting


@kernel
def make_de_trial(s: de.State, k: int) -> None:
    find_best(s)
    de.cross(s, k, de.draw_mutant(s, k))


@kernel
def end_de_generation(s: de.State) -> None:
    s.generation += 1


@kernel
def make_jade_trial(s: jade.State, k: int) -> None:
    rank(s)
    jade.make_trial(s, k)


@kernel
def end_jade_generation(s: jade.State) -> None:
    jade.end_generation(s)


@kernel
def make_lshade_trial(s: lshade.State, k: int) -> None:
    rank(s)
    lshade.make_trial(s, k)


@kernel
def end_lshade_generation(s: lshade.State) -> None:
    lshade.learn(s)
    lshade.reduce_population(s)
    s.generation += 1


DE = Rules(de.State, make_de_trial, end_de_generation, ties_win=None)
JADE = Rules(jade.State, make_jade_trial, end_jade_generation, ties_win=False)
LSHADE = Rules(lshade.State, make_lshade_trial, end_lshade_generation, ties_win=True)


@dataclass(eq=False)
class DeTrial(Trial):
    """A trial, with the place of its target and what made it."""

    place: int
    F: float
    CR: float
    is_assisted: bool


class AsynchronousDe(AsynchronousAlgorithm):
    """The first values to arrive make up the population. Later ones fill the slots in turn."""

    def __init__(self, rules: Rules, start: Start, first_points: Matrix) -> None:
        compile_in_parallel([rules.make_trial, rules.end_generation, select])
        super().__init__(rules.state(start), first_points)
        self._rules, self._settings = rules, start.settings
        self._ties_win = start.settings.ties_win if rules.ties_win is None else rules.ties_win
        self._s.size = 0
        self._places: list[int] = []  # of the members; they stay when others are dropped
        self._vacancies = start.size
        self._next_target = 0
        self._next_slot = 0  # the slots before it hold the results of this generation

    def _make_trial(self) -> Trial:
        s, k = self._s, self._next_slot
        if s.size < self._settings.smallest_size():
            return self._uniform_trial()
        target = s.target[k] = self._next_target % s.size
        self._next_target = target + 1
        self._rules.make_trial(s, k)
        s.assisted[k] = False
        if self._settings.assist != "none":
            assist(s, k, k + 1)
        y = s.trials[k, : s.dim].copy()
        return DeTrial(y, self._places[target], s.F[k], s.CR[k], bool(s.assisted[k]))

    def tell(self, trial: Trial, key: float, evaluations: int) -> None:
        s, k = self._s, self._next_slot
        s.evaluations = min(evaluations, s.budget)
        s.trials[k, : s.dim], s.values[k] = trial.y, key
        if not isinstance(trial, DeTrial):
            if self._vacancies:
                self._add_member(k)
                return
            trial = DeTrial(trial.y, place=-1, F=math.nan, CR=math.nan, is_assisted=True)
        s.F[k], s.CR[k], s.assisted[k] = trial.F, trial.CR, trial.is_assisted
        has_place = trial.place in self._places
        s.target[k] = self._places.index(trial.place) if has_place else s.fitness[: s.size].argmax()
        select(s, k, k + 1, self._ties_win)
        self._next_slot += 1
        if self._next_slot >= s.size:
            self._end_generation()

    def _add_member(self, slot: int) -> None:
        s = self._s
        s.points[s.size], s.fitness[s.size] = s.trials[slot], s.values[slot]
        s.order[s.size] = s.size
        s.size += 1
        self._vacancies -= 1
        self._places.append(self._vacancies)

    def _end_generation(self) -> None:
        s = self._s
        rank(s)
        ranked = s.order[: s.size].tolist()
        self._rules.end_generation(s)
        self._places = [self._places[member] for member in sorted(ranked[: s.size])]
        self._next_slot = 0

    def members(self) -> tuple[Matrix, Floats]:
        s = self._s
        return s.points[: s.size, : s.dim], s.fitness[: s.size]

    def signals(self) -> dict[str, float]:
        s = self._s
        F, CR = mean_of_known(s.F[: s.size]), mean_of_known(s.CR[: s.size])
        return {"F": F, "CR": CR, "diversity": diversity(s)} | super().signals()
