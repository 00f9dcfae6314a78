"""Users' kernels, built from the parts of our algorithms, and the mistakes that they may hold."""

from dataclasses import replace

import numba
import numpy as np
import pytest

from de_core import InputError, get_problem, minimize
from de_core.algorithms import ccode_umbest, code, de, jade, jde, lshade, shade
from de_core.jit import kernel
from de_core.operators.adaptation import means, weigh_gains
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
from de_core.operators.random import other, three_others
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


@numba.njit
def last_F(s, k):
    return s.F[k]


@numba.extending.register_jitable
def count_generation(s):
    s.generation += 1


@kernel
def ask_keeping_F(s: jade.State) -> int:
    for k in range(s.size):
        F = 0.9 if s.generation == 0 else 0.99 * last_F(s, k)
        binomial(s, k, mutant(s, k, RAND_1, F), 0.9)
    return s.size


@kernel
def tell_through_a_helper(s: Population) -> None:
    select(s, 0, s.size, False)
    count_generation(s)


def test_what_numba_helpers_do_with_the_state_counts_too():
    mine = replace(jade.ALGORITHM, ask=ask_keeping_F, tell=tell_through_a_helper)
    result = run(mine, pop_size=100)
    assert result.trace.signals["F"][-1] == pytest.approx(0.9 * 0.99**38)
    assert result.nit == 39


@kernel
def ask_all_and_then_one(s: jade.State) -> int:
    count = s.size if s.generation % 2 == 0 else 1
    for k in range(count):
        binomial(s, k, mutant(s, k, RAND_1, 0.25), 0.75)
    return count


@kernel
def tell_learning_from_both(s: jade.State) -> None:
    select(s, 0, s.count, False)
    if s.count == 1 and weigh_gains(s, True) and means(s, s.F)[0] + means(s, s.CR)[0] != 1:
        raise ValueError("F or CR has changed")
    s.generation += 1


def test_trials_of_an_earlier_batch_keep_their_F_and_CR():
    mine = replace(jade.ALGORITHM, ask=ask_all_and_then_one, tell=tell_learning_from_both)
    assert run(mine).nfev == 4000


@kernel
def ask_with_numpys_generator(s: Population) -> int:
    for k in range(s.size):
        binomial(s, k, mutant(s, k, RAND_1, np.random.rand()), 0.9)
    return s.size


def test_a_draw_that_the_seed_does_not_decide_gets_a_warning():
    with pytest.warns(RuntimeWarning, match=r"np.random.rand.* the seed does not repeat the run"):
        run(replace(de.ALGORITHM, ask=ask_with_numpys_generator))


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
def ask_with_a_slice_of_the_order(s: de.State) -> int:
    top = s.order[:3]
    for k in range(s.size):
        a = other(s.rng, s.size, (k,))
        b = other(s.rng, s.size, (k, a))
        binomial(s, k, (top[0], (0.5, a, b), NOTHING, NOTHING), 0.9)
    return s.size


@kernel
def tell_without_counting(s: de.State) -> None:
    select(s, 0, s.size, False)


@pytest.mark.parametrize(
    ("variant", "name", "settings"),
    [
        (replace(lshade.ALGORITHM, ask=ask_without_ranking), "lshade", {}),
        (replace(de.ALGORITHM, ask=ask_without_finding_the_best), "de", {"strategy": "best/1"}),
        (replace(de.ALGORITHM, ask=ask_with_a_slice_of_the_order), "de", {"strategy": "best/1"}),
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
def ask_without_return(s: Population) -> int:
    s.first = 0


@kernel
def ask_with_a_method_of_rng(s: Population) -> int:
    return s.rng.integers(0, 5)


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
        ({"ask": ask_without_return}, InputError, "can end without returning a value"),
        ({"ask": ask_with_a_method_of_rng}, InputError, r"as in uniform\(s.rng\)"),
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
