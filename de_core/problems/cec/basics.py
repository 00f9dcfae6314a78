"""The basic functions of these suites. Each gets its vector already scaled, and may change it."""

import math

from de_core.jit import Block, Lanes, code, inline, kernel
from de_core.jit.elementary import exp, power, ripple, sin, square
from de_core.jit.lanes import copysign, floor, fma, minimum, rint, sqrt, where
from de_core.problems import functions

# What each one's vector is multiplied by, and its name in print.
BASICS = {
    "cigar": (1, "bent cigar"),
    "discus": (1, "discus"),
    "elliptic": (1, "elliptic"),
    "powers": (1, "sum of different powers"),
    "zakharov": (1, "Zakharov"),
    "rosenbrock": (0.02048, "Rosenbrock"),
    "grierosen": (0.05, "Griewank of Rosenbrock"),
    "rastrigin": (0.0512, "Rastrigin"),
    "ackley": (1, "Ackley"),
    "griewank": (6, "Griewank"),
    "weierstrass": (0.005, "Weierstrass"),
    "scaffer": (1, "Scaffer F6"),
    "schaffer7": (1, "Schaffer F7"),
    "happycat": (0.05, "HappyCat"),
    "hgbat": (0.05, "HGBat"),
    "katsuura": (0.05, "Katsuura"),
    "levy17": (1, "Levy"),
    "levy22": (1, "Levy"),
    "schwefel": (10, "Schwefel"),
    "lunacek": (0.2, "Lunacek bi-Rastrigin"),
}
_CIGAR, _DISCUS, _ELLIPTIC, _POWERS = map(code, ["cigar", "discus", "elliptic", "powers"])
_ZAKHAROV, _ROSENBROCK, _GRIEROSEN = map(code, ["zakharov", "rosenbrock", "grierosen"])
_RASTRIGIN, _ACKLEY, _GRIEWANK = map(code, ["rastrigin", "ackley", "griewank"])
_WEIERSTRASS, _SCAFFER, _SCHAFFER7 = map(code, ["weierstrass", "scaffer", "schaffer7"])
_HAPPYCAT, _HGBAT, _KATSUURA = map(code, ["happycat", "hgbat", "katsuura"])
_LEVY17, _LEVY22, _SCHWEFEL = map(code, ["levy17", "levy22", "schwefel"])


@inline
def _add(z: Block, offset: float) -> None:
    for j in range(len(z)):
        z[j] += offset


@inline
def _squares_and_ripples(z: Block) -> tuple[Lanes, Lanes]:
    squares = ripples = 0.0
    for j in range(len(z)):
        squares, ripples = fma(z[j], z[j], squares), ripples + ripple(z[j])
    return squares, ripples


@kernel
def _rastrigin(z: Block) -> Lanes:
    """Small errors count as 0 here, so unlike CEC2005's it need not round to 0 by itself."""
    squares, ripples = _squares_and_ripples(z)
    return fma(20.0, ripples, squares)


@kernel
def _ackley(z: Block) -> Lanes:
    squares, ripples = _squares_and_ripples(z)
    funnel, waves = exp(-0.2 * sqrt(squares * (1 / len(z)))), exp(ripples * (-2 / len(z)))
    return 20.0 * (1.0 - funnel) + math.e * (1.0 - waves)


@kernel
def _powers(z: Block) -> Lanes:
    total = 0.0
    for j in range(len(z)):
        term, factor, exponent = 1.0, abs(z[j]), j + 1
        while exponent:
            if exponent & 1:
                term *= factor
            factor, exponent = factor * factor, exponent >> 1
        total += term
    return total


@kernel
def _zakharov(z: Block) -> Lanes:
    t = 0.0
    for j in range(len(z)):
        t = fma(0.5 * (j + 1), z[j], t)
    return functions.sphere(z) + t * t + square(t * t)


@kernel
def _schaffer7(z: Block) -> Lanes:
    n, total = len(z) - 1, 0.0
    for j in range(n):
        z[j] = sqrt(sqrt(z[j] * z[j] + z[j + 1] * z[j + 1]))
    for j in range(n):
        total += z[j] * (1.0 + ripple(50 / math.pi * power(z[j], 0.4)))
    return square(total / n)


@kernel
def _cat_or_bat(z: Block, is_cat: bool) -> Lanes:
    n, squares, total = len(z), 0.0, 0.0
    for j in range(n):
        squares, total = squares + square(z[j] - 1.0), total + (z[j] - 1.0)
    groove = sqrt(abs(squares - n)) if is_cat else abs(squares * squares - total * total)
    return sqrt(groove) + (0.5 * squares + total) / n + 0.5


@kernel
def _katsuura(z: Block) -> Lanes:
    n, product = len(z), 1.0
    for j in range(n):
        odd = even = 0.0
        u, weight = z[j], 0.5
        for _ in range(16):  # two of the 32 terms at a time
            half, u = 2.0 * u, 4.0 * u
            odd = fma(weight, abs(half - rint(half)), odd)
            even = fma(weight, abs(u - rint(u)), even)
            weight *= 0.25
        product *= 1.0 + (j + 1) * (odd + 0.5 * even)
    return 10 / n**2 * (power(product, 10 / n**1.2) - 1.0)


@kernel
def _levy(z: Block) -> Lanes:
    """With w = 1 + z / 4."""
    last = 0.25 * z[len(z) - 1]
    total = ripple(0.25 * z[0])
    for j in range(len(z) - 1):
        step = 0.25 * z[j]
        total += step * step * (1.0 + 10.0 * ripple(step + 1 / math.pi))
    return total + last * last * (1.0 + ripple(2.0 * last))


@kernel
def _schwefel(z: Block) -> Lanes:
    """Beyond ±500 the wave repeats, under a penalty."""
    waves = penalty = 0.0
    for j in range(len(z)):
        u = z[j] + 420.9687462275036
        size = abs(u)
        is_outside = size > 500.0
        folded = abs(fma(floor(size * (1 / 500)), 500.0, 500.0) - size)
        t = where(is_outside, folded, size)
        waves += 418.9828872724338 - copysign(t, u) * sin(sqrt(t))
        penalty += where(is_outside, square(size - 500.0), 0.0)
    return waves + penalty * (1e-4 / len(z))


@kernel
def _lunacek(z: Block) -> Lanes:
    """The first half of z is the vector of the two funnels, and the second that of the waves."""
    n = len(z) // 2
    depth = 1 - 1 / (2 * math.sqrt(n + 20) - 8.2)
    apart = 2.5 + math.sqrt(5.25 / depth)
    second = 0.0
    for j in range(n):
        second += square(z[j] + apart)
    return (
        minimum(functions.sphere(z[:n]), n + depth * second) + 20.0 * _squares_and_ripples(z[n:])[1]
    )


@inline
def basic(kind: int, z: Block) -> Lanes:
    if kind == _CIGAR:
        return z[0] * z[0] + 1e6 * functions.sphere(z[1:])
    if kind == _DISCUS:
        return 1e6 * z[0] * z[0] + functions.sphere(z[1:])
    if kind == _ELLIPTIC:
        return functions.elliptic(z)
    if kind == _POWERS:
        return _powers(z)
    if kind == _ZAKHAROV:
        return _zakharov(z)
    if kind == _ROSENBROCK:
        _add(z, 1.0)
        return functions.rosenbrock(z)
    if kind == _GRIEROSEN:
        _add(z, 1.0)
        return functions.f8f2(z)
    if kind == _RASTRIGIN:
        return _rastrigin(z)
    if kind == _ACKLEY:
        return _ackley(z)
    if kind == _GRIEWANK:
        return functions.griewank(z)
    if kind == _WEIERSTRASS:
        return functions.weierstrass(z)
    if kind == _SCAFFER:
        return functions.scaffer(z)
    if kind == _SCHAFFER7:
        return _schaffer7(z)
    if kind in (_HAPPYCAT, _HGBAT):
        return _cat_or_bat(z, kind == _HAPPYCAT)
    if kind == _KATSUURA:
        return _katsuura(z)
    if kind == _LEVY17:
        _add(z, -1.0)
        return _levy(z)
    if kind == _LEVY22:
        return _levy(z)
    if kind == _SCHWEFEL:
        return _schwefel(z)
    return _lunacek(z)
