"""`auto` without generations: episodes of CMA-ES and of L-SHADE, one after another.

The scan and the descents of the usual form are left out, as each of their steps waits for the last.
docs/reference/asynchronous.md lists the episodes.
"""

import math
from dataclasses import dataclass, replace

from de_core.algorithms.auto.settings import population_size
from de_core.algorithms.auto.shares import (
    MAX_GAUSSIAN_DIM,
    has_small_budget,
    is_continuous_unconstrained,
)
from de_core.algorithms.auto.stage import differ_by_noise
from de_core.asynchronous.algorithm import AsynchronousAlgorithm, Trial, uniform_points
from de_core.asynchronous.episodes import DeEpisode, Episode, GaussianEpisode
from de_core.jit import Floats, Matrix
from de_core.operators.population import Population, Start

_WIDE, _NARROW = 0.2, 0.01  # a Gaussian's first step size, as a share of the box
_LEAST_DE_GENERATIONS = 100  # that the budget must allow, for L-SHADE to follow CMA-ES
_LEAST_GAUSSIAN_GENERATIONS = 50  # that it must allow, for a restart to get a larger population
_POLISH_SHARE = 0.1  # of the budget, after L-SHADE on a problem with constraints or integers


@dataclass(eq=False)
class _EpisodeTrial(Trial):
    episode: Episode
    inner: Trial

    def move_to(self, y: Floats) -> None:
        self.y = y
        self.inner.move_to(y)


@dataclass(eq=False)
class _Repeat(Trial):
    """The best of the first points once more, which shows whether the objective is noisy."""

    first_key: float

    def move_to(self, y: Floats) -> None:
        self.y, self.first_key = y, math.nan


class AsynchronousAuto(AsynchronousAlgorithm):
    """Keeps the best point, and passes each trial to its episode unless that has ended."""

    def __init__(self, start: Start, first_points: Matrix) -> None:
        super().__init__(Population(start), first_points)
        self._start = start
        self._has_gaussians = start.box.dim <= MAX_GAUSSIAN_DIM
        self._is_led_by_cmaes = self._has_gaussians and is_continuous_unconstrained(start)
        self._best_y, self._best_key = first_points[0], math.inf
        self._evaluations = 0
        self._episode: Episode | None = None
        self._beginnings: list[int] = []  # of the episodes, in evaluations
        self._end = start.size  # of the episode, or of the first sample
        self._earlier_generations = 0
        self._has_repeated = start.is_noisy
        if not self._is_led_by_cmaes:
            self._first_points.clear()
            self._episode = DeEpisode(self._next_start(start.size, self._de_share), first_points)

    def _make_trial(self) -> Trial:
        if not self._episode:
            return self._uniform_trial()
        if not self._has_repeated and self._evaluations >= self._start.size:
            self._has_repeated = True
            return _Repeat(self._best_y, self._best_key)
        inner = self._episode.ask(self._workers)
        return _EpisodeTrial(inner.y, self._episode, inner)

    def cancel(self, trial: Trial) -> None:
        if isinstance(trial, _EpisodeTrial):
            trial.episode.cancel(trial.inner)

    def tell(self, trial: Trial, key: float, evaluations: int) -> None:
        self._evaluations = evaluations
        if isinstance(trial, _Repeat):
            self.has_seen_noise = differ_by_noise(trial.first_key, key)
        if key < self._best_key:
            self._best_y, self._best_key = trial.y, key
        episode = self._episode
        if isinstance(trial, _EpisodeTrial) and trial.episode is episode:
            trial.episode.tell(trial.inner, key, evaluations - self._beginnings[-1])
        if evaluations >= self._end or (episode and episode.has_converged):
            self._episode = self._next_smooth() if self._is_led_by_cmaes else self._next_rough()

    @property
    def _left(self) -> int:
        return max(self._start.budget - self._evaluations, 1)

    @property
    def _de_share(self) -> float:
        return 1 - _POLISH_SHARE if self._has_gaussians else 1.0

    @property
    def _least_size(self) -> int:
        return max(self._workers, 4 + int(3 * math.log(self._start.box.dim)))

    def _next_smooth(self) -> Episode:
        """Return the next of CMA-ES, L-SHADE, and restarts of CMA-ES with growing populations."""
        number, size = len(self._beginnings), self._least_size
        if number == 0:
            share = 1.0 if has_small_budget(self._start) or self._start.is_noisy else 0.3
            return self._gaussian(self._best_y, _WIDE, size, share)
        if number == 1 and self._left > _LEAST_DE_GENERATIONS * size:
            return self._lshade(0.6)
        affordable = self._left // _LEAST_GAUSSIAN_GENERATIONS
        size = max(size, min(size * 2 ** min((number - 1) // 2, 6), affordable))
        centre = self._uniform_trial().y if number % 2 else self._best_y
        return self._gaussian(centre, _WIDE, size, share=1.0)

    def _next_rough(self) -> Episode:
        """Return L-SHADE again, or near the end of the budget CMA-ES around the best point."""
        if self._has_gaussians and self._left <= 1.5 * _POLISH_SHARE * self._start.budget:
            return self._gaussian(self._best_y, _NARROW, self._least_size, share=1.0)
        return self._lshade(self._de_share)

    def _gaussian(self, centre: Floats, sigma: float, size: int, share: float) -> Episode:
        return GaussianEpisode(self._next_start(size, share), centre, sigma, self._best_key)

    def _lshade(self, share: float) -> Episode:
        size = max(population_size(10, self._start.box.dim, share * self._left), self._workers)
        start = self._next_start(size, share)
        return DeEpisode(start, uniform_points(start, ~start.seed & (2**63 - 1)))

    def _next_start(self, size: int, share: float) -> Start:
        """Return the start of an episode that begins now, with this share of what is left."""
        self._earlier_generations = self.generation
        self._beginnings.append(self._evaluations)
        budget = max(math.ceil(share * self._left), size)
        self._end = self._evaluations + budget
        seed = self._start.seed ^ len(self._beginnings)
        return replace(self._start, size=size, budget=budget, seed=seed)

    @property
    def generation(self) -> int:
        return self._earlier_generations + (self._episode.generation if self._episode else 0)

    def members(self) -> tuple[Matrix, Floats]:
        s = self._s
        return self._episode.members() if self._episode else (s.points[:0, : s.dim], s.fitness[:0])

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        """Return whether a further episode has converged on the best value, or ended above it."""
        later_episodes = sum(began_at >= improved_at for began_at in self._beginnings[1:])
        return later_episodes >= (1 if is_converged else 2)
