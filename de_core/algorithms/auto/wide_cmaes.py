"""The stage that runs CMA-ES from a wide Gaussian around the best point.

CMA-ES learns any rotation of the problem. Its wide start averages over small local minima, so it
can follow the funnel in which they lie.
"""

import math

from de_core.algorithms.auto.stage import Members, Stage, StageKernels, latest_batch
from de_core.jit import kernel
from de_core.operators import covariance
from de_core.operators.population import Population

# Values count as flat if they differ by less than this share of their gap to the run's best value.
FLAT_SHARE = 0.01
_EIGENDECOMPOSITION_LAZINESS = 10  # so many times less often than in Hansen's tutorial


class WideCmaes(Stage):
    """One run of CMA-ES, and the counter that detects its stagnation."""

    gaussian: covariance.Covariance
    lowest_median: float  # of the generations' median values
    stalled_generations: int  # since that median or the turn's best value last fell

    def __init__(self, dim: int, max_size: int, kernels: StageKernels | None = None) -> None:
        super().__init__(dim, kernels or KERNELS)
        self.gaussian = covariance.Covariance(dim, max_size, generations=0)

    def members(self, s: Population, batch_is_open: bool) -> Members | None:
        """Return the last generation."""
        return latest_batch(s, batch_is_open)


@kernel
def begin(s: Population, stage: WideCmaes) -> None:
    """Centre a new Gaussian on the turn's starting point."""
    stage.best_value = math.inf
    stage.lowest_median = math.inf
    stage.stalled_generations = 0
    covariance.unfold(s, stage.best_x, stage.gaussian.mean)
    covariance.begin(stage.gaussian, stage.size, stage.sigma)


@kernel
def ask(s: Population, stage: WideCmaes) -> int:
    """Sample a generation, and return its size."""
    return covariance.ask(s, stage.gaussian)


@kernel
def check_stopping_rules(s: Population, stage: WideCmaes, best: float, median: float) -> bool:
    """Record a generation's best and median value, and return whether CMA-ES should stop.

    It stops if the values are flat, if it has stagnated, or if its Gaussian has degenerated.
    """
    stage.stalled_generations += 1
    if median < stage.lowest_median or best == stage.best_value:
        stage.lowest_median = min(median, stage.lowest_median)
        stage.stalled_generations = 0
    min_spread = max(FLAT_SHARE * (best - s.fitness[s.best]), 1e-14 * abs(best))
    is_flat = not median - best > min_spread  # also true if infinite values give NaN
    has_stagnated = stage.stalled_generations > 30 + 60 * s.dim / stage.size
    return is_flat or has_stagnated or covariance.has_degenerated(stage.gaussian)


@kernel
def tell(s: Population, stage: WideCmaes) -> None:
    """Update the Gaussian, and end the turn if a stopping rule holds."""
    gaussian = stage.gaussian
    covariance.update(gaussian, s.values, _EIGENDECOMPOSITION_LAZINESS)
    best = s.values[gaussian.order[0]]
    median = s.values[gaussian.order[gaussian.size // 2]]
    stage.done = check_stopping_rules(s, stage, best, median)


KERNELS = StageKernels(begin, ask, tell)
