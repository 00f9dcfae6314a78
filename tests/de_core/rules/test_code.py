"""CoDE and CCoDE-umbest."""

import numpy as np
import pytest

SIZE = 6
both = pytest.mark.parametrize("name", ["code", "ccode_umbest"])


def nth_trials(sample, n):
    """Each member's first, second or third trial."""
    slots = np.arange(len(sample.trials)) % (3 * SIZE)
    return sample.where(slots // SIZE == n - 1)


def pool_F(sample):
    """The F that the pool pairs with each trial's CR."""
    return np.where(sample.CR == 0.2, 0.8, 1.0)


@pytest.fixture
def mutants(unit_run):
    def of(name, n, **settings):
        run = unit_run(name, SIZE, copies=200, **settings)  # 0.9^200 is below 1e-9
        return nth_trials(run.sample(100), n)

    return of


def test_the_defaults_are_the_papers(defaults):
    assert defaults("code", "pop_size", "repair") == (30, "reflect")
    assert defaults("code", "plain_rand_2", "cross_third") == (False, False)
    assert defaults("ccode_umbest", "pop_size", "p_b", "plain_rand_2") == (60, 0.2, False)


@both
@pytest.mark.parametrize("n", [1, 2])
def test_the_first_two_trials_cross_over_at_a_rate_from_the_pool(scattered_run, expect, name, n):
    sample = nth_trials(scattered_run(name, SIZE, dim=10).sample(300), n)
    expect.evenly(sample.CR, [0.1, 0.9, 0.2])
    expect.binomial(sample.where(sample.CR == 0.2), 0.2)


@both
def test_each_trial_of_a_member_has_its_own_draw_from_the_pool(scattered_run, expect, name):
    sample = scattered_run(name, SIZE).sample(300)
    expect.rate(nth_trials(sample, 1).CR == nth_trials(sample, 2).CR, 1 / 3)


@both
def test_the_first_trial_is_rand_1(mutants, expect, name):
    sample = mutants(name, 1)
    F = pool_F(sample)
    expect.formula(sample, [1, F, -F])


@both
def test_the_second_trial_is_rand_2_with_one_difference_scaled_at_random(mutants, expect, name):
    sample = mutants(name, 2)
    F = pool_F(sample)
    scale = -np.minimum(sample.weights, 0).sum(axis=1) - F  # the negative weights are -F and -U
    expect.formula(sample, [1, scale, -scale, F, -F])
    expect.uniform(scale, 0, 1)


@both
def test_a_plain_rand_2_scales_both_differences_by_f(mutants, expect, name):
    sample = mutants(name, 2, plain_rand_2=True)
    F = pool_F(sample)
    expect.formula(sample, [1, F, -F, F, -F])


def test_the_third_trial_is_current_to_rand_with_donors_drawn_with_replacement(unit_run, expect):
    sample = nth_trials(unit_run("code", SIZE).sample(2000), 3)
    others = np.where(sample.own == 1, 0, sample.weights)
    are_distinct = np.count_nonzero(others, axis=1) == 3
    expect.rate(are_distinct, 5 / 6 * 4 / 6 * 3 / 6)
    expect.rate(~sample.moves.any(axis=1), 1 / 6 * 1 / 6)  # r1 = i and r2 = r3

    distinct = sample.where(are_distinct)
    K, F = 1 - distinct.weights[distinct.own == 1], -distinct.weights.min(axis=1)
    expect.formula(distinct, [K, F, -F], target=1 - K)
    expect.uniform(K, 0, 1)
    expect.shares(F, {1.0: 2, 0.8: 1})


def test_the_third_trial_has_a_crossover_only_on_request(scattered_run, expect):
    plain = nth_trials(scattered_run("code", SIZE, dim=10).sample(100), 3)
    assert set(np.count_nonzero(plain.moves, axis=1)) <= {0, 10}
    crossed = nth_trials(scattered_run("code", SIZE, dim=10, cross_third=True).sample(300), 3)
    expect.evenly(crossed.CR, [0.1, 0.9, 0.2])


@both
def test_the_best_of_three_trials_replaces_its_member_if_it_is_no_worse(scattered_run, name):
    run = scattered_run(name, SIZE, values=[5] * SIZE)
    before, trials = run.members, run.ask().reshape(3, SIZE, -1)
    first = [1, 3, 3, 6, 5, 9]
    second = [2, 1, 2, 7, 9, 9]
    third = [3, 2, 1, 8, 9, 4]
    run.tell(first + second + third)
    assert run.values == [1, 1, 1, 5, 5, 4]
    survivors = [trials[0, 0], trials[1, 1], trials[2, 2], before[3], trials[0, 4], trials[2, 5]]
    assert (run.members == survivors).all()
    assert run.state.generation == 1


def test_the_third_trial_of_ccode_heads_for_the_best_member(mutants, expect):
    sample = mutants("ccode_umbest", 3, p_b=0)
    expect.evenly(sample.CR, [0.1, 0.9, 0.2])
    F = pool_F(sample)
    rest = sample.without(target=1 - F, best=F).round(12)  # rand(0, 1) (x_b1 - x_b2)
    assert (rest > 0).sum(axis=1).max() == (rest < 0).sum(axis=1).max() == 1
    expect.rate(~rest.any(axis=1), 1 / SIZE)  # b1 = b2


@pytest.mark.parametrize(("p_b", "indices"), [(0.2, 7), (0.5, 9)])  # floor(6 (1 + p_b))
def test_ccode_takes_a_corner_for_an_index_past_the_members(run_from, expect, p_b, indices):
    run = run_from("ccode_umbest", np.zeros((SIZE, 40)), p_b=p_b)
    sample = nth_trials(run.sample(1500), 3)
    has_no_corner = ~sample.where(sample.CR == 0.9).trials.any(axis=1)
    expect.rate(has_no_corner, (SIZE / indices) ** 2)
