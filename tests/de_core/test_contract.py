"""What every compiled algorithm promises, in its default form and in its variants."""

import os
import pickle
import subprocess
import sys
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from de_core import InputError, Optimizer, get_problem, list_algorithms, minimize
from de_core.algorithms import Algorithm, get_algorithm


def variants(name):
    """The defaults, and each other value of each choice and switch."""
    algorithm, found = get_algorithm(name), [{}]
    for key, hint in get_type_hints(algorithm.settings).items():
        values = get_args(hint) if get_origin(hint) is Literal else (True, False) * (hint is bool)
        found += [{key: value} for value in values if value != algorithm.defaults()[key]]
    return [settings | {"assist_rate": 0.2} for settings in found]


COMPILED = [name for name in list_algorithms() if isinstance(get_algorithm(name), Algorithm)]
every_algorithm = pytest.mark.parametrize("name", COMPILED)


def sphere(X):
    return (X**2).sum(axis=1)


def recorded(name, bounds, budget, objective=sphere, seed=0, **settings):
    """The result, and every point that was evaluated."""
    batches = []

    def record(X):
        batches.append(X.copy())
        return objective(X)

    result = minimize(record, bounds, name, budget=budget, seed=seed, vectorized=True, **settings)
    return result, np.concatenate(batches)


@every_algorithm
def test_every_variant_spends_its_budget_exactly_and_inside_the_box(name):
    bounds = np.array([(-1, 3), (2, 2), (-1e-3, 0), (50, 1e6)])
    for settings in variants(name):
        result, points = recorded(name, bounds, 1010, pop_size=20, **settings)
        assert result.nfev == len(points) == 1010, settings
        assert ((points >= bounds[:, 0]) & (points <= bounds[:, 1])).all(), settings
        assert result.fun == sphere(points).min() == sphere(result.x[None])[0]


@every_algorithm
@given(
    dim=st.integers(1, 20),
    size=st.integers(1, 30),
    budget=st.integers(1, 900),
    seed=st.integers(0, 99),
)
def test_any_accepted_size_and_budget_work(name, dim, size, budget, seed):
    smallest = get_algorithm(name).settings().smallest_size()
    if size < smallest:
        with pytest.raises(InputError, match=f"at least {smallest} members"):
            Optimizer([(0, 1)] * dim, name, pop_size=size)
    lower = np.random.default_rng(seed).uniform(-10, 10, dim)
    bounds, counts = np.column_stack([lower, lower + 2]), sorted({1, budget // 3 + 1, budget})
    result, points = recorded(
        name, bounds, budget, seed=seed, pop_size=max(size, smallest), checkpoints=counts
    )
    assert len(points) == budget
    assert ((points >= lower) & (points <= lower + 2)).all()
    best_so_far = np.minimum.accumulate(sphere(points))
    assert (result.trace.value == best_so_far[result.trace.evaluations - 1]).all()
    assert set(counts) <= set(result.trace.evaluations)


@every_algorithm
def test_every_variant_works_with_its_smallest_population(name):
    for settings in variants(name):
        size = get_algorithm(name).settings(**settings).smallest_size()
        assert recorded(name, [(-1, 1)] * 3, 200, pop_size=size, **settings)[0].nfev == 200


@every_algorithm
@pytest.mark.parametrize(("dim", "budget", "gain"), [(1, 3000, 1e-2), (100, 30_000, 0.7)])
def test_it_optimises_in_one_and_in_a_hundred_dimensions(name, dim, budget, gain):
    result = minimize(get_problem("yao_f01", dim), algorithm=name, budget=budget, seed=0)
    assert result.fun < gain * result.trace.at(10)


@every_algorithm
def test_a_seed_gives_the_same_run_compiled_from_python_and_by_ask_and_tell(name):
    problem, bounds = get_problem("yao_f09", 5), [(-5.12, 5.12)] * 5
    options = {"budget": 1500, "seed": 3, "pop_size": 12}
    compiled = minimize(problem, algorithm=name, **options)
    plain, points = recorded(name, bounds, objective=problem, **options)
    optimizer, asked = Optimizer(bounds, name, **options), []
    while not optimizer.done:
        asked.append(optimizer.ask())
        if len(asked) % 7 == 0:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(problem(asked[-1]))
    assert (np.concatenate(asked) == points).all()
    assert compiled.fun == plain.fun == optimizer.result.fun
    assert (compiled.trace.value == plain.trace.value).all()
    assert (recorded(name, bounds, objective=problem, **options | {"seed": 4})[1] != points).any()


@every_algorithm
def test_all_start_from_the_same_draws(name):
    ours, theirs = (recorded(a, [(0, 1)] * 3, 8, pop_size=n)[1] for a, n in ((name, 8), ("de", 50)))
    if get_algorithm(name).defaults().get("latin_hypercube"):  # which keeps their ranks
        ours, theirs = ours.argsort(axis=0), theirs.argsort(axis=0)
    assert (ours == theirs).all()


@every_algorithm
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1.7e308])
def test_bad_values_never_win_and_poison_nothing(name, bad):
    def holed(X):
        return np.where((X[:, 0] > 0.5) | (X[:, 1] < -0.5), bad, sphere(X))

    result, points = recorded(name, [(-2, 4)] * 2, 4000, holed, pop_size=40)
    assert 0 <= result.fun < 1e-2
    assert np.isfinite(points).all()
    assert all(np.isfinite(signal[-1]) for signal in result.trace.signals.values())


@every_algorithm
def test_negative_constant_zero_and_hopeless_objectives(name):
    bounds = [(-2, 4)] * 3
    assert recorded(name, bounds, 4000, lambda X: sphere(X) - 50, pop_size=20)[0].fun < -49.9
    for constant in (0.0, -3.0, 7.0):
        result, points = recorded(
            name, bounds, 2000, lambda X, c=constant: 0 * X[:, 0] + c, pop_size=20
        )
        assert result.fun == constant
        assert np.isfinite(points).all()
    with pytest.warns(RuntimeWarning, match="no finite value"):
        result, points = recorded(name, bounds, 2000, lambda X: np.nan * X[:, 0], pop_size=20)
    assert (result.fun, result.success, len(points)) == (np.inf, False, 2000)
    assert np.isfinite(points).all()


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" in os.environ, reason="this is that run")
@pytest.mark.long
def test_no_index_is_out_of_bounds(repository):
    here = repository / "tests/de_core"
    chosen = "every_variant or any_accepted or hundred or bad_values or batch_is_its_points"
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", "-k", chosen]
    command += [here / "test_contract.py", here / "problems/test_problems.py"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:]


MIXED = {
    "bounds": [(-0.5, 3.7), (1e-4, 10), (-2, 2), (1, 1000), (-2, 2)],
    "integrality": [True, False, False, True, False],
    "log_scale": [False, True, False, True, False],
}


def designed(name, budget, seed=0, **settings):
    """The result, all points, and those that the objective got."""
    points, called = [], []

    def limits(X):
        points.append(X.copy())
        return np.column_stack([X[:, 0] + X[:, 2], X[:, 2] ** 2 + X[:, 4] ** 2])

    def objective(X):
        called.append(X.copy())
        return sphere(X)

    constraint = NonlinearConstraint(limits, [1.5, 1], [np.inf, 1])
    call = dict(MIXED, algorithm=name, budget=budget, seed=seed, constraints=constraint)
    result = minimize(objective, vectorized=True, **call, **settings)
    return result, np.concatenate(points), np.concatenate(called)


@every_algorithm
def test_every_variant_keeps_the_contract_on_a_mixed_constrained_design(name):
    for settings in variants(name):
        result, points, called = designed(name, 710, pop_size=20, **settings)
        assert (result.nfev, len(points), result.objective_calls) == (710, 710, len(called))
        assert set(points[:, 0]) <= {0, 1, 2, 3}, settings
        assert (points[:, 3] == points[:, 3].round()).all(), settings
        lower, upper = np.array(MIXED["bounds"]).T
        assert ((points >= lower) & (points <= upper)).all(), settings
        assert (called[:, 0] + called[:, 2] >= 1.5).all(), settings
        assert (abs(called[:, 2] ** 2 + called[:, 4] ** 2 - 1) <= 1e-4).all(), settings
        assert result.feasible
        assert result.fun == sphere(called).min() == sphere(result.x[None])[0]
        values = np.append(result.population_values, result.trace.value)
        assert (np.isinf(values) | (values < 2e6)).all(), "a key has leaked"


@every_algorithm
def test_the_end_values_of_an_integer_have_their_share(name):
    own_stages = {"gp_de_share": 0} if name == "auto" else {}
    _, points = recorded(name, [(2, 5)] * 30, 100, pop_size=100, integrality=True, **own_stages)
    _, counts = np.unique(points, return_counts=True)
    assert abs(counts - 750).max() < 4 * np.sqrt(3000 * 0.25 * 0.75)
    assert len(counts) == 4


@every_algorithm
def test_ask_and_tell_equals_minimize_on_a_design_even_through_a_pickle(name):
    result, _, called = designed(name, 900, seed=5, pop_size=20)
    limits = NonlinearConstraint(
        lambda x: [x[0] + x[2], x[2] * x[2] + x[4] * x[4]], [1.5, 1], [np.inf, 1]
    )
    optimizer = Optimizer(
        algorithm=name, budget=900, seed=5, pop_size=20, constraints=limits, **MIXED
    )
    asked = []
    while not optimizer.done:
        asked.append(optimizer.ask())
        if len(asked) == 4:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(sphere(asked[-1]))
    np.testing.assert_array_equal(np.concatenate(asked), called)
    assert (optimizer.result.fun, optimizer.result.nfev) == (result.fun, 900)


@every_algorithm
@pytest.mark.parametrize("problem", ["cec2006_g05", "engineering_vessel", "engineering_gears"])
def test_a_compiled_design_equals_the_same_through_python(name, problem):
    problem, call = get_problem(problem), {"algorithm": name, "budget": 800, "seed": 1}
    compiled = minimize(problem, **call)
    through = minimize(
        lambda x: problem(x),
        list(zip(problem.lower, problem.upper, strict=True)),
        constraints=problem.constraints,
        integrality=problem.integrality,
        optimum=problem.optimum,
        **call,
    )
    np.testing.assert_array_equal(compiled.trace.value, through.trace.value)
    np.testing.assert_array_equal(compiled.x, through.x)
    assert compiled.objective_calls == through.objective_calls
