"""Harmony search's improvisation, for points and for parameter vectors alike."""

from de_core.jit import Floats, Matrix, kernel
from de_core.operators.random import Random, integer, uniform


@kernel
def improvise(
    rng: Random,
    memory: Matrix,
    new: Floats,
    lower: Floats,
    upper: Floats,
    hmcr: float,
    par: float,
    bandwidth: float,
) -> None:
    """Each variable comes from a random row of the memory with probability `hmcr`, and is then
    shifted with probability `par` by up to `bandwidth` of its range; otherwise it is uniform."""
    for j in range(len(lower)):
        width = upper[j] - lower[j]
        if uniform(rng) < hmcr:
            new[j] = memory[integer(rng, len(memory)), j]
            if uniform(rng) < par:
                new[j] += (2 * uniform(rng) - 1) * bandwidth * width
        else:
            new[j] = min(lower[j] + uniform(rng) * width, upper[j])
