"""The rules of SciPy's method, seen in the points that an objective is given."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import NonlinearConstraint

from delab import differential_evolution

LEVEL = 1e-4  # the chance that one statistical check fails although its rule holds
UNIT = np.eye(8)  # as members; coordinate j of a mutant is then the weight of member j


def points_of(values, bounds, **keywords):
    """Return the result and the evaluated points. After `values`, every trial loses."""
    points, answers = [], itertools.chain(values, itertools.repeat(1e9))

    def scripted(x):
        points.append(x.copy())
        return next(answers)

    keywords = {"polish": False, "tol": -1, "rng": 0} | keywords
    return differential_evolution(scripted, bounds, **keywords), np.array(points)


def mutants(strategy, generations=40, **keywords):
    """Return the trials of a population that never changes, and whose member 0 is the best."""
    keywords = {"mutation": 0.25, "recombination": 1, "init": UNIT} | keywords
    _, points = points_of(
        range(8), [(-5, 5)] * 8, strategy=strategy, maxiter=generations, **keywords
    )
    return points[8:]


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
@pytest.mark.parametrize("crossover", ["bin", "exp"])
@pytest.mark.parametrize(
    ("mutation", "of_best", "of_target", "of_donors"),
    [
        ("best1", 1, 0, [0.25, -0.25]),
        ("rand1", 0, 0, [1, 0.25, -0.25]),
        ("best2", 1, 0, [0.25, 0.25, -0.25, -0.25]),
        ("rand2", 0, 0, [1, 0.25, 0.25, -0.25, -0.25]),
        ("randtobest1", 0.25, 0, [0.75, 0.25, -0.25]),
        ("currenttobest1", 0.25, 0.75, [0.25, -0.25]),
    ],
)
def test_each_strategy_has_its_weights(
    mutation, of_best, of_target, of_donors, crossover, updating
):
    trials = mutants(mutation + crossover, updating=updating)
    targets = np.tile(UNIT, (40, 1))
    rest = trials - of_best * UNIT[0] - of_target * targets
    assert not rest[targets == 1].any()  # the target is no donor
    assert (np.sort(rest) == np.sort(np.pad(of_donors, (0, 8 - len(of_donors))))).all()
    assert rest.any(axis=0).all()  # each other member can be one


def test_dithering_draws_one_uniform_F_for_each_generation():
    trials = mutants("rand1bin", 400, mutation=(0.9, 0.3))
    F = -trials.min(axis=1).reshape(400, 8)
    np.testing.assert_allclose(F, F[:, :1].repeat(8, axis=1), atol=1e-14)
    assert stats.kstest(F[:, 0], stats.uniform(0.3, 0.6).cdf).pvalue > LEVEL


def taken_from_mutant(strategy, CR):
    members = np.random.default_rng(1).uniform(-1, 1, (8, 8))
    trials = mutants(strategy, 300, init=members, recombination=CR)
    return abs(trials - np.tile(members, (300, 1))) > 1e-12


def test_binomial_crossover_takes_one_coordinate_and_each_other_by_chance():
    counts = taken_from_mutant("rand1bin", 0.3).sum(axis=1)
    assert counts.min() == 1
    assert stats.binomtest(int((counts - 1).sum()), 7 * len(counts), 0.3).pvalue > LEVEL


def test_exponential_crossover_takes_one_stretch():
    taken = taken_from_mutant("rand1exp", 0.6)
    assert ((taken != np.roll(taken, 1, axis=1)).sum(axis=1) <= 2).all()
    assert stats.binomtest(int((taken.sum(axis=1) == 1).sum()), len(taken), 0.4).pvalue > LEVEL


def planted(*trials):
    """Return a strategy that gives these trials in turn, and then each member itself."""
    waiting = list(trials)
    return lambda k, population, rng: np.array(waiting.pop(0) if waiting else population[k], float)


def test_a_coordinate_outside_the_bounds_is_drawn_anew():
    _, points = points_of([], [(2, 6)] * 2, strategy=lambda *_, rng: [6.1, 3], maxiter=20)
    assert (points[30:, 1] == 3).all()
    assert stats.kstest(points[30:, 0], stats.uniform(2, 4).cdf).pvalue > LEVEL

    members = np.linspace(5.9, 6, 8)[:, None]
    _, points = points_of(range(8), [(2, 6)], init=members, strategy="rand1bin", mutation=1.9)
    far = points[points < 5.7]  # no mutant is so low
    assert stats.kstest(far, stats.uniform(2, 3.7).cdf).pvalue > LEVEL


LINE = np.arange(5.0)[:, None]


def test_a_trial_wins_if_it_is_no_worse_and_the_best_member_comes_first():
    strategy = planted([10], [11], [12], [13], [14])
    values = [1, 5, 5, 5, 5] + [2, 5, 6, 0, 4]
    result, _ = points_of(values, [(0, 16)], init=LINE, strategy=strategy, maxiter=1)
    assert result.population[:, 0].tolist() == [13, 11, 2, 0, 14]
    assert result.population_energies.tolist() == [0, 5, 5, 1, 4]
    assert (result.x.tolist(), result.fun) == ([13], 0)


@pytest.mark.parametrize(
    ("updating", "best"), [("immediate", [3, 3, 9, 9, 9]), ("deferred", [3] * 5)]
)
def test_only_immediate_updating_uses_a_winner_within_its_generation(updating, best):
    seen = []

    def strategy(candidate, population, rng):
        seen.append((candidate, population[0, 0]))
        return np.array([9.0])

    values = [5, 5, 5, 1, 5] + [7, 0]
    points_of(values, [(0, 16)], init=LINE, strategy=strategy, maxiter=1, updating=updating)
    assert seen == list(enumerate(best))


def test_a_named_strategy_follows_a_new_best_member_at_once():
    values = [*range(1, 9), 1e9, 0]
    keywords = {"mutation": 0, "recombination": 1, "strategy": "rand1bin", "init": UNIT}
    result, points = points_of(values, [(-5, 5)] * 8, maxiter=1, **keywords)
    assert (result.x == points[9]).all()
    keywords |= {"mutation": 0.25, "strategy": "best1bin"}
    _, points = points_of(values, [(-5, 5)] * 8, maxiter=1, **keywords)
    members = [points[9], UNIT[0], *UNIT[2:]]
    differences = [0.25 * (a - b) for a, b in itertools.permutations(members, 2)]
    assert all(any((trial - points[9] == d).all() for d in differences) for trial in points[10:])


def test_selection_is_lampinens():
    """Both coordinates must be at most 0, so each positive one is a violation."""
    members = [[-1, -1], [2, 2], [2, 2], [2, 2], [2, 2], [-2, -2]]
    trials = [
        [1, -1],  # an infeasible trial loses to a feasible member
        [2, 1],  # nowhere worse
        [3, 0],  # a smaller sum, but worse in one constraint
        [2, 2.5],
        [-3, -3],  # feasible, although its value is bad
        [-4, -4],  # feasible, but worse
    ]
    result, points = points_of(
        [1, 2, np.inf, 3],
        [(-8, 8)] * 2,
        init=members,
        strategy=planted(*trials),
        constraints=NonlinearConstraint(lambda x: x, -np.inf, 0),
        maxiter=1,
    )
    assert result.population.tolist() == [[-1, -1], [2, 1], [2, 2], [2, 2], [-3, -3], [-2, -2]]
    assert result.population_energies.tolist() == [1, np.inf, np.inf, np.inf, np.inf, 2]
    assert points.tolist() == [[-1, -1], [-2, -2], [-3, -3], [-4, -4]]
    assert result.nfev == 4


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_without_a_feasible_member_the_least_violating_one_is_the_result(updating):
    result, _ = points_of(
        [],
        [(0, 8)] * 2,
        init=[[4, 4], [1, 5], [7, 7], [6, 6], [5, 5]],
        strategy=planted([1, 5], [4, 4], [3, 2]),
        constraints=[NonlinearConstraint(lambda x, j=j: x[j], -np.inf, 0) for j in (0, 1)],
        maxiter=1,
        updating=updating,
    )
    assert result.x.tolist() == [3, 2]
    assert [c.tolist() for c in result.constr] == [[3], [2]]
    assert (result.maxcv, result.constr_violation, result.fun) == (3, 3, np.inf)
    assert not result.success and result.message.endswith("MAXCV = 3.0")


@pytest.mark.parametrize(
    ("values", "tol", "atol", "converges"),
    [
        # The mean is -10 and the deviation is 2; the sample's deviation would be 2.24.
        ([-13, -11, -10, -9, -7], 0.201, 0, True),
        ([-13, -11, -10, -9, -7], 0.199, 0, False),
        ([-13, -11, -10, -9, -7], 0.1, 1.01, True),
        ([-13, -11, -10, -9, -7], 0.1, 0.99, False),
        ([0.1] * 5, 0, 0, True),
        ([1e-200, 2e-200, 3e-200, 4e-200, 5e-200], 0.01, 0, False),
    ],
)
def test_the_convergence_rule(values, tol, atol, converges):
    result, _ = points_of(values, [(0, 16)], init=LINE, tol=tol, atol=atol, maxiter=3)
    assert (result.success, result.nit) == ((True, 1) if converges else (False, 3))
    assert result.nfev == 5 * (result.nit + 1)


def test_a_member_without_a_value_prevents_convergence():
    values = [1, 1, 1, 1, np.inf] + [9, 9, 9, 9, np.nan] + [9, 9, 9, 9, 1]
    result, _ = points_of(values, [(0, 16)], init=LINE, atol=np.inf)
    assert (result.success, result.nit) == (True, 2)


def test_a_minimum_of_zero_at_the_origin_converges_as_soon_as_in_scipy():
    result = differential_evolution(lambda x: x[0] ** 2 + x[1] ** 2, [(-5, 5)] * 2, rng=0)
    assert result.success and result.fun == 0
    assert result.nit < 150  # SciPy needs about 100, and plain doubles about 900


@pytest.mark.parametrize(
    ("bounds", "keywords", "size"),
    [
        ([(0, 1)] * 3, {}, 45),
        ([(0, 1), (2, 2), (0, 1)], {"popsize": 4}, 8),
        ([(2, 2)], {"popsize": 7}, 7),
        ([(0, 1)] * 2, {"popsize": 1}, 5),
        ([(0, 1), (2, 2)], {"popsize": 4, "integrality": [0, 1]}, 8),
        ([(0, 1)] * 3, {"init": "sobol"}, 64),
        ([(0, 1)] * 2, {"init": "sobol", "popsize": 4}, 8),
        ([(0, 16)], {"init": LINE}, 5),
    ],
)
def test_the_size_of_the_population(bounds, keywords, size):
    result, points = points_of([], bounds, maxiter=0, **keywords)
    assert len(points) == len(result.population) == result.nfev == size
    assert (result.nit, result.success) == (0, False)


@pytest.mark.parametrize(
    ("init", "is_stratified"),
    [
        ("latinhypercube", [True, True]),
        ("sobol", [True, True]),
        ("halton", [True, False]),  # the second variable has the base 3
        ("random", [False, False]),
    ],
)
def test_the_first_population_is_spread_as_init_says(init, is_stratified):
    _, points = points_of([], [(-8, 24)] * 2, maxiter=0, popsize=16, init=init)
    strata = np.floor(points + 8)
    assert [sorted(column) == list(range(32)) for column in strata.T] == is_stratified
    assert abs(np.corrcoef(points.T)[0, 1]) < 0.6


def test_given_members_are_clipped_and_x0_replaces_the_first():
    members = LINE.copy()
    _, points = points_of([], [(0.5, 3)], maxiter=0, init=members, x0=[0.7])
    assert points[:, 0].tolist() == [0.7, 1, 2, 3, 3]
    assert (members == LINE).all()
    assert points_of([], [(0, 3), (1, 1)], maxiter=0, x0=[0.7, 0])[1][0].tolist() == [0.7, 1]


def test_each_integer_within_the_bounds_has_an_equal_share():
    _, points = points_of([], [(0.2, 3.9), (0, 1)], integrality=[True, False], maxiter=5)
    assert np.bincount(points[:30, 0].astype(int)).tolist() == [0, 10, 10, 10]
    assert set(points[:, 0]) == {1, 2, 3}


def test_an_own_strategy_sees_integers_and_its_trial_is_rounded_to_the_nearest():
    def strategy(candidate, population, rng):
        assert (population == population.round()).all()
        return np.array([[0.6, 1.4, 2.6, 3.4, 2.0][candidate]])

    _, points = points_of([], [(1, 3)], integrality=True, popsize=5, strategy=strategy, maxiter=1)
    assert points[5:, 0].tolist() == [1, 1, 3, 3, 2]
