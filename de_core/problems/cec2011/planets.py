"""The planets' positions, with the constants of ESA's GTOP database."""

import math

import numpy as np

from de_core.jit import Lanes, inline, kernel
from de_core.jit.elementary import sincos
from de_core.jit.lanes import fma
from de_core.problems.cec2011.orbits import eccentric_anomaly, on_ellipse
from de_core.problems.cec2011.vectors import Vector

MERCURY, VENUS, EARTH, JUPITER, SATURN = range(5)
GRAVITY = (22321.0, 324860.0, 398601.19, 126.7e6)  # km^3/s^2; nothing flies by Saturn
RADIUS = (2440.0, 6052.0, 6378.0, 71492.0)
_AU, _DEGREE = 149597870.691, math.pi / 180

# Cubics in centuries since 1900 for a (AU), e, and in degrees i, the node, the perihelion and M.
_ELEMENTS = np.array([
    [  # Mercury
        [0.3870986, 0, 0, 0],
        [0.20561421, 2.046e-05, -3e-08, 0],
        [7.0028805555555556, 0.0018608333333333333, -1.8333333333333333e-05, 0],
        [47.145944444444446, 1.1852083333333334, 0.0001738888888888889, 0],
        [28.753752777777777, 0.37028055555555556, 0.00012083333333333333, 0],
        [102.27938055555556, 149472.51528888888, 6.3888888888888885e-06, 0],
    ],
    [  # Venus
        [0.7233316, 0, 0, 0],
        [0.00682069, -4.774e-05, 9.1e-08, 0],
        [3.3936305555555557, 0.0010058333333333334, -9.722222222222222e-07, 0],
        [75.77964722222222, 0.89985, 0.00041, 0],
        [54.38418611111111, 0.5081861111111111, -0.0013863888888888888, 0],
        [212.60321944444445, 58517.803875, 0.0012860555555555555, 0],
    ],
    [  # Earth
        [1.00000023, 0, 0, 0],
        [0.01675104, -4.18e-05, -1.26e-07, 0],
        [0, 0, 0, 0],
        [0, 0, 0, 0],
        [101.22083333333333, 1.719175, 0.0004527777777777778, 3.3333333333333333e-06],
        [358.4758444444444, 35999.04975, -0.00015027777777777777, -3.3333333333333333e-06],
    ],
    [  # Jupiter
        [5.202561, 0, 0, 0],
        [0.04833475, 0.00016418, -4.676e-07, -1.7e-09],
        [1.308736111111111, -0.005696111111111111, 3.888888888888889e-06, 0],
        [99.44338611111111, 1.01053, 0.00035222222222222225, -8.511111111111111e-06],
        [273.27754166666665, 0.5994316666666667, 0.00070405, 5.077777777777778e-06],
        [225.3283277777778, 3034.692023888889, -0.0007215888888888889, 1.7844444444444444e-06],
    ],
    [  # Saturn
        [9.554747, 0, 0, 0],
        [0.05589232, -0.0003455, -7.28e-07, 7.4e-10],
        [2.4925194444444445, -0.003918888888888889, -1.5488888888888888e-05, 4.444444444444445e-08],
        [112.79038888888888, 0.8731951388888889, -0.00015218055555555555, -5.305555555555556e-06],
        [338.30777222222224, 1.0852206944444445, 0.0009785416666666666, 9.916666666666666e-06],
        [175.46621666666667, 1221.5514677777778, -0.0005018194444444445, -5.194444444444445e-06],
    ],
])  # fmt: skip


@inline
def _element(planet: int, row: int, t: Lanes) -> Lanes:
    c = _ELEMENTS[planet, row]
    return fma(fma(fma(c[3], t, c[2]), t, c[1]), t, c[0])


@kernel
def ephemeris(planet: int, day: Lanes) -> tuple[Vector, Vector]:
    """Position and velocity, `day` days after the start of 2000."""
    t = (day + 36525.0) / 36525.0
    e = _element(planet, 1, t)
    sin_i, cos_i = sincos(_element(planet, 2, t) * _DEGREE)
    sin_n, cos_n = sincos(_element(planet, 3, t) * _DEGREE)
    sin_p, cos_p = sincos(_element(planet, 4, t) * _DEGREE)
    P = cos_n * cos_p - sin_n * sin_p * cos_i, sin_n * cos_p + cos_n * sin_p * cos_i, sin_p * sin_i
    Q = -cos_n * sin_p - sin_n * cos_p * cos_i, cos_n * cos_p * cos_i - sin_n * sin_p, cos_p * sin_i
    sine, cosine = eccentric_anomaly(_element(planet, 5, t) * _DEGREE, e, True)
    return on_ellipse(_element(planet, 0, t) * _AU, e, sine, cosine, P, Q)
