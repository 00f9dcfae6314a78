"""Classical DE."""

import numpy as np
import pytest


def test_the_defaults_are_those_of_hu_et_al(defaults):
    assert defaults("de", "strategy", "crossover", "repair") == ("rand/1", "bin", "periodic")
    assert defaults("de", "F", "CR", "p_b", "updating") == (0.5, 0.9, 0.2, "deferred")


@pytest.mark.parametrize("crossover", ["bin", "exp"])
@pytest.mark.parametrize(
    ("strategy", "target", "best", "donors"),
    [
        ("rand/1", 0, 0, [1, 0.3, -0.3]),
        ("best/1", 0, 1, [0.3, -0.3]),
        ("current-to-best/2", 0.7, 0.3, [0.3, -0.3, 0.3, -0.3]),
    ],
)
def test_mutants_follow_the_chosen_strategy_with_the_chosen_f(
    unit_run, expect, crossover, strategy, target, best, donors
):
    run = unit_run("de", 8, strategy=strategy, crossover=crossover, F=0.3, CR=1)
    expect.formula(run.sample(20), donors, target, best)


@pytest.mark.parametrize("strategy", ["rand/1", "best/2"])
def test_binomial_crossover_has_the_chosen_rate(scattered_run, expect, strategy):
    run = scattered_run("de", 20, dim=10, strategy=strategy, CR=0.3)
    expect.binomial(run.sample(200), 0.3)


def test_exponential_crossover_goes_on_with_the_chosen_rate(scattered_run, expect):
    moves = scattered_run("de", 20, dim=4, crossover="exp", CR=0.25).sample(200).moves
    # Lengths 1 to 4 have the chances 3/4, 3/16, 3/64 and 1/64.
    expect.shares(np.count_nonzero(moves, axis=1), {1: 48, 2: 12, 3: 3, 4: 1})


def test_only_a_better_trial_wins_unless_ties_win(scattered_run):
    assert scattered_run("de", 6).accepted() == ["better"]
    assert scattered_run("de", 6, ties_win=True).accepted() == ["better", "equal"]


def test_deferred_updating_asks_for_a_whole_generation_at_once(scattered_run):
    run = scattered_run("de", 6)
    assert len(run.step()) == 6
    assert run.state.generation == 1


def test_immediate_updating_takes_the_members_one_by_one(scattered_run):
    run = scattered_run("de", 4, updating="immediate")
    generations = []
    for gain in (10, 20, 30, 40, 50):
        assert len(run.step([gain])) == 1
        generations.append(run.state.generation)
    assert run.values == [4 - 10 - 50, 3 - 20, 2 - 30, 1 - 40]
    assert generations == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(("strategy", "bases"), [("rand/1", {7, 2, 3}), ("best/1", {7})])
def test_an_immediate_winner_is_a_donor_or_the_best_for_the_next_trial(run_from, strategy, bases):
    run = run_from("de", [[0], [1], [2], [3]], strategy=strategy, F=0, updating="immediate")
    run.plant([[7]])
    run.tell([-1])
    assert set(run.sample(100).trials[:, 0]) == bases  # with F = 0 a mutant is its base


def test_um_best_adds_a_random_share_of_a_difference_to_a_pull_towards_the_best(unit_run, expect):
    run = unit_run("de", 8, strategy="um-best/1", F=0.25, CR=1, p_b=0)
    rest = run.sample(500).without(target=0.75, best=0.25)
    assert (rest > 0).sum(axis=1).max() == (rest < 0).sum(axis=1).max() == 1
    expect.rate(~rest.any(axis=1), 1 / 8)  # the two indices are independent, so may be equal
    expect.uniform(rest[rest > 0], 0, 1)
    assert (rest[rest > 0] != -rest[rest < 0]).all()  # each coordinate has its own draw


@pytest.mark.parametrize(("p_b", "indices"), [(0.2, 12), (0.55, 15)])  # floor(10 (1 + p_b))
def test_um_best_takes_a_corner_for_an_index_past_the_members(run_from, expect, p_b, indices):
    run = run_from("de", np.zeros((10, 40)), strategy="um-best/1", CR=1, p_b=p_b)
    has_no_corner = ~run.sample(500).trials.any(axis=1)
    expect.rate(has_no_corner, (10 / indices) ** 2)
