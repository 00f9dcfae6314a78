"""Harmony search."""

import numpy as np
import pytest


def test_the_defaults_are_the_customary_ones(defaults):
    names = "pop_size", "hmcr", "par", "bandwidth", "repair"
    assert defaults("harmony", *names) == (30, 0.9, 0.3, 0.01, "clip")


@pytest.mark.parametrize(
    ("value", "survivors"), [(8, [3, 8, 1, 5]), (0, [3, 0, 1, 5]), (9, None), (10, None)]
)
def test_one_new_point_replaces_the_worst_if_it_is_better(scattered_run, value, survivors):
    run = scattered_run("harmony", 4, values=[3, 9, 1, 5], hmcr=0)
    expected = run.members
    [point] = run.ask()
    run.tell([value])
    if survivors:
        expected[1] = point
    assert run.values == (survivors or [3, 9, 1, 5])
    assert (run.members == expected).all()


def test_the_worst_is_found_anew_for_each_point(scattered_run):
    run = scattered_run("harmony", 4, values=[7, 3, 1, 9])
    for value in (2, 4):
        run.ask()
        run.tell([value])
    assert (run.values, run.state.generation) == ([4, 3, 1, 2], 2)


def test_a_variable_comes_from_the_memory_with_the_chance_hmcr_or_else_from_the_box(
    run_from, expect
):
    trials = run_from("harmony", np.zeros((4, 10)), hmcr=0.7, par=0).sample(1000).trials
    expect.rate(trials == 0, 0.7)
    expect.uniform(trials[trials != 0], -10, 10)


def test_a_remembered_variable_is_adjusted_with_the_chance_par_within_the_bandwidth(
    run_from, expect
):
    run = run_from("harmony", np.zeros((4, 10)), hmcr=1, par=0.3, bandwidth=0.1)
    trials = run.sample(1000).trials
    expect.rate(trials != 0, 0.3)
    expect.uniform(trials[trials != 0], -2, 2)  # 0.1 * 20


def test_an_adjustment_that_leaves_the_box_is_clipped(run_from, expect):
    run = run_from("harmony", np.zeros((4, 10)), bounds=[(0, 1)] * 10, hmcr=1, par=1)
    expect.rate(run.sample(300).trials == 0, 1 / 2)


def test_each_variable_picks_its_own_member_and_all_members_are_as_likely(run_from, expect):
    run = run_from("harmony", [[1, 1], [2, 2], [3, 3]], hmcr=1, par=0)
    trials = run.sample(3000).trials
    remembered = trials[np.isin(trials, [1, 2, 3]).all(axis=1)]
    expect.evenly(10 * remembered[:, 0] + remembered[:, 1], [11, 12, 13, 21, 22, 23, 31, 32, 33])


def test_the_memory_holds_nothing_but_the_members(run_from):
    run = run_from("harmony", [[1], [2], [3]], hmcr=1, par=0)
    assert set(run.sample(200).trials[:, 0]) == {1, 2, 3}
