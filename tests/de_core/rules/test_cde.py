"""The convergent framework with uniform, Gaussian and subspace-clustering mutation."""

import numpy as np
import pytest
from scipy import stats

LEVELS = np.arange(20) / 8


def test_cde_um_replaces_one_worst_member_in_every_generation_by_default(defaults):
    assert defaults("cde_um", "applies_to", "members", "p_ac", "period") == ("worst", 1, 1, 1)


@pytest.mark.parametrize("name", ["cde_um", "cde_gauss"])
def test_the_worst_survivors_of_selection_are_replaced_even_by_worse_points(scattered_run, name):
    run = scattered_run(name, 5, values=[50, 10, 40, 20, 30], members=2)
    run.step([45])  # the worst member becomes the best, which leaves 40 and 30 as the worst
    newcomers = run.ask()
    run.tell([98, 99])
    assert run.values == [5, 10, 98, 20, 99]
    assert (run.members[[2, 4]] == newcomers).all()


def test_after_a_replacement_each_trial_meets_its_own_member_again(scattered_run):
    run = scattered_run("cde_um", 5, values=[10, 20, 30, 40, 50], members=2)
    run.step()
    run.step()  # 50 and 40 give way to 51 and 41
    run.ask()
    run.tell([9, 19, 99, 99, 99])
    assert run.values == [9, 19, 30, 41, 51]
    assert run.state.generation == 2  # the replacement is no generation


def test_cde_um_draws_its_newcomer_from_the_whole_box(scattered_run, expect):
    run = scattered_run("cde_um", 5)
    run.step()
    expect.uniform(run.sample(1000).trials, -10, 10)


def test_cde_gauss_adds_noise_to_the_worst_member_in_shares_of_each_range(run_from, expect):
    points = [[0, 0], [1, 30], [0, 0], [0, 0]]
    bounds = [(-10, 10), (-100, 100)]
    run = run_from("cde_gauss", points, [1, 9, 2, 3], bounds, sigma=0.05)
    run.step()
    newcomers = run.sample(3000).trials
    expect.law(newcomers[:, 0], stats.norm(1, 0.05 * 20))
    expect.law(newcomers[:, 1], stats.norm(30, 0.05 * 200))


def test_the_default_sigma_is_a_fifth_of_the_range(defaults):
    assert defaults("cde_gauss", "sigma") == (0.2,)


@pytest.mark.parametrize("name", ["cde_um", "cde_gauss"])
def test_each_of_so_many_random_trials_is_mutated_with_the_chance_p_ac(run_from, expect, name):
    run = run_from(name, np.zeros((6, 1)), applies_to="trials", members=2, p_ac=0.25)
    is_mutated = np.array([run.step()[:, 0] != 0 for _ in range(3000)])
    expect.shares(is_mutated.sum(axis=1), {0: 9, 1: 6, 2: 1})  # (3/4 + 1/4)^2, in sixteenths
    expect.evenly(np.nonzero(is_mutated)[1], range(6))
    assert not run.members.any()  # mutated trials face selection, and these all lost


def test_with_immediate_updating_the_replacement_waits_for_the_generations_end(scattered_run):
    run = scattered_run("cde_um", 4, updating="immediate")
    for _ in range(4):
        run.step()
        assert run.values == [4, 3, 2, 1]
    run.step()
    assert run.values == [5, 3, 2, 1]


@pytest.fixture
def diagonal_run(run_from):
    """Members on the diagonal. With F = 0 only a subspace mutant leaves it."""

    def make(**settings):
        return run_from("cde_sc", np.outer(LEVELS, np.ones(40)), F=0, CR=1, **settings)

    return make


def is_off_the_diagonal(trials):
    return np.ptp(trials, axis=1) > 0


def test_cde_sc_has_the_settings_of_its_paper(defaults):
    assert defaults("cde_sc", "pop_size", "q", "p_sc") == (60, 0.2, 0.2)


@pytest.mark.parametrize("p_sc", [0.2, 0.7])
def test_a_donor_is_a_subspace_mutant_with_the_chance_p_sc(diagonal_run, expect, p_sc):
    trials = diagonal_run(p_sc=p_sc).sample(500).trials
    expect.rate(is_off_the_diagonal(trials), p_sc)


@pytest.mark.parametrize(("q", "top"), [(0.2, 4), (0.5, 10)])  # of 20 members
def test_a_subspace_mutant_is_built_on_one_of_the_best_q(diagonal_run, expect, q, top):
    trials = diagonal_run(p_sc=1, q=q).sample(100).trials
    shared_coordinates = (trials[:, :, None] == LEVELS).sum(axis=1)
    expect.evenly(shared_coordinates.argmax(axis=1), range(20 - top, 20))


def test_the_other_donors_of_cde_sc_are_the_strategys(unit_run, expect):
    run = unit_run("cde_sc", 8, p_sc=0, strategy="best/1", F=0.3, CR=1)
    expect.formula(run.sample(20), [0.3, -0.3], best=1)


def test_a_subspace_mutant_goes_through_crossover(scattered_run):
    moves = scattered_run("cde_sc", 10, dim=10, p_sc=1, CR=0).sample(20).moves
    assert np.count_nonzero(moves, axis=1).max() == 1


def test_cde_sc_selects_and_updates_as_de_does(scattered_run):
    assert scattered_run("cde_sc", 6).accepted() == ["better"]
    run = scattered_run("cde_sc", 6, updating="immediate")
    assert [len(run.step([10])) for _ in range(2)] == [1, 1]
    assert run.values == [-4, -5, 4, 3, 2, 1]
