"""The CEC2006 problems that model a process or need tables. Variables count from 1."""

import math

import numpy as np

from de_core.jit import Lanes, kernel
from de_core.jit.elementary import cube, log, power, sincos, square
from de_core.jit.lanes import where
from de_core.problems.problem import Constrained

_G14 = (-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179)


@kernel
def g14(p: Constrained) -> Lanes:
    x, total, value = p.x, 0.0, 0.0
    for j in range(10):
        total += x[j]
    for j in range(10):
        value += x[j] * (_G14[j] + log(x[j] / total))
    p.h[0] = x[0] + 2.0 * x[1] + 2.0 * x[2] + x[5] + x[9] - 2.0
    p.h[1] = x[3] + 2.0 * x[4] + x[5] + x[6] - 1.0
    p.h[2] = x[2] + x[6] + x[7] + 2.0 * x[8] + x[9] - 1.0
    return value


_G16_LIMITS = np.array([
    (213.1, 405.23), (17.505, 1053.6667), (11.275, 35.03), (214.228, 665.585), (7.458, 584.463),
    (0.961, 265.916), (1.612, 7.046), (0.146, 0.222), (107.99, 273.366), (922.693, 1286.105),
    (926.832, 1444.046), (18.766, 537.141), (1072.163, 3247.039), (8961.448, 26844.086),
    (0.063, 0.386), (71084.33, 140000), (2802713, 12146108),
])  # fmt: skip


@kernel
def g16(p: Constrained) -> Lanes:
    x1, x2, x3, x4, x5 = p.x[0], p.x[1], p.x[2], p.x[3], p.x[4]
    y1 = x2 + x3 + 41.6
    y2 = 12.5 / (0.024 * x4 - 4.62) + 12.0
    c2 = 0.0003535 * x1 * x1 + 0.5311 * x1 + 0.08705 * y2 * x1
    y3 = c2 / (0.052 * x1 + 78.0 + 0.002377 * y2 * x1)
    y4 = 19.0 * y3
    c4 = 0.04782 * (x1 - y3) + 0.1956 * square(x1 - y3) / x2 + 0.6376 * y4 + 1.594 * y3
    y5 = (x1 - y3 - y4) * (0.95 - c4 / (100.0 * x2))
    y6 = x1 - y5 - y4 - y3
    c8 = 0.995 * (y5 + y4)
    y7, y8 = c8 / y1, c8 / 3798.0
    y9 = 96.82 / (y7 - 0.0663 * y7 / y8 - 0.3153) + 0.321 * y1
    y10 = 1.29 * y5 + 1.258 * y4 + 2.29 * y3 + 1.71 * y6
    y11 = 1.71 * x1 - 0.452 * y4 + 0.58 * y3
    c12 = 0.995 * y10 + 1998.0
    y12 = 12.3 / 752.3 * x1 + 1.75 * y2 * (0.995 * x1) / c12
    y13 = c12 - 1.75 * y2
    y14 = 3623.0 + 64.4 * x2 + 58.4 * x3 + 146312.0 / (y9 + x5)
    y15 = y13 / (0.995 * y10 + 60.8 * x2 + 48.0 * x4 - 0.1121 * y14 - 5095.0)
    y16 = 148000.0 - 331000.0 * y15 + 40.0 * y13 - 61.0 * y15 * y13
    y17 = 14130000.0 - 1328.0 * y10 - 531.0 * y11 + (2324.0 * y10 - 28740000.0 * y2) / c12
    c15, c16 = y13 / y15 - y13 / 0.52, 1.104 - 0.72 * y15

    p.g[0], p.g[1] = 0.28 / 0.72 * y5 - y4, x3 - 1.5 * x2
    p.g[2], p.g[3] = 3496.0 * y2 / c12 - 21.0, 110.6 + y1 - 62212.0 / (y9 + x5)
    y = (y1, y2, y3, y4, y5, y6, y7, y8, y9, y10, y11, y12, y13, y14, y15, y16, y17)
    for k in range(17):
        p.g[4 + 2 * k], p.g[5 + 2 * k] = _G16_LIMITS[k, 0] - y[k], y[k] - _G16_LIMITS[k, 1]
    value = 0.000117 * y14 + 0.1365 + 0.00002358 * y13 + 0.000001502 * y16 + 0.0321 * y12
    return value + 0.004324 * y5 + 0.0001 * c15 / c16 + 37.48 * y2 / c12 - 0.0000005843 * y17


_G17_COS, _G17_SIN = 0.90798 * math.cos(1.47588), 0.90798 * math.sin(1.47588)


@kernel
def g17(p: Constrained) -> Lanes:
    """The report prints x1 and x2 in the objective; its code and its optimum have a1 and a2."""
    x1, x2, x3, x4, x5, x6 = p.x[0], p.x[1], p.x[2], p.x[3], p.x[4], p.x[5]
    sin_less, cos_less = sincos(1.48477 - x6)
    sin_more, cos_more = sincos(1.48477 + x6)
    a1 = 300.0 - (x3 * x4 * cos_less - _G17_COS * x3 * x3) / 131.078
    a2 = -(x3 * x4 * cos_more - _G17_COS * x4 * x4) / 131.078
    a3 = -(x3 * x4 * sin_more - _G17_SIN * x4 * x4) / 131.078
    a4 = 200.0 - (x3 * x4 * sin_less - _G17_SIN * x3 * x3) / 131.078
    p.h[0], p.h[1], p.h[2], p.h[3] = a1 - x1, a2 - x2, a3 - x5, a4
    rate = where(x2 < 100.0, 28.0, where(x2 < 200.0, 29.0, 30.0))
    return where(x1 < 300.0, 30.0, 31.0) * a1 + rate * a2


_G19_A = np.array([
    (-16, 2, 0, 1, 0), (0, -2, 0, 0.4, 2), (-3.5, 0, 2, 0, 0), (0, -2, 0, -4, -1),
    (0, -9, -2, 1, -2.8), (2, 0, -4, 0, 0), (-1, -1, -1, -1, -1), (-1, -2, -3, -2, -1),
    (1, 2, 3, 4, 5), (1, 1, 1, 1, 1),
])  # fmt: skip
_G19_B = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
_G19_C = np.array([
    (30, -20, -10, 32, -10), (-20, 39, -6, -31, 32), (-10, -6, 10, -6, -10),
    (32, -31, -6, 39, -20), (-10, 32, -10, -20, 30),
], float)  # fmt: skip
_G19_D, _G19_E = np.array([(4, 8, 10, 6, 2), (-15, -27, -36, -18, -12)], float)


@kernel
def g19(p: Constrained) -> Lanes:
    x, z, value = p.x, p.x[10:], 0.0
    for j in range(5):
        coupled = linear = 0.0
        for k in range(5):
            coupled += _G19_C[k, j] * z[k]
        for i in range(10):
            linear += _G19_A[i, j] * x[i]
        p.g[j] = -2.0 * coupled - 3.0 * _G19_D[j] * square(z[j]) - _G19_E[j] + linear
        value += coupled * z[j] + 2.0 * _G19_D[j] * cube(z[j])
    for i in range(10):
        value -= _G19_B[i] * x[i]
    return value


_G20_A, _G20_B, _G20_C, _G20_D = np.array([
    (0.0693, 0.0577, 0.05, 0.2, 0.26, 0.55, 0.06, 0.1, 0.12, 0.18, 0.1, 0.09),
    (44.094, 58.12, 58.12, 137.4, 120.9, 170.9, 62.501, 84.94, 133.425, 82.507, 46.07, 60.097),
    (123.7, 31.7, 45.7, 14.7, 84.7, 27.7, 49.7, 7.1, 2.1, 17.7, 0.85, 0.64),
    (31.244, 36.12, 34.784, 92.7, 82.7, 91.6, 56.708, 82.7, 80.8, 64.517, 49.4, 49.1),
])  # fmt: skip
_G20_E, _G20_LIMITED = (0.1, 0.3, 0.4, 0.3, 0.6, 0.3), (0, 1, 2, 6, 7, 8)


@kernel
def g20(p: Constrained) -> Lanes:
    x, z = p.x, p.x[12:]
    value = total = x_by_b = z_by_b = x_by_d = 0.0
    for i in range(12):
        value, total = value + _G20_A[i] * (x[i] + z[i]), total + x[i] + z[i]
        x_by_b, z_by_b = x_by_b + x[i] / _G20_B[i], z_by_b + z[i] / _G20_B[i]
        x_by_d += x[i] / _G20_D[i]
    for k in range(6):
        p.g[k] = (x[_G20_LIMITED[k]] + z[_G20_LIMITED[k]]) / (total + _G20_E[k])
    for i in range(12):
        p.h[i] = z[i] / (_G20_B[i] * z_by_b) - _G20_C[i] * x[i] / (40.0 * _G20_B[i] * x_by_b)
    p.h[12], p.h[13] = total - 1.0, x_by_d + 0.7302 * 530 * (14.7 / 40) * z_by_b - 1.671
    return value


@kernel
def g21(p: Constrained) -> Lanes:
    x1, x2, x3, x4, x5, x6, x7 = p.x[0], p.x[1], p.x[2], p.x[3], p.x[4], p.x[5], p.x[6]
    p.g[0] = -x1 + 35.0 * power(x2, 0.6) + 35.0 * power(x3, 0.6)
    p.h[0] = -300.0 * x3 + 7500.0 * x5 - 7500.0 * x6 - 25.0 * x4 * x5 + 25.0 * x4 * x6 + x3 * x4
    p.h[1] = 100.0 * x2 + 155.365 * x4 + 2500.0 * x7 - x2 * x4 - 25.0 * x4 * x7 - 15536.5
    p.h[2], p.h[3], p.h[4] = log(900.0 - x4) - x5, log(x4 + 300.0) - x6, log(700.0 - 2.0 * x4) - x7
    return x1


@kernel
def g22(p: Constrained) -> Lanes:
    x, h = p.x, p.h
    x1, x2, x3, x4, x5, x6, x7, x8 = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
    x9, x10, x11, x12, x13, x14, x15 = x[8], x[9], x[10], x[11], x[12], x[13], x[14]
    x16, x17, x18, x19, x20, x21, x22 = x[15], x[16], x[17], x[18], x[19], x[20], x[21]
    p.g[0] = -x1 + power(x2, 0.6) + power(x3, 0.6) + power(x4, 0.6)
    h[0], h[1], h[2] = x5 - 1e5 * x8 + 1e7, x6 + 1e5 * x8 - 1e5 * x9, x7 + 1e5 * x9 - 5e7
    h[3], h[4], h[5] = x5 + 1e5 * x10 - 3.3e7, x6 + 1e5 * x11 - 4.4e7, x7 + 1e5 * x12 - 6.6e7
    h[6], h[7], h[8] = x5 - 120.0 * x2 * x13, x6 - 80.0 * x3 * x14, x7 - 40.0 * x4 * x15
    h[9], h[10], h[11] = x8 - x11 + x16, x9 - x12 + x17, log(x10 - 100.0) - x18
    h[12], h[13] = log(300.0 - x8) - x19, log(x16) - x20
    h[14], h[15] = log(400.0 - x9) - x21, log(x17) - x22
    h[16] = -x8 - x10 + x13 * x18 - x13 * x19 + 400.0
    h[17] = x8 - x9 - x11 + x14 * x20 - x14 * x21 + 400.0
    h[18] = x9 - x12 - 4.60517 * x15 + x15 * x22 + 100.0
    return x1


@kernel
def g23(p: Constrained) -> Lanes:
    x1, x2, x3, x4, x5 = p.x[0], p.x[1], p.x[2], p.x[3], p.x[4]
    x6, x7, x8, x9 = p.x[5], p.x[6], p.x[7], p.x[8]
    p.g[0], p.g[1] = x9 * x3 + 0.02 * x6 - 0.025 * x5, x9 * x4 + 0.02 * x7 - 0.015 * x8
    p.h[0], p.h[1] = x1 + x2 - x3 - x4, 0.03 * x1 + 0.01 * x2 - x9 * (x3 + x4)
    p.h[2], p.h[3] = x3 + x6 - x5, x4 + x7 - x8
    return -9.0 * x5 - 15.0 * x8 + 6.0 * x1 + 16.0 * x2 + 10.0 * (x6 + x7)
