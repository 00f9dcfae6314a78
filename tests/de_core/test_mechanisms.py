"""What the papers add to DE, each seen from outside through ask and tell."""

import numpy as np
import pytest
from scipy import stats

from de_core import Algorithm, Optimizer, get_problem, list_algorithms, minimize
from de_core.algorithms import get_algorithm
from de_core.engine.reporting import progress_of


def leaves_the_trap(algorithm, seed, **settings):
    trapped = np.full((8, 1), 8.506)
    result = minimize(
        get_problem("deceptive"),
        None,
        algorithm,
        budget=settings.pop("budget", 60_000),
        seed=seed,
        x0=trapped,
        target=0.05,
        **settings,
    )
    return result.success


@pytest.mark.parametrize("strategy", ["rand/1", "best/1", "current-to-best/1", "best/2", "rand/2"])
def test_plain_de_never_leaves_the_trap_and_the_convergent_variants_do(strategy):
    for seed in range(5):
        assert not leaves_the_trap("de", seed, strategy=strategy)
        for name in ("cde_um", "cde_gauss", "cde_sc"):
            assert leaves_the_trap(name, seed, strategy=strategy)
        assert leaves_the_trap("cde_um", seed, strategy=strategy, applies_to="trials", period=3)
        assert leaves_the_trap("sacdehas", seed, strategy=strategy, p_ac=0.05)


def test_um_best_and_auto_leave_the_trap():
    assert not leaves_the_trap("code", 0)
    assert leaves_the_trap("ccode_umbest", 0)
    assert leaves_the_trap("de", 0, strategy="um-best/1")
    assert leaves_the_trap("auto", 0)


COMPILED = [name for name in list_algorithms() if isinstance(get_algorithm(name), Algorithm)]


@pytest.mark.parametrize("name", [name for name in COMPILED if not get_algorithm(name).convergent])
def test_one_setting_makes_any_algorithm_leave_the_trap(name):
    draws_from_the_box = name in ("harmony", "arrde", "cmaes")
    assert draws_from_the_box or not leaves_the_trap(name, 0)
    for assist in ("uniform", "gaussian", "subspace"):
        assert leaves_the_trap(name, 0, assist=assist, assist_rate=0.2, budget=3e6)


def losing_run(algorithm, budget=20_000, dim=6, **settings):
    """Every trial loses against a population that sits in one point. The result and the batches."""
    x0 = np.full((20, dim), 0.5)
    optimizer, batches = (
        Optimizer([(0, 1)] * dim, algorithm, budget=budget, seed=0, x0=x0, **settings),
        [],
    )
    while not optimizer.done:
        batches.append(optimizer.ask())
        optimizer.tell(np.full(len(batches[-1]), float(len(batches) > 1)))
    return optimizer.result, batches[1:]


def test_uniform_mutation_redraws_whole_vectors_at_the_rate_p_ac():
    trials = np.concatenate(losing_run("sacdehas", p_ac=0.05)[1])
    moved = (trials != 0.5).sum(axis=1)
    assert set(moved) == {0, 6}
    assert stats.binomtest((moved == 6).sum(), len(moved), 0.05).pvalue > 1e-3
    assert stats.kstest(trials[moved == 6].ravel(), "uniform").pvalue > 1e-3


def test_uniform_mutation_by_element_or_not_at_all():
    moved = np.concatenate(losing_run("sacdehas", p_ac=0.05, uniform="element")[1]) != 0.5
    assert moved.mean() == pytest.approx(0.05, abs=0.003)
    assert not moved.all(axis=1).any()
    assert (np.concatenate(losing_run("sacdehas", p_ac=0.05, uniform="off")[1]) == 0.5).all()


@pytest.mark.parametrize("losing", [0, 0.25, 1])
def test_the_has_break_rate_follows_the_number_of_losing_trials(losing):
    optimizer = Optimizer([(0, 1)] * 2, "sacdehas", budget=40_000, seed=0, pop_size=20, p_ac=0.05)
    rng, told, losers = np.random.default_rng(0), 0, 0
    while not optimizer.done:
        count = len(optimizer.ask())
        loses = (rng.random(count) < losing) & (told > 0)
        optimizer.tell(np.where(loses, 1.0, -told - np.arange(count)))
        told, losers = told + count, losers + loses.sum()
    breaks = optimizer.result.trace.signals["breaks"][-1]
    assert abs(breaks - 0.05 * losers) <= 3.3 * np.sqrt(0.05 * 0.95 * losers)


def test_a_break_ends_the_generation_and_skipped_members_cost_nothing():
    assert losing_run("sacdehas", 520, p_ac=1)[0].nit == 500
    assert losing_run("sacdehas", 520, p_ac=1, breaks=False)[0].nit == 25


def test_trials_after_a_pause_still_come_from_the_old_population():
    x0 = np.full((20, 3), 0.5)  # every trial wins; only uniform mutation can move one
    optimizer, trials = Optimizer([(0, 1)] * 3, "sacdehas", budget=40, seed=0, x0=x0, p_ac=0.4), []
    while not optimizer.done:
        trials.append(optimizer.ask())
        optimizer.tell(np.full(len(trials[-1]), -float(len(trials))))
    assert len(trials) > 3
    assert np.isin((np.concatenate(trials[1:]) == 0.5).sum(axis=1), [0, 3]).all()
    replayed = Optimizer([(0, 1)] * 3, "sacdehas", budget=40, seed=0, x0=x0, p_ac=0.4, breaks=True)
    replayed.tell(np.zeros(len(replayed.ask())))
    replayed.tell(-np.ones(len(replayed.ask())))
    assert (progress_of(replayed._run).population == 0.5).all()


def test_self_adaptation_follows_equations_6_and_7_or_jdes_rule():
    always = losing_run("sacdehas", pop_size=500, budget=100_000, p_ac=0)[0].trace.signals
    assert (always["F"][-1], always["CR"][-1]) == pytest.approx((0.55, 0.5), abs=0.04)
    on_win = losing_run("sacdehas", pop_size=500, budget=100_000, p_ac=0, inherit="on_win")[0]
    assert on_win.trace.signals["CR"][-1] == pytest.approx(0.9 * 0.9 + 0.1 * 0.5, abs=0.02)
    frozen = losing_run("sacdehas", tau_F=0, tau_CR=0)[0].trace.signals
    assert (frozen["F"][-1], frozen["CR"][-1]) == pytest.approx((0.6, 0.9))


def test_sacdehas_without_its_operators_is_jde():
    problem, options = get_problem("yao_f09", 5), {"budget": 5000, "seed": 1}
    jde = minimize(problem, None, "jde", F=0.6, repair="periodic", inherit="always", **options)
    assert (minimize(problem, None, "sacdehas", p_ac=0, **options).x == jde.x).all()
    assert (minimize(problem, None, "sacdehas", p_ac=0.1, **options).x != jde.x).any()


def test_an_adaptive_p_ac_moves_only_with_wins():
    assert losing_run("sacdehas", adapt_p_ac=True)[0].trace.signals["P_ac"][-1] == 1e-3
    result = minimize(
        get_problem("yao_f01", 5), None, "sacdehas", budget=20_000, seed=0, adapt_p_ac=True
    )
    assert 2e-3 < result.trace.signals["P_ac"][-1] < 0.1


def test_cde_assists_so_many_members_in_every_so_manyth_generation():
    sizes = [len(batch) for batch in losing_run("cde_um", 146, members=3, period=3)[1]]
    assert sizes == [20, 20, 20, 3] * 2
    batches = losing_run("cde_um", 140, members=3, period=3, applies_to="trials")[1]
    assert [(batch != 0.5).any(axis=1).sum() for batch in batches] == [0, 0, 3] * 2


def test_gaussian_mutation_has_its_deviation():
    batches = losing_run("cde_gauss", applies_to="trials", members=19, sigma=0.05)[1]
    trials = np.concatenate(batches)
    assert trials[trials != 0.5].std() == pytest.approx(0.05, rel=0.02)


def test_cde_um_keeps_its_new_member_in_place_of_the_worst():
    seen = []
    values = iter([*range(8), *[100] * 8, 1000, *[2000] * 9])
    minimize(
        lambda x: next(values), [(0, 1)], "cde_um", budget=25, pop_size=8, callback=seen.append
    )
    assert seen[-1].population_values.tolist() == [0, 1, 2, 3, 4, 5, 6, 1000]


@pytest.mark.parametrize(("name", "first"), [("lshade", 180), ("jso", 182), ("lsrtde", 200)])
def test_the_population_shrinks_linearly_to_four(name, first):
    trace = minimize(get_problem("yao_f09", 10), None, name, budget=100_000, seed=0).trace
    line = first + (4 - first) * trace.evaluations / 100_000
    np.testing.assert_allclose(trace.signals["population"], line, atol=1.5)


def test_lsrtde_batches_only_trials_that_do_not_depend_on_each_other():
    def first_trials(wins):
        optimizer = Optimizer(
            [(-1, 1)] * 8, "lsrtde", budget=10**6, seed=0, pop_size=60, repair="clip"
        )
        optimizer.tell(np.arange(len(optimizer.ask()), dtype=float))
        s, before = optimizer._run.search.state, optimizer.ask()
        read = {*s.target[1 : len(before)], *s.r1[1 : len(before)]}
        optimizer.tell(np.full(len(before), -1.0 if wins else 99.0))
        return before, read, s

    batch, read, s = first_trials(True)
    assert len(batch) > 1
    assert 0 not in read
    assert (s.points[: len(batch), :8] == batch).all()  # winners fill the ring from its start
    assert first_trials(False)[2].ring == 0


@pytest.mark.parametrize("selection", ["matching", "pursuit", "ucb"])
def test_selectors_come_to_avoid_the_slowest_strategy_on_the_sphere(selection):
    result = minimize(
        get_problem("yao_f01"), None, "pm_adapss", budget=30_000, seed=0, selection=selection
    )
    shares = {k: v[-10:].mean() for k, v in result.trace.signals.items() if k.startswith("P(")}
    assert sum(shares.values()) == pytest.approx(1)
    assert shares["P(rand/2)"] < 0.12
