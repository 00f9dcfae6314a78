import numpy as np
import pytest
from scipy import stats

from de_core import Optimizer, get_problem, minimize
from de_core.algorithms import arrde
from de_core.operators import stores
from de_core.operators.random import Random

FIRST, RESTART, REFINE = range(3)


def converge(run, value):
    run.state.fitness[: run.state.size] = value


def test_the_first_size_and_its_latin_hypercube():
    def first(dim, budget):
        return Optimizer([(0, 1)] * dim, "arrde", budget=budget, seed=0).ask()

    assert [len(first(30, 300_000)), len(first(6, 30_000)), len(first(5, 400))] == [586, 93, 10]
    assert (np.arange(93) == np.sort(first(6, 30_000) * 93, axis=0).astype(int).T).all()


@pytest.mark.parametrize(
    ("t", "size"),
    # c = 15 and q = 1.5487: 15 + 571 * 0.5^q = 210.2; then 15 + 131.5 * (10 (1 - t))^2
    [(0, 586), (0.45, 210), (0.9, 15), (0.90001, 146), (0.95, 48), (1, 15)],
)
def test_the_size_shrinks_jumps_and_shrinks(scattered_run, t, size):
    run = scattered_run("arrde", 586, dim=30)
    run.spend(t)
    assert arrde.scheduled_size(run.state) == size


@pytest.mark.parametrize(
    ("t", "phase", "least_CR", "most_F"),
    [
        (0.22, FIRST, 0.7, 0.7),
        (0.23, FIRST, 0.6, 0.7),
        (0.44, FIRST, 0.6, 0.7),
        (0.46, FIRST, 0, 0.7),
        (0.53, FIRST, 0, 0.7),
        (0.55, FIRST, 0, 1),
        (0.1, REFINE, 0, 1),
    ],
)
def test_f_and_cr_are_narrow_and_limited_in_the_first_phase(
    scattered_run, expect, t, phase, least_CR, most_F
):
    run = scattered_run("arrde", 100)
    run.spend(t)
    run.state.phase, run.state.history.F[:], run.state.history.CR[:] = phase, 0.65, 0.65
    sample = run.sample(100)
    expect.law(sample.F, stats.cauchy(0.65, 0.05), redrawn=(0, np.inf), clipped=(0, most_F))
    expect.law(sample.CR, stats.norm(0.65, 0.05), clipped=(least_CR, 1))


def test_the_guide_is_among_the_best_11_percent_with_a_full_pull(unit_run, expect):
    run = unit_run("arrde", 30)
    run.state.history.CR[:] = 9
    expect.guide(run.sample(300), [1 / 3] * 3)


def test_cells_move_halfway_and_the_last_is_set_to_its_constant(scattered_run):
    run = scattered_run("arrde", 10, memory=2)
    for _ in range(2):
        run.step([0.5], F=[0.5], CR=[0.4])
    assert run.state.history.F.tolist() == pytest.approx([0.4, 0.9])
    assert run.state.history.CR.tolist() == pytest.approx([0.6, 0.9])


def test_the_repair_redraws_as_far_inside_as_the_trial_was_outside(run_from, expect):
    from de_core.operators.repair import bring_inside

    run, found = run_from("arrde", np.zeros((4, 3))), []
    for _ in range(2000):
        run.state.trials[0, :3] = 12, -13, 500
        bring_inside(run.state, 0)
        found.append(run.state.trials[0, :3].copy())
    for column, ends in zip(np.transpose(found), [(8, 10), (-10, -7), (-10, 10)], strict=True):
        expect.uniform(column, *ends)


@pytest.mark.parametrize(("spread", "bias", "ends"), [(9e-9, 0, 1), (11e-9, 0, 0), (9e-7, 99, 1)])
def test_convergence_is_relative_to_the_mean_with_the_bias(scattered_run, spread, bias, ends):
    run = scattered_run("arrde", 10)
    run.state.bias = bias
    converge(run, 1 + spread * np.array([1, -1] * 5))
    run.draw()
    assert run.state.phase == (RESTART if ends else FIRST)


def test_a_shipped_problem_runs_as_with_its_bias():
    signals = minimize(get_problem("cec2005_f01", 2), None, "arrde", budget=4000, seed=0).trace
    first = np.flatnonzero(signals.signals["phases ended"])[0]
    assert signals.error[first] > 1e-12  # without the bias it would go on to the rounding floor


def test_a_restart_avoids_where_phases_ended_and_forgets_the_memories(run_from, expect):
    run = run_from("arrde", np.tile([[-3.0], [5.0]], (500, 1)), np.ones(1000))
    run.state.history.F[:] = 0.5
    points = run.ask()[:, 0]
    assert not ((points > -3) & (points < 5)).any()
    expect.rate(points < 0, 7 / 12)
    expect.uniform(points[points > 0], 5, 10)
    assert (run.state.history.F.tolist(), run.state.tolerance) == ([0.3] * 6, 1e-4)
    run.tell(np.arange(1000.0) + 7)
    assert (run.members[:, 0] == points).all()


@pytest.mark.parametrize(
    ("t", "value", "phase"),
    [(0.1, 6, REFINE), (0.2, 6, RESTART), (0.2, 5, RESTART), (0.2, 4, REFINE)],
)
def test_a_restart_that_fails_is_repeated_more_often_later(scattered_run, t, value, phase):
    run = scattered_run("arrde", 10)
    converge(run, 5)
    run.ask()
    run.tell(np.full(10, float(value)))
    run.spend(t)
    run.draw()
    assert run.state.phase == phase


def test_a_refinement_draws_from_the_last_populations_and_the_memories(scattered_run):
    run = scattered_run("arrde", 20)
    first = run.members
    converge(run, 5)
    run.state.history.F[:], run.state.history.CR[:] = 0.11, 0.22
    second = run.ask()
    run.tell(np.full(20, 4.0))
    run.draw()
    sources = {tuple(x): v for points, v in ((first, 5), (second, 4)) for x in points}
    assert run.values == [sources[tuple(x)] for x in run.members]
    assert len({tuple(x) for x in run.members}) == 20
    assert set(run.values) == {4, 5}
    history = run.state.history
    assert (set(history.F), set(history.CR), run.state.tolerance) == ({0.11}, {0.22}, 1e-6)


def test_the_jump_fills_up_with_records_and_then_the_archive(scattered_run):
    run = scattered_run("arrde", 40)  # values 40 to 1, and 10 members after the jump
    run.spend(0.9 - 1e-6)
    run.step([3.5, 0.25, 0.125])  # of 4 members: 0.5, 2.75, 1.875 and 1; it beats 4, 3 and 2
    run.spend(0.9 + 1e-6)
    run.draw()
    assert (run.state.phase, run.state.size, run.state.tolerance) == (REFINE, 10, 0)
    assert run.values[0] == 0.5
    assert set(run.values[1:4]) <= {0.5, 2.75, 1.875, 1}
    assert run.values[4:] == [0.5, 2, 3, 4, 0.5, 0.5]


def test_gaps_are_what_the_intervals_leave():
    gaps, rng = stores.Gaps(np.zeros(1), np.full(1, 10.0), 8), Random(0)
    for low, high in [(2, 3), (5, 7), (6, 8), (-1, 1), (9.5, 11), (2.5, 2.7), (4, 4)]:
        stores.exclude(gaps, 0, low, high)
    halves = {int(2 * stores.draw_from(gaps, 0, rng)) / 2 for _ in range(500)}
    assert halves == {1, 1.5, 3, 3.5, 4, 4.5, 8, 8.5, 9}
    stores.exclude(gaps, 0, 0, 10)
    assert np.isnan(stores.draw_from(gaps, 0, rng))


@pytest.mark.parametrize(("keeps_best", "kept"), [(True, [1, 4, 5]), (False, [3, 4, 5])])
def test_a_full_store_drops_its_oldest(run_from, keeps_best, kept):
    state, store = (
        run_from("de", np.eye(5), np.arange(1.0, 6)).state,
        stores.Store(3, 5, keeps_best),
    )
    for member in range(5):
        stores.put(store, state, member)
    assert sorted(store.values) == kept
