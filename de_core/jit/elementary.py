"""Elementary functions of Lanes, as Taylor series after range reduction.

The C library's functions take one number at a time and differ between platforms. These keep its
exact values at zero, and otherwise agree with it to a few units in the last place: relative for
exp, log and atan2, absolute for sin, cos and asinh.
"""

import math

from de_core.jit.kernel import inline
from de_core.jit.lanes import (
    copysign,
    exponent,
    floor,
    fma,
    maximum,
    minimum,
    polynomial,
    power_of_two,
    rint,
    sqrt,
    where,
)
from de_core.jit.types import Lanes

_PI_REST = 1.2246467991473532e-16  # what the doubles nearest to pi and to ln 2 leave out
_LN2, _LN2_REST = math.log(2), 2.3190468138462996e-17
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(1, 11))
_SIN_PI = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(10))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(11))
_EXP = tuple(1 / math.factorial(n) for n in range(14))
_ATANH = tuple(2 / (2 * n + 1) for n in range(11))
_ATAN = tuple((-1) ** n / (2 * n + 1) for n in range(12))


@inline
def square(x: Lanes) -> Lanes:
    return x * x


@inline
def cube(x: Lanes) -> Lanes:
    return x * x * x


@inline
def clip(x: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    return minimum(maximum(x, lower), upper)


@inline
def sincos(x: Lanes) -> tuple[Lanes, Lanes]:
    """Accurate up to |x| = 1e14, and still bounded beyond."""
    k = rint(x * (1 / math.pi))
    r = clip(fma(k, -_PI_REST, fma(k, -math.pi, x)), -2.0, 2.0)
    sign = fma(fma(floor(0.5 * k), -2.0, k), -2.0, 1.0)  # (-1)^k
    square = r * r
    return sign * fma(r * square, polynomial(square, _SIN), r), sign * polynomial(square, _COS)


@inline
def sin(x: Lanes) -> Lanes:
    return sincos(x)[0]


@inline
def cos(x: Lanes) -> Lanes:
    return sincos(x)[1]


@inline
def ripple(x: Lanes) -> Lanes:
    """sin^2(pi x), which is (1 - cos(2 pi x)) / 2, and quicker than either."""
    r = x - rint(x)
    return square(r * polynomial(r * r, _SIN_PI))


@inline
def exp(x: Lanes) -> Lanes:
    x = clip(x, -750.0, 750.0)
    k = rint(x * (1 / _LN2))
    r = fma(k, -_LN2_REST, fma(k, -_LN2, x))
    half = floor(0.5 * k)  # two factors reach the subnormals and overflow properly
    return polynomial(r, _EXP) * power_of_two(half) * power_of_two(k - half)


@inline
def log(x: Lanes) -> Lanes:
    """Accurate for normal numbers; about -709 for subnormal ones."""
    k = minimum(exponent(x * math.sqrt(2)), 1024.0)
    half = floor(0.5 * k)
    m = x * power_of_two(-half) * power_of_two(half - k)
    s = (m - 1.0) / (m + 1.0)
    value = fma(k, _LN2, fma(k, _LN2_REST, s * polynomial(s * s, _ATANH)))
    special = where(x == 0.0, -math.inf, where(x > 0.0, math.inf, math.nan))
    return where((x > 0.0) & (x < math.inf), value, special)


@inline
def power(x: Lanes, y: float) -> Lanes:
    """x^y for x >= 0."""
    return exp(y * log(x))


@inline
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """The angle of a finite point other than the origin."""
    steep = abs(y) > abs(x)
    rise, run = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    # Turn back by the nearest multiple of pi/8.
    low, high = rise > math.tan(math.pi / 16) * run, rise > math.tan(3 * math.pi / 16) * run
    tangent = where(high, 1.0, where(low, math.tan(math.pi / 8), 0.0))
    t = fma(-tangent, run, rise) / fma(tangent, rise, run)
    angle = fma(t, polynomial(t * t, _ATAN), where(high, math.pi / 4, where(low, math.pi / 8, 0.0)))
    angle = where(steep, math.pi / 2 - angle, angle)
    return copysign(where(x < 0.0, math.pi - angle, angle), y)


@inline
def asinh(x: Lanes) -> Lanes:
    return copysign(log(abs(x) + sqrt(fma(x, x, 1.0))), x)
