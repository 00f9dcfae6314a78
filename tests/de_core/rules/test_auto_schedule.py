"""The schedule of `auto`, seen only through the batches that it asks for, in the unit cube."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from de_core import Optimizer

DIM, BUDGET = 8, 80_000
X0_COORDINATE = 0.25  # every coordinate of the first point
HOP_SIZE = 20
HOP_SIZE_IN_2D = 75
NO_EPISODES = {f"{name}_share": 0 for name in ("lshade", "lsrtde", "wide", "narrow")}
SHARES = {"lshade_share": 0.1, "lsrtde_share": 0.3, "wide_share": 0.1, "narrow_share": 0.05}

# Each episode's first batch size, and its evaluations E. A population has c sqrt(E D) / 100
# members, where c is 10 for L-SHADE and 28 for RDE26.
SCHEDULE = [
    (25, 8000),  # L-SHADE, 10 %: 10 * 253.0 / 100
    (122, 24_000),  # RDE26, 30 %: 28 * 438.2 / 100
    (25, 8000),  # L-SHADE again
    (50, 4800),  # a wide Gaussian, 0.6 * 10 %: 10 + 5 D
    (26, 3200),  # a closer one, 0.4 * 10 %: 10 + 2 D
    (18, 4000),  # the narrow one, 5 %: 10 + D
]


class Batch(NamedTuple):
    """The points of one `ask`, and the values that were told for them."""

    points: np.ndarray
    values: np.ndarray
    start: int  # the evaluations before it

    @property
    def size(self):
        return len(self.points)

    @property
    def end(self):
        return self.start + self.size


def make_noisy_objective():
    """Return an objective whose random values slowly fall, so that no episode ends early.

    The very first value stays the lowest of the run.
    """
    rng = np.random.default_rng(0)

    def objective(points, start):
        values = rng.random(len(points)) - start / 5000
        if start == 0:
            values[0] = -20
        return values

    return objective


def decreasing_objective(points, start):
    return -np.arange(start, start + len(points), dtype=float)


def sphere(points, start):
    return ((points - 0.6) ** 2).sum(axis=1)


def record_batches(objective, dim=DIM, budget=BUDGET, until=None, **settings):
    """Run `auto`, without the scan, for `until` evaluations or the budget; return its batches."""
    x0 = np.full(dim, X0_COORDINATE)
    settings = {"scan": False, **settings}
    optimizer = Optimizer([(0, 1)] * dim, "auto", budget=budget, seed=0, x0=x0, **settings)
    batches, start = [], 0
    while start < (until or budget):
        points = optimizer.ask()
        values = objective(points, start)
        optimizer.tell(values)
        batches.append(Batch(points, values, start))
        start += len(points)
    return batches


def split(batches, evaluations):
    """Return the batches that begin within so many evaluations, and the others."""
    stop = batches[0].start + evaluations
    count = sum(batch.start < stop for batch in batches)
    return batches[:count], batches[count:]


def from_first_of_size(batches, size):
    """Return the batches from the first one of this size on."""
    return batches[sizes(batches).index(size) :]


def sizes(batches):
    return [batch.size for batch in batches]


def best_point(batches):
    batch = min(batches, key=lambda batch: batch.values.min())
    return batch.points[batch.values.argmin()]


def is_descent_from(batch, point):
    """Return whether the batch takes a tiny step along each variable, as a descent first does."""
    steps = np.abs(batch.points - point)
    return batch.size == len(point) and np.allclose(steps / 1e-8, np.eye(len(point)), atol=1e-6)


@pytest.fixture(scope="module")
def phases():
    """Return the six episodes and the hops of a run without descents."""
    rest = record_batches(make_noisy_objective(), descend=False, **SHARES)[1:]
    found = []
    for _, evaluations in SCHEDULE:
        episode, rest = split(rest, evaluations)
        found.append(episode)
    return [*found, rest]


def test_six_episodes_take_their_shares_in_turn_and_hops_take_the_rest(phases):
    assert [phase[0].size for phase in phases] == [size for size, _ in SCHEDULE] + [HOP_SIZE]
    *_, wide, closer, narrow, hops = phases
    assert [set(sizes(phase)) for phase in (wide, closer, narrow)] == [{50}, {26}, {18}]
    assert set(sizes(hops[:-1])) == {HOP_SIZE}  # the budget cuts the last one short


def test_each_de_episode_starts_from_new_uniform_points(phases, expect):
    first_points = np.vstack([phase[0].points for phase in phases[:3]])
    assert len(np.unique(first_points)) == first_points.size
    expect.uniform(first_points, 0, 1)


@pytest.mark.parametrize("phase", [0, 2])
def test_lshade_shrinks_to_four_over_its_own_episode(phases, phase):
    episode = phases[phase]
    for batch in episode[2:]:
        spent = (batch.start - episode[0].start) / 8000
        assert batch.size == int(25 - 21 * spent + 0.5)


@pytest.mark.parametrize(("assist", "inherits"), [("none", True), ("uniform", False)])
def test_the_assisting_mutation_reaches_the_trials_of_an_episode(assist, inherits):
    batches = record_batches(
        make_noisy_objective(), until=75, descend=False, assist=assist, assist_rate=1
    )
    _, members, trials = batches
    assert (trials.points == members.points).any() == inherits


def test_the_second_episode_asks_in_the_uneven_batches_of_lsrtde(phases):
    growth = np.diff(sizes(phases[1]))
    assert (growth > 0).any()  # the batches of L-SHADE never grow
    assert max(sizes(phases[1][-10:])) <= 4


@pytest.mark.parametrize(("phase", "sigma"), [(3, 0.1), (4, 0.03), (5, 1e-4)])
def test_the_gaussians_start_around_the_best_point(phases, expect, phase, sigma):
    points = phases[phase][0].points
    expect.law(
        points[points > X0_COORDINATE], stats.halfnorm(X0_COORDINATE, sigma)
    )  # the others may be folded
    expect.rate(points > X0_COORDINATE, 0.5)


def test_a_descent_follows_the_first_sample_and_each_episode_from_its_best_point():
    first, *rest = record_batches(make_noisy_objective(), **SHARES)
    assert is_descent_from(rest[0], best_point([first]))
    for size, evaluations in SCHEDULE:
        episode, rest = split(from_first_of_size(rest, size), evaluations)
        assert is_descent_from(rest[0], best_point(episode))


def test_the_first_descent_starts_from_the_best_point_wherever_that_is_in_the_sample():
    first, probes, *_ = record_batches(decreasing_objective, until=100)
    assert is_descent_from(probes, first.points[-1])


@pytest.mark.parametrize(
    ("budget", "allowance"),
    [(80_000, 80_000 / 20), (8000, 100 * DIM), (2000, 2000 / 4)],
)
def test_a_descent_that_keeps_gaining_is_cut_off(budget, allowance):
    settings = {"pop_size": 30, "lshade_share": 0.1}
    _, *rest = record_batches(
        decreasing_objective, budget=budget, until=allowance + 200, **settings
    )
    descent, rest = split(rest, allowance)
    assert set(sizes(descent)) <= {1, DIM, 2 * DIM}
    assert rest[0].size == 30


def test_a_small_budget_goes_to_a_guided_gaussian_to_hops_and_to_a_wide_one():
    _, *rest = record_batches(make_noisy_objective(), budget=15_999, descend=False)
    wide = from_first_of_size(rest, 10 + 2 * DIM)
    hop_evaluations = 3200  # a fifth of the budget, rounded up to hops of ten points
    guided, hops = split(rest[: -len(wide)], wide[0].start - rest[0].start - hop_evaluations)
    assert (min(sizes(guided)), set(sizes(hops))) == (1, {10})
    assert 10 + 5 * DIM in sizes(wide)
    # At 2000 D, L-SHADE is first. It gets 10 %, and 10 * 113.1 / 100 members.
    assert sizes(
        record_batches(make_noisy_objective(), budget=16_000, until=23, descend=False)
    ) == [11, 11, 11]


@pytest.mark.parametrize(
    "design",
    [
        {"integrality": [True] * DIM, "cache": False},
        {"dim": 201},
        {"repair": "clip"},
        {"assist": "uniform"},
    ],
)
def test_without_a_model_or_if_set_up_for_de_a_small_budget_goes_to_lshade(design):
    budget = 1000 * DIM
    _, *rest = record_batches(
        make_noisy_objective(), budget=budget, descend=False, pop_size=30, **design
    )
    episode, hops = split(rest, 0.6 * budget)
    assert (episode[0].size, episode[-1].size) == (30, 4)
    assert set(sizes(hops[:-1])) == {10}


def test_with_a_small_budget_the_given_shares_count_by_their_sum():
    _, *rest = record_batches(
        make_noisy_objective(), budget=8000, descend=False, pop_size=30, **SHARES
    )
    episode, hops = split(rest, 0.7 * 0.65 * 8000)
    assert (episode[0].size, episode[-1].size, hops[0].size) == (30, 4, 10)


def test_a_share_that_is_given_holds_and_the_others_shrink():
    batches = record_batches(make_noisy_objective(), descend=False, narrow_share=0.5)
    lshade, rde = split(batches[1:], 0.1 * 0.5 / 0.8 * BUDGET)
    assert (lshade[-1].size, rde[0].size > 100) == (4, True)
    narrow = next(
        b for b in batches if b.size == 18 and np.allclose(b.points, X0_COORDINATE, atol=1e-3)
    )
    assert narrow.start <= 0.5 * BUDGET


def test_an_episode_of_de_leaves_a_tenth_of_the_remaining_budget():
    settings = {**NO_EPISODES, "lsrtde_share": 1, "descend": False, "pop_size": 100}
    episode, hops = split(
        record_batches(make_noisy_objective(), budget=20_100, **settings)[1:], 0.9 * 20_000
    )
    assert (episode[-1].size <= 4, hops[0].size) == (True, HOP_SIZE)


@pytest.mark.parametrize(("leader", "has_wide_ones"), [(25, False), (134, True)])
def test_the_wide_gaussians_are_skipped_where_lshade_ends_below_rde(leader, has_wide_ones):
    some_noise = make_noisy_objective()

    def objective(points, start):
        return some_noise(points, start) - 15 * (len(points) == leader and start > 0)

    batches = record_batches(objective, descend=False)
    _, later = split(batches, 25 + (0.1 + 0.36 + 0.1) * BUDGET + 50)
    assert (50 in sizes(later)) == has_wide_ones


def test_a_population_has_at_least_ten_members():
    assert record_batches(make_noisy_objective(), dim=2, budget=100, until=1)[0].size == 10


def test_a_large_budget_is_split_into_equal_cycles():
    # 50,000 is above 20,000 D, so there are two cycles, and L-SHADE gets 10 % of 25,000 in each.
    settings = {**NO_EPISODES, "lshade_share": 0.1, "pop_size": 30, "descend": False}
    cycles = split(record_batches(make_noisy_objective(), dim=2, budget=50_000, **settings), 25_000)
    for cycle in cycles[0][1:], cycles[1]:
        first, rest = split(cycle, 2500)
        second, hops = split(rest, 2500)
        assert (first[0].size, second[0].size) == (30, 30)
        assert set(sizes(hops[:-1])) == {HOP_SIZE_IN_2D}


def test_without_hops_the_episodes_start_again():
    settings = {**NO_EPISODES, "narrow_share": 0.1, "descend": False, "hop": False}
    batches = record_batches(make_noisy_objective(), until=20_000, **settings)
    assert set(sizes(batches[1:])) == {18}


@pytest.mark.parametrize("share", ["lshade_share", "lsrtde_share", "wide_share"])
def test_an_episode_that_has_converged_leaves_its_rest_to_the_hops(share):
    settings = {**NO_EPISODES, share: 0.4, "descend": False}
    batches = record_batches(sphere, dim=2, budget=40_000, **settings)
    episodes_end = max(batch.end for batch in batches[:-1] if batch.size != HOP_SIZE_IN_2D)
    assert episodes_end < 0.4 * 40_000
    before, _ = split(batches, episodes_end)
    np.testing.assert_allclose(best_point(before), 0.6, atol=1e-12)


@pytest.mark.parametrize(("dim", "size"), [(200, 10 + 5 * 200), (201, HOP_SIZE)])
def test_the_gaussians_are_left_out_above_200_variables(dim, size):
    settings = {"lshade_share": 0, "lsrtde_share": 0, "descend": False, "pop_size": 10}
    assert (
        record_batches(make_noisy_objective(), dim, 2000 * dim, until=11, **settings)[1].size
        == size
    )


@pytest.mark.parametrize(("dim", "descends"), [(1000, True), (1001, False)])
def test_descents_are_left_out_above_1000_variables(dim, descends):
    _, second = record_batches(make_noisy_objective(), dim, until=11, pop_size=10)
    assert np.allclose(second.points, X0_COORDINATE) == descends


def test_a_hop_descends_from_the_best_of_its_points_even_if_that_is_no_record():
    batches = record_batches(make_noisy_objective(), until=3000, **NO_EPISODES)
    hops = [n for n, batch in enumerate(batches[:-1]) if batch.size == HOP_SIZE]
    assert len(hops) > 3
    for n in hops:
        assert is_descent_from(batches[n + 1], best_point([batches[n]]))


@pytest.mark.parametrize("descend", [False, True])
def test_hops_perturb_the_best_point_found_so_far(descend):
    batches = record_batches(sphere, until=5000, descend=descend, **NO_EPISODES)
    checked = 0
    for n, batch in enumerate(batches):
        centre = np.median(batch.points, axis=0)
        keeps_most_variables = (batch.points == centre).mean() > 0.5
        if batch.size == HOP_SIZE and keeps_most_variables:
            np.testing.assert_allclose(centre, best_point(batches[:n]), atol=1e-5)
            checked += 1
    assert checked > 3


def test_a_new_best_point_takes_the_place_of_the_worst_in_the_population():
    settings = {**NO_EPISODES, "pop_size": 4, "descend": False, "scan": False}
    optimizer = Optimizer([(0, 1)] * DIM, "auto", seed=0, **settings)
    optimizer.ask()
    optimizer.tell([20, 40, 10, 30])
    for value in (5, 15):  # only the first of these hops sets a record
        optimizer.ask()
        optimizer.tell([value] * HOP_SIZE)
    optimizer.ask()
    assert optimizer.result.population_values.tolist() == [20, 5, 10, 30]


def test_hops_start_anywhere_or_redraw_variables_or_add_noise(expect):
    batches = record_batches(
        make_noisy_objective(), dim=40, budget=200_000, until=30_000, descend=False, **NO_EPISODES
    )
    kinds, redrawn, sigmas = [], [], []
    for hop in batches[1:]:
        most_changed = (hop.points != X0_COORDINATE).sum(axis=1).max()
        if most_changed < 40:
            kinds.append("redraw")
            redrawn.append(most_changed)
        elif (hop.points > 0.75).mean() > 0.15:  # 0.25 if uniform; at most 0.05 with noise
            kinds.append("anywhere")
        else:
            kinds.append("noise")
            sigmas.append(
                np.sqrt(np.mean((hop.points[hop.points > X0_COORDINATE] - X0_COORDINATE) ** 2))
            )
    expect.shares(kinds, {"anywhere": 0.3, "redraw": 0.7 * 0.55, "noise": 0.7 * 0.45})
    expect.evenly(redrawn, [1, 2, 3])
    # Sigma is log-uniform in [0.01, 0.3], so each third of that range is as likely.
    edges = 0.01 * 30 ** (1 / 3), 0.01 * 30 ** (2 / 3)
    expect.evenly(np.digitize(sigmas, edges), [0, 1, 2])


def test_without_a_finite_value_every_hop_starts_anywhere(expect):
    batches = record_batches(
        lambda points, start: np.full(len(points), np.nan), until=1000, **NO_EPISODES
    )
    expect.uniform(np.vstack([hop.points for hop in batches[1:]]), 0, 1)


def test_without_a_finite_value_a_gaussian_does_not_stay_at_the_first_point():
    settings = {**NO_EPISODES, "narrow_share": 0.1, "hop": False}
    batches = record_batches(
        lambda points, start: np.full(len(points), np.nan), until=1000, **settings
    )
    assert np.std([batch.points[0, 0] for batch in batches]) > 0.2
