"""Mutation strategies. Each draws the donors for trial k, whose target is `s.target[k]`.

A strategy does no arithmetic on points. It returns a `Mutant`, which crossover then evaluates in
its own pass over the coordinates. A `Mutant` is a row of `s.points` and three differences, such as
`(r1, (F, r2, r3), NOTHING, NOTHING)` for x_r1 + F (x_r2 - x_r3).
"""

from typing import Literal

from de_core.jit import Choice, Lanes, code, inline, kernel
from de_core.jit.lanes import blocks, row, where
from de_core.operators.population import Population, nearest
from de_core.operators.random import integer, other, three_others, uniform, uniforms

Difference = tuple[float, int, int]  # (F, a, b) stands for F (x_a - x_b)
Mutant = tuple[int, Difference, Difference, Difference]  # a base row plus three differences
NOTHING = (0.0, 0, 0)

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
def rand_2(s: Population, k: int, F1: float, F2: float) -> Mutant:
    """Return x_r1 + F1 (x_r2 - x_r3) + F2 (x_r4 - x_r5). It leaves `s.F[k]` to the caller."""
    i = s.target[k]
    r1, r2, r3 = three_others(s.rng, s.size, i)
    r4 = other(s.rng, s.size, (i, r1, r2, r3))
    return r1, (F1, r2, r3), (F2, r4, other(s.rng, s.size, (i, r1, r2, r3, r4))), NOTHING


@inline
def current_to_rand(s: Population, k: int, K: float, F: float) -> Mutant:
    """Return x_i + K (x_r1 - x_i) + F (x_r2 - x_r3)."""
    i = s.target[k]
    r1, r2, r3 = three_others(s.rng, s.size, i)
    s.F[k] = F
    return i, (K, r1, i), (F, r2, r3), NOTHING


@kernel
def _beyond_rand_1(s: Population, k: int, strategy: Choice, F: float) -> Mutant:
    i = s.target[k]
    if strategy == CURRENT_TO_RAND_1:
        return current_to_rand(s, k, F, F)
    if strategy in (RAND_2, RAND_TO_BEST_2):
        r1, first, second, _ = rand_2(s, k, F, F)
        return r1, first, second, (0.0 if strategy == RAND_2 else F, s.best, r1)
    r1 = other(s.rng, s.size, (i,))
    r2 = other(s.rng, s.size, (i, r1))
    if strategy == BEST_1:
        return s.best, (F, r1, r2), NOTHING, NOTHING
    if strategy == CURRENT_TO_BEST_1:
        return i, (F, s.best, i), (F, r1, r2), NOTHING
    r3 = other(s.rng, s.size, (i, r1, r2))
    r4 = other(s.rng, s.size, (i, r1, r2, r3))
    if strategy == BEST_2:
        return s.best, (F, r1, r2), (F, r3, r4), NOTHING
    return i, (F, s.best, i), (F, r1, r2), (F, r3, r4)


@inline
def mutant(s: Population, k: int, strategy: Choice, F: float) -> Mutant:
    """Return the mutant of a classical strategy, such as `RAND_1` or `code("best/1")`.

    The strategies that use the best member need `find_best` or `rank` first.
    """
    s.F[k] = F
    if strategy != RAND_1:
        return _beyond_rand_1(s, k, strategy, F)
    r1, r2, r3 = three_others(s.rng, s.size, s.target[k])
    return r1, (F, r2, r3), NOTHING, NOTHING


@inline
def elite(s: Population, share: float, fewest: int) -> int:
    """Return a random member among the best `share`, or the best `fewest` if those are more.

    It needs `rank` first.
    """
    return s.order[integer(s.rng, min(s.size, max(fewest, nearest(share * s.size))))]


@inline
def other_or_archived(s: Population, taken: tuple[int, ...]) -> int:
    """Return the row in `s.points` of a member that is not taken, or of an entry of the archive."""
    z = other(s.rng, s.size + s.archived, taken)
    return z + (z >= s.size) * (s.capacity - s.size)


@inline
def current_to_pbest(s: Population, k: int, pbest: int, pull: float, F: float) -> Mutant:
    """Return x_i + pull (x_pbest - x_i) + F (x_r1 - z), where z may come from the archive."""
    i = s.target[k]
    r1 = other(s.rng, s.size, (i,))
    z = other_or_archived(s, (i, r1))
    s.F[k] = F
    return i, (pull, pbest, i), (F, r1, z), NOTHING


@kernel
def group_best(s: Population, i: int, share: float) -> int:
    """Return the best of a random group that leaves out member i. It needs `rank` first.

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


@inline
def current_to_gr_best(s: Population, k: int, share: float, F: float) -> Mutant:
    """Return x_i + F (x_g - x_i) + F (x_r1 - x_r2), where g is the `group_best`."""
    i = s.target[k]
    g = group_best(s, i, share)
    r1 = other(s.rng, s.size, (i, g))
    s.F[k] = F
    return i, (F, g, i), (F, r1, other(s.rng, s.size, (i, g, r1))), NOTHING


@inline
def boundary(s: Population, j: int) -> Lanes:
    """Return coordinates 8 j to 8 j + 7 of a boundary individual, a random corner of the box."""
    return where(uniforms(s.rng) < 0.5, blocks(s.lower)[j], blocks(s.upper)[j])


@kernel
def um_best(s: Population, k: int, F: float, p_b: float) -> Mutant:
    """Return the mutant of DE/um-best/1, equation 16 of Hu et al. 2013.

    Beside the members, `p_b` times as many corners of the box may serve as donors.
    """
    i, indices = s.target[k], int(s.size * (1 + p_b) + 1e-9)
    b1, b2 = integer(s.rng, indices), integer(s.rng, indices)
    base = row(s.points, s.spare)
    for j in range(len(base)):
        x1 = row(s.points, b1)[j] if b1 < s.size else boundary(s, j)
        x2 = row(s.points, b2)[j] if b2 < s.size else boundary(s, j)
        base[j] = row(s.points, i)[j] + uniforms(s.rng) * (x1 - x2)
    s.F[k] = F
    return s.spare, (F, s.best, i), NOTHING, NOTHING
