"""Users' variants that are built from the parts of our algorithms."""

from dataclasses import replace

import numpy as np
import pytest

from de_core import minimize
from de_core.algorithms import ccode_umbest, code, jde
from de_core.jit import kernel
from de_core.operators.crossover import binomial
from de_core.operators.mutation import um_best
from de_core.operators.population import find_best


@kernel
def tell_as_jde(s: jde.State) -> None:
    jde.end_generation(s, s.size)


@kernel
def ask_as_ccode(s: ccode_umbest.State) -> int:
    code.first_two_trials(s)
    find_best(s)
    for k in range(2 * s.size, 3 * s.size):
        F, CR = code.draw_parameters(s)
        binomial(s, k, um_best(s, k, F, s.settings.p_b), CR)
    return 3 * s.size


@pytest.mark.parametrize(
    ("name", "variant"),
    [
        ("jde", replace(jde.ALGORITHM, tell=tell_as_jde)),
        ("ccode_umbest", replace(ccode_umbest.ALGORITHM, ask=ask_as_ccode)),
    ],
)
def test_an_algorithm_put_together_from_its_parts_gives_its_numbers(name, variant):
    theirs, ours = (
        minimize(lambda x: x @ x, [(-5, 5)] * 4, algorithm, budget=3000, seed=1)
        for algorithm in (variant, name)
    )
    assert np.array_equal(theirs.population, ours.population)
    assert theirs.nit == ours.nit
