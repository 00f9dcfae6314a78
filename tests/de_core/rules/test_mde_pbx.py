"""MDE_pBX."""

import numpy as np
import pytest
from scipy import stats


def partners(run):
    """For many trials, the member that gave the coordinates which are not the mutant's."""
    run.state.CR_m = 0
    sample = run.sample(100)
    shared_coordinates = (sample.trials[:, None, :] == run.members).sum(axis=2)
    return shared_coordinates.argmax(axis=1), sample.target


def test_the_defaults_are_the_papers(defaults, scattered_run):
    names = "pop_size", "q", "crossover", "mean_F", "repair"
    assert defaults("mde_pbx", *names) == (100, 0.15, "pbest", "power", "redraw")
    state = scattered_run("mde_pbx", 4).state
    assert (state.F_m, state.CR_m) == (0.5, 0.6)


@pytest.mark.parametrize(("F_m", "CR_m"), [(0.2, 0.9), (0.9, 0.1)])
def test_f_and_cr_are_drawn_again_until_they_lie_between_0_and_1(scattered_run, expect, F_m, CR_m):
    run = scattered_run("mde_pbx", 100)
    run.state.F_m, run.state.CR_m = F_m, CR_m
    sample = run.sample(100)
    expect.law(sample.F, stats.cauchy(F_m, 0.1), redrawn=(0, 1))
    expect.law(sample.CR, stats.norm(CR_m, 0.1), redrawn=(0, 1))


@pytest.mark.parametrize(("q", "group"), [(0.15, 3), (0.5, 10)])  # of 20 members
def test_mutants_head_for_the_best_of_a_random_group(unit_run, expect, q, group):
    run = unit_run("mde_pbx", 20, copies=14, q=q, crossover="bin")
    run.state.CR_m = 1
    expect.group_guide(run.sample(500), group)


@pytest.mark.parametrize(("G", "p"), [(1, 10), (2, 9), (5, 5), (8, 2)])  # ceil(10 (1 - (G - 1)/8))
def test_crossover_is_with_one_of_the_p_best_and_p_falls(scattered_run, expect, G, p):
    run = scattered_run("mde_pbx", 20, dim=30, budget=20 + 8 * 20)
    for _ in range(G - 1):
        run.step()
    partner, _ = partners(run)
    expect.evenly(partner, range(20 - p, 20))


def test_the_plain_crossover_is_with_the_target(scattered_run):
    partner, target = partners(scattered_run("mde_pbx", 20, dim=30, crossover="bin"))
    assert (partner == target).all()


def test_a_trial_that_is_no_worse_than_its_target_wins(scattered_run):
    assert scattered_run("mde_pbx", 6).accepted() == ["better", "equal"]


@pytest.mark.parametrize(
    ("mean_F", "goal_F"),
    [
        ("power", 0.26 ** (2 / 3)),  # 0.04^1.5 = 0.008 and 0.64^1.5 = 0.512 have the mean 0.26
        ("lehmer", 0.4112 / 0.68),  # (0.0016 + 0.4096) / (0.04 + 0.64)
    ],
)
def test_the_centres_move_a_random_way_towards_the_winners_means(
    scattered_run, expect, mean_F, goal_F
):
    goal_CR = 0.378 ** (2 / 3)  # 0.09^1.5 = 0.027 and 0.81^1.5 = 0.729 have the mean 0.378
    run = scattered_run("mde_pbx", 4, mean_F=mean_F)
    way_F, way_CR = [], []
    for _ in range(2000):
        run.state.F_m, run.state.CR_m = 0.5, 0.6
        run.step([3, 0], F=[0.04, 0.64], CR=[0.09, 0.81])  # the tie is a winner too
        way_F.append((run.state.F_m - 0.5) / (goal_F - 0.5))
        way_CR.append((run.state.CR_m - 0.6) / (goal_CR - 0.6))
    expect.uniform(way_F, 0, 0.2)
    expect.uniform(way_CR, 0, 0.1)


def test_the_centres_stay_when_nothing_wins(scattered_run):
    run = scattered_run("mde_pbx", 6)
    run.step()
    assert (run.state.F_m, run.state.CR_m) == (0.5, 0.6)


def test_winners_from_the_assisting_mutation_teach_nothing(scattered_run):
    run = scattered_run("mde_pbx", 6, assist="uniform", assist_rate=1)
    run.step(np.ones(6))
    assert (run.state.F_m, run.state.CR_m) == (0.5, 0.6)
