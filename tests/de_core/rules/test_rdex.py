"""RDEx and RDE26: what they add to L-SRTDE."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats


def drawn(run, count):
    names, rows = ("target", "F", "b", "r1", "r2", "is_ordered", "drawn_CR"), []
    for _ in range(count):
        run.draw()
        rows.append([getattr(run.state, name).copy() for name in names])
    return SimpleNamespace(**dict(zip(names, np.hstack(rows), strict=True)))


def play_generation(run, gains, **fields):
    margins = np.full(run.state.size, -1.0)
    margins[: len(gains)] = gains
    generation = run.state.generation
    while run.state.generation == generation:
        run.ask()
        run.step(margins[run.slots], **fields)


@pytest.fixture
def late(scattered_run):
    """A run in which every trial is ordered."""

    def make(size, **settings):
        run = scattered_run("rdex", size, perturbation=0, **settings)
        run.draw()
        run.spend(0.8)
        run.state.generation, run.state.rho = 1, 1.0
        return run

    return make


def test_the_two_presets(defaults, scattered_run):
    names = "pop_size", "ordered_from", "ordered_grow", "perturbation", "repair"
    assert defaults("rdex", *names, dim=30) == (540, 0.7, False, 0.4, "redraw")
    assert defaults("rde26", *names, dim=30) == (435, 0.6, True, 0.02, "redraw")
    state = scattered_run("rdex", 6).state
    assert (state.rho, state.history.F.tolist()) == (0.7, [1] * 5)


@pytest.mark.parametrize(
    ("name", "t", "share"),
    [("rdex", 0.69, 0), ("rdex", 0.71, 0.2), ("rde26", 0.59, 0), ("rde26", 0.6, 0.2 / 0.4)],
)
def test_the_share_of_ordered_trials(scattered_run, expect, name, t, share):
    run = scattered_run(name, 20)
    run.spend(t)
    run.state.rho = 0.2
    expect.rate(drawn(run, 300).is_ordered, share)


def test_t_is_read_at_each_trial(scattered_run):
    run = scattered_run("rdex", 20, budget=1000)
    run.spend(0.695)
    run.state.rho = 1.0
    assert drawn(run, 1).is_ordered.tolist() == [0] * 5 + [1] * 15


def test_ordered_donors_have_linear_weights_on_their_ranks(late, expect):
    run = late(40)
    run.state.fitness[:40] = np.arange(40, 0, -1)  # slot 39 has rank 0
    found = drawn(run, 1500)
    # 0.17 * 40 * (1 - 0.8 / 2) = 4.08
    expect.shares(found.b[found.target > 3], {0: 40, 1: 39, 2: 38, 3: 37})
    expect.shares(found.r1[found.b == 1], {s: s + 1 for s in range(40) if s != 1})
    free = found.r2[(found.r1 >= 20) & (found.r2 > 3) & (found.r2 < 20)]
    expect.shares(free, {rank: 40 - rank for rank in range(4, 20)})
    assert (found.b != found.target).all()
    assert ((found.r2 != found.b) & (found.r2 != found.r1)).all()


def test_an_ordered_mutant_sorts_its_donors(run_from):
    X, T = np.eye(16)[:8], np.eye(16)[8:]
    run = run_from("rdex", X, np.arange(8), perturbation=0, memory=1000)
    run.draw()
    run.spend(0.8)
    state = run.state
    state.generation, state.rho, state.history.CR[:] = 1, 1.0, 9
    state.points[state.top[:8], :16], state.fitness[state.top[:8]] = T, np.arange(8) + 0.5
    sample = run.sample(100, "b", "r1", "r2")
    sample = sample.where(sample.CR == 1)
    donors = np.stack([T[sample.b], X[sample.r1], T[sample.r2]], axis=1)
    order = np.argsort([sample.b + 0.5, sample.r1, sample.r2 + 0.5], axis=0)
    best, middle, worst = (donors[np.arange(len(donors)), place] for place in order)
    base, F = X[sample.target], sample.F[:, None]
    assert len({tuple(column) for column in order.T}) >= 4
    np.testing.assert_allclose(sample.trials, base + F * (best - base + middle - worst), atol=1e-12)


def test_ordered_trials_draw_around_a_cell_or_the_fixed_one(late, expect):
    run = late(40, memory=2)
    run.state.history.F[:], run.state.history.CR[:] = 0.3, 0.2
    found = drawn(run, 300)
    is_fixed = found.drawn_CR > 0.55
    expect.rate(is_fixed, 1 / 3)
    expect.jade_F(found.F[is_fixed], 0.9)
    expect.jade_F(found.F[~is_fixed], 0.3)
    expect.jade_CR(found.drawn_CR[~is_fixed], 0.2)


def test_a_perturbed_trial_has_cauchy_noise_where_it_is_not_the_mutant(run_from, expect):
    run = run_from("rdex", np.zeros((20, 41)), bounds=[(-100, 100)] * 41)
    run.state.history.CR[:] = -9  # so only one coordinate is the mutant's, which is 0
    sample = run.sample(500)
    changed = np.count_nonzero(sample.trials, axis=1)
    assert set(changed) == {0, 40}
    assert (sample.CR == 1 / 41).all()
    expect.rate(changed > 0, 0.4)
    noise = sample.trials[sample.trials != 0]
    expect.law(noise[abs(noise) < 1], stats.cauchy(0, 0.1), redrawn=(-1, 1))
    assert abs(noise).max() <= 100


def test_f_and_rho_learn_from_the_gains(run_from):
    run = run_from("rdex", np.eye(30), np.zeros(30))
    play_generation(run, [1, 3], F=[0.2, 0.6], is_ordered=[0, 1], target=[28, 29])
    # (0.04 + 3 * 0.36) / (0.2 + 3 * 0.6), and no mean with the old value
    assert run.state.history.F.tolist() == pytest.approx([0.56, 1, 1, 1, 1])
    assert run.state.rho == pytest.approx(0.75)
    play_generation(run, [1], F=[0.4], is_ordered=[1], target=[27])
    assert run.state.history.F.tolist() == pytest.approx([0.56, 0.4, 1, 1, 1])
    assert run.state.rho == 0.7
