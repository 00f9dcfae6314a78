"""F1-F14: one basic function each, shifted and perhaps rotated."""

import numpy as np

from de_core.jit import Block, Floats, Lanes, Matrix, code, kernel
from de_core.jit.elementary import sincos
from de_core.jit.lanes import fma, maximum, zeros
from de_core.problems import functions
from de_core.problems.cec2005 import data
from de_core.problems.problem import Objective, half_normal

_SPHERE, _SCHWEFEL_12, _ELLIPTIC = map(code, ["sphere", "schwefel_12", "elliptic"])
_ROSENBROCK, _GRIEWANK, _ACKLEY = map(code, ["rosenbrock", "griewank", "ackley"])
_RASTRIGIN, _WEIERSTRASS, _F8F2 = map(code, ["rastrigin", "weierstrass", "f8f2"])
_BASIC = {
    1: "sphere",
    2: "schwefel_12",
    3: "elliptic",
    4: "schwefel_12",
    6: "rosenbrock",
    7: "griewank",
    8: "ackley",
    9: "rastrigin",
    10: "rastrigin",
    11: "weierstrass",
    13: "f8f2",
    14: "scaffer",
}


class Single(Objective):
    kind: int
    shift: Floats
    offset: float
    rotated: bool
    matrix: Matrix
    y: Block
    z: Block


@kernel
def basic(kind: int, z: Block) -> Lanes:
    if kind == _SPHERE:
        return functions.sphere(z)
    if kind == _SCHWEFEL_12:
        return functions.schwefel_12(z)
    if kind == _ELLIPTIC:
        return functions.elliptic(z)
    if kind == _ROSENBROCK:
        return functions.rosenbrock(z)
    if kind == _GRIEWANK:
        return functions.griewank(z)
    if kind == _ACKLEY:
        return functions.ackley(z)
    if kind == _RASTRIGIN:
        return functions.rastrigin(z)
    if kind == _WEIERSTRASS:
        return functions.weierstrass(z)
    if kind == _F8F2:
        return functions.f8f2(z)
    return functions.scaffer(z)


@kernel
def multiply(y: Block, matrix: Matrix, z: Block) -> None:
    """z = y M. Five columns at a time keep their sums in registers."""
    whole = len(z) - len(z) % 5
    for j in range(0, whole, 5):
        a = b = c = d = e = 0.0
        for i in range(len(y)):
            v, m = y[i], matrix[i, j:]
            a, b, c = fma(v, m[0], a), fma(v, m[1], b), fma(v, m[2], c)
            d, e = fma(v, m[3], d), fma(v, m[4], e)
        z[j], z[j + 1], z[j + 2], z[j + 3], z[j + 4] = a, b, c, d, e
    for j in range(whole, len(z)):
        z[j] = 0.0
        for i in range(len(y)):
            z[j] = fma(y[i], matrix[i, j], z[j])


@kernel
def _transform(p: Single) -> None:
    moved = p.y if p.rotated else p.z
    for j in range(len(p.x)):  # shifting first keeps the small errors near the optimum
        moved[j] = p.x[j] - p.shift[j] + p.offset
    if p.rotated:
        multiply(p.y, p.matrix, p.z)


@kernel
def _shifted(p: Single) -> Lanes:
    _transform(p)
    return basic(p.kind, p.z) * (1.0 + 0.4 * half_normal(p))


@kernel
def _schwefel_26(p: Single) -> Lanes:
    _transform(p)
    largest = 0.0
    for j in range(len(p.z)):
        largest = maximum(largest, abs(p.z[j]))
    return largest


@kernel
def _schwefel_213(p: Single) -> Lanes:
    """`shift` holds B(alpha)."""
    dim = len(p.x)
    for j in range(dim):
        p.y[j], p.y[dim + j] = sincos(p.x[j])
    multiply(p.y, p.matrix, p.z)
    for j in range(dim):
        p.z[j] -= p.shift[j]
    return functions.sphere(p.z)


def shifted(k: int, dim: int) -> Objective:
    p = Single(_shifted, dim, kind=_BASIC[k], shift=data.shift(k, dim), y=zeros(dim), z=zeros(dim))
    p.offset = float(k in (6, 13))
    if k in (3, 7, 8, 10, 11, 14):
        p.rotated, p.matrix = True, data.rotation(k, dim)
    return p


def schwefel_26(k: int, dim: int) -> Objective:
    p = Single(_schwefel_26, dim, shift=data.shift(k, dim), y=zeros(dim), z=zeros(dim))
    p.rotated, p.matrix = True, data.table(k, "A")[:dim, :dim].T
    return p


def schwefel_213(k: int, dim: int) -> Objective:
    p = Single(_schwefel_213, dim, shift=np.zeros(dim), y=zeros(2 * dim), z=zeros(dim))
    p.matrix = np.vstack([data.table(k, name)[:dim, :dim].T for name in "ab"])
    p.values(data.table(k, "alpha")[None, :dim])  # by the same code, so the optimum is exactly 0
    p.shift[:] = p.z[:, 0]
    return p
