"""T02, T05 and T06: the energy of ten atoms under the Lennard-Jones and Tersoff potentials."""

import math
from dataclasses import dataclass

from de_core.jit import Block, Lanes, inline, kernel
from de_core.jit.elementary import exp, power, sin
from de_core.jit.lanes import fma, maximum, minimum, some, sqrt, where, zeros
from de_core.problems.problem import Objective

_ATOMS = 10
_OVERFLOW = 709.782712893384  # the logarithm of the largest double
BOUNDS = [(0.0, 4.0), (0.0, 4.0), (0.0, math.pi)] + [
    (-4 - atom / 4, 4 + atom / 4) for atom in range(_ATOMS - 1) for _ in range(3)
]


@inline
def _distance_squared(x: Block, i: int, j: int) -> Lanes:
    a, b, c = x[3 * i] - x[3 * j], x[3 * i + 1] - x[3 * j + 1], x[3 * i + 2] - x[3 * j + 2]
    return fma(a, a, fma(b, b, c * c))


@kernel
def _lennard_jones(p: Objective) -> Lanes:
    total = 0.0
    for i in range(_ATOMS):
        for j in range(i):
            square = _distance_squared(p.x, i, j)
            q = 1.0 / (square * square * square)
            total += q * (q - 2.0)
    return total


def lennard_jones(dim: int) -> Objective:
    return Objective(_lennard_jones, dim)


@dataclass(frozen=True)
class Material:
    R: float
    D: float
    A: float
    B: float
    lambda1: float
    lambda2: float  # and lambda3
    c: float
    d: float
    n: float
    gamma: float
    h: float


class Tersoff(Objective):
    material: Material
    r: Block  # distances; these three are indexed by 10 i + j
    cutoff: Block
    zeta: Block


@inline
def _overflows(p: Tersoff) -> Lanes:
    """NaN where the official code multiplies a zero cutoff by an infinite exponential, else 0."""
    gap = 0.0
    for i in range(_ATOMS):
        nearest, farthest = math.inf, 0.0
        for k in range(_ATOMS):
            if k != i:
                r = p.r[10 * i + k]
                nearest = minimum(nearest, where(p.cutoff[10 * i + k] == 0.0, r, math.inf))
                farthest = maximum(farthest, r)
        gap = maximum(gap, farthest - nearest)
    return where(p.material.lambda2**3 * (gap * gap * gap) > _OVERFLOW, math.nan, 0.0)


@inline
def _bond_angles(p: Tersoff, i: int) -> None:
    """Add to zeta_ij and zeta_ik together: they share G and, inverted, the exponential."""
    m = p.material
    for j in range(_ATOMS):
        for k in range(j):
            ij, ik = 10 * i + j, 10 * i + k
            bonded = (p.cutoff[ij] != 0.0) & (p.cutoff[ik] != 0.0)
            if some(bonded):
                a, b, opposite = p.r[ij], p.r[ik], p.r[10 * j + k]
                # The official code cubes the opposite side, where the law of cosines squares it.
                angle = m.h - (a * a + b * b - opposite * opposite * opposite) / (2.0 * a * b)
                G = 1 + m.c**2 / m.d**2 - m.c**2 / (m.d**2 + angle * angle)
                growth = exp(m.lambda2**3 * ((a - b) * (a - b) * (a - b)))
                p.zeta[ij] += where(bonded, p.cutoff[ik] * G * growth, 0.0)
                p.zeta[ik] += where(bonded, p.cutoff[ij] * G / growth, 0.0)


@kernel
def _tersoff(p: Tersoff) -> Lanes:
    m = p.material
    for i in range(_ATOMS):
        for j in range(i):
            r = sqrt(_distance_squared(p.x, i, j))
            fading = 0.5 - 0.5 * sin((r - m.R) * (math.pi / (2 * m.D)))
            cutoff = where(r < m.R - m.D, 1.0, where(r > m.R + m.D, 0.0, fading))
            for at in (10 * i + j, 10 * j + i):
                p.r[at], p.cutoff[at], p.zeta[at] = r, cutoff, 0.0
    total = _overflows(p)
    if not some(total == 0.0):
        return total
    for i in range(_ATOMS):
        _bond_angles(p, i)
    for i in range(_ATOMS):
        for j in range(i):
            r, cutoff = p.r[10 * i + j], p.cutoff[10 * i + j]
            if some(cutoff != 0.0):
                forth = power(1.0 + power(m.gamma * p.zeta[10 * i + j], m.n), -0.5 / m.n)
                back = power(1.0 + power(m.gamma * p.zeta[10 * j + i], m.n), -0.5 / m.n)
                attraction = 0.5 * (forth + back) * m.B * exp(-m.lambda2 * r)
                total += cutoff * (m.A * exp(-m.lambda1 * r) - attraction)
    return total


def _silicon(dim: int, material: Material) -> Objective:
    return Tersoff(
        _tersoff, dim, material=material, r=zeros(100), cutoff=zeros(100), zeta=zeros(100)
    )


def silicon_b(dim: int) -> Objective:
    return _silicon(
        dim, Material(3.0, 0.2, 3264.7, 95.373, 3.2394, 1.3258, 4.8381, 2.0417, 22.956, 0.33675, 0)
    )


def silicon_c(dim: int) -> Objective:
    bond = 100390, 16.218, 0.78734, 1.0999e-6, -0.59826
    return _silicon(dim, Material(2.85, 0.15, 1830.8, 471.18, 2.4799, 1.7322, *bond))
