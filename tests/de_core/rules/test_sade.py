"""SaDE. Its strategies are rand/1, rand/2, rand-to-best/2 and current-to-rand/1, in that order."""

import numpy as np
import pytest
from scipy import stats

CHOSEN = [0, 0, 0, 0, 1, 1, 2, 2]  # the last strategy is never used


def play_window(run):
    """Two generations, in which the strategies win 3 of 8, 1 of 4 and 0 of 4 trials."""
    run.step([1, 0, -1, -1, 1], chosen=CHOSEN, CR=[0.1, 0.2, 0.5, 0.5, 0.7])  # a tie is a win
    run.step([-1, 1], chosen=CHOSEN, CR=[0.5, 0.9])


def test_the_defaults_are_the_papers(defaults):
    names = "pop_size", "learning_period", "repair", "fixed", "F", "CR"
    assert defaults("sade", *names) == (50, 50, "redraw", False, 0.5, 0.9)


def test_each_strategy_is_dealt_its_share_rounded_up_or_down_to_random_members(
    scattered_run, expect
):
    run = scattered_run("sade", 10)
    run.state.signals[:] = 0.13, 0.47, 0.2, 0.2
    deals = run.sample(2000, "chosen").chosen.reshape(2000, 10)
    counts = [tuple(np.bincount(deal)) for deal in deals]
    expect.shares(counts, {(1, 5, 2, 2): 0.7, (2, 4, 2, 2): 0.3})  # 1.3 and 4.7 on average
    for member in (0, 4, 9):
        expect.shares(deals[:, member], {0: 13, 1: 47, 2: 20, 3: 20})


def test_f_is_normal_without_limits_and_cr_is_normal_around_its_strategys_median(
    scattered_run, expect
):
    run = scattered_run("sade", 100)
    centres = 0.05, 0.3, 0.6, 0.95
    run.state.CRm[:] = centres
    sample = run.sample(200, "chosen")
    expect.law(sample.F, stats.norm(0.5, 0.3))
    for strategy, centre in enumerate(centres):
        expect.law(sample.CR[sample.chosen == strategy], stats.norm(centre, 0.1), redrawn=(0, 1))


def test_the_pool_is_qins(unit_run, expect):
    run = unit_run("sade", 8, copies=14)
    run.state.CRm[:] = 1
    sample = run.sample(500, "chosen")
    rand_1, rand_2, to_best, to_rand = (sample.where(sample.chosen == a) for a in range(4))
    F = rand_1.F
    expect.formula(rand_1, [1, F, -F])
    F = rand_2.F
    expect.formula(rand_2, [1, F, -F, F, -F])
    F = to_best.F
    expect.formula(to_best, [F, -F, F, -F], target=1 - F, best=F)
    F, K = to_rand.F, 1 - to_rand.weights[to_rand.own == 1]
    expect.formula(to_rand, [K, F, -F], target=1 - K)
    expect.uniform(K, 0, 1)


def test_only_current_to_rand_has_no_crossover(scattered_run):
    run = scattered_run("sade", 20, dim=30)
    run.state.CRm[:] = 0
    sample = run.sample(20, "chosen")
    assert (sample.moves.all(axis=1) == (sample.chosen == 3)).all()


def test_a_trial_that_is_no_worse_wins(scattered_run):
    assert scattered_run("sade", 6).accepted() == ["better", "equal"]


def test_nothing_adapts_before_the_learning_period_is_over(scattered_run):
    run = scattered_run("sade", 8, learning_period=3)
    play_window(run)
    assert run.state.signals.tolist() == [0.25] * 4
    assert run.state.CRm.tolist() == [0.5] * 4


@pytest.mark.parametrize("fixed", [False, True])
def test_probabilities_are_in_proportion_to_the_success_rates_plus_a_hundredth(
    scattered_run, fixed
):
    run = scattered_run("sade", 8, learning_period=2, fixed=fixed)
    play_window(run)
    rates = np.array([3 / 8, 1 / 4, 0, 0]) + 0.01
    np.testing.assert_allclose(run.state.signals, rates / 0.665)


def test_crm_is_the_median_of_the_strategys_successful_cr(scattered_run):
    run = scattered_run("sade", 8, learning_period=2)
    play_window(run)
    assert run.state.CRm[:2].tolist() == [0.2, 0.7]  # of 0.1, 0.2 and 0.9, and of 0.7 alone


def test_the_window_slides_past_the_oldest_generation(scattered_run):
    run = scattered_run("sade", 8, learning_period=2)
    play_window(run)
    run.step([1], chosen=CHOSEN, CR=[0.3])
    rates = np.array([2 / 8, 0, 0, 0]) + 0.01
    np.testing.assert_allclose(run.state.signals, rates / 0.29)
    assert run.state.CRm[0] == pytest.approx((0.9 + 0.3) / 2)


def test_a_strategy_without_successes_gets_a_random_crm(scattered_run, expect):
    run = scattered_run("sade", 8, learning_period=1)
    centres = []
    for _ in range(500):
        run.step()
        centres.extend(run.state.CRm)
    expect.uniform(centres, 0, 1)


def test_trials_from_the_assisting_mutation_are_not_counted(scattered_run):
    run = scattered_run("sade", 8, learning_period=1)
    run.step([1, 1, -1, -1], chosen=CHOSEN, assisted=[0, 1, 1, 0])
    rates = np.array([1 / 2, 0, 0, 0]) + 0.01
    np.testing.assert_allclose(run.state.signals, rates / 0.54)


def test_the_fixed_variant_has_the_pool_and_the_f_of_the_pm_adapss_paper(unit_run, expect):
    sample = unit_run("sade", 8, fixed=True, F=0.3, CR=1).sample(50, "chosen")
    difference = [0.3, -0.3]
    expect.formula(sample.where(sample.chosen == 0), [1, *difference])
    expect.formula(sample.where(sample.chosen == 1), [1, *difference, *difference])
    expect.formula(sample.where(sample.chosen == 2), [0.7, *difference, *difference], best=0.3)
    expect.formula(sample.where(sample.chosen == 3), [0.3, *difference], target=0.7)


def test_the_fixed_variant_crosses_every_strategy_at_the_chosen_rate(scattered_run, expect):
    sample = scattered_run("sade", 20, dim=10, fixed=True, CR=0.3).sample(200, "chosen")
    for strategy in range(4):
        expect.binomial(sample.where(sample.chosen == strategy), 0.3)
