"""JADE."""

import numpy as np
import pytest


def test_the_defaults_are_the_papers(defaults, scattered_run):
    assert defaults("jade", "p", "c", "archive", "repair") == (0.05, 0.1, True, "midpoint")
    state = scattered_run("jade", 4).state
    assert (state.mu_F, state.mu_CR) == (0.5, 0.5)


@pytest.mark.parametrize(("dim", "size"), [(10, 30), (11, 100), (99, 100), (100, 400)])
def test_the_population_grows_with_the_dimension(defaults, dim, size):
    assert defaults("jade", "pop_size", dim=dim) == (size,)


@pytest.mark.parametrize(("mu_F", "mu_CR"), [(0.2, 0.9), (0.8, 0.1)])
def test_f_is_cauchy_and_cr_is_normal_around_their_means(scattered_run, expect, mu_F, mu_CR):
    run = scattered_run("jade", 100)
    run.state.mu_F, run.state.mu_CR = mu_F, mu_CR
    sample = run.sample(100)
    expect.jade_F(sample.F, mu_F)
    expect.jade_CR(sample.CR, mu_CR)


@pytest.mark.parametrize(("p", "top"), [(0.05, 2), (0.23, 5)])  # max(2, round(20 p))
def test_mutants_head_for_one_of_the_best_p(unit_run, expect, p, top):
    run = unit_run("jade", 20, p=p)
    run.state.mu_CR = 9  # so every CR is clipped to 1
    expect.guide(run.sample(500), [1 / top] * top)


def test_only_a_better_trial_wins(scattered_run):
    assert scattered_run("jade", 6).accepted() == ["better"]


@pytest.mark.parametrize(("c", "mu_F", "mu_CR"), [(0.1, 0.518, 0.48), (0.5, 0.59, 0.4)])
def test_the_means_move_by_c_towards_the_winners_whatever_their_gains(
    scattered_run, c, mu_F, mu_CR
):
    run = scattered_run("jade", 6, c=c)
    run.step([1, 3, 0], F=[0.2, 0.8, 0.9], CR=[0.1, 0.5, 0.9])
    # The Lehmer mean of F is (0.04 + 0.64) / (0.2 + 0.8) = 0.68; the mean of CR is 0.3.
    assert (run.state.mu_F, run.state.mu_CR) == pytest.approx((mu_F, mu_CR))


def test_the_means_stay_when_nothing_wins(scattered_run):
    run = scattered_run("jade", 6)
    run.step()
    assert (run.state.mu_F, run.state.mu_CR, run.state.generation) == (0.5, 0.5, 1)


@pytest.mark.parametrize(("archive", "kept"), [(True, [0, 2]), (False, [])])
def test_beaten_members_join_the_archive_if_there_is_one(scattered_run, archive, kept):
    run = scattered_run("jade", 6, archive=archive)
    parents = run.members
    run.step([1, 0, 1])
    assert run.archive.tolist() == parents[kept].tolist()


def test_the_archive_is_trimmed_at_random_after_the_newcomers_have_joined(scattered_run):
    run = scattered_run("jade", 1000)
    run.step(np.ones(1000))
    newcomers = {tuple(point) for point in run.members}
    run.step(np.ones(1000))
    assert len(run.archive) == 1000
    survivors = sum(tuple(point) in newcomers for point in run.archive)
    # 1000 of 2000 stay: 500 newcomers, with a deviation of 11.2. Overwriting would keep 632.
    assert survivors == pytest.approx(500, abs=45)
