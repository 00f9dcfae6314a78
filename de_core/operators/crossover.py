"""Crossover: the mutant in `s.trials[k]` takes some coordinates from a member."""

from de_core.jit import inline, kernel
from de_core.jit.lanes import blocks, count, lane_numbers, where
from de_core.jit.types import WIDTH
from de_core.operators.population import Population
from de_core.operators.random import integer, uniform, uniforms


@inline
def binomial_with(s: Population, k: int, partner: int, CR: float) -> int:
    """Binomial crossover with any member. Returns how many coordinates the mutant kept."""
    s.CR[k] = CR
    trial, x = blocks(s.trials[k]), blocks(s.points[partner])
    j_rand, coordinate, kept = integer(s.rng, s.dim), lane_numbers(), 0
    for j in range(len(trial)):
        keep = (uniforms(s.rng) < CR) | (coordinate == j_rand)
        trial[j] = where(keep, trial[j], x[j])
        kept += count(keep & (coordinate < s.dim))
        coordinate += WIDTH
    return kept


@inline
def binomial(s: Population, k: int, CR: float) -> int:
    return binomial_with(s, k, s.target[k], CR)


@kernel
def exponential(s: Population, k: int, CR: float) -> None:
    """The mutant keeps one stretch of coordinates, which may wrap round."""
    s.CR[k] = CR
    start, length = integer(s.rng, s.dim), 1
    while length < s.dim and uniform(s.rng) < CR:
        length += 1
    for j in range(start + length, start + s.dim):
        s.trials[k, j % s.dim] = s.points[s.target[k], j % s.dim]
