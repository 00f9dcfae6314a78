"""Weighing constraints of different sizes, so that hertz do not drown out volts in their sum."""

import math

import numpy as np

from de_core.engine.feasibility import Limits
from de_core.jit import Matrix, kernel
from de_core.operators.sorting import sort_by
from de_core.settings import Settings
from de_core.spec import ProblemSpec


def scales_constraints(settings: Settings, problem: ProblemSpec) -> bool:
    """Return whether an algorithm with these settings weighs the problem's constraints."""
    return bool(problem.constraints) and settings.scales_constraints()


@kernel
def fit_weights(limits: Limits, sample: Matrix) -> None:
    """Weigh each constraint by its median distance from its nearer limit, at some points.

    Distances that are 0 or not finite say nothing of its size. Without any other, the weight is 1.
    """
    distances = np.empty(len(sample))
    for i in range(len(limits.weights)):
        count = 0
        for k in range(len(sample)):
            distance = min(abs(sample[k, i] - limits.lower[i]), abs(sample[k, i] - limits.upper[i]))
            if 1e-300 < distance < math.inf:
                distances[count] = distance
                count += 1
        order = np.arange(count)
        sort_by(order, distances)
        limits.weights[i] = 1 / distances[order[count // 2]] if count else 1.0
