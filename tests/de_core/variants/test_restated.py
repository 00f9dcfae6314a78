"""A variant that restates a step of its base has the base's results, to the last bit."""

import numpy as np
import pytest

from de_core import get_problem, minimize, variant

BASES = ["de", "jde", "jade", "shade", "lshade", "jso"]


def rand_1(r1, r2, r3, F):
    return r1 + F * (r2 - r3)


def to_pbest(x, pbest, r1, archived, F, blend=1.0):
    return x + F * blend * (pbest - x) + F * (r1 - archived)


def weighted_to_pbest(x, pbest, r1, archived, F, progress):
    pull = 0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2
    return x + pull * F * (pbest - x) + F * (r1 - archived)


def run(algorithm, dim=10, **settings):
    problem = get_problem("yao_f09", dim=dim)
    return minimize(problem, algorithm=algorithm, budget=20_000, seed=1, **settings)


def assert_same(ours, theirs):
    assert np.array_equal(ours.population, theirs.population)
    assert ours.nit == theirs.nit
    for name, values in theirs.trace.signals.items():
        assert np.array_equal(ours.trace.signals[name], values, equal_nan=True), name


@pytest.mark.parametrize(
    ("base", "mutation"),
    list(zip(BASES, [rand_1] * 2 + [to_pbest] * 3 + [weighted_to_pbest], strict=True)),
)
def test_the_bases_mutation(base, mutation):
    mine = variant(base, mutation=mutation)
    for dim, settings in [(3, {}), (10, {"repair": "redraw"}), (16, {"assist": "subspace"})]:
        assert_same(run(mine, dim, **settings), run(base, dim, **settings))


@pytest.mark.parametrize(
    ("strategy", "mutation"),
    [
        ("best/1", lambda best, r1, r2, F: best + F * (r1 - r2)),
        ("best/2", lambda best, r1, r2, r3, r4, F: best + F * (r1 - r2) + F * (r3 - r4)),
        ("rand/2", lambda r1, r2, r3, r4, r5, F: r1 + F * (r2 - r3) + F * (r4 - r5)),
    ],
)
def test_a_classical_strategy(strategy, mutation):
    mine = variant("de", mutation=mutation, crossover="exp")
    for updating in ("deferred", "immediate"):
        theirs = run("de", strategy=strategy, crossover="exp", updating=updating)
        assert_same(run(mine, updating=updating), theirs)


@pytest.mark.parametrize("base", BASES)
def test_the_bases_parameters(base):
    assert_same(run(variant(base, parameters=lambda F, CR: (F, CR))), run(base))


def test_the_linear_schedule():
    def linear(pop_size, progress):
        return pop_size + (4 - pop_size) * progress

    assert_same(run(variant("lshade", pop_schedule=linear)), run("lshade"))


def test_a_setting_reaches_the_function_and_changes_the_run():
    mine = variant("lshade", mutation=to_pbest, blend=0.5, p=0.3)
    assert_same(run(mine, blend=1, p=0.11), run("lshade"))
    assert run(mine, p=0.11).fun != run("lshade").fun
    assert_same(run(mine, blend=1), run("lshade", p=0.3))
