"""What a variant's functions may ask for, and the steps of a trial that every base shares."""

from collections.abc import Callable
from typing import Any

from de_core.jit import Floats, Ints, Struct, call_with, inline, kernel
from de_core.jit.lanes import blocks, row
from de_core.operators.crossover import binomial, mutant_block
from de_core.operators.mutation import NOTHING, Mutant, other_or_archived
from de_core.operators.population import Population, find_best, nearest, rank
from de_core.operators.random import other, three_others
from de_core.operators.repair import repair
from de_core.variants.generator import BitGenerator


class Context(Struct):
    """A variant's functions, and what has been drawn for the trial that is being made."""

    # Each takes the population and this context. Only those that the variant has are set.
    mutation: Callable[[Any, Any], None]  # writes the row `spare`
    crossover: Callable[[Any, Any], None]  # writes trial k
    parameters: Callable[[Any, Any], None]  # writes F and CR
    pop_schedule: Callable[[Any, Any], None]  # writes next_size
    has_mutation: bool
    has_crossover: bool
    has_parameters: bool
    has_pop_schedule: bool

    needs_best: bool
    needs_pbest: bool
    needs_rank: bool
    needs_mean: bool
    needs_archived: bool
    donor_count: int  # how many of r1 to r5 are needed
    p: float  # the share of the best members that pbest comes from
    smallest_size: int
    settings: Floats  # the variant's numeric settings, in the order of its class
    bits: BitGenerator  # apart from `s.rng`, so that the functions' draws leave the base's alone

    mean: Floats
    ranks: Ints  # each member's place in `s.order`
    k: int  # the trial's slot, which is also its target
    pbest: int
    donors: Ints
    archived: int
    F: float
    CR: float
    mu_F: float
    mu_CR: float
    next_size: float


@kernel
def prepare_batch(s: Population, c: Context) -> None:
    """Work out what the functions need to know of the whole population."""
    if c.needs_pbest or c.needs_rank:
        rank(s)
    elif c.needs_best:
        find_best(s)
    if c.needs_rank:
        for place in range(s.size):
            c.ranks[s.order[place]] = place
    if c.needs_mean:
        for j in range(len(blocks(c.mean))):
            total = 0.0
            for i in range(s.size):
                total += row(s.points, i)[j]
            blocks(c.mean)[j] = total / s.size


@inline
def draw_donors(s: Population, c: Context, k: int) -> None:
    """Draw distinct members as the shipped strategies do, so that a restated one draws the same."""
    r1 = r2 = r3 = r4 = r5 = c.k = k
    count = c.donor_count
    if count in (3, 5):  # rand/1 and rand/2 draw their first three at once
        r1, r2, r3 = three_others(s.rng, s.size, k)
    elif count > 0:
        r1 = other(s.rng, s.size, (k,))
        r2 = other(s.rng, s.size, (k, r1)) if count > 1 else k
        r3 = other(s.rng, s.size, (k, r1, r2)) if count > 2 else k
    if count > 3:
        r4 = other(s.rng, s.size, (k, r1, r2, r3))
        r5 = other(s.rng, s.size, (k, r1, r2, r3, r4)) if count > 4 else k
    c.donors[0], c.donors[1], c.donors[2], c.donors[3], c.donors[4] = r1, r2, r3, r4, r5
    if c.needs_archived:
        c.archived = other_or_archived(s, (k, r1, r2, r3, r4, r5))


@inline
def set_parameters(s: Population, c: Context, F: float, CR: float) -> None:
    """Pass the base's draw through the variant's function, and note the result for adaptation."""
    c.F, c.CR = F, CR
    if c.has_parameters:
        call_with(c.parameters, s, c)
    s.F[c.k], s.CR[c.k] = c.F, c.CR


@inline
def own_mutant(s: Population, c: Context) -> Mutant:
    """Have the variant's mutation write the spare row, and return that row as a `Mutant`."""
    call_with(c.mutation, s, c)
    return s.spare, NOTHING, NOTHING, NOTHING


@kernel
def own_crossover(s: Population, c: Context, mutant: Mutant) -> None:
    """Put the mutant in the spare row, have the variant cross it, and repair the trial."""
    spare = row(s.points, s.spare)
    for j in range(len(spare)):
        spare[j] = mutant_block(s, mutant, j)
    call_with(c.crossover, s, c)
    repair(s, c.k)


@inline
def finish_pbest_trial(s: Population, c: Context, pull: float) -> None:
    """Mutate and cross, for the bases with current-to-pbest/1/bin. `pull` scales pbest's F."""
    k = c.k
    if c.has_mutation:
        mutant = own_mutant(s, c)
    else:
        mutant = k, (pull * c.F, c.pbest, k), (c.F, c.donors[0], c.archived), NOTHING
    if c.has_crossover:
        own_crossover(s, c, mutant)
    else:
        binomial(s, k, mutant, c.CR)


@inline
def next_size(s: Population, c: Context, size_of_base: int) -> int:
    """Return the size for the next generation, which has room for all donors."""
    if not c.has_pop_schedule:
        return size_of_base
    call_with(c.pop_schedule, s, c)
    return nearest(max(c.next_size, c.smallest_size))
