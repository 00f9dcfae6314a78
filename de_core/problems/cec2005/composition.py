"""F15-F25: weighted sums of ten basic functions, each with its own centre, stretch and matrix."""

import numpy as np

from de_core.jit import Block, Floats, Ints, Lanes, Matrix, code, kernel
from de_core.jit.elementary import exp
from de_core.jit.lanes import fma, lane, maximum, some, where, zeros
from de_core.problems.cec2005 import data
from de_core.problems.cec2005.single import basic, multiply
from de_core.problems.functions import stepped
from de_core.problems.problem import Objective, half_normal


def _twice(names: str) -> list[str]:
    return [name for name in names.split() for _ in range(2)]


_FAMILIES = {  # by first function: the components, their sigma and their lambda
    15: (
        _twice("rastrigin weierstrass griewank ackley sphere"),
        [1.0] * 10,
        [1, 1, 10, 10, 1 / 12, 1 / 12, 5 / 32, 5 / 32, 1 / 20, 1 / 20],
    ),
    18: (
        _twice("ackley rastrigin sphere weierstrass griewank"),
        [1, 2, 1.5, 1.5, 1, 1, 1.5, 1.5, 2, 2],
        [5 / 16, 5 / 32, 2, 1, 1 / 10, 1 / 20, 20, 10, 1 / 6, 1 / 12],
    ),
    21: (
        _twice("scaffer rastrigin f8f2 weierstrass griewank"),
        [1.0] * 5 + [2.0] * 5,
        [1 / 4, 1 / 20, 5, 1, 5, 1, 50, 10, 1 / 8, 1 / 40],
    ),
    24: (
        "weierstrass scaffer f8f2 ackley rastrigin".split()
        + "griewank scaffer rastrigin elliptic sphere".split(),
        [2.0] * 10,
        [10, 1 / 4, 1, 5 / 32, 1, 1 / 20, 1 / 10, 1, 1 / 20, 1 / 20],
    ),
}


class Composition(Objective):
    kinds: Ints
    centres: Matrix
    matrices: Matrix  # one below the other
    rotated: bool
    shrink: Floats  # 1 / lambda
    decay: Floats  # 1 / (2 D sigma^2)
    scale: Floats  # 2000 / fmax
    stepped_input: bool  # F23
    hybrid: bool  # F24, F25: components 6 and 7 are stepped, and only the last one is noisy
    weights: Block
    y: Block
    z: Block


@kernel
def _component(p: Composition, i: int) -> Lanes:
    """Component i, at the stretched offset in `p.y`."""
    dim, z = len(p.x), p.z if p.rotated else p.y
    if p.rotated:
        multiply(p.y, p.matrices[i * dim : (i + 1) * dim], z)
    if p.hybrid and i in (6, 7):
        for j in range(dim):
            z[j] = stepped(z[j], 0.0)
    return basic(p.kinds[i], z)


@kernel
def normalise(p: Composition) -> None:
    for i in range(10):
        for j in range(len(p.x)):
            p.y[j] = 5 * p.shrink[i]
        p.scale[i] = 2000 / lane(_component(p, i), 0)


@kernel
def _weigh(p: Composition) -> None:
    largest = total = 0.0
    for i in range(10):
        distance = 0.0
        for j in range(len(p.x)):
            offset = p.x[j] - p.centres[i, j]
            distance = fma(offset, offset, distance)
        p.weights[i] = exp(-distance * p.decay[i])
        largest = maximum(largest, p.weights[i])
    fifth = largest * largest * largest * largest * largest
    for i in range(10):
        p.weights[i] *= where(p.weights[i] == largest, 1.0, 1.0 - fifth * fifth)
        total += p.weights[i]
    for i in range(10):
        p.weights[i] = where(total == 0.0, 0.1, p.weights[i] / total)


@kernel
def _composition(p: Composition) -> Lanes:
    if p.stepped_input:
        for j in range(len(p.x)):
            p.x[j] = stepped(p.x[j], p.centres[0, j])
    _weigh(p)
    noise, total = half_normal(p), 0.0
    for i in range(10):
        weight = p.weights[i]
        if some(weight != 0.0):
            for j in range(len(p.x)):
                p.y[j] = (p.x[j] - p.centres[i, j]) * p.shrink[i]
            value = _component(p, i) * p.scale[i]
            if p.hybrid and i == 9:
                value *= 1.0 + 0.1 * noise
            total += where(weight == 0.0, 0.0, weight * (value + 100.0 * i))
    return total if p.hybrid else total * (1.0 + 0.2 * noise)


def composition(k: int, dim: int) -> Objective:
    names, *rows = _FAMILIES[max(first for first in _FAMILIES if first <= k)]
    sigma, stretch = np.array(rows)
    if k == 19:
        sigma[0], stretch[0] = 0.1, 1 / 64
    p = Composition(_composition, dim, weights=zeros(10), y=zeros(dim), z=zeros(dim))
    p.kinds, p.centres = np.array([code(name) for name in names]), data.centres(k, dim)
    p.shrink, p.decay, p.scale = 1 / stretch, 1 / (2 * dim * sigma**2), np.zeros(10)
    p.stepped_input, p.hybrid = k == 23, k >= 24
    if k > 15:
        p.rotated, p.matrices = True, data.rotations(k, dim).reshape(10 * dim, dim)
    normalise(p)
    return p
