"""Mutations that can reach any region of the box, and so make a greedy DE globally convergent.

Hu, Xiong, Su and Zhang 2013 (doi:10.1155/2013/193196) prove it for the uniform and the Gaussian
one; Hu et al. 2014 (doi:10.1155/2014/154626) for subspace clustering.
"""

from de_core.jit import code, kernel
from de_core.jit.lanes import blocks, minimum, row, where
from de_core.operators.mutation import NOTHING, Mutant, boundary, elite
from de_core.operators.population import Population, copy, rank
from de_core.operators.random import Random, chance, normal, uniforms
from de_core.operators.repair import repair

NONE, UNIFORM, GAUSSIAN = map(code, ["none", "uniform", "gaussian"])
SIGMA = 0.2  # of the box's width
TOP_SHARE = 0.2


@kernel
def uniform_mutation(s: Population, k: int, rng: Random, share: float) -> None:
    """Redraw each coordinate of trial k from the box with probability `share`."""
    trial, lower, upper = blocks(s.trials[k]), blocks(s.lower), blocks(s.upper)
    for j in range(len(trial)):
        drawn = minimum(lower[j] + uniforms(rng) * (upper[j] - lower[j]), upper[j])
        trial[j] = drawn if share == 1 else where(uniforms(rng) < share, drawn, trial[j])


@kernel
def gaussian_mutation(s: Population, k: int, sigma: float) -> None:
    """Add normal noise to trial k; `sigma` is a share of each variable's range."""
    for j in range(s.dim):
        s.trials[k, j] += normal(s.rng, 0.0, sigma * (s.upper[j] - s.lower[j]))
    repair(s, k)


@kernel
def subspace_mutant(s: Population, top_share: float) -> Mutant:
    """Return SC_qrtop: an elite member plus rand(0, 1) times the difference of two corners.

    The corners agree in half of the coordinates, which therefore stay the elite's. Needs `rank`.
    """
    top, donor = row(s.points, elite(s, top_share, 1)), row(s.points, s.spare)
    for j in range(len(donor)):
        donor[j] = top[j] + uniforms(s.rng) * (boundary(s, j) - boundary(s, j))
    return s.spare, NOTHING, NOTHING, NOTHING


@kernel
def assist(s: Population, first: int, stop: int) -> None:
    """Apply the `assist` setting to a batch of any algorithm."""
    ranked = False
    for k in range(first, stop):
        s.assisted[k] = not s.verbatim and chance(s.rng, s.settings.assist_rate)
        if not s.assisted[k]:
            continue
        if s.settings.assist == UNIFORM:
            uniform_mutation(s, k, s.rng, 1.0)
        elif s.settings.assist == GAUSSIAN:
            gaussian_mutation(s, k, SIGMA)
        else:
            if not ranked:
                rank(s)
                ranked = True
            copy(s.points[subspace_mutant(s, TOP_SHARE)[0]], s.trials[k])
            repair(s, k)
