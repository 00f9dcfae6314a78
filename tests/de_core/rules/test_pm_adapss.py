"""PM-AdapSS-DE."""

import numpy as np
import pytest

# Each strategy makes two trials, all against parents of value 10. The second member becomes
# the best, with the value 2.
CHOSEN = [0, 0, 1, 1, 2, 2, 3, 3]
TRIAL_VALUES = np.array([11, 2, 5, 4, 10, 12, 8, 12])
# Equation 5 gives the credits 0, 8 * 2/2 | 5 * 2/5, 6 * 2/4 | 0, 0 | 2 * 2/8, 0.
AVERAGES = np.array([4, 2.5, 0, 0.25])
EXTREMES = np.array([8, 3, 0, 0.5])


@pytest.fixture
def after_one_generation(scattered_run):
    def play(offset=0, chosen=CHOSEN, **settings):
        run = scattered_run("pm_adapss", 8, values=[10 + offset] * 8, **settings)
        run.ask()
        run.state.chosen[:] = chosen
        run.tell(TRIAL_VALUES + offset)
        return run

    return play


def test_the_defaults_are_the_papers(defaults):
    assert defaults("pm_adapss", "pop_size", "F", "CR", "repair") == (100, 0.5, 0.9, "redraw")
    names = "selection", "credit", "p_min", "alpha", "beta", "exploration"
    assert defaults("pm_adapss", *names) == ("matching", "avg_abs", 0.05, 0.3, 0.8, 1)


def test_the_pool_is_that_of_equations_10_to_13(unit_run, expect):
    sample = unit_run("pm_adapss", 8, F=0.3, CR=1).sample(50, "chosen")
    difference = [0.3, -0.3]
    expect.formula(sample.where(sample.chosen == 0), [1, *difference])
    expect.formula(sample.where(sample.chosen == 1), [1, *difference, *difference])
    expect.formula(sample.where(sample.chosen == 2), [0.7, *difference, *difference], best=0.3)
    expect.formula(sample.where(sample.chosen == 3), [0.3, *difference], target=0.7)


def test_every_strategy_has_binomial_crossover(scattered_run, expect):
    sample = scattered_run("pm_adapss", 20, dim=10, CR=0.3).sample(200, "chosen")
    for strategy in range(4):
        expect.binomial(sample.where(sample.chosen == strategy), 0.3)


def test_strategies_are_drawn_by_their_probabilities_which_start_equal(scattered_run, expect):
    run = scattered_run("pm_adapss", 100)
    assert run.state.selector.probabilities.tolist() == [0.25] * 4
    run.state.selector.probabilities[:] = 0.1, 0.4, 0.2, 0.3
    expect.shares(run.sample(100, "chosen").chosen, {0: 1, 1: 4, 2: 2, 3: 3})


def test_a_trial_that_is_no_worse_wins(scattered_run):
    assert scattered_run("pm_adapss", 6).accepted() == ["better", "equal"]


@pytest.mark.parametrize(
    ("credit", "rewards"),
    [
        ("avg_abs", AVERAGES),
        ("avg_norm", AVERAGES / 4),
        ("ext_abs", EXTREMES),
        ("ext_norm", EXTREMES / 8),
    ],
)
def test_rewards_follow_equations_5_to_9(after_one_generation, credit, rewards):
    run = after_one_generation(credit=credit)
    np.testing.assert_allclose(run.state.selector.quality, 0.3 * rewards)


def test_a_strategy_that_was_not_used_has_no_reward(after_one_generation):
    run = after_one_generation(chosen=[1] * 8, alpha=1)
    np.testing.assert_allclose(run.state.selector.quality, [0, 13.5 / 8, 0, 0])


def test_credits_are_worked_out_from_errors_where_the_optimum_is_known(after_one_generation):
    run = after_one_generation(offset=-450, optimum=-450, alpha=1)
    np.testing.assert_allclose(run.state.selector.quality, AVERAGES)


@pytest.mark.parametrize("offset", [-2, -100])
def test_the_credit_is_the_plain_gain_where_the_best_value_is_not_positive(
    after_one_generation, offset
):
    run = after_one_generation(offset=offset, alpha=1)
    np.testing.assert_allclose(run.state.selector.quality, [8 / 2, (5 + 6) / 2, 0, 2 / 2])


def test_a_gain_over_a_member_without_a_finite_value_earns_nothing(scattered_run):
    run = scattered_run("pm_adapss", 6, values=[np.inf, 1, 1, 1, 1, 1], credit="avg_norm")
    run.ask()
    run.tell([5] * 6)
    assert run.state.selector.quality.tolist() == [0] * 4
    assert run.state.signals.tolist() == [0.25] * 4


def test_probabilities_match_the_qualities_above_a_floor(after_one_generation):
    run = after_one_generation(p_min=0.1)
    np.testing.assert_allclose(run.state.signals, 0.1 + (1 - 4 * 0.1) * AVERAGES / 6.75)


def test_qualities_fade_in_a_generation_without_gains(after_one_generation):
    run = after_one_generation()
    run.step()
    np.testing.assert_allclose(run.state.selector.quality, 0.7 * 0.3 * AVERAGES)
    assert run.state.generation == 2


def test_uniform_selection_learns_nothing(after_one_generation):
    run = after_one_generation(selection="uniform")
    assert run.state.selector.probabilities.tolist() == [0.25] * 4


def test_pursuit_moves_the_leader_by_beta_towards_the_most(after_one_generation):
    run = after_one_generation(selection="pursuit", beta=0.5)
    # Halfway from 0.25 to 1 - 3 * 0.05, and to 0.05.
    np.testing.assert_allclose(run.state.signals, [0.55, 0.15, 0.15, 0.15])
    np.testing.assert_allclose(run.state.selector.quality, 0.3 * AVERAGES)


def test_ucb_takes_normalised_rewards_and_without_exploration_only_the_leader(after_one_generation):
    run = after_one_generation(selection="ucb")  # its own first choices use each strategy twice
    np.testing.assert_allclose(run.state.selector.quality, AVERAGES / 4)

    run = after_one_generation(selection="ucb", exploration=0)
    run.state.selector.quality[:] = 0.5, 0.51, 0.5, 0.5
    run.step()
    assert run.state.signals.tolist() == [0, 1, 0, 0]
