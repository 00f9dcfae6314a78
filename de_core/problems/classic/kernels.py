"""The classic functions, neither shifted nor rotated."""

import math

from de_core.jit import Block, Lanes, inline, kernel
from de_core.jit.elementary import sin, square
from de_core.jit.lanes import floor, maximum, sqrt, where
from de_core.problems import functions
from de_core.problems.problem import Objective


@kernel
def sphere(p: Objective) -> Lanes:
    return functions.sphere(p.x)


@kernel
def schwefel_222(p: Objective) -> Lanes:
    total, product = 0.0, 1.0
    for j in range(len(p.x)):
        total += abs(p.x[j])
        product *= abs(p.x[j])
    return total + product


@kernel
def schwefel_12(p: Objective) -> Lanes:
    return functions.schwefel_12(p.x)


@kernel
def schwefel_221(p: Objective) -> Lanes:
    largest = 0.0
    for j in range(len(p.x)):
        largest = maximum(largest, abs(p.x[j]))
    return largest


@kernel
def rosenbrock(p: Objective) -> Lanes:
    return functions.rosenbrock(p.x)


@kernel
def step(p: Objective) -> Lanes:
    total = 0.0
    for j in range(len(p.x)):
        total += floor(p.x[j] + 0.5) * floor(p.x[j] + 0.5)
    return total


@kernel
def quartic(p: Objective) -> Lanes:
    total = 0.0
    for j in range(len(p.x)):
        total += (j + 1) * square(p.x[j]) * square(p.x[j])
    return total + p.draws[0]  # zero with the noise off


@kernel
def schwefel_226(p: Objective) -> Lanes:
    total = 0.0
    for j in range(len(p.x)):
        total -= p.x[j] * sin(sqrt(abs(p.x[j])))
    return total


@kernel
def rastrigin(p: Objective) -> Lanes:
    return functions.rastrigin(p.x)


@kernel
def ackley(p: Objective) -> Lanes:
    return functions.ackley(p.x)


@kernel
def griewank(p: Objective) -> Lanes:
    return functions.griewank(p.x)


@inline
def _penalty(x: Block, free: float) -> Lanes:
    total = 0.0
    for j in range(len(x)):
        total += 100.0 * square(square(maximum(abs(x[j]) - free, 0.0)))
    return total


@kernel
def penalised_1(p: Objective) -> Lanes:
    y = 1.0 + (p.x[0] + 1.0) / 4.0
    total = 10.0 * square(sin(math.pi * y))
    for j in range(1, len(p.x)):
        following = 1.0 + (p.x[j] + 1.0) / 4.0
        total += square(y - 1.0) * (1.0 + 10.0 * square(sin(math.pi * following)))
        y = following
    return math.pi / len(p.x) * (total + square(y - 1.0)) + _penalty(p.x, 10.0)


@kernel
def penalised_2(p: Objective) -> Lanes:
    x = p.x
    total = square(sin(3 * math.pi * x[0]))
    for j in range(len(x) - 1):
        total += square(x[j] - 1.0) * (1.0 + square(sin(3 * math.pi * x[j + 1])))
    total += square(x[-1] - 1.0) * (1.0 + square(sin(2 * math.pi * x[-1])))
    return 0.1 * total + _penalty(x, 5.0)


@kernel
def deceptive(p: Objective) -> Lanes:
    """Equation 23 of Hu et al. 2013: a narrow optimum at -5, and a wide trap at 8.506."""
    x = p.x[0]
    t = math.pi * (2.0 * x + 10.0)
    return where(x < 0.0, -3.0 * where(t == 0.0, 1.0, sin(t) / t), -sqrt(x) * sin(math.pi * x))
