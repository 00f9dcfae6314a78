"""Users' kernels, built from the parts of our algorithms, and the mistakes that they may hold."""

from dataclasses import replace

import numpy as np
import pytest

from de_core import InputError, get_problem, minimize
from de_core.algorithms import ccode_umbest, code, de, jade, jde, lshade, shade
from de_core.jit import kernel
from de_core.operators.crossover import binomial
from de_core.operators.mutation import (
    BEST_1,
    NOTHING,
    RAND_1,
    RAND_2,
    current_to_pbest,
    elite,
    mutant,
    um_best,
)
from de_core.operators.population import Population, find_best
from de_core.operators.random import three_others
from de_core.operators.selection import select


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


def run(algorithm, **settings):
    problem = get_problem("yao_f03", dim=5)
    return minimize(problem, algorithm=algorithm, budget=4000, seed=1, **settings)


@kernel
def ask_without_noting_F(s: Population) -> int:
    for k in range(s.size):
        a, b, c = three_others(s.rng, s.size, k)
        binomial(s, k, (a, (0.5, b, c), NOTHING, NOTHING), 0.9)
    return s.size


@kernel
def ask_noting_F_at_first(s: Population) -> int:
    if s.generation > 3:
        return ask_without_noting_F(s)
    for k in range(s.size):
        binomial(s, k, mutant(s, k, RAND_1, 0.5), 0.9)
    return s.size


@pytest.mark.parametrize("base", [jde, jade, lshade])
@pytest.mark.parametrize("ask", [ask_without_noting_F, ask_noting_F_at_first])
def test_adapting_an_F_that_was_not_noted_is_an_error(base, ask):
    with pytest.raises(InputError, match=r"set s.F\[k\] = F"):
        run(replace(base.ALGORITHM, ask=ask))


def test_an_F_that_nothing_adapts_need_not_be_noted():
    assert run(replace(de.ALGORITHM, ask=ask_without_noting_F)).nfev == 4000


@kernel
def ask_keeping_F(s: jade.State) -> int:
    for k in range(s.size):
        F = 0.9 if s.generation == 0 else 0.99 * s.F[k]
        binomial(s, k, mutant(s, k, RAND_1, F), 0.9)
    return s.size


def test_an_ask_that_reads_its_last_F_finds_it():
    result = run(replace(jade.ALGORITHM, ask=ask_keeping_F), pop_size=100)
    assert result.trace.signals["F"][-1] == pytest.approx(0.9 * 0.99**38)


@kernel
def ask_without_ranking(s: lshade.State) -> int:
    for k in range(s.size):
        F, CR = shade.draw_parameters(s)
        binomial(s, k, current_to_pbest(s, k, elite(s, 0.11, 2), F, F), CR)
    return s.size


@kernel
def ask_without_finding_the_best(s: de.State) -> int:
    for k in range(s.size):
        binomial(s, k, mutant(s, k, BEST_1, 0.5), 0.9)
    return s.size


@kernel
def tell_without_counting(s: de.State) -> None:
    select(s, 0, s.size, False)


@pytest.mark.parametrize(
    ("variant", "name", "settings"),
    [
        (replace(lshade.ALGORITHM, ask=ask_without_ranking), "lshade", {}),
        (replace(de.ALGORITHM, ask=ask_without_finding_the_best), "de", {"strategy": "best/1"}),
        (replace(de.ALGORITHM, tell=tell_without_counting), "de", {}),
    ],
)
def test_the_loop_supplies_the_upkeep_that_the_kernels_leave_out(variant, name, settings):
    theirs, ours = run(variant, **settings), run(name, **settings)
    assert np.array_equal(theirs.population, ours.population)
    assert theirs.nit == ours.nit


@kernel
def ask_in_its_own_order(s: de.State) -> int:
    if s.generation == 0:
        s.order[0], s.order[1] = 1, 0
    if s.order[0] != 1:
        raise ValueError("the order was changed")
    return ask_without_noting_F(s)


def test_an_order_of_the_kernels_own_is_left_alone():
    assert run(replace(de.ALGORITHM, ask=ask_in_its_own_order)).nfev == 4000


@kernel
def ask_with_any_CR(s: de.State) -> int:
    for k in range(s.size):
        binomial(s, k, mutant(s, k, RAND_1, 0.5), 6 * s.settings.CR - 3)
    return s.size


@pytest.mark.parametrize("CR", [0, 1])
def test_a_CR_beyond_its_range_counts_as_the_nearer_end(CR):
    theirs = run(replace(de.ALGORITHM, ask=ask_with_any_CR), CR=CR)
    assert np.array_equal(theirs.population, run("de", CR=CR).population)


@kernel
def ask_for_five_donors(s: Population) -> int:
    for k in range(s.size):
        binomial(s, k, mutant(s, k, RAND_2, 0.5), 0.9)
    return s.size


@kernel
def ask_past_the_end(s: Population) -> int:
    s.F[s.capacity] = 0.5
    return s.size


@kernel
def ask_for_nothing(s: Population) -> None:
    ask_without_noting_F(s)


@kernel
def ask_without_annotation(s):
    return s.size


@kernel
def misspelt_field(s: Population) -> int:
    return s.sise


@kernel
def ask_through_a_helper(s: Population) -> int:
    return misspelt_field(s)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"ask": ask_for_five_donors}, InputError, "too few members"),
        ({"ask": ask_past_the_end}, IndexError, "out of bounds"),
        ({"ask": ask_for_nothing}, InputError, "must return the number of trials"),
        ({"ask": ask_without_annotation}, InputError, "annotated with the state's class"),
        ({"ask": lambda s: s.size}, InputError, "must be decorated"),
        ({"ask": ask_through_a_helper}, InputError, r"misspelt_field \(.*`return s.sise`.*'sise'"),
        ({"tell": tell_as_jde}, InputError, "tell_as_jde .* uses s.settings.inherit, but"),
        ({"ask": ask_keeping_F, "tell": jade.tell}, InputError, "uses s.settings.c, but"),
    ],
)
def test_a_mistake_in_a_kernel_is_an_error(changes, error, message):
    with pytest.raises(error, match=message):
        run(replace(lshade.ALGORITHM, **changes))
