"""jDE, and SaCDEhaS, which is built on it."""

import numpy as np
import pytest

FROZEN = {"tau_F": 0, "tau_CR": 0}
# With P_ac = 0 SaCDEhaS has only jDE's rules.
both = pytest.mark.parametrize(("name", "plain"), [("jde", {}), ("sacdehas", {"p_ac": 0})])


def test_the_defaults_are_the_papers(defaults):
    names = "F", "CR", "tau_F", "tau_CR", "inherit", "repair", "updating"
    assert defaults("jde", *names) == (0.5, 0.9, 0.1, 0.1, "on_win", "clip", "deferred")
    assert defaults("sacdehas", *names) == (0.6, 0.9, 0.1, 0.1, "always", "periodic", "deferred")
    assert defaults("jde", "pop_size", "strategy") == (100, "rand/1")
    assert defaults("sacdehas", "uniform", "breaks", "adapt_p_ac") == ("vector", True, False)


def test_f_and_cr_are_redrawn_independently_each_with_its_own_chance(scattered_run, expect):
    sample = scattered_run("jde", 100, F=0.4, CR=0.7, tau_F=0.2, tau_CR=0.5).sample(200)
    has_new_F, has_new_CR = sample.F != 0.4, sample.CR != 0.7
    expect.rate(has_new_F, 0.2)
    expect.rate(has_new_CR, 0.5)
    expect.rate(has_new_F & has_new_CR, 0.2 * 0.5)
    expect.uniform(sample.F[has_new_F], 0.1, 1)
    expect.uniform(sample.CR[has_new_CR], 0, 1)


def test_a_trial_is_made_with_its_members_own_f_and_cr(scattered_run):
    run = scattered_run("jde", 4, **FROZEN)
    run.state.member_F[:] = 0.2, 0.3, 0.4, 0.5
    run.state.member_CR[:] = 0.6, 0.7, 0.8, 0.9
    sample = run.sample(1)
    assert sample.F.tolist() == [0.2, 0.3, 0.4, 0.5]
    assert sample.CR.tolist() == [0.6, 0.7, 0.8, 0.9]


@both
def test_mutants_follow_the_strategy_with_the_redrawn_f(unit_run, expect, name, plain):
    settings = {"tau_F": 1, "CR": 1, "tau_CR": 0, **plain}
    sample = unit_run(name, 8, **settings).sample(20)
    expect.formula(sample, [1, sample.F, -sample.F])
    sample = unit_run(name, 8, strategy="best/1", **settings).sample(20)
    expect.formula(sample, [sample.F, -sample.F], best=1)


@both
def test_only_a_better_trial_wins(scattered_run, name, plain):
    assert scattered_run(name, 6, **plain).accepted() == ["better"]


@both
@pytest.mark.parametrize(
    ("inherit", "kept_F", "kept_CR"),
    [("on_win", [0.2, 0.5, 0.5], [0.6, 0.9, 0.9]), ("always", [0.2, 0.3, 0.4], [0.6, 0.7, 0.8])],
)
def test_a_member_keeps_its_trials_f_and_cr_on_a_win_or_always(
    scattered_run, name, plain, inherit, kept_F, kept_CR
):
    run = scattered_run(name, 4, F=0.5, inherit=inherit, **plain)
    run.step([1, 0, -1], F=[0.2, 0.3, 0.4], CR=[0.6, 0.7, 0.8])
    assert run.state.member_F[:3].tolist() == kept_F
    assert run.state.member_CR[:3].tolist() == kept_CR


@both
def test_immediate_updating_takes_the_members_one_by_one(scattered_run, name, plain):
    run = scattered_run(name, 4, updating="immediate", **plain)
    generations = []
    for member, gain in [(0, 10), (1, 20), (2, 30), (3, 40), (0, 50)]:
        [trial] = run.step([gain])
        assert (run.members[member] == trial).all()
        generations.append(run.state.generation)
    assert run.values == [4 - 10 - 50, 3 - 20, 2 - 30, 1 - 40]
    assert generations == [0, 0, 0, 1, 1]


@both
def test_an_immediate_winner_keeps_its_f_when_later_trials_are_judged(scattered_run, name, plain):
    run = scattered_run(name, 4, F=0.5, inherit="on_win", updating="immediate", **plain)
    for gain in (1, -1, 1, -1):
        run.step([gain], F=[0.2, 0.3, 0.4, 0.7])
    assert run.state.member_F.tolist() == [0.2, 0.5, 0.4, 0.5]


@both
@pytest.mark.parametrize(("strategy", "bases"), [("rand/1", {7, 2, 3}), ("best/1", {7})])
def test_an_immediate_winner_is_a_donor_or_the_best_for_the_next_trial(
    run_from, name, plain, strategy, bases
):
    settings = {"strategy": strategy, "F": 0, "updating": "immediate", **FROZEN, **plain}
    run = run_from(name, [[0], [1], [2], [3]], **settings)
    run.plant([[7]])
    run.tell([-1])
    assert set(run.sample(100).trials[:, 0]) == bases  # with F = 0 a mutant is its base


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
@pytest.mark.parametrize("third_gain", [-1, 0])
def test_a_break_keeps_earlier_winners_and_starts_again_at_the_first_member(
    scattered_run, updating, third_gain
):
    run = scattered_run("sacdehas", 5, p_ac=1, uniform="off", updating=updating)
    run.step([10])
    run.step([10])
    assert run.state.generation == 0  # a winner never breaks
    run.step([third_gain])
    assert (run.state.generation, run.state.signals[0]) == (1, 1)
    assert run.values == [-5, -6, 3, 2, 1]
    run.step([10])
    run.step([-1])
    assert run.values == [-15, -6, 3, 2, 1]


def test_members_that_a_break_skips_keep_their_f(scattered_run):
    run = scattered_run("sacdehas", 4, p_ac=1)
    run.step([-1], F=[0.2, 0.3, 0.4, 0.5])
    assert run.state.member_F.tolist() == [0.2, 0.6, 0.6, 0.6]


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
def test_a_losing_generation_has_a_geometric_length(scattered_run, expect, updating):
    run = scattered_run("sacdehas", 4, p_ac=0.25, updating=updating)
    lengths = []
    for generation in range(1500):
        length = 0
        while run.state.generation == generation:
            length += len(run.step())
        lengths.append(length)
    # 1/4, 3/16, 9/64, and 27/64 for no break in the first three.
    expect.shares(lengths, {1: 16, 2: 12, 3: 9, 4: 27})


def test_an_adaptive_p_ac_is_redrawn_log_uniformly_one_time_in_ten(scattered_run, expect):
    run = scattered_run("sacdehas", 100, adapt_p_ac=True, breaks=False)
    run.state.member_p_ac[:] = 0.5
    p_ac = run.sample(200, "trial_p_ac").trial_p_ac
    expect.rate(p_ac != 0.5, 0.1)
    expect.uniform(np.log10(p_ac[p_ac != 0.5]), -5, -1)


def test_a_member_keeps_its_trials_p_ac_only_on_a_win(scattered_run):
    run = scattered_run("sacdehas", 4, p_ac=0.01, adapt_p_ac=True, breaks=False)
    run.step([1, 0, -1], trial_p_ac=[0.05, 0.06, 0.07])
    assert run.state.member_p_ac.tolist() == [0.05, 0.01, 0.01, 0.01]
    assert run.state.signals[1] == pytest.approx(0.08 / 4)


def test_uniform_mutation_goes_by_the_members_own_p_ac(run_from):
    run = run_from("sacdehas", np.zeros((4, 2)), adapt_p_ac=True, breaks=False)
    run.state.member_p_ac[:] = 1, 0, 1, 0
    sample = run.sample(100, "trial_p_ac")
    assert sample.trials[sample.trial_p_ac == 1].all()
    assert not sample.trials[sample.trial_p_ac == 0].any()
