"""T10: the radiation pattern of a circular array of twelve antennas."""

import math
from functools import cache

import numpy as np

from de_core.jit import Block, Lanes, Matrix, inline, kernel
from de_core.jit.elementary import log, sincos
from de_core.jit.lanes import fma, maximum, minimum, sqrt, where, zeros
from de_core.problems.problem import Objective

BOUNDS = [(0.2, 1.0)] * 6 + [(-180.0, 180.0)] * 6
_P = 3.141592654  # the official code's pi. Its error decides whether the seam counts as a peak.
_SAMPLES = 300


class Array(Objective):
    phases: Matrix  # per angle, 12 factors for the real part and 12 for the imaginary part
    feeds: Block
    pattern: Block  # squared: the samples, then the two nulls


@inline
def _side_lobe(pattern: Block) -> Lanes:
    """The second highest peak; NaN if there is none."""
    highest = second = -1.0
    for k in range(_SAMPLES):
        before, after = pattern[k - 1 if k else _SAMPLES - 1], pattern[(k + 1) % _SAMPLES]
        peak = where((pattern[k] > before) & (pattern[k] > after), pattern[k], -1.0)
        second = maximum(second, minimum(highest, peak))
        highest = maximum(highest, peak)
    return sqrt(second)


@inline
def _beam_width(pattern: Block, centre: Lanes) -> Lanes:
    left = right = math.inf
    for k in range(1, _SAMPLES - 1):
        dip = (pattern[k] < pattern[k - 1]) & (pattern[k] < pattern[k + 1])
        left = where(dip & (centre > k), centre - k, left)
        right = minimum(right, where(dip & (centre < k), k - centre, math.inf))
    degrees = 360 / (_SAMPLES - 1)
    return where(left <= 150, left * degrees, 180.0) + where(right <= 150, right * degrees, 180.0)


@kernel
def _array(p: Array) -> Lanes:
    for n in range(6):
        sine, cosine = sincos(p.x[n + 6] * _P / 180)
        p.feeds[n], p.feeds[n + 6] = p.x[n] * cosine, p.x[n] * sine
    for k in range(_SAMPLES + 2):
        real = imaginary = 0.0
        for n in range(12):
            real = fma(p.feeds[n], p.phases[k, n], real)
            imaginary = fma(p.feeds[n], p.phases[k, n + 12], imaginary)
        p.pattern[k] = fma(real, real, imaginary * imaginary)
    main, centre = p.pattern[0], 0.0
    for k in range(_SAMPLES):
        centre = where(p.pattern[k] > main, k, centre)
        main = maximum(main, p.pattern[k])
    main = sqrt(main)
    astray = abs(360.0 * centre / (_SAMPLES - 1) - 180.0)
    return (
        20 / math.log(10) * log(_side_lobe(p.pattern) / main)
        + maximum(_beam_width(p.pattern, centre) - 80.0, 0.0)
        + (sqrt(p.pattern[_SAMPLES]) + sqrt(p.pattern[_SAMPLES + 1])) / main
        + where(astray < 5.0, 0.0, astray)
    )


@cache
def _phases() -> Matrix:
    """By angle addition, the pattern is linear in amplitude x cos(phase) and x sin(phase)."""
    sampled = [360 * k / (_SAMPLES - 1) * _P / 180 for k in range(_SAMPLES)]
    places = [2 * _P * n / 12 for n in range(12)]
    angles = [*sampled, 50, 120]  # the official code takes its nulls as radians
    psi = [[6 * (math.cos(a - d) - math.cos(_P - d)) for d in places] for a in angles]
    (c1, c2), (s1, s2) = (np.hsplit(np.vectorize(f)(psi), 2) for f in (math.cos, math.sin))
    return np.hstack([c1 + c2, s2 - s1, s1 + s2, c1 - c2])


def array(dim: int) -> Objective:
    return Array(_array, dim, phases=_phases(), feeds=zeros(12), pattern=zeros(_SAMPLES + 2))
