"""Crossover. It builds `s.trials[k]` from a mutant and a member, and repairs its bounds."""

from de_core.jit import Lanes, inline, kernel
from de_core.jit.lanes import bit_count, blocks, fma, mask_of, row, some, where
from de_core.jit.types import WIDTH
from de_core.operators.mutation import Difference, Mutant
from de_core.operators.population import Population
from de_core.operators.random import coin_flips, integer, uniform
from de_core.operators.repair import bring_inside


@inline
def _plus(s: Population, v: Lanes, difference: Difference, j: int) -> Lanes:
    F, a, b = difference
    return v if F == 0 else fma(F, row(s.points, a)[j] - row(s.points, b)[j], v)


@inline
def mutant_block(s: Population, mutant: Mutant, j: int) -> Lanes:
    """Return coordinates 8 j to 8 j + 7 of the mutant."""
    base, first, second, third = mutant
    return _plus(s, _plus(s, _plus(s, row(s.points, base)[j], first, j), second, j), third, j)


@inline
def binomial_with(s: Population, k: int, mutant: Mutant, partner: int, CR: float) -> int:
    """Cross the mutant with the member `partner`, and return how many coordinates it gave."""
    trial, lower, upper = row(s.trials, k), blocks(s.lower), blocks(s.upper)
    left = s.dim
    j_rand = integer(s.rng, left)  # both counted from the current block
    j = flips = taken = 0
    inside = 1.0  # as numbers, since AVX2 is slow to merge masks
    while left > 0:
        if j % 2 == 0:  # flips for sixteen coordinates
            flips = coin_flips(s.rng, CR) | (1 << j_rand if 0 <= j_rand < 16 else 0)
            taken += bit_count(flips & ((1 << min(left, 16)) - 1))
        v = mutant_block(s, mutant, j)
        trial[j] = u = where(mask_of(flips), v, row(s.points, partner)[j])
        inside = where(u >= lower[j], where(u <= upper[j], inside, 0.0), 0.0)
        j, flips, j_rand, left = j + 1, flips >> WIDTH, j_rand - WIDTH, left - WIDTH
    s.CR[k] = CR
    if some(inside == 0.0) and s.bounded:
        bring_inside(s, k)
    return taken


@inline
def binomial(s: Population, k: int, mutant: Mutant, CR: float) -> int:
    """Cross the mutant with trial k's target, and return how many coordinates it gave.

    Each coordinate comes from the mutant with probability CR, and a random one always does.
    """
    return binomial_with(s, k, mutant, s.target[k], CR)


@kernel
def no_crossover(s: Population, k: int, mutant: Mutant) -> None:
    """Make the whole mutant trial k."""
    binomial(s, k, mutant, 1.0)


@kernel
def exponential(s: Population, k: int, mutant: Mutant, CR: float) -> None:
    """Take one stretch of coordinates from the mutant, which may wrap round the end."""
    no_crossover(s, k, mutant)
    start, length = integer(s.rng, s.dim), 1
    while length < s.dim and uniform(s.rng) < CR:
        length += 1
    for j in range(start + length, start + s.dim):
        s.trials[k, j % s.dim] = s.points[s.target[k], j % s.dim]
    s.CR[k] = CR
