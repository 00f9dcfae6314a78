"""T03, a catalyst blend, and T04, a stirred tank: one constant control u steers an ODE."""

import numpy as np

from de_core.jit import Block, Lanes, kernel
from de_core.jit.elementary import exp
from de_core.jit.lanes import zeros
from de_core.problems.cec2011.ode45 import System, integrate
from de_core.problems.problem import Objective

_RATES = np.array([  # each reaction's rate is a cubic in u
    [0.002918487, -0.008045787, 0.006749947, -0.001416647],
    [9.509977, -35.00994, 42.83329, -17.33333],
    [26.82093, -95.56079, 113.0398, -44.29997],
    [208.7241, -719.8052, 827.7466, -316.6655],
    [1.350005, -6.850027, 12.16671, -6.666689],
    [0.01921995, -0.0794532, 0.110566, -0.05033333],
    [0.1323596, -0.469255, 0.5539323, -0.2166664],
    [7.339981, -25.27328, 29.93329, -11.99999],
    [-0.3950534, 1.679353, -1.777829, 0.4974987],
    [-2.504665e-05, 0.01005854, -0.01986696, 0.00983347],
])  # fmt: skip
_FROM, _TO = (0, 1, 1, 4, 4, 3, 5, 4, 4, 6), (1, 2, 4, 1, 3, 4, 4, 5, 6, 4)


class Catalyst(System):
    rates: Block


@kernel
def _reactions(p: Catalyst) -> None:
    slopes = p.slopes[7 * p.stage :]
    for m in range(7):
        slopes[m] = 0.0
    for i in range(10):
        flow = p.rates[i] * p.z[_FROM[i]]
        slopes[_FROM[i]] -= flow
        slopes[_TO[i]] += flow


@kernel
def _catalyst(p: Catalyst) -> Lanes:
    u = p.x[0]
    for i in range(10):
        c = _RATES[i]
        p.rates[i] = c[0] + c[1] * u + c[2] * (u * u) + c[3] * (u * u * u)
    for m in range(7):
        p.y[m] = 0.0 if m else 1.0
    samples, _ = integrate(p)
    return 1000.0 * p.y[6] + 0.0 * samples  # NaN if the solver failed


def catalyst(dim: int) -> Objective:
    return Catalyst(_catalyst, _reactions, 7, rates=zeros(10))


@kernel
def _tank(p: System) -> None:
    y1, y2 = p.z[0], p.z[1]
    g = (y2 + 0.5) * exp(25.0 * y1 / (y1 + 2.0))
    p.slopes[2 * p.stage] = g - (2.0 + p.x[0]) * (y1 + 0.25)
    p.slopes[2 * p.stage + 1] = 0.5 - y2 - g


@kernel
def _stirred_tank(p: System) -> Lanes:
    """The official code adds up the solver's samples, where the report asks for an integral."""
    p.y[0] = p.y[1] = 0.09
    samples, squares = integrate(p)
    return squares + samples * 0.1 * p.x[0] * p.x[0]


def stirred_tank(dim: int) -> Objective:
    return System(_stirred_tank, _tank, 2, sums_samples=True)
