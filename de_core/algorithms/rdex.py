"""RDEx: Tao, Yang, Zhao, Wang, Liu and Gao, arXiv:2603.27089 (first at CEC 2025).

It follows the authors' program, as their report describes another algorithm. That is L-SRTDE with
three additions, where t is the share of the budget that is spent:

1. From t = `ordered_from` on, a share rho of the trials is ordered. Their three donors, drawn with
   linear weights on the ranks, are sorted by value: x_a + F (best - x_a) + F (middle - worst).
   F and CR are drawn as in SHADE, from memories with one more cell, which always reads 0.9.
2. With probability `perturbation`, the coordinates that a trial takes from x_a get Cauchy noise.
3. rho follows the ordered trials' share of a generation's gains.

Unlike the program, it keeps perturbed coordinates in the box and sums the gains by trial, and
L-SRTDE is as in our `lsrtde`. The noise has the program's scale on [-100, 100], and is in
proportion on other ranges.
"""

import math
from dataclasses import dataclass

import numpy as np

from de_core.algorithms import lsrtde
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import Floats, Ints, inline, kernel
from de_core.jit.elementary import sincos
from de_core.jit.lanes import blocks, row, where
from de_core.operators.adaptation import cauchy_F, clipped_normal, means, weigh_gains
from de_core.operators.crossover import binomial_with
from de_core.operators.mutation import NOTHING, Mutant
from de_core.operators.population import Start, progress
from de_core.operators.random import chance, integer, uniform, uniforms
from de_core.settings import Count, Probability, setting

_USUAL_RHO, _FIXED_CELL, _NOISE = 0.7, 0.9, 1 / 2000


@dataclass(frozen=True)
class Settings(lsrtde.Settings):
    memory: Count = setting(5, "the number of cells in the memories of F and CR")
    ordered_from: Probability = setting(
        0.7, "the share of the budget before any trial has its donors sorted by value"
    )
    ordered_grow: bool = setting(False, "whether the share of such trials grows towards the end")
    perturbation: Probability = setting(0.4, "the share of trials that get Cauchy noise")

    def default_size(self, dim: int, budget: int) -> int:
        """18 D"""
        return 18 * dim


class State(lsrtde.State):
    settings: Settings
    rho: float
    is_ordered: Ints
    drawn_CR: Floats  # of the ordered trials

    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self.is_ordered, self.drawn_CR = np.zeros(start.size, np.int64), np.zeros(start.size)
        self.history.F[:], self.rho, self.signals = 1.0, _USUAL_RHO, np.array([0.0, _USUAL_RHO])


@kernel
def restart(s: State) -> None:
    lsrtde.restart(s)
    s.history.F[:], s.rho = 1.0, _USUAL_RHO


@inline
def _linear_rank(s: State, among: int) -> int:
    """One of the first ranks; rank j with a probability in proportion to N - j."""
    top = s.size + 0.5
    area = uniform(s.rng) * among * (2 * top - among)
    return min(int(top - math.sqrt(top * top - area)), among - 1)


@kernel
def _make_ordered(s: State, k: int, greedy: int) -> None:
    s.b[k] = s.target[k]
    while s.b[k] == s.target[k]:
        s.b[k] = _linear_rank(s, greedy)
    s.r1[k] = s.r2[k] = s.b[k]
    while s.r1[k] == s.b[k]:
        s.r1[k] = s.order[_linear_rank(s, s.size)]
    while s.r2[k] == s.b[k] or s.r2[k] == s.r1[k]:
        s.r2[k] = _linear_rank(s, s.size)
    cell = integer(s.rng, len(s.history.F) + 1)
    is_fixed = cell == len(s.history.F)
    s.F[k] = cauchy_F(s.rng, _FIXED_CELL if is_fixed else s.history.F[cell])
    s.drawn_CR[k] = clipped_normal(s.rng, _FIXED_CELL if is_fixed else s.history.CR[cell], 0.1)


@kernel
def _open_generation(s: State) -> None:
    lsrtde.open_generation(s)
    greedy = max(2, int(0.17 * s.size * (1 - progress(s) / 2)))
    for k in range(s.size):
        t = (s.evaluations + k) / s.budget
        span = 1 - t if s.settings.ordered_grow else 1.0
        s.is_ordered[k] = t >= s.settings.ordered_from and uniform(s.rng) * span < s.rho
        if s.is_ordered[k]:
            _make_ordered(s, k, greedy)


@inline
def _in_order(s: State, a: int, b: int) -> tuple[int, int]:
    return (b, a) if s.fitness[b] < s.fitness[a] else (a, b)


@inline
def _ordered_mutant(s: State, k: int) -> Mutant:
    best, middle = _in_order(s, s.top[s.b[k]], s.r1[k])
    middle, worst = _in_order(s, middle, s.top[s.r2[k]])
    best, middle = _in_order(s, best, middle)
    a, F = s.target[k], s.F[k]
    return a, (F, best, a), (F, middle, worst), NOTHING


@kernel
def _perturbed(s: State, member: int) -> int:
    """The row of its copy with Cauchy noise."""
    x, noisy = row(s.points, member), row(s.points, s.spare)
    for j in range(len(x)):
        sine, cosine = sincos(math.pi * (uniforms(s.rng) - 0.5))
        scale = _NOISE * (blocks(s.upper)[j] - blocks(s.lower)[j])
        noisy[j] = x[j] + scale * where(cosine > 0.0, sine / cosine, 0.0)
    return s.spare


@kernel
def ask(s: State) -> int:
    if s.done == 0:
        _open_generation(s)
    s.first = s.done
    for k in range(s.first, s.size):
        if lsrtde.has_to_wait(s, k):
            return k - s.first
        if s.is_ordered[k]:
            v, CR = _ordered_mutant(s, k), s.drawn_CR[k]
        else:
            v, CR = lsrtde.mutant_and_CR(s, k)
        is_perturbed = chance(s.rng, s.settings.perturbation)
        partner = _perturbed(s, s.target[k]) if is_perturbed else s.target[k]
        s.CR[k] = binomial_with(s, k, v, partner, CR) / s.dim
    return s.size - s.first


@kernel
def _close_generation(s: State) -> None:
    has_gains = weigh_gains(s, False)
    if s.wins > 0:
        s.history.F[s.history.position] = means(s, s.F)[1] if has_gains else 1.0
    ordered = others = 0.0
    for k in range(s.size):
        ordered += s.gain[k] * s.is_ordered[k]
        others += s.gain[k] * (1 - s.is_ordered[k])
    s.signals[1] = s.rho = ordered / (ordered + others) if min(ordered, others) > 0 else _USUAL_RHO
    lsrtde.close_generation(s)


@kernel
def tell(s: State) -> None:
    lsrtde.select(s)
    if s.done == s.size:
        _close_generation(s)


ALGORITHM = Algorithm(
    "RDEx (Tao et al. 2025)", Settings, State, ask, tell, signals=("success rate", "rho")
)
