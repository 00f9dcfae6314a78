import numpy as np
import pytest
from scipy import stats

from de_core import minimize
from de_core.operators.repair import bring_inside


def test_three_sorted_parents_have_three_children(unit_run, expect):
    sample = unit_run("ga_mpc", 9, p=0).sample(500)
    beta, parents = sample.F[::3], sample.target.reshape(-1, 3)
    assert (np.diff(parents) < 0).all()  # the last member is the best
    expect.law(beta, stats.norm(0.7, 0.1))
    x = np.eye(9)[parents]
    children = x + beta[:, None, None] * (np.roll(x, -1, axis=1) - np.roll(x, -2, axis=1))
    np.testing.assert_allclose(sample.trials, children.reshape(-1, 9), atol=1e-12)


def test_each_parent_wins_a_tournament_of_three(scattered_run):
    ranks = 899 - scattered_run("ga_mpc", 900).sample(20).target
    assert ranks.mean() == pytest.approx(900 / 4, abs=6)  # of two it would be 300, of four 180


def test_coordinates_are_copied_from_the_elite(scattered_run, expect):
    run = scattered_run("ga_mpc", 12, dim=5)
    trials = run.sample(300).trials
    _, members, _ = np.nonzero(trials[:, None] == run.members)
    expect.evenly(members, range(6, 12))
    expect.rate((trials[:, None] == run.members).any(axis=1), 0.1)


def test_the_elite_and_the_children_compete_and_the_elite_wins_ties(scattered_run):
    run = scattered_run("ga_mpc", 6)
    old, children = run.members, run.ask()
    run.tell([3, 0.5, 9, 8, 2, 7])
    ranked = run.members[run.state.order]
    assert (ranked == [children[1], old[5], old[4], children[4], old[3], children[0]]).all()
    run.ask()
    run.tell([9] * 6)
    assert sorted(run.values) == [0.5, 1, 2, 9, 9, 9]


def test_a_repeat_is_moved_and_is_not_shown_with_its_old_value(scattered_run):
    run = scattered_run("ga_mpc", 6, dim=4000)
    run.plant(np.zeros((3, 4000)))
    run.tell([0, 0, 0, 9, 9, 9])
    first, second, third = run.members[run.state.order[:3]]
    assert not first.any() and not third.any()  # the third is unlike the second as that now is
    assert (second.mean(), second.var()) == pytest.approx((0.25, 1 / 48 + 1 / 48), rel=0.1)
    assert sorted(run.values)[:3] == [0, 0, 0]
    result = minimize(lambda x: round(x[0]), [(0, 3)], "ga_mpc", budget=900, seed=0, repair="lower")
    assert len(result.population) < 90
    assert (result.population[:, 0].round() == result.population_values).all()


@pytest.mark.parametrize(("rule", "x"), [("centre", 5), ("lower", 2)])
def test_the_programs_repairs(run_from, rule, x):
    run = run_from("ga_mpc", np.full((6, 3), 3.0), bounds=[(2, 8)] * 3, repair=rule)
    run.state.trials[0, :3] = 1, 7, 9
    bring_inside(run.state, 0)
    assert run.state.trials[0, :3].tolist() == [x, 7, x]


def test_ode_first_mirrors_in_the_box_and_later_in_the_population(run_from):
    run = run_from("ode", [[1], [2], [3], [6]], [1, 2, 3, 4], [(0, 10)], jumping_rate=1)
    assert run.ask()[:, 0].tolist() == [9, 8, 7, 4]
    run.tell([9, 0, 3, 9])
    assert sorted(run.members[:, 0]) == [1, 2, 3, 8]
    run.step()
    assert (run.ask() == 9 - run.members).all()


def test_ode_jumps_after_three_generations_in_ten(scattered_run, expect):
    run, jumps = scattered_run("ode", 5), []
    for _ in range(3000):
        run.step()
        jumps.append(bool(run.state.verbatim))
        if jumps[-1]:
            run.step()
            assert not run.state.verbatim
    expect.rate(jumps[1:], 0.3)


def test_between_jumps_ode_is_rand_1_and_ties_win(unit_run, expect, defaults):
    assert defaults("ode", "pop_size", "F", "CR", "repair") == (100, 0.5, 0.9, "redraw")
    run = unit_run("ode", 6, CR=1, jumping_rate=0)
    run.tell([9] * len(run.ask()))
    expect.formula(run.sample(20), [1, 0.5, -0.5])
    assert run.accepted() == ["better", "equal"]
