"""SHADE, and L-SHADE and jSO, which are built on it."""

import numpy as np
import pytest

from de_core.algorithms import shade

family = pytest.mark.parametrize("name", ["shade", "lshade", "jso"])
shrinking = pytest.mark.parametrize("name", ["lshade", "jso"])

# Two successes with the weights 1/4 and 3/4, and a tie, which is none.
WINNERS = {"gains": [1, 3, 0], "F": [0.2, 0.8, 0.9], "CR": [0.1, 0.5, 0.9]}
LEHMER_F = 1.96 / 2.6  # (0.04 + 3 * 0.64) / (0.2 + 3 * 0.8)
LEHMER_CR = 0.475  # (0.01 + 3 * 0.25) / (0.1 + 3 * 0.5)
MEAN_CR = 0.4  # (0.1 + 3 * 0.5) / 4


def test_the_defaults_are_the_authors(defaults):
    names = "pop_size", "memory", "archive_rate", "repair"
    assert defaults("shade", *names) == (100, 100, 1, "midpoint")
    assert defaults("lshade", *names, "p", dim=30) == (18 * 30, 6, 2.6, "midpoint", 0.11)
    assert defaults("jso", *names, dim=30) == (466, 5, 1, "midpoint")  # 25 * 5.477 * 3.401 = 465.7
    assert defaults("jso", "pop_size", dim=1) == (4,)  # ln 1 = 0


@family
def test_a_trial_that_is_no_worse_wins(scattered_run, name):
    assert scattered_run(name, 6).accepted() == ["better", "equal"]


@pytest.mark.parametrize("name", ["shade", "lshade"])
def test_one_random_cell_gives_the_centres_of_both_f_and_cr(scattered_run, expect, name):
    run = scattered_run(name, 100, memory=2)
    run.state.history.F[:] = 0.3, 0.7
    run.state.history.CR[:] = 0.2, 9  # the second cell shows as CR = 1
    sample = run.sample(200)
    is_second = sample.CR == 1
    expect.rate(is_second, 1 / 2)
    expect.jade_F(sample.F[~is_second], 0.3)
    expect.jade_CR(sample.CR[~is_second], 0.2)
    expect.jade_F(sample.F[is_second], 0.7)


@pytest.mark.parametrize(
    ("name", "F", "CR"),
    [
        ("shade", [LEHMER_F, 0.5, 0.5], [MEAN_CR, 0.5, 0.5]),
        ("lshade", [LEHMER_F, 0.5, 0.5], [LEHMER_CR, 0.5, 0.5]),
        ("jso", [(0.3 + LEHMER_F) / 2, 0.3, 0.3], [(0.8 + LEHMER_CR) / 2, 0.8, 0.8]),
    ],
)
def test_a_cell_learns_the_means_of_the_successes_weighted_by_their_gains(
    scattered_run, name, F, CR
):
    run = scattered_run(name, 6, memory=3)
    run.step(**WINNERS)
    np.testing.assert_allclose(run.state.history.F, F)
    np.testing.assert_allclose(run.state.history.CR, CR)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("shade", [0.9, 0.6]),
        ("lshade", [0.9, 0.6]),
        ("jso", [0.575, 0.45]),  # ((0.3 + 0.2) / 2 + 0.9) / 2 and (0.3 + 0.6) / 2
    ],
)
def test_cells_are_written_in_turn_and_only_after_a_success(scattered_run, name, cells):
    run = scattered_run(name, 6, memory=2)
    run.step([1], F=[0.2])
    run.step([0], F=[0.4])
    run.step([1], F=[0.6])
    run.step([1], F=[0.9])
    np.testing.assert_allclose(run.state.history.F, cells)
    assert run.state.generation == 4


@family
def test_the_archive_takes_the_beaten_parent_but_not_after_a_tie(scattered_run, name):
    run = scattered_run(name, 6)
    parents = run.members
    run.step([1, 0, 1])
    assert run.archive.tolist() == parents[[0, 2]].tolist()


@family
@pytest.mark.parametrize(("rate", "entries"), [(0, 0), (1, 6), (2.6, 16)])  # 15.6 rounds up
def test_the_archive_holds_its_rate_times_the_population(scattered_run, name, rate, entries):
    run = scattered_run(name, 6, archive_rate=rate)
    for _ in range(4):
        run.step(np.ones(6))
    assert len(run.archive) == entries


def test_shade_draws_a_p_for_each_trial(unit_run, expect):
    run = unit_run("shade", 20)
    run.state.history.CR[:] = 9  # so every CR is clipped to 1
    # 20 p is U(2, 4), which rounds to 2, 3 and 4 with the chances 1/4, 1/2 and 1/4.
    fourth = 1 / 4 / 4
    third = fourth + 1 / 2 / 3
    first = third + 1 / 4 / 2
    expect.guide(run.sample(2000), [first, first, third, fourth])


@pytest.mark.parametrize(("size", "top"), [(10, 2), (50, 6)])  # max(2, round(0.11 N))
def test_lshade_heads_for_one_of_the_best_p(unit_run, expect, size, top):
    run = unit_run("lshade", size)
    run.state.history.CR[:] = 9
    expect.guide(run.sample(200), [1 / top] * top)


def test_a_cell_whose_successes_all_had_cr_0_gives_0_until_it_is_written_again(scattered_run):
    run = scattered_run("lshade", 20, memory=1)
    run.step([1, 1], CR=[0, 0])
    assert not run.sample(20).CR.any()
    run.step([1], CR=[0.6])
    np.testing.assert_allclose(run.state.history.CR, [0.6])


@shrinking
def test_the_worst_members_go_and_the_archive_shrinks_with_the_population(scattered_run, name):
    run = scattered_run(name, 20, budget=100, archive_rate=1)
    run.step(np.full(20, 0.5))  # 20 - 16 * 40/100 = 13.6
    assert run.values == [value - 0.5 for value in range(14, 0, -1)]
    assert len(run.archive) == 14
    run.step()  # 20 - 16 * 54/100 = 11.36
    assert (len(run.members), len(run.archive)) == (11, 11)


def test_a_restart_forgets_all_that_was_learned(scattered_run):
    run = scattered_run("lshade", 20, budget=100, memory=2)
    run.step(**WINNERS)
    state = run.state
    shade.restart(state)
    assert (state.size, state.archived, state.archive_size) == (20, 0, 52)  # 2.6 * 20
    assert state.history.F.tolist() == state.history.CR.tolist() == [0.5, 0.5]


def test_the_last_cell_of_jso_always_reads_as_0_9(scattered_run, expect):
    run = scattered_run("jso", 100)
    run.spend(0.7)  # past all floors and caps
    run.state.history.CR[:] = -1  # the terminal mark, so the other cells show as CR = 0
    sample = run.sample(200)
    is_last = sample.CR > 0
    expect.rate(is_last, 1 / 5)
    expect.jade_F(sample.F[is_last], 0.9)
    expect.jade_CR(sample.CR[is_last], 0.9)
    expect.jade_F(sample.F[~is_last], 0.3)


def test_jso_averages_a_cell_with_minus_1_when_all_successes_had_cr_0(scattered_run):
    run = scattered_run("jso", 6)
    run.step([1, 1], CR=[0, 0])
    assert run.state.history.CR[0] == pytest.approx((0.8 - 1) / 2)


@pytest.mark.parametrize(("spent", "floor"), [(0.249, 0.7), (0.25, 0.6), (0.499, 0.6), (0.5, 0)])
def test_jso_has_a_floor_under_cr_in_the_first_half(scattered_run, spent, floor):
    run = scattered_run("jso", 100)
    run.spend(spent)
    run.state.history.CR[:] = 0
    assert run.sample(5).CR.min() == floor


@pytest.mark.parametrize(("spent", "cap"), [(0.599, 0.7), (0.6, 1)])
def test_jso_caps_f_until_three_fifths_are_spent(scattered_run, expect, spent, cap):
    run = scattered_run("jso", 100)
    run.spend(spent)
    run.state.history.F[:] = 0.9
    expect.jade_F(run.sample(20).F, 0.9, cap)


@pytest.fixture
def jso_guides(unit_run):
    """Checks x_i + w F (x_pbest - x_i) + F (x_r1 - x_r2), and gives each pbest and each i."""

    def find(spent, w):
        run = unit_run("jso", 40, copies=16)
        run.spend(spent)
        run.state.history.CR[:] = 9
        sample = run.sample(50)
        rest = sample.without(target=1 - w * sample.F) / sample.F[:, None]
        pbest = np.abs(rest - rest.round()).argmax(axis=1)  # only its weight is not whole
        difference = np.sort(rest - w * np.eye(40)[pbest])
        assert np.abs(difference - [-1, *[0] * 38, 1]).max() < 1e-6
        return pbest, sample.target

    return find


@pytest.mark.parametrize(("spent", "w"), [(0.199, 0.7), (0.2, 0.8), (0.399, 0.8), (0.4, 1.2)])
def test_the_pull_of_jso_towards_pbest_grows_in_two_steps(jso_guides, spent, w):
    jso_guides(spent, w)


@pytest.mark.parametrize(
    ("spent", "w", "top"),
    [(0.001, 0.7, 10), (0.4, 1.2, 8), (0.999, 1.2, 5)],  # 40 * 0.25 (1 - t/2)
)
def test_p_of_jso_falls_from_a_quarter_to_an_eighth(jso_guides, expect, spent, w, top):
    pbest, _ = jso_guides(spent, w)
    expect.evenly(pbest, range(40 - top, 40))


@pytest.mark.parametrize(("spent", "may_be_itself"), [(0.499, False), (0.5, True)])
def test_a_member_of_jso_is_its_own_pbest_only_in_the_second_half(jso_guides, spent, may_be_itself):
    pbest, target = jso_guides(spent, 1.2)
    assert (pbest == target).any() == may_be_itself
