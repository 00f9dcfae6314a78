import json
import pickle
import random

import numpy as np
import pytest

from de_core import InputError, get_problem, list_problems, minimize
from de_core.problems.cec2005 import data


def tolerance(name):
    """The relative tolerance, and the size below which it becomes absolute."""
    k = int(name[-2:])
    if name.startswith("cec2011"):
        return {3: (1e-10, 1e-5), 4: (1e-7, 1), 12: (1e-8, 1), 13: (1e-8, 1)}.get(k, (1e-11, 1))
    if not name.startswith("cec2005"):
        return 1e-10, 1
    return 1e-8 if k in (22, 24, 25) else 1e-9 if k == 11 or k >= 15 else 1e-10, 1


@pytest.mark.parametrize(
    "file", "cec2011 cec2011-trajectories cec2005 cec2014 cec2017 cec2020 cec2022".split()
)
def test_the_organisers_values(repository, file):
    path = repository.parent / "shared" / "reference" / f"{file}.jsonl"
    if not path.exists():
        pytest.skip("the organisers' reference values are not distributed with delab")
    rows = [json.loads(line) for line in path.read_text().splitlines()]
    assert len(rows) >= 80
    for row in rows:
        value = get_problem(row["problem"], row["dim"], noise=False)(row["x"])
        if row["f"] is None:
            assert np.isnan(value), row
        else:
            relative, floor = tolerance(row["problem"])
            assert abs(value - row["f"]) <= relative * max(abs(row["f"]), floor), row


def uniform(problem, count, seed=0):
    return np.random.default_rng(seed).uniform(problem.lower, problem.upper, (count, problem.dim))


@pytest.mark.parametrize("name", list_problems())
def test_a_batch_is_its_points_to_the_last_bit(name):
    problem = pickle.loads(pickle.dumps(get_problem(name, noise=False)))
    X = uniform(problem, 19)
    before, singly = X.copy(), [problem(x) for x in X]
    assert isinstance(singly[0], float)
    np.testing.assert_array_equal(problem(X), singly)
    np.testing.assert_array_equal(X, before)


@pytest.mark.parametrize("k", range(1, 26))
def test_cec2005_at_its_optimum_and_against_optproblems(k, monkeypatch):
    from optproblems import cec2005

    for dim in (2, 10, 30, 50, 100)[: 5 if k <= 14 else 4]:
        problem = get_problem(f"cec2005_f{k:02}", dim)
        best = (
            data.table(12, "alpha")[:dim]
            if k == 12
            else data.shift(k, dim)
            if k < 15
            else data.centres(k, dim)[0]
        )
        assert problem(best) == pytest.approx(problem.optimum, abs=1e-11)
    monkeypatch.setattr(random, "gauss", lambda *_: 0.0)
    problem, theirs = (
        get_problem(f"cec2005_f{k:02}", 10, noise=False),
        getattr(cec2005, f"F{k}")(10),
    )
    X = uniform(problem, 4)
    expected = [theirs.objective_function(x) for x in X.tolist()]
    np.testing.assert_allclose(problem(X), expected, rtol=tolerance(problem.name)[0])


def test_the_generated_100d_matrices_are_the_agreed_ones():
    corners = [data.rotation(k, 100)[0, 0] for k in (3, 7, 8, 10, 11, 14)]
    agreed = [
        -0.112940522796,
        0.510406976515,
        -1.516319898418,
        -0.125063471334,
        -0.546338636076,
        -0.197334121979,
    ]
    assert corners == pytest.approx(agreed, abs=1e-11)


@pytest.mark.parametrize("k", [7, 9])
def test_errors_round_to_exactly_zero_next_to_the_optimum(k):
    start = data.shift(k, 30) + 1e-10
    assert minimize(get_problem(f"cec2005_f0{k}", 30), None, "de", budget=1, x0=start).error == 0


def test_errors_are_computed_without_the_bias():
    result = minimize(
        get_problem("cec2005_f01"), None, "de", budget=1, x0=data.shift(1, 10) + 1e-12
    )
    assert result.fun == -450
    assert result.error == pytest.approx(1e-23, rel=0.05, abs=0)


def test_an_unbounded_search_leaves_its_starting_box():
    result = minimize(get_problem("cec2005_f07"), None, "jade", budget=30_000, seed=0)
    assert result.error < 1  # within the box it cannot get below 1267
    assert result.x.max() < 0


@pytest.mark.parametrize(
    ("name", "mean_factor"), [("cec2005_f04", 1.3192), ("cec2005_f17", 1.1596)]
)
def test_noise_scales_the_error(name, mean_factor):
    quiet, X = get_problem(name, noise=False), np.ones((20_000, 10))
    factors = (get_problem(name, seed=0)(X) - quiet.optimum) / (quiet(X[0]) - quiet.optimum)
    assert factors.min() >= 1
    assert factors.mean() == pytest.approx(mean_factor, abs=0.006)


@pytest.mark.parametrize("name", ["cec2005_f24", "yao_f07"])
def test_noise_follows_its_seed_however_points_are_batched(name):
    together, singly, X = (
        get_problem(name, 10, seed=5),
        get_problem(name, 10, seed=5),
        np.zeros((11, 10)),
    )
    values = together(X)
    assert values.tolist() == [singly(x) for x in X]
    assert len(set(values)) == 11
    assert (values > get_problem(name, 10, noise=False)(X)).all()
    assert len({minimize(together, None, "de", budget=300, seed=1).fun for _ in range(2)}) == 1


def test_yaos_functions_at_a_test_point_and_at_their_optima():
    x = np.array([(-1) ** i * i / 25 for i in range(1, 31)])
    values = [15.128, 18.6000000003, 3.968, 1.2, 2529.583744, 18, 343.007808, -0.543923695717]
    values += [280.940977421, 4.24556034986, 0.315830531998, 1.19140197067, 6.8402829482]
    for k, expected in enumerate(values, 1):
        assert get_problem(f"yao_f{k:02}", noise=False)(x) == pytest.approx(expected, rel=1e-11)
        for dim in (1, 3, 30):
            problem = get_problem(f"yao_f{k:02}", dim, noise=False)
            best = np.full(dim, {5: 1, 8: 420.968746359982, 12: -1, 13: 1}.get(k, 0))
            assert problem(best) == pytest.approx(problem.optimum, abs=1e-11)
    assert get_problem("yao_f12")(10 * x) == pytest.approx(2563.92455075, rel=1e-11)
    assert get_problem("yao_f13")(10 * x) == pytest.approx(965191.152669, rel=1e-11)
    assert get_problem("deceptive")([[-5], [8.506]]) == pytest.approx([-3, -2.916], abs=1e-4)


def test_cec2011_at_known_minima():
    assert get_problem("cec2011_t01")([1, 5, -1.5, 4.8, 2, 4.9]) == 0
    assert get_problem("cec2011_t03")([0.78915628]) == pytest.approx(1.15148906e-05, rel=1e-8)
    assert get_problem("cec2011_t04")([[0.95970987384], [1.213429334]]) == pytest.approx(
        [13.770763, 14.329114]
    )
    assert np.isnan(get_problem("cec2011_t04")([1.104]))
    radar = [5.7239, 5.5244, 4.6123, 3.8171, 4.9347, 1.5264, 1.3538, 5.5459, 4.7189, 4.4015]
    radar += [4.1814, 1.8153, 5.353, 5.0509, 4.4049, 2.6886, 3.2477, 4.851, 5.6843, 3.9445]
    assert get_problem("cec2011_t07")(radar) == 0.5


@pytest.mark.parametrize("k", [1, 2, 3, 5, 6, 7, 10, 12, 13])
def test_cec2011_against_minionpy_at_points_that_a_run_visits(k):
    minionpy = pytest.importorskip("minionpy")
    problem, seen = get_problem(f"cec2011_t{k:02}"), []
    minimize(problem, None, "jade", budget=100_000, seed=0, callback=seen.append)
    X = seen[-1].population
    # On poor trajectories, rounding decides the official code's value.
    X = np.vstack([X, uniform(problem, 200)]) if k < 12 else X[problem(X) < 30]
    assert len(X) >= 20
    theirs = minionpy.CEC2011Functions({12: 21, 13: 22}.get(k, k)).evaluate(X.tolist())
    np.testing.assert_allclose(problem(X), theirs, rtol=1e-6 if k == 3 else 1e-8, atol=1e-12)


@pytest.mark.parametrize("name", ["cec2011_t12", "cec2011_t13"])
def test_trajectories_are_defined_all_over_the_box(name):
    problem = get_problem(name)
    X = uniform(problem, 20_000)
    cornered = np.random.default_rng(1).random(X.shape)
    X = np.where(cornered < 0.2, problem.lower, np.where(cornered > 0.8, problem.upper, X))
    assert (problem(X) > 1.9).all()
    assert np.isfinite(problem(X)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("cec2005_f15", 100), "supports 2, 10, 30, 50"),
        (("cec2011_t01", 7), "supports 6"),
        (("yao_f01", 0), "dim must be a whole number"),
        (("cec2011_t1",), "Did you mean 'cec2011_t01'"),
    ],
)
def test_bad_names_and_dimensions(arguments, message):
    with pytest.raises(InputError, match=message):
        get_problem(*arguments)
