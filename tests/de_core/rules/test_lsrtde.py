"""L-SRTDE. X is the population of the newest winners, and T that of the best points."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from de_core.algorithms import lsrtde


def play_generation(run, gains=(), **fields):
    """As `step`, through all the batches of a generation. Returns its trials."""
    margins = np.full(run.state.size, -1.0)
    margins[: len(gains)] = gains
    generation, trials = run.state.generation, []
    while run.state.generation == generation:
        run.ask()
        trials.extend(run.step(margins[run.slots], **fields))
    return np.array(trials)


def draw_generations(run, count):
    """What is drawn at the start of a generation for all its trials, so many times over."""
    names, rows = ("target", "F", "b", "r1", "r2"), []
    for _ in range(count):
        run.draw()
        rows.append([getattr(run.state, name).copy() for name in names])
    return SimpleNamespace(**dict(zip(names, np.hstack(rows), strict=True)))


def top_values(run):
    return run.state.fitness[run.state.top[: run.state.size]].tolist()


def test_the_defaults_are_the_authors(defaults, scattered_run):
    assert defaults("lsrtde", "pop_size", "repair", dim=7) == (20 * 7, "redraw")
    state = scattered_run("lsrtde", 6).state
    assert (state.success_rate, state.history.CR.tolist()) == (0.5, [1] * 5)


def test_both_populations_start_as_the_first_one_best_first(run_from):
    run = run_from("lsrtde", [[3], [1], [4], [2]], [30, 10, 40, 20])
    run.ask()
    assert run.values == top_values(run) == [10, 20, 30, 40]
    assert run.members[:, 0].tolist() == [1, 2, 3, 4]
    assert run.state.points[run.state.top[:4], 0].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("success_rate", "mean_F", "greedy"),
    [
        (0, 0.4, 35),  # 0.7 * 51 = 35.7
        (0.1, 0.51553, 17),  # tanh 0.5 = 0.46212; 35.7 exp(-0.7) = 17.7
        (0.5, 0.64665, 2),  # tanh 2.5 = 0.98661; 35.7 exp(-3.5) = 1.08, but at least 2
    ],
)
def test_f_and_the_greediness_follow_the_success_rate(
    scattered_run, expect, success_rate, mean_F, greedy
):
    run = scattered_run("lsrtde", 51)
    run.state.success_rate = success_rate
    drawn = draw_generations(run, 200)
    expect.law(drawn.F, stats.norm(mean_F, 0.02))
    expect.evenly(drawn.b, range(greedy))


def test_targets_are_drawn_at_random_and_the_indices_differ(scattered_run, expect):
    drawn = draw_generations(scattered_run("lsrtde", 10), 1000)
    expect.evenly(drawn.target, range(10))
    expect.rate(drawn.target == np.tile(np.arange(10), 1000), 1 / 10)
    assert (drawn.b != drawn.target).all()
    assert (drawn.r1 != drawn.b).all()
    assert ((drawn.r2 != drawn.b) & (drawn.r2 != drawn.r1)).all()
    expect.evenly(drawn.r2[(drawn.b == 0) & (drawn.r1 == 1)], range(2, 10))


def test_r1_favours_the_high_ranks_of_x(scattered_run, expect):
    run = scattered_run("lsrtde", 10)
    run.draw()
    run.state.generation = 1  # so X is not sorted again
    run.state.fitness[:10] = np.arange(10, 0, -1)  # slot 9 has rank 0
    drawn = draw_generations(run, 2000)
    odds = {9 - rank: math.exp(-3 * rank / 10) for rank in range(9)}
    expect.shares(drawn.r1[drawn.b == 0], odds)  # r1 is not b, here the slot of rank 9


def test_a_mutant_takes_b_and_r2_from_t_and_the_target_and_r1_from_x(run_from):
    X, T = np.eye(16)[:8], np.eye(16)[8:]
    run = run_from("lsrtde", X, np.arange(8))
    run.draw()
    run.state.generation = 1
    run.state.points[run.state.top[:8], :16] = T
    run.state.history.CR[:] = 9  # so every CR is clipped to 1
    sample = run.sample(50, "b", "r1", "r2")
    base, F = X[sample.target], sample.F[:, None]
    expected = base + F * (T[sample.b] - base) + F * (X[sample.r1] - T[sample.r2])
    np.testing.assert_allclose(sample.trials, expected, atol=1e-12)


def test_cr_is_normal_around_a_random_cell_and_its_realised_value_is_noted(scattered_run, expect):
    run = scattered_run("lsrtde", 20, dim=1000, memory=2)
    run.state.history.CR[:] = 0.25, 0.75
    sample = run.sample(1000)
    assert (np.count_nonzero(sample.moves, axis=1) / 1000 == sample.CR).all()
    is_second = sample.CR > 0.5
    expect.rate(is_second, 1 / 2)
    errors = sample.CR - np.where(is_second, 0.75, 0.25)
    deviation = 0.0518  # the root of 0.05^2 + 0.185 / 1000, with the coin flips' own variance
    assert abs(errors.mean()) < 4 * deviation / math.sqrt(len(errors))
    assert errors.std() == pytest.approx(deviation, rel=4 / math.sqrt(2 * len(errors)))


@pytest.mark.parametrize("ring", [0, 18])
def test_a_batch_ends_at_the_first_trial_that_an_earlier_winner_could_change(scattered_run, ring):
    run = scattered_run("lsrtde", 20)
    run.state.ring = ring
    for _ in range(200):
        count = len(run.draw())
        could_change = []
        for k in range(count + 1):
            overwritten = {(ring + winner) % 20 for winner in range(k)}
            could_change.append(bool(overwritten & {run.state.target[k], run.state.r1[k]}))
        assert could_change == [False] * count + [True]


def test_winners_and_ties_overwrite_x_as_a_ring_whatever_their_targets(scattered_run):
    run = scattered_run("lsrtde", 6, values=[5] * 6)
    run.state.ring = 5
    before = run.members
    run.state.capacity = 7  # 7 - 3 t rounds down to 6, so no member goes
    trials = play_generation(run, [-1, 0, -1, 0, 0])
    assert (run.members[[5, 0, 1]] == trials[[1, 3, 4]]).all()
    assert (run.members[2:5] == before[2:5]).all()
    assert run.state.ring == 2


def test_t_becomes_the_best_of_itself_and_the_winners(scattered_run):
    run = scattered_run("lsrtde", 6, values=[10, 20, 30, 40, 50, 60])
    values = np.array([25, 5, 99, 99, 99, 99])
    run.ask()
    run.state.target[:] = 5  # all meet the member of value 60
    while run.state.generation == 0:
        run.ask()
        run.tell(values[run.slots])
    # 6 - 2 t rounds down to 5. X has lost 10 and 20 to the winners, and T has not.
    assert run.values == [25, 5, 30, 40, 50]
    assert top_values(run) == [5, 10, 20, 25, 30]


def test_the_success_rate_is_the_share_of_winners_in_the_last_generation(scattered_run):
    run = scattered_run("lsrtde", 10)
    play_generation(run, [1, 0, 3])
    assert run.state.success_rate == run.state.signals[0] == 3 / 10
    play_generation(run, [1])
    assert run.state.success_rate == 1 / 9  # one member has gone


def test_a_cell_moves_halfway_to_the_weighted_lehmer_mean_of_the_realised_cr(scattered_run):
    run = scattered_run("lsrtde", 10, memory=3)
    run.state.history.CR[:] = 0.9, 0.4, 0.2
    play_generation(run, [1, 3], CR=[0.1, 0.5])  # (0.01 + 3 * 0.25) / (0.1 + 3 * 0.5) = 0.475
    play_generation(run)  # no winner, so no cell is written
    play_generation(run, [0], CR=[0.1])  # a tie has no weight, and 1 stands in for the mean
    np.testing.assert_allclose(run.state.history.CR, [(0.9 + 0.475) / 2, (0.4 + 1) / 2, 0.2])


def test_the_size_is_rounded_down_and_the_ring_stays_inside(scattered_run):
    run = scattered_run("lsrtde", 20, budget=100)
    run.state.ring = 15
    play_generation(run)  # 20 - 16 * 40/100 = 13.6
    assert run.values == top_values(run) == list(range(1, 14))
    assert run.state.ring < 13


def test_a_restart_forgets_all_that_was_learned(scattered_run):
    run = scattered_run("lsrtde", 20, budget=100, memory=2)
    play_generation(run, [1], CR=[0.1])
    state = run.state
    lsrtde.restart(state)
    assert (state.size, state.ring, state.success_rate) == (20, 0, 0.5)
    assert state.history.CR.tolist() == [1, 1]
