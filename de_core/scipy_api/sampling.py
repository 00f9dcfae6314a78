"""The ways of spreading a first population that `init` can name."""

from typing import Literal

import numpy as np

from de_core.jit import Matrix

Sampling = Literal["latinhypercube", "sobol", "halton", "random"]


def sample_unit_cube(sampling: Sampling, size: int, dim: int, seed: int) -> Matrix:
    """Return `size` points of the unit cube, as rows."""
    rng = np.random.default_rng(seed)
    if sampling == "random":
        return rng.random((size, dim))
    if sampling == "latinhypercube":
        strata = rng.permuted(np.tile(np.arange(size), (dim, 1)), axis=1).T
        return (strata + rng.random((size, dim))) / size

    from scipy.stats import qmc

    sequence = qmc.Sobol if sampling == "sobol" else qmc.Halton
    return sequence(dim, rng=rng).random(size)
