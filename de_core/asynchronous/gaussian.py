"""One run of CMA-ES without generations.

It updates whenever lambda values have arrived, of any age. A point that an earlier Gaussian drew is
injected as Hansen (2011, arXiv:1110.4181) describes: its step is taken from the present mean, and
is shortened to a plausible length. Such a point gets no negative weight. With more workers than
lambda the search would diverge, so lambda is at least their number.
"""

import math
from dataclasses import dataclass

import numpy as np

from de_core.asynchronous.algorithm import Trial
from de_core.jit import Floats, Matrix, kernel
from de_core.jit.lanes import blocks, fma, row, zeros
from de_core.operators import covariance, gaussian
from de_core.operators.covariance import Covariance
from de_core.operators.linear import combine, dot
from de_core.operators.population import Population


@dataclass(eq=False)
class GaussianTrial(Trial):
    """A point that a Gaussian has drawn."""

    source: "GaussianSearch"
    generation: int
    shares: Floats | None  # of the box, before folding; None if the point came about otherwise

    def move_to(self, y: Floats) -> None:
        self.y, self.shares = y, None


@kernel
def draw(s: Population, g: Covariance, shares: Floats) -> None:
    """Draw a point into trial 0, and write where it lay before it was folded into the box."""
    gaussian.draw(s, g, 0)
    for j in range(len(blocks(g.mean))):
        blocks(shares)[j] = t = fma(g.sigma, row(g.steps, 0)[j], blocks(g.mean)[j])
        gaussian.place(s, 0, j, covariance.fold(t) if s.bounded else t)


@kernel
def set_sample(g: Covariance, k: int, shares: Floats, is_injected: bool) -> None:
    """Write sample k as if the present Gaussian had drawn it at these shares of the box."""
    n, offset = len(g.C), g.scratch[0]
    for j in range(n):
        offset[j] = (shares[j] - g.mean[j]) / g.sigma
    squared_length = 0.0
    for i in range(n):
        g.draws[k, i] = dot(g.shape[i], offset) / g.variances[i]
        squared_length += g.draws[k, i] ** 2
    longest = math.sqrt(n) + 2 * n / (n + 2)
    if is_injected and squared_length > longest * longest:
        for i in range(n):
            g.draws[k, i] *= longest / math.sqrt(squared_length)
    combine(g.draws[k], g.shape, g.steps[k])


class GaussianSearch:
    """Draws points with the generator and the box of `s`, from a Gaussian that has begun.

    Attributes:
        gaussian: The Gaussian, whose `settled` says whether a stopping rule holds.
        latest: The points of the last update, and their keys, from the best to the worst.
    """

    def __init__(self, s: Population, begun: Covariance) -> None:
        self._s, self.gaussian = s, begun
        self._arrived: list[tuple[float, GaussianTrial]] = []
        self.latest: tuple[Matrix, Floats] = np.empty((0, s.dim)), np.empty(0)

    def ask(self, workers: int) -> GaussianTrial:
        """Return a new sample, for a search with so many workers."""
        if workers > self.gaussian.size:
            self.enlarge(workers)
        s, shares = self._s, zeros(1, self._s.dim)[0]
        draw(s, self.gaussian, shares)
        return GaussianTrial(s.trials[0, : s.dim].copy(), self, self.gaussian.generation, shares)

    def enlarge(self, size: int) -> None:
        """Raise lambda."""
        if size > len(self.gaussian.weights):
            self.gaussian.make_room(size)
        covariance.set_size(self.gaussian, size)

    def tell(self, trial: GaussianTrial, key: float) -> bool:
        """Take a sample's key, and return whether that has led to an update."""
        self._arrived.append((key, trial))
        if len(self._arrived) < self.gaussian.size:
            return False
        keys, trials = zip(*sorted(self._arrived, key=lambda pair: pair[0]), strict=True)
        self._arrived = []
        self.latest = np.array([trial.y for trial in trials]), np.array(keys)
        self._update(trials, np.array(keys, float))
        return True

    def _update(self, ranked: tuple[GaussianTrial, ...], keys: Floats) -> None:
        g = self.gaussian
        weights, total_weight = g.weights.copy(), g.total_weight
        for k, trial in enumerate(ranked):
            shares = trial.shares
            is_injected = shares is None or trial.generation != g.generation
            if shares is None:
                shares = zeros(1, self._s.dim)[0]
                covariance.unfold(self._s, trial.y, shares)
            set_sample(g, k, shares, is_injected)
            if is_injected and g.weights[k] < 0:
                g.total_weight -= g.weights[k]
                g.weights[k] = 0.0
        covariance.tell(g, keys)
        g.weights[:], g.total_weight = weights, total_weight
