"""What a variant's functions are given, and what becomes of their results."""

import pickle
from dataclasses import replace

import numba
import numpy as np
import pytest

from de_core import Optimizer, minimize, variant

BASES = ["de", "jde", "jade", "shade", "lshade", "jso"]
SIZE = 10
POINTS = np.random.default_rng(0).uniform(-1, 1, (SIZE, 11))
SCALE = 1.0


def started(algorithm, points=POINTS, budget=10_000, **settings):
    """An optimizer whose first members have the values 10, 9, ..., 1, and its state."""
    bounds = [(-100, 100)] * points.shape[1]
    optimizer = Optimizer(
        bounds, algorithm, budget=budget, seed=0, x0=points, pop_size=len(points), **settings
    )
    optimizer.ask()
    optimizer.tell(np.arange(len(points), 0, -1.0))
    return optimizer, optimizer._run.search.state


def rows_in(points, table):
    return [np.flatnonzero((table == point).all(axis=1)).item() for point in points]


def test_the_vectors_are_those_of_the_population():
    def mutation(x, best, mean, lower, upper, rank, progress, size, dim, generation):
        numbers = rank + 100 * progress + size / 100 + dim / 1000 + generation
        return x + 2 * best + 3 * mean + (lower + 2 * upper) / 100 + numbers

    optimizer, _ = started(variant("de", mutation=mutation), CR=1)
    ranks = np.arange(9, -1, -1)[:, None]
    expected = POINTS + 2 * POINTS[9] + 3 * POINTS.mean(axis=0) + 1 + ranks + 0.1 + 0.1 + 0.011
    assert optimizer.ask() == pytest.approx(expected, abs=1e-12)


def test_donors_differ_and_pbest_and_archived_come_from_their_sets():
    def mutation(x, r1, r2, r3, r4, r5, archived, pbest):
        return np.array([x[0], r1[0], r2[0], r3[0], r4[0], r5[0], archived[0], pbest[0]])

    points = np.arange(SIZE)[:, None] + POINTS[:, :8] * (np.arange(8) > 0)
    optimizer, state = started(variant("de", mutation=mutation), points, CR=1, p=0.3)
    trials = optimizer.ask()
    assert trials[:, 0].tolist() == list(range(SIZE))
    assert all(len(set(trial[:7])) == 7 for trial in trials)
    assert set(trials[:, 7]) == {7, 8, 9}

    optimizer.tell(np.zeros(SIZE))
    state.points[:SIZE, 0] += 50  # which tells members from the archive
    batches = []
    for _ in range(100):
        batches.append(optimizer.ask())
        optimizer.tell(np.ones(SIZE))
    trials = np.concatenate(batches)
    assert (trials[:, :6] >= 50).all()
    # Four members are left over, and the archive has ten entries. 0.06 is four standard errors.
    assert (trials[:, 6] < 50).mean() == pytest.approx(10 / 14, abs=0.06)


def test_a_function_of_the_whole_vector_sees_all_of_it():
    mine = variant("de", mutation=lambda x: x / np.sqrt(np.sum(x * x)))
    optimizer, _ = started(mine, CR=1)
    assert np.linalg.norm(optimizer.ask(), axis=1) == pytest.approx(1)


@numba.njit
def halve(vector):
    vector *= 0.5


def changes_through_another_name(x):
    step = 2 * x
    same = step
    same *= 0.5
    return step


def changes_through_a_helper(x):
    step = 2 * x
    halve(step)
    return step


@pytest.mark.parametrize("mutation", [changes_through_another_name, changes_through_a_helper])
def test_a_change_in_place_means_what_it_does_in_numpy(mutation):
    assert np.array_equal(started(variant("de", mutation=mutation), CR=1)[0].ask(), POINTS)


def test_powers_that_are_the_same_as_in_python_are_allowed():
    mine = variant("de", mutation=lambda x, rank: 0 * x + 2.0**-rank + rank**2)
    assert started(mine, CR=1)[0].ask()[-3:, 0].tolist() == [4.25, 1.5, 1]


def test_the_padding_of_a_row_is_not_part_of_the_result():
    optimizer, state = started(variant("de", mutation=lambda x: x / x), CR=1)
    assert (optimizer.ask() == 1).all()
    assert not state.trials[:, 11:].any()


def test_rng_is_a_numpy_generator_that_follows_the_seed():
    optimizer, _ = started(variant("de", mutation=lambda x, rng: x * rng.random()), CR=1)
    factors = optimizer.ask() / POINTS
    assert factors == pytest.approx(factors[:, :1] * np.ones(11))  # one draw for the whole vector
    assert len(set(factors[:, 0])) == SIZE

    mine = variant("jade", mutation=lambda pbest, dim, rng: pbest + rng.normal(0, 0.1, dim))
    runs = [
        minimize(sum, [(0, 1)] * 3, mine, budget=200, seed=seed).population for seed in (1, 1, 2)
    ]
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])


@pytest.mark.parametrize("base", BASES)
def test_a_crossover_makes_the_trial_and_is_repaired(base):
    def crossover(x, mutant, CR):
        mutant[0], mutant[1], mutant[2] = x[0], CR, 1000.0
        return mutant

    optimizer, state = started(variant(base, crossover=crossover), repair="clip")
    trials = optimizer.ask()
    assert np.array_equal(trials[:, 0], POINTS[:, 0])
    assert np.array_equal(trials[:, 1], state.CR)
    assert (trials[:, 2] == 100).all()
    assert (trials[:, 3:] != POINTS[:, 3:]).all()


def test_a_crossover_gets_the_bases_mutant():
    mine = variant("jade", crossover=lambda mutant, x, pbest, r1, archived, F: (
        mutant - F * (pbest - x) - F * (r1 - archived)
    ))  # fmt: skip
    assert started(mine)[0].ask() == pytest.approx(POINTS, abs=1e-12)


def test_a_crossover_may_return_a_view_of_the_mutant():
    mine = variant("de", mutation=lambda x: x, crossover=lambda mutant: mutant[::-1])
    assert np.array_equal(started(mine)[0].ask(), POINTS[:, ::-1])


@pytest.mark.parametrize(
    ("base", "centres", "learned"),
    [
        ("jde", {(0.5, 0.9)}, lambda s: (s.member_F[0], s.member_CR[0])),
        ("jade", {(0.5, 0.5)}, lambda s: (10 * s.mu_F - 4.5, 10 * s.mu_CR - 4.5)),
        ("shade", {(0.5, 0.5)}, lambda s: (s.history.F[0], s.history.CR[0])),
        ("lshade", {(0.5, 0.5)}, lambda s: (s.history.F[0], s.history.CR[0])),
        (
            "jso",
            {(0.3, 0.8), (0.9, 0.9)},
            lambda s: (2 * s.history.F[0] - 0.3, 2 * s.history.CR[0] - 0.8),
        ),
    ],
)
def test_the_base_learns_from_the_parameters_that_were_used(base, centres, learned):
    optimizer, state = started(variant(base, parameters=lambda mu_F, mu_CR: (mu_F / 2, mu_CR / 4)))
    optimizer.ask()
    used = list(zip(state.F, state.CR, strict=True))
    assert {(2 * F, 4 * CR) for F, CR in used} == centres
    optimizer.tell([0] + [99] * 9)
    assert learned(state) == pytest.approx(used[0])


@pytest.mark.parametrize("base", BASES)
def test_a_schedule_drops_the_worst_members_and_keeps_enough(base):
    mine = variant(base, pop_schedule=lambda generation: 6.6 if generation == 1 else 0)
    optimizer, state = started(mine)
    optimizer.ask()
    optimizer.tell([99] * SIZE)
    assert rows_in(state.points[: state.size, :11], POINTS) == [3, 4, 5, 6, 7, 8, 9]
    optimizer.tell(np.zeros(len(optimizer.ask())))
    assert len(optimizer.ask()) == 4
    assert state.archived <= state.archive_size
    assert state.archived <= 4 * 2.6


def test_jdes_members_keep_their_parameters_when_others_are_dropped():
    optimizer, state = started(variant("jde", pop_schedule=lambda: 4))
    state.member_F[:], state.member_CR[:] = np.arange(1, 11) / 10, np.arange(10) / 20
    optimizer.ask()
    optimizer.tell([99] * SIZE)
    assert state.member_F[:4].tolist() == [0.7, 0.8, 0.9, 1.0]
    assert state.member_CR[:4].tolist() == [0.3, 0.35, 0.4, 0.45]


def test_lshade_keeps_enough_members_for_all_donors():
    def mutation(r1, r2, r3, r4, r5, archived, F):
        return r1 + F * (r2 - r3) + F * (r4 + r5 - 2 * archived)

    result = minimize(sum, [(0, 1)] * 2, variant("lshade", mutation=mutation), budget=2000, seed=0)
    assert len(result.population) == 7


def test_a_changed_global_is_not_ignored(monkeypatch):
    mine = variant("de", mutation=lambda x: SCALE * x)
    assert np.array_equal(started(mine, CR=1)[0].ask(), POINTS)
    monkeypatch.setitem(globals(), "SCALE", 2.0)
    assert np.array_equal(started(mine, CR=1)[0].ask(), 2 * POINTS)


def noisy_step(x, rng, dim, sigma=0.5, steps=1, is_on=True):
    return x + rng.normal(0, sigma, dim) * steps * is_on


def test_a_variant_and_its_optimizer_can_be_pickled():
    mine = replace(variant("jade", mutation=noisy_step, sigma=0.25), title="mine")
    copy = pickle.loads(pickle.dumps(mine))
    assert (copy.title, copy.defaults()) == ("mine", mine.defaults())

    optimizer, _ = started(mine)
    optimizer.tell(np.ones(len(optimizer.ask())))
    resumed = pickle.loads(pickle.dumps(optimizer))
    assert np.array_equal(resumed.ask(), optimizer.ask())


@pytest.mark.parametrize(
    ("base", "steps", "own", "absent"),
    [
        ("de", {"mutation": noisy_step}, {"sigma", "CR"}, {"strategy", "p_b", "F", "p"}),
        ("de", {"crossover": lambda mutant: mutant}, {"strategy", "F"}, {"crossover", "CR"}),
        ("de", {"parameters": lambda mu_F: (mu_F, 1)}, {"F", "crossover"}, {"CR"}),
        ("jde", {"mutation": lambda pbest, F: F * pbest}, {"p", "tau_F"}, {"strategy"}),
        ("lshade", {"mutation": lambda x, F: F * x}, {"memory"}, {"p", "archive_rate"}),
        ("de", {"mutation": lambda x, p=0.5: p * x}, {"p"}, {"F"}),
        ("jade", {"parameters": lambda: (0.5, 0.5)}, {"p", "archive"}, {"c"}),
    ],
)
def test_it_has_only_the_settings_that_have_an_effect(base, steps, own, absent):
    names = variant(base, **steps).setting_names()
    assert own <= names
    assert absent.isdisjoint(names)
