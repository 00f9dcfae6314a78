"""The order of a run's phases, and the points that each starts from.

A search's plan follows from the horizon, and never from the budget. So a run with a larger budget
and the same horizon begins with the very same points.
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from de_core.algorithms import ShippedAlgorithm, TunerAlgorithm, get_algorithm
from de_core.algorithms.auto.gp_de_share import gp_de_evaluations
from de_core.algorithms.auto.shares import MAX_GAUSSIAN_DIM
from de_core.asynchronous import check_asynchronous, ignored_settings
from de_core.engine.evaluation_table import EvaluationTable
from de_core.engine.first_population import checked_x0
from de_core.engine.phases.asynchronous import AsynchronousPhase
from de_core.engine.phases.batches import BatchPhase
from de_core.engine.phases.known import KnownPoints, point_key
from de_core.engine.phases.measurement import MOST_CANDIDATES, Shares
from de_core.engine.phases.phase import Phase, SearchPhase
from de_core.engine.phases.tuning import TunerPhase
from de_core.engine.phases.untried import UntriedPhase
from de_core.evaluations import Evaluation
from de_core.jit import Floats
from de_core.spec import RunProtocol, RunSpec

_LEAST_NEW_SHARE = 0.1  # of a search's points; below it, the search is taken to be stuck
_MOST_UNTRIED = 10_000  # in one phase
_AVERAGED = (4, 16, 64)  # the numbers of best points whose means are candidates in a noisy run
_NOISY_PER_VARIABLE = 300  # evaluations, from which a growing population pays


def tuner_evaluations(spec: RunSpec) -> int:
    """Return how many of the evaluations that a run plans for go to a tuner. They come first."""
    algorithm, planned = spec.algorithm, spec.protocol.planned_budget
    if isinstance(algorithm.implementation, TunerAlgorithm):
        return planned
    if algorithm.name != "auto":
        return 0
    settings = algorithm.settings
    if settings:  # most calls have none, and need not wait for a check
        settings = algorithm.implementation.checked(settings, spec.problem.dim, planned)
    variables, constraints = spec.problem.space.variables, spec.problem.constraints
    return gp_de_evaluations(
        settings, variables, planned, bool(constraints), constraints.has_equality
    )


class PhaseSequence:
    """Makes the first search of a run, and the phases that follow while its budget lasts."""

    def __init__(self, spec: RunSpec, has_cache: bool) -> None:
        self._spec, self._has_cache = spec, has_cache
        self._count = 0  # of the phases so far
        self._length = spec.protocol.planned_budget  # of a search
        if spec.problem.noisy:
            self._length -= sum(Shares.of(self._length))
        self._tuner_length = min(tuner_evaluations(spec), self._length)
        self._pop_size = 0  # an algorithm in Python takes no first points
        algorithm = spec.algorithm.implementation
        if isinstance(algorithm, ShippedAlgorithm):
            given, dim = spec.algorithm.settings, spec.problem.dim
            self._pop_size = algorithm.settings.checked(given, dim, self._length).pop_size or 0
        self.known = KnownPoints(max(self._pop_size, MOST_CANDIDATES, *_AVERAGED))

    def first_search(self) -> SearchPhase:
        """Return the search from `x0`, and from the best of the points that are known before it."""
        x0 = checked_x0(self._spec.algorithm.x0, self._spec.problem.space.box)
        if self._tuner_length:
            return self._tuning(list(x0))
        return self._search(list(x0), self.known.best(max(self._pop_size - len(x0), 0)))

    def after_search(self, has_improved: bool, new_share: float, taken: Collection[bytes]) -> Phase:
        """Return the phase after a search of whose points this share was new.

        A search that has improved on the best value goes on from the best points. Any other starts
        again, unless it hardly found a point that is not `taken` in a finite space.
        """
        space = self._spec.problem.space
        if not has_improved and new_share < _LEAST_NEW_SHARE and space.point_count < math.inf:
            self._count += 1
            count = min(max(self._length // 4, 10), _MOST_UNTRIED)
            return UntriedPhase(space, taken, count, self._seed())
        return self.next_search(has_improved)

    def next_search(self, has_improved: bool) -> SearchPhase:
        """Return a search from the best points, or else from the best one and new uniform ones."""
        self._count += 1
        if self._tuner_length == self._length:
            return self._tuning([])
        starts = self._pop_size if has_improved else min(self._pop_size, 1)
        return self._search([], self.known.best(starts))

    def _tuning(self, guesses: list[Floats]) -> SearchPhase:
        """Return the search of the run's tuner, or of the `gp_de` within `auto`."""
        algorithm = replace(self._spec.algorithm, x0=guesses or None)
        if algorithm.asynchronous:
            check_asynchronous(algorithm.implementation, algorithm.name, algorithm.settings)
        if algorithm.name == "auto":
            settings = {"batch": algorithm.settings.get("batch", 1)}
            algorithm = replace(algorithm, implementation=get_algorithm("gp_de"), settings=settings)
        protocol = RunProtocol(self._tuner_length, (self._tuner_length,), seed=self._seed())
        spec = RunSpec(self._spec.problem, algorithm, protocol)
        goes_on = self._tuner_length == self._length
        return TunerPhase(spec, self.known.all(), self._has_cache, goes_on)

    def _search(self, guesses: list[Floats], starts: list[Evaluation]) -> SearchPhase:
        spec = self._spec
        algorithm = replace(spec.algorithm, x0=[*guesses, *(start.x for start in starts)] or None)
        if starts:
            algorithm = replace(
                algorithm, settings={**algorithm.settings, "pop_size": self._pop_size}
            )
            for start in starts:
                self.known.remember(start)
        budget = self._length + len(starts)
        if self._count == 1:  # it has the rest of what the first one has planned for
            budget -= self._tuner_length
        protocol = RunProtocol(budget, (budget,), seed=self._seed())
        if algorithm.asynchronous:
            return AsynchronousPhase(RunSpec(spec.problem, algorithm, protocol))
        if self._needs_growing_population():
            unbatched = replace(algorithm, settings={**algorithm.settings, "batch": 1})
            batch = algorithm.settings.get("batch", 1)
            return AsynchronousPhase(RunSpec(spec.problem, unbatched, protocol), most_pending=batch)
        return BatchPhase(RunSpec(spec.problem, algorithm, protocol))

    def _needs_growing_population(self) -> bool:
        """Return whether `auto` takes its asynchronous form's episodes, a batch at a time.

        Their CMA-ES grows when noise stalls it, which pays once the budget allows for that.
        """
        problem, algorithm = self._spec.problem, self._spec.algorithm
        if not problem.noisy or algorithm.implementation is not get_algorithm("auto"):
            return False
        is_continuous = not (problem.constraints or problem.space.variables.integer.any())
        is_affordable = problem.dim <= min(self._length / _NOISY_PER_VARIABLE, MAX_GAUSSIAN_DIM)
        has_own_stages = set(ignored_settings("auto", algorithm.settings)) - {"batch"}
        return is_continuous and is_affordable and not has_own_stages

    def _seed(self) -> int:
        """Return the seed of the latest phase. The first one has the run's own."""
        seed = self._spec.protocol.seed
        assert isinstance(seed, int)
        if not self._count:
            return seed
        sequence = np.random.SeedSequence(seed, spawn_key=[self._count])
        return sequence.generate_state(1, np.uint64).item()

    def candidates(self, count: int, table: EvaluationTable) -> list[Floats]:
        """Return the points among which a noisy run chooses: means of the best ones, and the best.

        The best values are lucky draws from around the optimum, so their mean is often nearer.
        """
        best = np.array([evaluation.x for evaluation in self.known.best(max(_AVERAGED))])
        if not len(best):
            return []
        encoded = self._spec.problem.space.encode(best)
        sizes = [size for size in _AVERAGED if size <= len(best)]
        means = [np.clip(encoded[:n].mean(0), encoded.min(0), encoded.max(0)) for n in sizes]
        decoded = [table.decode(mean[None])[0] for mean in means]
        distinct = {point_key(x): x for x in [best[0], *decoded, *best[1:]]}
        return list(distinct.values())[:count]
