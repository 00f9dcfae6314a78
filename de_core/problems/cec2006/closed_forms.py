"""The CEC2006 problems that are a few lines of algebra. Variables count from 1."""

import math

from de_core.jit import Lanes, kernel
from de_core.jit.elementary import clip, cos, cube, exp, sin, square
from de_core.jit.lanes import rint, sqrt
from de_core.problems.problem import Constrained


@kernel
def g01(p: Constrained) -> Lanes:
    x, g = p.x, p.g
    g[0] = 2.0 * x[0] + 2.0 * x[1] + x[9] + x[10] - 10.0
    g[1] = 2.0 * x[0] + 2.0 * x[2] + x[9] + x[11] - 10.0
    g[2] = 2.0 * x[1] + 2.0 * x[2] + x[10] + x[11] - 10.0
    for k in range(3):
        g[3 + k] = x[9 + k] - 8.0 * x[k]
        g[6 + k] = x[9 + k] - 2.0 * x[3 + 2 * k] - x[4 + 2 * k]
    total = 0.0
    for j in range(13):
        total += 5.0 * (x[j] - square(x[j])) if j < 4 else -x[j]
    return total


@kernel
def g02(p: Constrained) -> Lanes:
    fourths = weighted = total = 0.0
    cosines = product = 1.0
    for j in range(len(p.x)):
        cosine = square(cos(p.x[j]))
        fourths, cosines = fourths + square(cosine), cosines * cosine
        weighted += (j + 1) * square(p.x[j])
        total, product = total + p.x[j], product * p.x[j]
    p.g[0], p.g[1] = 0.75 - product, total - 150.0
    return -abs(fourths - 2.0 * cosines) / sqrt(weighted)


@kernel
def g03(p: Constrained) -> Lanes:
    squares, product = 0.0, 1.0
    for j in range(len(p.x)):
        squares, product = squares + square(p.x[j]), product * p.x[j]
    p.h[0] = squares - 1.0
    return -1e5 * product


@kernel
def g04(p: Constrained) -> Lanes:
    x1, x2, x3, x4, x5 = p.x[0], p.x[1], p.x[2], p.x[3], p.x[4]
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3 * x3
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    p.g[0], p.g[1] = u - 92.0, -u
    p.g[2], p.g[3] = v - 110.0, 90.0 - v
    p.g[4], p.g[5] = w - 25.0, 20.0 - w
    return 5.3578547 * x3 * x3 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141


@kernel
def g05(p: Constrained) -> Lanes:
    x1, x2, x3, x4 = p.x[0], p.x[1], p.x[2], p.x[3]
    p.g[0], p.g[1] = x3 - x4 - 0.55, x4 - x3 - 0.55
    p.h[0] = 1000.0 * sin(-x3 - 0.25) + 1000.0 * sin(-x4 - 0.25) + 894.8 - x1
    p.h[1] = 1000.0 * sin(x3 - 0.25) + 1000.0 * sin(x3 - x4 - 0.25) + 894.8 - x2
    p.h[2] = 1000.0 * sin(x4 - 0.25) + 1000.0 * sin(x4 - x3 - 0.25) + 1294.8
    return 3.0 * x1 + 1e-6 * cube(x1) + 2.0 * x2 + 2e-6 / 3 * cube(x2)


@kernel
def g06(p: Constrained) -> Lanes:
    x1, x2 = p.x[0], p.x[1]
    p.g[0] = 100.0 - square(x1 - 5.0) - square(x2 - 5.0)
    p.g[1] = square(x1 - 6.0) + square(x2 - 5.0) - 82.81
    return cube(x1 - 10.0) + cube(x2 - 20.0)


@kernel
def g07(p: Constrained) -> Lanes:
    x1, x2, x3, x4, x5 = p.x[0], p.x[1], p.x[2], p.x[3], p.x[4]
    x6, x7, x8, x9, x10 = p.x[5], p.x[6], p.x[7], p.x[8], p.x[9]
    p.g[0] = 4.0 * x1 + 5.0 * x2 - 3.0 * x7 + 9.0 * x8 - 105.0
    p.g[1] = 10.0 * x1 - 8.0 * x2 - 17.0 * x7 + 2.0 * x8
    p.g[2] = -8.0 * x1 + 2.0 * x2 + 5.0 * x9 - 2.0 * x10 - 12.0
    p.g[3] = 3.0 * square(x1 - 2.0) + 4.0 * square(x2 - 3.0) + 2.0 * x3 * x3 - 7.0 * x4 - 120.0
    p.g[4] = 5.0 * x1 * x1 + 8.0 * x2 + square(x3 - 6.0) - 2.0 * x4 - 40.0
    p.g[5] = x1 * x1 + 2.0 * square(x2 - 2.0) - 2.0 * x1 * x2 + 14.0 * x5 - 6.0 * x6
    p.g[6] = 0.5 * square(x1 - 8.0) + 2.0 * square(x2 - 4.0) + 3.0 * x5 * x5 - x6 - 30.0
    p.g[7] = -3.0 * x1 + 6.0 * x2 + 12.0 * square(x9 - 8.0) - 7.0 * x10
    value = x1 * x1 + x2 * x2 + x1 * x2 - 14.0 * x1 - 16.0 * x2 + square(x3 - 10.0)
    value += 4.0 * square(x4 - 5.0) + square(x5 - 3.0) + 2.0 * square(x6 - 1.0) + 5.0 * x7 * x7
    return value + 7.0 * square(x8 - 11.0) + 2.0 * square(x9 - 10.0) + square(x10 - 7.0) + 45.0


@kernel
def g08(p: Constrained) -> Lanes:
    x1, x2 = p.x[0], p.x[1]
    p.g[0], p.g[1] = x1 * x1 - x2 + 1.0, 1.0 - x1 + square(x2 - 4.0)
    return -cube(sin(math.tau * x1)) * sin(math.tau * x2) / (cube(x1) * (x1 + x2))


@kernel
def g09(p: Constrained) -> Lanes:
    x1, x2, x3, x4, x5, x6, x7 = p.x[0], p.x[1], p.x[2], p.x[3], p.x[4], p.x[5], p.x[6]
    p.g[0] = 2.0 * x1 * x1 + 3.0 * square(x2 * x2) + x3 + 4.0 * x4 * x4 + 5.0 * x5 - 127.0
    p.g[1] = 7.0 * x1 + 3.0 * x2 + 10.0 * x3 * x3 + x4 - x5 - 282.0
    p.g[2] = 23.0 * x1 + x2 * x2 + 6.0 * x6 * x6 - 8.0 * x7 - 196.0
    p.g[3] = 4.0 * x1 * x1 + x2 * x2 - 3.0 * x1 * x2 + 2.0 * x3 * x3 + 5.0 * x6 - 11.0 * x7
    value = square(x1 - 10.0) + 5.0 * square(x2 - 12.0) + square(x3 * x3) + 3.0 * square(x4 - 11.0)
    value += 10.0 * cube(x5 * x5) + 7.0 * x6 * x6 + square(x7 * x7)
    return value - 4.0 * x6 * x7 - 10.0 * x6 - 8.0 * x7


@kernel
def g10(p: Constrained) -> Lanes:
    x1, x2, x3, x4 = p.x[0], p.x[1], p.x[2], p.x[3]
    x5, x6, x7, x8 = p.x[4], p.x[5], p.x[6], p.x[7]
    p.g[0] = 0.0025 * (x4 + x6) - 1.0
    p.g[1] = 0.0025 * (x5 + x7 - x4) - 1.0
    p.g[2] = 0.01 * (x8 - x5) - 1.0
    p.g[3] = -x1 * x6 + 833.33252 * x4 + 100.0 * x1 - 83333.333
    p.g[4] = -x2 * x7 + 1250.0 * x5 + x2 * x4 - 1250.0 * x4
    p.g[5] = -x3 * x8 + 1250000.0 + x3 * x5 - 2500.0 * x5
    return x1 + x2 + x3


@kernel
def g11(p: Constrained) -> Lanes:
    p.h[0] = p.x[1] - square(p.x[0])
    return square(p.x[0]) + square(p.x[1] - 1.0)


@kernel
def g12(p: Constrained) -> Lanes:
    """The report takes the least of 729 distances, which is that to the nearest centre."""
    from_middle = from_nearest = 0.0
    for j in range(3):
        from_middle += square(p.x[j] - 5.0)
        from_nearest += square(p.x[j] - clip(rint(p.x[j]), 1.0, 9.0))
    p.g[0] = from_nearest - 0.0625
    return -(100.0 - from_middle) / 100.0


@kernel
def g13(p: Constrained) -> Lanes:
    x1, x2, x3, x4, x5 = p.x[0], p.x[1], p.x[2], p.x[3], p.x[4]
    p.h[0] = x1 * x1 + x2 * x2 + x3 * x3 + x4 * x4 + x5 * x5 - 10.0
    p.h[1] = x2 * x3 - 5.0 * x4 * x5
    p.h[2] = cube(x1) + cube(x2) + 1.0
    return exp(x1 * x2 * x3 * x4 * x5)


@kernel
def g15(p: Constrained) -> Lanes:
    x1, x2, x3 = p.x[0], p.x[1], p.x[2]
    p.h[0] = x1 * x1 + x2 * x2 + x3 * x3 - 25.0
    p.h[1] = 8.0 * x1 + 14.0 * x2 + 7.0 * x3 - 56.0
    return 1000.0 - x1 * x1 - 2.0 * x2 * x2 - x3 * x3 - x1 * x2 - x1 * x3


@kernel
def g18(p: Constrained) -> Lanes:
    x1, x2, x3, x4, x5 = p.x[0], p.x[1], p.x[2], p.x[3], p.x[4]
    x6, x7, x8, x9 = p.x[5], p.x[6], p.x[7], p.x[8]
    p.g[0], p.g[1], p.g[2] = x3 * x3 + x4 * x4 - 1.0, x9 * x9 - 1.0, x5 * x5 + x6 * x6 - 1.0
    p.g[3] = x1 * x1 + square(x2 - x9) - 1.0
    p.g[4] = square(x1 - x5) + square(x2 - x6) - 1.0
    p.g[5] = square(x1 - x7) + square(x2 - x8) - 1.0
    p.g[6] = square(x3 - x5) + square(x4 - x6) - 1.0
    p.g[7] = square(x3 - x7) + square(x4 - x8) - 1.0
    p.g[8] = x7 * x7 + square(x8 - x9) - 1.0
    p.g[9], p.g[10], p.g[11], p.g[12] = x2 * x3 - x1 * x4, -x3 * x9, x5 * x9, x6 * x7 - x5 * x8
    return -0.5 * (x1 * x4 - x2 * x3 + x3 * x9 - x5 * x9 + x5 * x8 - x6 * x7)


@kernel
def g24(p: Constrained) -> Lanes:
    x1, x2 = p.x[0], p.x[1]
    fourth = square(x1 * x1)
    p.g[0] = -2.0 * fourth + 8.0 * cube(x1) - 8.0 * x1 * x1 + x2 - 2.0
    p.g[1] = -4.0 * fourth + 32.0 * cube(x1) - 88.0 * x1 * x1 + 96.0 * x1 + x2 - 36.0
    return -x1 - x2
