"""Mutation strategies. Each writes a mutant into `s.trials[k]`, for the member `s.target[k]`."""

from typing import Literal

from de_core.jit import Lanes, code, inline, kernel
from de_core.jit.lanes import blocks, where
from de_core.operators.population import Population, nearest
from de_core.operators.random import integer, other, uniform, uniforms

Strategy = Literal[
    "rand/1",
    "best/1",
    "current-to-best/1",
    "best/2",
    "rand/2",
    "rand-to-best/2",
    "current-to-best/2",
    "current-to-rand/1",
]
RAND_1, RAND_2, BEST_1, BEST_2 = map(code, ["rand/1", "rand/2", "best/1", "best/2"])
CURRENT_TO_BEST_1, CURRENT_TO_BEST_2 = code("current-to-best/1"), code("current-to-best/2")
RAND_TO_BEST_2, CURRENT_TO_RAND_1 = code("rand-to-best/2"), code("current-to-rand/1")

# The fewest members for each strategy: the target, and the donors that must differ from it.
MEMBERS_NEEDED = {
    "rand/1": 4,
    "best/1": 3,
    "current-to-best/1": 3,
    "best/2": 5,
    "rand/2": 6,
    "rand-to-best/2": 6,
    "current-to-best/2": 5,
    "current-to-rand/1": 4,
    "um-best/1": 3,
}


@inline
def combine(s: Population, k: int, base: int, terms: tuple[tuple[float, int, int], ...]) -> None:
    """x_base + the sum of F (x_a - x_b) over the terms (F, a, b)."""
    mutant = blocks(s.trials[k])
    for j in range(len(mutant)):
        v = blocks(s.points[base])[j]
        for F, a, b in terms:
            v += F * (blocks(s.points[a])[j] - blocks(s.points[b])[j])
        mutant[j] = v


@inline
def donor_pair(s: Population, i: int) -> tuple[int, int]:
    r1 = other(s.rng, s.size, (i,))
    return r1, other(s.rng, s.size, (i, r1))


@inline
def donor_triple(s: Population, i: int) -> tuple[int, int, int]:
    r1, r2 = donor_pair(s, i)
    return r1, r2, other(s.rng, s.size, (i, r1, r2))


@kernel
def rand_2(s: Population, k: int, F1: float, F2: float, pull: float) -> None:
    """rand/2 with a factor for each difference, drawn towards the best member by `pull`."""
    i = s.target[k]
    r1, r2, r3 = donor_triple(s, i)
    r4 = other(s.rng, s.size, (i, r1, r2, r3))
    r5 = other(s.rng, s.size, (i, r1, r2, r3, r4))
    if pull == 0:
        combine(s, k, r1, ((F1, r2, r3), (F2, r4, r5)))
    else:
        combine(s, k, r1, ((pull, s.best, r1), (F1, r2, r3), (F2, r4, r5)))


@kernel
def current_to_rand(s: Population, k: int, K: float, F: float) -> None:
    i = s.target[k]
    r1, r2, r3 = donor_triple(s, i)
    combine(s, k, i, ((K, r1, i), (F, r2, r3)))


@kernel
def _to_best(s: Population, k: int, strategy: int, F: float) -> None:
    i = s.target[k]
    r1, r2 = donor_pair(s, i)
    if strategy == BEST_1:
        combine(s, k, s.best, ((F, r1, r2),))
    elif strategy == CURRENT_TO_BEST_1:
        combine(s, k, i, ((F, s.best, i), (F, r1, r2)))
    else:
        r3 = other(s.rng, s.size, (i, r1, r2))
        r4 = other(s.rng, s.size, (i, r1, r2, r3))
        if strategy == BEST_2:
            combine(s, k, s.best, ((F, r1, r2), (F, r3, r4)))
        else:
            combine(s, k, i, ((F, s.best, i), (F, r1, r2), (F, r3, r4)))


@inline
def mutate(s: Population, k: int, strategy: int, F: float) -> None:
    """One of the classical strategies. All but the rand ones need `find_best` first."""
    s.F[k] = F
    if strategy == RAND_1:
        r1, r2, r3 = donor_triple(s, s.target[k])
        combine(s, k, r1, ((F, r2, r3),))
    elif strategy == RAND_2:
        rand_2(s, k, F, F, 0.0)
    elif strategy == RAND_TO_BEST_2:
        rand_2(s, k, F, F, F)
    elif strategy == CURRENT_TO_RAND_1:
        current_to_rand(s, k, F, F)
    else:
        _to_best(s, k, strategy, F)


@inline
def elite(s: Population, share: float, fewest: int) -> int:
    """A member drawn from the best `share` of the population. Needs `rank` first."""
    return s.order[integer(s.rng, min(s.size, max(fewest, nearest(share * s.size))))]


@kernel
def current_to_pbest(s: Population, k: int, pbest: int, pull: float, F: float) -> None:
    """x_i + pull (x_pbest - x_i) + F (x_r1 - z), with z from the members or the archive."""
    i = s.target[k]
    r1 = other(s.rng, s.size, (i,))
    z = other(s.rng, s.size + s.archived, (i, r1))
    z += (z >= s.size) * (s.capacity - s.size)
    s.F[k] = F
    combine(s, k, i, ((pull, pbest, i), (F, r1, z)))


@kernel
def group_best(s: Population, i: int, share: float) -> int:
    """The best of a random group that leaves out member i. Needs `rank` first.

    The group is never formed: walking down the ranks, one draw finds its first member.
    """
    left = s.size - 1
    group = min(left, max(1, int(share * s.size)))
    u, missed = uniform(s.rng), 1.0
    for r in range(s.size):
        if s.order[r] != i:
            missed *= (left - group) / left
            left -= 1
            if u >= missed:
                break
    return s.order[r]


@kernel
def current_to_gr_best(s: Population, k: int, share: float, F: float) -> None:
    i = s.target[k]
    g = group_best(s, i, share)
    r1 = other(s.rng, s.size, (i, g))
    r2 = other(s.rng, s.size, (i, g, r1))
    s.F[k] = F
    combine(s, k, i, ((F, g, i), (F, r1, r2)))


@inline
def boundary(s: Population, j: int) -> Lanes:
    """Block j of a boundary individual: a random corner of the box."""
    return where(uniforms(s.rng) < 0.5, blocks(s.lower)[j], blocks(s.upper)[j])


@kernel
def um_best(s: Population, k: int, F: float, p_b: float) -> None:
    """DE/um-best/1, equation 16 of Hu et al. 2013. An index past the members is a corner."""
    i = s.target[k]
    indices = int(s.size * (1 + p_b) + 1e-9)
    b1, b2 = integer(s.rng, indices), integer(s.rng, indices)
    s.F[k] = F
    combine(s, k, i, ((F, s.best, i),))
    mutant = blocks(s.trials[k])
    for j in range(len(mutant)):
        x1 = blocks(s.points[b1])[j] if b1 < s.size else boundary(s, j)
        x2 = blocks(s.points[b2])[j] if b2 < s.size else boundary(s, j)
        mutant[j] += uniforms(s.rng) * (x1 - x2)
