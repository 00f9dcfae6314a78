"""Every evaluation gets its own noise: in any process, and after a call has gone on."""

import functools
import multiprocessing
import random
import warnings
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from de_core import get_problem, minimize

BOUNDS = [(-5, 5)] * 3
DE = {"algorithm": "de", "pop_size": 10, "budget": 60, "seed": 0}


def noise(x):
    return np.random.random()


def test_equal_points_get_their_own_noise_and_the_same_with_any_workers():
    def values(workers):
        result = minimize(noise, [(1, 1)], workers=workers, **DE | {"budget": 10})
        return result.population_values.tolist()

    with multiprocessing.Pool(2) as pool:
        assert values(pool.map) == values(2)
    assert len(set(values(2))) == 10


def test_workers_that_call_a_noisy_problem_draw_apart_or_are_warned_of():
    def values(problem):
        problem(np.zeros(2))
        call = DE | {"budget": 10, "workers": 2}
        return minimize(lambda x: problem(x), [(0, 0)] * 2, **call).population_values

    with warnings.catch_warnings(action="error", category=UserWarning):
        assert len(set(values(get_problem("yao_f07", dim=2)))) == 10
    with pytest.warns(UserWarning, match="repeat each other's noise"):
        values(get_problem("yao_f07", dim=2, seed=1))


def test_the_names_of_semaphores_are_no_noise():
    def locks(x):
        with multiprocessing.Lock():
            return 0.0

    locks(None)
    with warnings.catch_warnings(action="error", category=UserWarning):
        minimize(locks, BOUNDS, workers=2, **DE)


@pytest.mark.parametrize("constraints", [None, LinearConstraint([[1] * 10], -np.inf, 0)])
def test_a_noisy_problem_goes_on_as_an_unbroken_run(constraints):
    problem, call = get_problem("cec2005_f04", dim=10), DE | {"constraints": constraints}
    unbroken = minimize(problem, **call)
    minimize(problem, journal="j", callback=lambda now: now.nfev >= 30, **call)
    lines = Path("j").read_text().splitlines(keepends=True)
    Path("j").write_text("".join(lines[:5] + lines[7:-3]))
    resumed = minimize(problem, journal="j", **call)
    np.testing.assert_equal(resumed.population_values, unbroken.population_values)


@numba.njit
def seed_numba():
    np.random.seed(0)


@numba.njit
def draw_in_numba():
    return np.random.random()


def calling_a_problem():
    problem = get_problem("yao_f07", dim=2, seed=0)
    return lambda: problem([0, 0])


def spawning():
    parent = np.random.default_rng(0)
    return lambda: parent.spawn(1)[0].random()


SEEDED = {
    "spawned": spawning,
    "own subclass": lambda: type("Dice", (random.Random,), {})(0).random,
    "numpy": lambda: np.random.seed(0) or np.random.random,
    "python": lambda: random.seed(0) or random.random,
    "numba": lambda: seed_numba() or draw_in_numba,
    "own Generator": lambda: np.random.default_rng(0).random,
    "own RandomState": lambda: np.random.RandomState(0).random,
    "own Random": lambda: random.Random(0).random,
    "problem": calling_a_problem,
}


class Drawing:
    """An objective that logs its noise. Its state is hidden, so a journal takes any two as one."""

    def __init__(self, draw):
        self.draw, self.drawn = draw, []

    def __getstate__(self):
        return None

    def __call__(self, x):
        self.drawn.append(self.draw())
        return self.drawn[-1]


def run_script(draw, stop):
    objective = Drawing(draw)
    minimize(objective, BOUNDS, journal="j", callback=lambda now: now.nfev >= stop, **DE)
    return objective.drawn


@pytest.mark.parametrize("source", SEEDED)
def test_a_script_that_is_run_again_draws_new_noise(source):
    drawn = [value for stop in (20, 40, 60) for value in run_script(SEEDED[source](), stop)]
    assert len(set(drawn)) == len(drawn) == 60


def test_a_twin_of_the_noises_generator_is_not_seeded_anew_in_silence():
    run_script(np.random.default_rng(70).random, 20)
    twins = np.random.default_rng(70), np.random.default_rng(70)
    with pytest.warns(UserWarning, match="Give each its own seed"):
        run_script(twins[0].random, 40)


def test_a_generator_that_has_moved_on_is_left_alone():
    draw = np.random.default_rng(0).random
    drawn = run_script(draw, 20) + run_script(draw, 60)
    assert drawn == np.random.default_rng(0).random(60).tolist()


def test_data_that_are_drawn_once_are_the_same_again():
    def lazy_data():
        generator, data = np.random.default_rng(0), []

        def draw():
            data[:] = data or [generator.random()]
            return data[0]

        return draw

    assert len(set(run_script(lazy_data(), 20) + run_script(lazy_data(), 60))) == 1


def test_an_algorithms_own_draws_are_repeated():
    class Blind:
        def __init__(self, lower, upper, budget, rng):
            self.rng = rng

        def ask(self):
            return self.rng.random((5, 3)) + np.random.random()

        def tell(self, points, values):
            pass

    for stop in (20, 60):
        np.random.seed(0)
        call = {"budget": 60, "journal": "j", "callback": lambda now, stop=stop: now.nfev >= stop}
        assert minimize(sum, BOUNDS, Blind, **call).nfev == stop


def test_a_vectorized_script_with_large_batches_draws_new_noise():
    drawn = []
    for stop in (4000, 6000):
        np.random.seed(0)
        objective = Drawing(lambda: np.random.random(2000))
        call = DE | {"pop_size": 2000, "budget": 6000, "vectorized": True, "journal": "j"}
        minimize(objective, BOUNDS, callback=lambda now, stop=stop: now.nfev >= stop, **call)
        drawn += np.concatenate(objective.drawn).tolist()
    assert len(set(drawn)) == len(drawn) == 6000


def test_workers_that_draw_from_a_copy_only_late_are_warned_of():
    rng, calls = np.random.default_rng(0), []

    def late(x):
        calls.append(x)
        return rng.random() if len(calls) > 10 else 0.0

    with pytest.warns(UserWarning, match="repeat each other's noise"):
        minimize(late, BOUNDS, workers=2, **DE)


def test_workers_that_make_equal_generators_on_first_use_are_warned_of():
    generator = functools.cache(lambda: np.random.default_rng(0))
    with pytest.warns(UserWarning, match="repeat each other's noise"):
        minimize(lambda x: generator().random(), BOUNDS, workers=2, **DE)
