import math

import numpy as np
import pytest

from de_core import InputError, Optimizer
from de_core.jit.lanes import zeros
from de_core.operators import covariance, linear


def started(dim, budget=10**7, **settings):
    optimizer = Optimizer([(0, 1)] * dim, "cmaes", budget=budget, seed=0, **settings)
    optimizer.tell(np.arange(len(optimizer.ask()), dtype=float))
    optimizer.ask()
    return optimizer, optimizer._run.search.state.run


@pytest.mark.parametrize(
    ("dim", "size", "weights", "rates"),
    [
        (10, 10, [0.456273, -0.549750, -0.648946],
         [3.167299, 0.284429, 0.294990, 0.0152838, 0.0235518]),
        (30, 14, [0.361148, -0.335551, -0.377214],
         [4.287135, 0.160030, 0.120834, 0.00203257, 0.00538836]),
    ],
)  # fmt: skip
def test_the_tutorials_constants(dim, size, weights, rates):
    _, g = started(dim)
    assert g.size == size
    assert [g.weights[0], g.weights[size - 1], g.total_weight] == pytest.approx(weights, rel=5e-6)
    assert g.weights[:size].sum() == pytest.approx(g.total_weight)
    assert [1 / g.squares, g.path_rate, g.c_c, g.c_one, g.c_many] == pytest.approx(rates, rel=5e-6)


@pytest.mark.parametrize("dim", [1, 2, 3, 8, 9, 33])
@pytest.mark.parametrize("kind", ["random", "graded", "identity", "clustered"])
def test_the_eigendecomposition_against_lapack(dim, kind):
    rng = np.random.default_rng(dim)
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    values = {"random": rng.random(dim), "graded": np.logspace(-12, 0, dim)}.get(kind)
    matrix = turn * (1.0 + np.arange(dim) % 2 if values is None else values) @ turn.T
    matrix = np.eye(dim) if kind == "identity" else (matrix + matrix.T) / 2
    work, axes, found = zeros(dim, dim), zeros(dim, dim), np.zeros(dim)
    work[:, :dim] = matrix
    linear.decompose(work, found, axes, zeros(3, dim))
    B = axes[:, :dim].T
    np.testing.assert_allclose(np.sort(found), np.linalg.eigvalsh(matrix), atol=1e-14)
    np.testing.assert_allclose(B * found @ B.T, matrix, atol=1e-14)
    np.testing.assert_allclose(B.T @ B, np.eye(dim), atol=1e-14)


def test_each_generation_follows_the_tutorials_equations():
    (optimizer, g), n, seen = started(4, sigma=1e-3), 4, set()
    w, mu, mu_e = g.weights[: g.size].copy(), g.size // 2, 1 / g.squares
    c_s, c_c, c_1, c_mu = g.path_rate, g.c_c, g.c_one, g.c_many
    m, sigma, C, p_s, p_c = g.mean[:n].copy(), 1e-3, np.eye(n), np.zeros(n), np.zeros(n)
    E = 2 * (1 - 1 / 16 + 1 / 336)
    for G in range(1, 40):
        points = optimizer.ask()
        values = ((points - 0.5) ** 2 * [1, 10, 100, 1000]).sum(axis=1)
        y = g.steps[: g.size, :n][values.argsort()]
        optimizer.tell(values)
        d2, B = np.linalg.eigh(C)
        whitened = y @ (B / np.sqrt(d2) @ B.T)
        m = m + sigma * w[:mu] @ y[:mu]
        p_s = (1 - c_s) * p_s + math.sqrt(c_s * (2 - c_s) * mu_e) * w[:mu] @ whitened[:mu]
        length = np.linalg.norm(p_s)
        seen.add(h := length / math.sqrt(1 - (1 - c_s) ** (2 * G)) < 1.8 * E)
        p_c = (1 - c_c) * p_c + h * math.sqrt(c_c * (2 - c_c) * mu_e) * w[:mu] @ y[:mu]
        active = np.where(w < 0, w * n / (whitened**2).sum(axis=1), w)
        C = (1 - c_1 - c_mu * w.sum() + (1 - h) * c_1 * c_c * (2 - c_c)) * C
        C += c_1 * np.outer(p_c, p_c) + c_mu * (y.T * active) @ y
        sigma *= math.exp(c_s / (1 + c_s) * (length / E - 1))
        np.testing.assert_allclose(g.C[:, :n], C, atol=1e-9)
        np.testing.assert_allclose([*g.mean[:n], g.sigma], [*m, sigma], rtol=1e-9)
    assert seen == {True, False}


def test_points_are_folded_smoothly_into_the_box():
    optimizer, g = started(6)
    optimizer.tell(np.arange(g.size))
    g.mean[:6], g.sigma = [-0.05, 0, 0.5, 1.05, 1.3, -2.2], 0.0
    assert optimizer._run.search.ask()[0] == pytest.approx([0, 0.0125, 0.5, 1, 0.8, 0.0125])


def test_the_first_run_starts_at_the_best_first_point():
    assert started(2, x0=[0.3, 0.7])[1].mean[:2].tolist() == [0.3, 0.7]


def runs_on_a_plateau(count, **settings):
    """The population, the first sigma, the evaluations and the mean of each run."""
    (optimizer, g), found = started(2, **settings), []
    while len(found) <= count:
        points = optimizer.ask()
        if g.generation == 0:
            found.append([g.size, g.sigma, 0, g.mean[:2].copy()])
        found[-1][2] += len(points)
        optimizer.tell(np.zeros(len(points)))
    return found[:-1]


def test_ipop_doubles_once_the_best_values_have_been_equal_for_long():
    sizes, sigmas, spent, means = zip(*runs_on_a_plateau(11), strict=True)
    assert sizes == (6, 12, 24, 48, 96, 192, 384, 768, 1536, 3072, 3072)
    assert set(sigmas) == {0.2}
    assert spent[:3] == (6 * 20, 12 * 15, 24 * 13)  # 10 + 30 D / lambda generations
    assert 0.1 <= np.min(means[1:]) < np.max(means[1:]) <= 0.9


def test_bipop_balances_small_and_large_runs(expect):
    small, large, k, drawn = 6, 0, 0, []
    for number, (size, sigma, spent, _) in enumerate(runs_on_a_plateau(120, restarts="bipop")):
        if number and small >= large:
            k, large = k + 1, large + spent
            assert (size, sigma) == (6 * 2 ** min(k, 9), 0.2)
            continue
        assert 6 <= size <= 6 * 2**k
        assert not number or spent < large / 2 + size
        small += spent
        drawn += [(math.log(sigma / 0.2, 0.01), math.log2((size + 0.5) / 6) / k)] if k > 4 else []
    expect.uniform(np.array(drawn)[:, 0], 0, 1)
    assert np.median(np.array(drawn)[:, 1]) == pytest.approx(0.25, abs=0.12)


def flatten(g):
    g.C[0, 0], g.steps[:, 0], g.shape[0, 0] = 1e-16, 0, 1e-8


@pytest.mark.parametrize(
    ("change", "stops"),
    [
        (lambda g: None, False),
        (lambda g: setattr(g, "sigma", 1e-14), True),
        (lambda g: setattr(g, "sigma", 1e4), True),
        (lambda g: setattr(g, "sigma", 1e2), False),
        (lambda g: g.mean.__setitem__(0, 1e17), True),
        (flatten, True),
        (lambda g: setattr(g, "generation", 1630), True),  # 100 + 150 * 25 / sqrt(6) = 1630.9
        (lambda g: setattr(g, "generation", 1620), False),
    ],
)  # fmt: skip
def test_the_stopping_rules(change, stops):
    _, g = started(2)
    g.bests[:] = g.medians[:] = -np.arange(len(g.bests))
    change(g)
    covariance.tell(g, np.arange(6.0) - 1e6)
    assert g.settled == stops


@pytest.mark.parametrize(
    ("bests", "medians", "stops"), [(1, 1, True), (-1, 1, False), (1, -1, False)]
)
def test_it_stagnates_when_neither_the_best_nor_the_median_falls(bests, medians, stops):
    _, g = started(2)
    g.bests[:200], g.medians[:200] = bests * np.arange(200), medians * np.arange(200)
    g.generation = 128  # the window is 120 + 30 D / lambda = 130
    for expected in (False, stops):
        covariance.tell(g, np.arange(6.0))
        assert g.settled == expected


def test_too_many_variables_are_refused():
    with pytest.raises(InputError, match="at most 2,000"):
        Optimizer([(0, 1)] * 2001, "cmaes")
