"""MATLAB's ode45 at relative tolerance 0.1, as the official code of T03 and T04 calls it.

The pair is Dormand and Prince's (1980), the step control and the interpolant Shampine and
Reichelt's (1997). T04's published values depend on every rule here. Each lane keeps its own time
and step size.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from de_core.jit import Block, Lanes, Mask, call, inline, kernel
from de_core.jit.elementary import power
from de_core.jit.lanes import fma, maximum, minimum, some, where, zeros
from de_core.problems.problem import Objective

_END, _TOLERANCE, _FLOOR, _MOST_TRIES = 0.78, 0.1, 1e-5, 10_000
_A = np.array([
    [0, 0, 0, 0, 0, 0],
    [1 / 5, 0, 0, 0, 0, 0],
    [3 / 40, 9 / 40, 0, 0, 0, 0],
    [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
])  # fmt: skip
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_INTERPOLANT: list[list[float]] = [
    [1, -183 / 64, 37 / 12, -145 / 128],
    [0, 0, 0, 0],
    [0, 1500 / 371, -1000 / 159, 1000 / 371],
    [0, -125 / 32, 125 / 12, -375 / 64],
    [0, 9477 / 3392, -729 / 106, 25515 / 6784],
    [0, -11 / 7, 11 / 3, -55 / 28],
    [0, 3 / 2, -4, 5 / 2],
]
_QUARTERS = np.array(
    [
        [sum(c * t**n for n, c in enumerate(row, 1)) for row in _INTERPOLANT]
        for t in (0.25, 0.5, 0.75)
    ]
)


class System(Objective):
    """`derivative` reads `z` and writes the slopes of `stage`."""

    derivative: Callable[[Any], None]
    y: Block
    z: Block
    slopes: Block  # seven stages, one after the other
    stage: int
    sums_samples: bool

    def __init__(self, function: Any, derivative: Any, size: int, **own: Any) -> None:
        buffers = {"y": zeros(size), "z": zeros(size), "slopes": zeros(7 * size)}
        super().__init__(function, 1, derivative=derivative, **buffers, **own)


@inline
def _weighted(p: System, m: int, weights: Any, stages: int) -> Lanes:
    total = 0.0
    for s in range(stages):
        total = fma(weights[s], p.slopes[s * len(p.y) + m], total)
    return total


@inline
def _try_step(p: System, h: Lanes) -> Lanes:
    """Leave the new state in `z`, and return the step's error."""
    for stage in range(1, 7):
        for m in range(len(p.y)):
            p.z[m] = fma(h, _weighted(p, m, _A[stage], stage), p.y[m])
        p.stage = stage
        call(p.derivative, p)
    error = 0.0
    for m in range(len(p.y)):
        part = abs(_weighted(p, m, _ERROR, 7)) / maximum(maximum(_FLOOR, abs(p.y[m])), abs(p.z[m]))
        error = where(part == part, maximum(error, part), part)
    return h * error


@inline
def _samples(p: System, h: Lanes) -> Lanes:
    """The squared norms of the state at the step's three quarter points and at its end."""
    total = 0.0
    for m in range(len(p.y)):
        total += p.z[m] * p.z[m]
        for quarter in range(3):
            y = fma(h, _weighted(p, m, _QUARTERS[quarter], 7), p.y[m])
            total += y * y
    return total


@inline
def _accept(p: System, accepted: Mask) -> None:
    for m in range(len(p.y)):
        p.y[m] = where(accepted, p.z[m], p.y[m])
        p.slopes[m] = where(accepted, p.slopes[6 * len(p.y) + m], p.slopes[m])


@kernel
def integrate(p: System) -> tuple[Lanes, Lanes]:
    """Advance `y` to the end. Returns how many samples (or NaN), and their squared norms' sum."""
    rate = total = t = 0.0
    for m in range(len(p.y)):
        p.z[m] = p.y[m]
        total += p.y[m] * p.y[m]
    p.stage = 0
    call(p.derivative, p)
    for m in range(len(p.y)):
        rate = maximum(rate, abs(p.slopes[m]) / maximum(abs(p.y[m]), _FLOOR))
    h = minimum(0.8 * _TOLERANCE**0.2 / rate, _END / 10)
    samples, running, first_try = 1.0, True, True
    for _ in range(_MOST_TRIES):
        last = first_try & (1.1 * h >= _END - t)
        h = where(last, _END - t, h)
        error = _try_step(p, h)
        accepted = running & (error <= _TOLERANCE)
        if p.sums_samples:
            total += where(accepted, _samples(p, h), 0.0)
        samples += where(accepted, 4.0, where(running & (error != error), math.nan, 0.0))
        t += where(accepted, h, 0.0)
        _accept(p, accepted)
        running &= ~(accepted & last) & (error == error)
        if not some(running):
            break
        factor = 0.8 * power(_TOLERANCE / error, 0.2)
        grown = where(first_try, minimum(h * minimum(factor, 5.0), _END / 10), h)
        h = where(accepted, grown, h * where(first_try, maximum(factor, 0.1), 0.5))
        first_try = accepted
    return where(running, math.nan, samples), total
