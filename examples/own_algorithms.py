"""Two algorithms of your own: one in plain NumPy, one from delab's compiled operators."""

from dataclasses import dataclass

import numpy as np

from de_core import Algorithm, settings
from de_core.jit import kernel
from de_core.operators.crossover import binomial
from de_core.operators.mutation import RAND_1, mutant
from de_core.operators.population import Population
from de_core.operators.random import uniform
from de_core.operators.selection import select


class ShrinkingSearch:
    """Samples around the best point, ever more narrowly. Arguments with defaults are settings."""

    def __init__(self, lower, upper, budget, rng, batch=20, shrink=0.97):
        self.lower, self.upper, self.rng = lower, upper, rng
        self.batch, self.shrink = batch, shrink
        self.best, self.lowest, self.step = rng.uniform(lower, upper), np.inf, (upper - lower) / 4

    def ask(self):
        points = self.rng.normal(self.best, self.step, (self.batch, len(self.best)))
        return points.clip(self.lower, self.upper)

    def tell(self, points, values):
        if values.min() < self.lowest:
            self.best, self.lowest = points[values.argmin()], values.min()
        self.step = self.step * self.shrink


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: settings.Count = 30
    least_F: settings.Probability = 0.4


class State(Population):
    settings: Settings


@kernel
def ask(s: State) -> int:
    for k in range(s.size):
        F = s.settings.least_F + uniform(s.rng) * (1 - s.settings.least_F)
        binomial(s, k, mutant(s, k, RAND_1, F), 0.9)
    return s.size


@kernel
def tell(s: State) -> None:
    select(s, 0, s.size, True)
    s.generation += 1


DITHERED = Algorithm("rand/1/bin with a random F for each trial", Settings, State, ask, tell)
