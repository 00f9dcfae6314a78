"""Basic functions that several suites are built from. Each takes eight points at once."""

import math

from de_core.jit import Block, Lanes, inline, kernel
from de_core.jit.elementary import cos, exp, sin, sincos
from de_core.jit.lanes import copysign, floor, fma, rint, sqrt, where


@kernel
def sphere(z: Block) -> Lanes:
    total = 0.0
    for j in range(len(z)):
        total += z[j] * z[j]
    return total


@kernel
def schwefel_12(z: Block) -> Lanes:
    total = partial = 0.0
    for j in range(len(z)):
        partial += z[j]
        total += partial * partial
    return total


@kernel
def elliptic(z: Block) -> Lanes:
    total, weight, ratio = 0.0, 1.0, 1e6 ** (1 / (len(z) - 1))
    for j in range(len(z)):
        total += weight * z[j] * z[j]
        weight *= ratio
    return total


@inline
def _valley(a: Lanes, b: Lanes) -> Lanes:
    across, along = a * a - b, a - 1.0
    return 100.0 * across * across + along * along


@kernel
def rosenbrock(z: Block) -> Lanes:
    total = 0.0
    for j in range(len(z) - 1):
        total += _valley(z[j], z[j + 1])
    return total


@kernel
def griewank(z: Block) -> Lanes:
    product = 1.0
    for j in range(len(z)):
        product *= cos(z[j] * (1 / math.sqrt(j + 1)))
    return sphere(z) / 4000.0 - product + 1.0


@kernel
def ackley(z: Block) -> Lanes:
    waves = 0.0
    for j in range(len(z)):
        waves += cos(2 * math.pi * z[j])
    return 20.0 - 20.0 * exp(-0.2 * sqrt(sphere(z) / len(z))) + (math.e - exp(waves / len(z)))


@kernel
def rastrigin(z: Block) -> Lanes:
    total = 0.0
    for j in range(len(z)):  # as written, so that it rounds to exactly 0 near the optimum
        total += z[j] * z[j] - 10.0 * cos(2 * math.pi * z[j]) + 10.0
    return total


@inline
def _triple(s: Lanes, c: Lanes) -> tuple[Lanes, Lanes]:
    """The cube of c + is. The one-variable triple-angle formulas lose too many digits."""
    return s * fma(3.0, c * c, -(s * s)), c * fma(-3.0, s * s, c * c)


@kernel
def weierstrass(z: Block) -> Lanes:
    """In the equivalent form: the sum of 2^(1 - k) sin^2(3^k pi z_j), k = 0..20."""
    first = second = 0.0
    for j in range(0, len(z), 2):  # two chains at once keep the multipliers busy
        a, b = z[j], z[j + 1] if j + 1 < len(z) else 0.0
        s, c = sincos(math.pi * (a - rint(a)))
        t, d = sincos(math.pi * (b - rint(b)))
        weight = 2.0
        for _ in range(21):
            first, second = fma(weight, s * s, first), fma(weight, t * t, second)
            s, c = _triple(s, c)
            t, d = _triple(t, d)
            weight *= 0.5
    return first + second


@inline
def _next(z: Block, j: int) -> Lanes:
    return z[j + 1 if j + 1 < len(z) else 0]


@kernel
def f8f2(z: Block) -> Lanes:
    """Griewank of Rosenbrock, expanded."""
    total = 0.0
    for j in range(len(z)):
        t = _valley(z[j], _next(z, j))
        total += t * t / 4000.0 - cos(t) + 1.0
    return total


@kernel
def scaffer(z: Block) -> Lanes:
    total = 0.0
    for j in range(len(z)):
        square = z[j] * z[j] + _next(z, j) * _next(z, j)
        wave, damping = sin(sqrt(square)), 1.0 + 0.001 * square
        total += 0.5 + (wave * wave - 0.5) / (damping * damping)
    return total


@inline
def stepped(x: Lanes, centre: float) -> Lanes:
    """x within 0.5 of the centre; else the nearest multiple of 0.5, ties away from zero."""
    return where(abs(x - centre) < 0.5, x, copysign(0.5 * floor(abs(2.0 * x) + 0.5), x))
