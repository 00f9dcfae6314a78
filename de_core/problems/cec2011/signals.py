"""T01, matching an FM sound wave, and T07, a radar's polyphase code."""

import math

import numpy as np

from de_core.jit import Block, Floats, Lanes, kernel
from de_core.jit.elementary import sin, sincos
from de_core.jit.lanes import fma, maximum, zeros
from de_core.problems.problem import Objective


class Wave(Objective):
    goal: Floats
    samples: Block


@kernel
def _sound_wave(p: Wave) -> Lanes:
    y = p.samples  # at t = 1..100; the sample at t = 0 is always 0
    for t in range(100):
        y[t] = 0.0
    for j in (4, 2, 0):  # from the innermost sine outwards, all samples at each level
        for t in range(100):
            y[t] = p.x[j] * sin(fma(p.x[j + 1], (t + 1) * (2 * math.pi / 100), y[t]))
    total = 0.0
    for t in range(100):
        total += (y[t] - p.goal[t]) * (y[t] - p.goal[t])
    return total


def sound_wave(dim: int) -> Objective:
    p = Wave(_sound_wave, dim, goal=np.zeros(100), samples=zeros(100))
    # The goal comes from the same code, so that the optimum is exactly 0.
    p.values(np.array([[1, 5, -1.5, 4.8, 2, 4.9]]))
    p.goal[:] = p.samples[:, 0]
    return p


class Radar(Objective):
    sines: Block  # of the partial sums S_0 .. S_20
    cosines: Block


@kernel
def _radar(p: Radar) -> Lanes:
    partial = 0.0
    p.sines[0], p.cosines[0] = 0.0, 1.0
    for j in range(20):
        partial += p.x[j]
        p.sines[j + 1], p.cosines[j + 1] = sincos(partial)
    highest = 0.5
    for m in range(1, 40):
        even, odd = 0.0 if m % 2 else 0.5, 0.0
        for j in range(m // 2 + 1, 21):  # cos(S_j - S_a), by angle addition
            even = fma(p.cosines[j], p.cosines[abs(m - j)], even)
            odd = fma(p.sines[j], p.sines[abs(m - j)], odd)
        highest = maximum(highest, even + odd)
    return highest


def radar(dim: int) -> Objective:
    return Radar(_radar, dim, sines=zeros(21), cosines=zeros(21))
