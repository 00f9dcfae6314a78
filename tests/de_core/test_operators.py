import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from de_core.box import Box
from de_core.jit import Floats, Ints, Matrix, code, kernel
from de_core.operators import random
from de_core.operators.adaptation import means, weigh_gains
from de_core.operators.assist import subspace_mutant
from de_core.operators.crossover import binomial, exponential, no_crossover
from de_core.operators.mutation import NOTHING, current_to_pbest, group_best, mutant
from de_core.operators.population import Population, Start, rank, shrink
from de_core.operators.random import Random
from de_core.operators.repair import bring_inside
from de_core.operators.selection import select, trim_archive
from de_core.operators.selectors import (
    Selector,
    adaptive_pursuit,
    probability_matching,
    ucb_choose,
    ucb_reward,
)
from de_core.operators.sorting import sort_by
from de_core.settings import Settings


def population(points, fitness=None, bounds=(-100, 100), repair="clip", archive=0):
    size, dim = np.shape(points)
    start = Start(Settings(size, repair), size, Box.cube(*bounds, dim), 1000, 1, math.nan)
    s = Population(start, archive=archive)
    s.points[:size, :dim] = points
    s.fitness[:size] = np.arange(size) if fitness is None else fitness
    rank(s)
    return s


def fits(counts, probabilities):
    expected = np.array(probabilities) / np.sum(probabilities) * np.sum(counts)
    return stats.chisquare(counts, expected).pvalue > 1e-3


@kernel
def draw(rng: Random, out: Matrix) -> None:
    for k in range(out.shape[1]):
        out[0, k], out[1, k] = random.uniform(rng), random.normal(rng, 1.0, 2.0)
        out[2, k] = random.cauchy(rng, 0.5, 0.1)
        a, b, c = random.three_others(rng, 5, 2)
        out[3, k] = 100 * a + 10 * b + c


def test_the_generator_is_splitmix64_and_has_the_right_distributions():
    out = np.zeros((4, 50_000))
    draw(Random(0), out)
    assert out[0, 0] == (0xE220A8397B1DCDAF >> 12) / 2**52  # its first output from the seed 0
    for sample, law in zip(
        out, (stats.uniform(), stats.norm(1, 2), stats.cauchy(0.5, 0.1)), strict=False
    ):
        assert stats.kstest(sample, law.cdf).pvalue > 1e-3
    triples = Counter(f"{int(triple):03}" for triple in out[3])
    assert all(len(set(triple) - {"2"}) == 3 for triple in triples)
    assert len(triples) == 24
    assert fits(list(triples.values()), [1] * 24)


@kernel
def make_mutant(s: Population, k: int, strategy: int, F: float) -> None:
    no_crossover(s, k, mutant(s, k, strategy, F))


@pytest.mark.parametrize(
    ("strategy", "of_target", "of_best", "of_donors"),
    [
        ("rand/1", 0, 0, [1, 0.25, -0.25]),
        ("best/1", 0, 1, [0.25, -0.25]),
        ("current-to-best/1", 0.75, 0.25, [0.25, -0.25]),
        ("best/2", 0, 1, [0.25, -0.25] * 2),
        ("rand/2", 0, 0, [1] + [0.25, -0.25] * 2),
        ("rand-to-best/2", 0, 0.25, [0.75] + [0.25, -0.25] * 2),
        ("current-to-best/2", 0.75, 0.25, [0.25, -0.25] * 2),
        ("current-to-rand/1", 0.75, 0, [0.25, 0.25, -0.25]),
    ],
)
def test_each_strategy_weighs_distinct_donors_by_its_formula(
    strategy, of_target, of_best, of_donors
):
    s = population(np.eye(9))  # so coordinate j of a mutant is the weight of member j
    for _ in range(50):
        make_mutant(s, 3, code(strategy), 0.25)
        donors = s.trials[3, :9] - of_target * np.eye(9)[3] - of_best * np.eye(9)[0]
        assert donors[3] == 0
        assert sorted(donors[donors != 0]) == sorted(of_donors)


@kernel
def make_pbest(s: Population, k: int) -> None:
    no_crossover(s, k, current_to_pbest(s, k, 0, 0.5, 0.25))


def test_current_to_pbest_subtracts_a_member_or_an_archived_point():
    s = population(np.eye(6)[:4], archive=3)
    s.points[4:6, :6], s.archived = np.eye(6)[4:], 2
    subtracted = Counter()
    for _ in range(3000):
        make_pbest(s, 1)
        rest = s.trials[1, :6] - [0.5, 0.5, 0, 0, 0, 0]
        assert sorted(rest) == [-0.25, 0, 0, 0, 0, 0.25]
        assert rest.argmax() in (0, 2, 3)
        subtracted[rest.argmin()] += 1
    assert fits([subtracted[j] for j in (0, 2, 3, 4, 5)], [2, 2, 2, 3, 3])


def test_the_group_best_is_that_of_a_real_group_without_the_target():
    s = population(np.zeros((10, 1)))
    counts = Counter(group_best(s, 1, 0.3) for _ in range(20_000))
    assert set(counts) == {0, 2, 3, 4, 5, 6, 7}
    assert fits([counts[i] for i in sorted(counts)], [math.comb(8 - r, 2) for r in range(7)])


@kernel
def cross(s: Population, CR: float, is_binomial: bool, taken: Matrix, counts: Ints) -> None:
    for n in range(len(taken)):
        if is_binomial:
            counts[n] = binomial(s, 0, (1, NOTHING, NOTHING, NOTHING), CR)
        else:
            exponential(s, 0, (1, NOTHING, NOTHING, NOTHING), CR)
        for j in range(s.dim):
            taken[n, j] = s.trials[0, j]


def crossed(dim, CR, is_binomial):
    taken, counts = np.zeros((20_000, dim)), np.zeros(20_000, np.int64)
    cross(population([[0] * dim, [1] * dim]), CR, is_binomial, taken, counts)
    return taken, counts


@pytest.mark.parametrize("dim", [1, 7, 16, 37])
@pytest.mark.parametrize("CR", [0, 0.3, 1])
def test_binomial_crossover_takes_one_coordinate_and_each_other_with_probability_cr(dim, CR):
    taken, counts = crossed(dim, CR, True)
    assert (counts == taken.sum(axis=1)).all()
    assert counts.min() >= 1
    np.testing.assert_allclose(taken.mean(axis=0), CR + (1 - CR) / dim, atol=0.015)
    assert counts.var() == pytest.approx((dim - 1) * CR * (1 - CR), rel=0.05)


def test_exponential_crossover_takes_one_stretch_of_geometric_length():
    taken, _ = crossed(5, 0.5, False)
    assert ((taken != np.roll(taken, 1, axis=1)).sum(axis=1) <= 2).all()
    assert fits(np.bincount(taken.sum(axis=1).astype(int))[1:], [8, 4, 2, 1, 1])
    np.testing.assert_allclose(taken.mean(axis=0), taken.mean(), atol=0.015)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("periodic", [7, 2, 5, 3]),
        ("reflect", [3, 8, 5, 0]),
        ("midpoint", [2, 7, 5, 7]),
        ("clip", [0, 10, 5, 10]),
    ],
)
def test_repair_by_hand(rule, expected):
    s = population([[4, 4, 4, 4]], bounds=(0, 10), repair=rule)
    s.trials[0, :4] = -3, 12, 5, 33
    bring_inside(s, 0)
    assert s.trials[0, :4].tolist() == expected


def test_redraw_is_uniform_and_leaves_the_rest():
    s, drawn = population([[4, 4]], bounds=(2, 10), repair="redraw"), []
    for _ in range(2000):
        s.trials[0, :2] = 11, 5
        bring_inside(s, 0)
        drawn.append(s.trials[0, 0])
    assert s.trials[0, 1] == 5
    assert stats.kstest(drawn, stats.uniform(2, 8).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("ties_win", "survivors"), [(False, [10, 1, 2, 13]), (True, [10, 11, 2, 13])]
)
def test_selection_gains_and_the_archive(ties_win, survivors):
    s = population([[0], [1], [2], [3]], [5, 5, 5, np.inf], archive=4)
    s.trials[:, 0], s.values[:] = [10, 11, 12, 13], [3, 5, np.inf, 9]
    select(s, 0, 4, ties_win)
    assert s.points[:4, 0].tolist() == survivors
    assert s.gain.tolist() == [2, 0, 0, np.inf]
    assert s.points[4 : 4 + s.archived, 0].tolist() == [0, 3]
    trim_archive(s, 1)
    assert s.archived == 1


def test_weighted_means_by_hand_with_an_infinite_gain():
    s = population(np.zeros((4, 1)))
    s.gain[:] = 1, 2, 0, np.inf
    assert weigh_gains(s, False)
    assert means(s, np.array([0.2, 0.4, 0.9, 0.5])) == pytest.approx((2 / 5, 0.86 / 2))
    assert means(s, np.array([0, 0, 0.9, 0])) == (0, -1)


@given(st.integers(1, 700), st.integers(1, 1000))
def test_sorting_is_stable(n, levels):
    rng = np.random.default_rng(n)
    values, order = rng.integers(levels, size=n).astype(float), rng.permutation(n)
    values[values == 0] = np.inf
    expected = order[np.argsort(values[order], kind="stable")]
    sort_by(order, values)
    assert (order == expected).all()


def test_shrinking_drops_the_worst_and_keeps_the_sequence():
    s = population([[0], [1], [2], [3], [4]], [7, 9, 3, 8, 5])
    shrink(s, 3)
    assert (s.points[:3, 0].tolist(), s.order[:3].tolist(), s.best) == ([0, 2, 4], [1, 2, 0], 1)


@kernel
def clustered(s: Population, moved: Floats) -> None:
    for n in range(len(moved)):
        donor = s.points[subspace_mutant(s, 0.2)[0]]
        for j in range(s.dim):
            moved[n] += donor[j] != 1


@pytest.mark.parametrize(
    ("dim", "table_1"), [(2, [0.25, 0.5, 0.25]), (3, [0.125, 0.375, 0.375, 0.125])]
)
def test_sc_qrtop_has_the_subspace_probabilities_of_its_paper(dim, table_1):
    moved = np.zeros(20_000)
    clustered(population([[1] * dim] * 2 + [[5] * dim] * 8), moved)  # only the top fifth are at 1
    assert fits(np.bincount(moved.astype(int)), table_1)


def test_selectors_by_hand():
    rewards = np.array([3.0, 1, 0, 0])
    matching, pursuit, bandit = Selector(4), Selector(4), Selector(4)
    probability_matching(matching, 0 * rewards, 0.3, 0.05)
    assert matching.probabilities.tolist() == [0.25] * 4
    probability_matching(matching, rewards, 0.3, 0.05)
    assert matching.quality == pytest.approx([0.9, 0.3, 0, 0])
    assert matching.probabilities == pytest.approx([0.65, 0.25, 0.05, 0.05])
    adaptive_pursuit(pursuit, Random(0), rewards, 0.3, 0.8, 0.05)
    assert pursuit.probabilities == pytest.approx([0.73, 0.09, 0.09, 0.09])
    assert [ucb_choose(bandit, 1.0) for _ in range(4)] == [0, 1, 2, 3]
    ucb_reward(bandit, np.array([0, 1.0, 0, 0]), np.ones(4))
    # 1 + sqrt(2 ln n / n_1) leads sqrt(2 ln n) up to n = 7, when n_1 = 4.
    assert [ucb_choose(bandit, 1.0) for _ in range(5)] == [1, 1, 1, 1, 0]
