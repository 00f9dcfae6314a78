"""EPSDE, and the EPDE1 and EPDE2 of the HSPEADE paper."""

import itertools

import numpy as np
import pytest

from de_core.jit import code

BEST_2, RAND_1, CURRENT_TO_RAND_1 = map(code, ["best/2", "rand/1", "current-to-rand/1"])


def test_the_defaults_are_the_papers(defaults):
    names = "pop_size", "pools", "repair", "archive"
    assert defaults("epsde", *names) == (50, "epsde", "redraw", False)


def test_members_start_with_any_triple_from_the_pools(scattered_run, expect):
    run = scattered_run("epsde", 100)
    triples = run.state.triples[run.sample(100, "held").held]
    pool_F = 0.4, 0.5, 0.6, 0.7, 0.8, 0.9
    pool_CR = 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9
    possible = itertools.product([BEST_2, RAND_1, CURRENT_TO_RAND_1], pool_F, pool_CR)
    expect.evenly(map(tuple, triples), possible)


@pytest.mark.parametrize("pools", ["epde1", "epde2"])
def test_epde_has_three_values_each_of_f_and_cr(scattered_run, expect, pools):
    sample = scattered_run("epsde", 100, pools=pools).sample(20)
    possible = itertools.product([0.5, 0.7, 0.9], [0.1, 0.5, 0.9])
    expect.evenly(zip(sample.F, sample.CR, strict=True), possible)


def test_a_trial_has_the_f_and_cr_of_its_triple_but_current_to_rand_has_no_crossover(scattered_run):
    run = scattered_run("epsde", 100)
    sample = run.sample(5, "held")
    strategy, F, CR = run.state.triples[sample.held].T
    np.testing.assert_array_equal(sample.F, F)
    np.testing.assert_array_equal(sample.CR, np.where(strategy == CURRENT_TO_RAND_1, 1, CR))


def test_a_mutant_follows_the_strategy_of_its_triple(unit_run, expect):
    run = unit_run("epsde", 8)
    run.state.triples[:, 2] = 1  # CR
    sample = run.sample(500, "held")
    strategy = run.state.triples[sample.held, 0]

    best = sample.where(strategy == BEST_2)
    expect.formula(best, [best.F, -best.F, best.F, -best.F], best=1)
    rand = sample.where(strategy == RAND_1)
    expect.formula(rand, [1, rand.F, -rand.F])
    current = sample.where(strategy == CURRENT_TO_RAND_1)
    K = 1 - current.weights[current.own == 1]
    expect.formula(current, [K, current.F, -current.F], target=1 - K)
    expect.uniform(K, 0, 1)


@pytest.mark.parametrize(("size", "top"), [(20, 2), (80, 4)])  # max(2, round(0.05 N))
def test_epde1_heads_for_one_of_the_best_twentieth(unit_run, expect, size, top):
    run = unit_run("epsde", size, pools="epde1")
    run.state.triples[:, 2] = 1
    expect.guide(run.sample(100), [1 / top] * top)


def test_epde2_heads_for_the_best_of_a_random_group(unit_run, expect):
    run = unit_run("epsde", 20, pools="epde2")
    run.state.triples[:, 2] = 1
    expect.group_guide(run.sample(1000), 3)  # 0.15 * 20


def test_only_a_better_trial_wins(scattered_run):
    assert scattered_run("epsde", 6).accepted() == ["better"]


def test_a_winner_keeps_its_triple_for_its_next_trial(scattered_run):
    run = scattered_run("epsde", 50)
    run.step(np.ones(50), held=np.arange(50))
    assert run.sample(1, "held").held.tolist() == list(range(50))


def test_while_the_store_is_empty_a_loser_draws_from_the_pools(scattered_run, expect):
    run = scattered_run("epsde", 3000, pools="epde1")
    run.step(np.zeros(3000), held=[4] * 3000)  # a tie is a loss
    expect.evenly(run.state.held, range(9))


def test_a_loser_draws_from_all_past_successes_or_from_the_pools_with_equal_chance(
    scattered_run, expect
):
    run = scattered_run("epsde", 10_000, pools="epde1")
    run.step([1, 1], held=[0, 7])
    run.step([5, 1], held=[7, 7])
    # The store holds triple 0 once and triple 7 three times.
    chances = dict.fromkeys(range(9), 1 / 2 / 9)
    chances[0] += 1 / 2 * 1 / 4
    chances[7] += 1 / 2 * 3 / 4
    expect.shares(run.state.held[2:], chances)


@pytest.mark.parametrize(("archive", "entries"), [(False, [0, 0]), (True, [4, 6])])
def test_epde1_keeps_an_archive_of_the_populations_size_on_request(scattered_run, archive, entries):
    run = scattered_run("epsde", 6, pools="epde1", archive=archive)
    for expected in entries:
        run.step([1, 1, 1, 1])
        assert len(run.archive) == expected
