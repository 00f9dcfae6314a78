"""`fidelity`: what an evaluation costs, which one is the best, and DEHB's rules."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from de_core import InputError, Optimizer, minimize
from de_core.algorithms.dehb import rung_sizes
from de_core.engine.phases.tuning import TunerPhase

SPACE = {"a": {"low": -1, "high": 2}, "b": {"low": -1, "high": 2}}
EPOCHS = {"epochs": {"low": 1, "high": 27}}
multi_fidelity = pytest.mark.parametrize("name", ["auto", "dehb"])


def flattering(a, b, epochs):
    """Every value at a lower fidelity is below every value at the highest."""
    return a * a + b * b - 100 * (epochs < 27)


def recorded(name, budget, objective=flattering, **options):
    calls = []

    def record(**point):
        calls.append(point)
        return objective(**point)

    options = {"variables": SPACE, "fidelity": EPOCHS, "seed": 0} | options
    return minimize(record, None, name, budget=budget, **options), calls


@multi_fidelity
@pytest.mark.parametrize("budget", [1, 2, 3, 17])
@pytest.mark.parametrize("options", [{}, {"batch": 5}, {"asynchronous": True}])
def test_the_budget_counts_costs_and_only_the_highest_fidelity_is_best(name, budget, options):
    result, calls = recorded(name, budget, checkpoints=range(1, budget), **options)
    spent = list(itertools.accumulate(Fraction(call["epochs"], 27) for call in calls))
    assert budget - 1 < spent[-1] <= budget and calls[-1]["epochs"] == 27
    assert (result.nfev, result.objective_calls) == (budget, len(calls))
    assert result.params["epochs"] == 27
    assert result.fun == flattering(**result.params)
    for count in range(1, budget + 1):
        within = [c for c, cost in zip(calls, spent, strict=True) if cost <= count]
        values = [flattering(**call) for call in within if call["epochs"] == 27]
        assert result.trace.at(count) == min(values, default=np.inf)


@multi_fidelity
def test_a_lower_fidelity_reaches_no_target(name):
    result, calls = recorded(name, 60, target=0.05, batch=4)
    assert 0 <= result.fun <= 0.05
    assert result.evaluations_to_target == result.nfev < 60
    assert min(call["epochs"] for call in calls) < 27


@multi_fidelity
@pytest.mark.parametrize(("high", "budget"), [(3, 30), (9, 30), (27, 2), (27, 5)])
def test_the_result_follows_the_values_at_any_range_and_budget(name, high, budget):
    def best_a(sign):
        fidelity = {"epochs": {"low": 1, "high": high}}
        result, calls = recorded(name, budget, lambda a, b, epochs: sign * a, fidelity=fidelity)
        return [call["a"] for call in calls], result.params["a"]

    (down, lowest), (up, highest) = best_a(1), best_a(-1)
    assert down != up
    assert (lowest, highest) == (min(down), max(up)) if budget < 30 else lowest < 0 < 1 < highest


@multi_fidelity
@pytest.mark.parametrize(("budget", "horizon"), [(3, 20), (12, 10)])
def test_a_horizon_still_ends_at_the_highest_fidelity(name, budget, horizon):
    assert recorded(name, budget, horizon=horizon)[1][-1]["epochs"] == 27


def test_any_other_algorithm_stays_at_the_highest_fidelity():
    result, calls = recorded("jade", 30)
    assert [call["epochs"] for call in calls] == [27] * 30
    assert result.params["epochs"] == 27


@pytest.mark.parametrize(
    ("about", "levels"),
    [
        ({"low": 1, "high": 243}, [1, 3, 9, 27, 81, 243]),
        ({"low": 2, "high": 50}, [6, 17, 50]),
        ({"low": 10, "high": 27}, [10, 27]),
        ({"low": 0.1, "high": 0.9}, [0.1, 0.3, 0.9]),
    ],
)
def test_the_levels(about, levels):
    _, calls = recorded("dehb", 8, lambda a, b, size: a, fidelity={"size": about})
    found = sorted({call["size"] for call in calls})
    assert found == pytest.approx(levels)
    assert list(map(type, found)) == list(map(type, levels))


def test_the_brackets_of_dehb():
    sizes = [list(rung_sizes(bracket, levels=4, eta=3).values()) for bracket in range(5)]
    assert sizes == [[27, 9, 3, 1], [9, 3, 1], [6, 2], [4], [27, 9, 3, 1]]
    _, calls = recorded("dehb", 20, cache=False)
    rungs = [(e, list(of)) for e, of in itertools.groupby(calls, lambda call: call["epochs"])]
    assert [(e, len(of)) for e, of in rungs[:7]] == [
        *[(1, 27), (3, 9), (9, 3), (27, 1)],
        *[(3, 9), (9, 3), (27, 1)],
    ]
    for (_, lower), (_, higher) in itertools.pairwise(rungs[:4]):  # the best go up unchanged
        best = sorted(lower, key=lambda call: flattering(**call))[: len(higher)]
        assert [(c["a"], c["b"]) for c in higher] == [(c["a"], c["b"]) for c in best]


@pytest.mark.parametrize(("low", "count"), [(1, 40), (3, 30), (9, 10), (20, 10)])
@pytest.mark.parametrize("options", [{}, {"batch": 3}, {"batch": 64}, {"cache": False}])
def test_gp_de_screens_at_the_lowest_fidelity_and_promotes_the_three_best(low, count, options):
    _, calls = recorded("gp_de", 14, fidelity={"epochs": {"low": low, "high": 27}}, **options)
    screened, later = calls[:count], calls[count:]
    assert {call["epochs"] for call in screened} == {low}
    assert {call["epochs"] for call in later} == {27}
    slices = sorted(int((call["a"] + 1) / 3 * count) for call in screened)
    assert slices == list(range(count))  # a Latin hypercube
    best = sorted(screened, key=lambda call: flattering(**call))[:3]
    assert later[:3] == [call | {"epochs": 27} for call in best]


def test_gp_de_promotes_the_best_even_if_it_arrives_last():
    optimizer = Optimizer(variables=SPACE, fidelity=EPOCHS, budget=9, seed=0, asynchronous=True)
    trials = sorted(optimizer.suggest(50), key=lambda trial: flattering(**trial.params))
    assert len(trials) == 40
    for trial in reversed(trials):
        assert not optimizer.suggest(1)
        optimizer.report(trial.id, flattering(**trial.params))
    promoted = [trial.params for trial in optimizer.suggest(3)]
    assert promoted == [trial.params | {"epochs": 27} for trial in trials[:3]]


def test_given_points_do_not_shrink_the_screening():
    x0 = [{"a": k / 10, "b": 0, "epochs": 27} for k in range(12)]
    _, calls = recorded("gp_de", 18, x0=x0)
    assert [call["epochs"] for call in calls] == [27] * 12 + [1] * 40 + [27] * 4


def test_gp_de_screens_each_point_of_a_small_space_once_before_it_promotes():
    _, calls = recorded("gp_de", 4, variables={"a": {"choices": [2, 0, 1]}, "b": {"choices": [0]}})
    assert [call["epochs"] for call in calls[:3]] == [1] * 3
    assert [(call["a"], call["epochs"]) for call in calls[3:]] == [(0, 27), (1, 27), (2, 27)]


def test_gp_de_promotes_no_point_that_has_failed():
    def mostly_failing(a, b, epochs):
        return a if a > 1.7 else np.nan

    _, calls = recorded("gp_de", 10, mostly_failing, fidelity={"epochs": {"low": 9, "high": 27}})
    failed = {call["a"] for call in calls[:10] if call["a"] <= 1.7}
    assert len(failed) == 9
    assert not failed & {call["a"] for call in calls[10:]}


def test_gp_de_learns_a_constraint_from_the_screening():
    def limited(a, b, epochs):
        return {"loss": 0.0, "size": a}

    options = {"objectives": {"loss": "min"}, "constraints": {"size": {"high": -0.5}}}
    later = recorded("gp_de", 20, limited, **options)[1][40:]
    assert max(call["a"] for call in later) < -0.5


def test_gp_de_avoids_what_was_poor_at_the_lowest_fidelity():
    def flat_at_the_highest(a, b, epochs):
        return a if epochs < 27 else 0.0

    later = recorded("gp_de", 30, flat_at_the_highest)[1][40:]
    assert max(call["a"] for call in later) < 0.5


def test_a_misleading_lowest_fidelity_does_not_hide_the_optimum_from_gp_de():
    def opposite(a, b, epochs):
        optimum = 1.7 if epochs == 27 else -0.7
        return (a - optimum) ** 2 + (b - optimum) ** 2

    assert recorded("gp_de", 40, opposite)[0].fun < 0.01


def test_a_free_worker_opens_a_new_bracket_while_a_rung_waits():
    optimizer = Optimizer(
        None, "dehb", variables=SPACE, fidelity=EPOCHS, budget=9, asynchronous=True
    )
    assert [trial.params["epochs"] for trial in optimizer.suggest(37)] == [1] * 27 + [3] * 9 + [9]


@multi_fidelity
@pytest.mark.parametrize("variables", [SPACE, {"a": [0, 1, 2], "b": {"choices": [0, 1]}}])
def test_the_last_trials_are_not_ones_that_are_pending(name, variables, monkeypatch):
    """Such a one costs nothing, so it would be asked for again and again."""
    may_ask = TunerPhase._may_ask

    def checked(phase, is_last):
        assert len(phase._pending) < 100
        return may_ask(phase, is_last)

    monkeypatch.setattr(TunerPhase, "_may_ask", checked)
    options = {"variables": variables, "fidelity": {"epochs": {"low": 1, "high": 9}}}
    for budget, seed in itertools.product(range(5, 10), range(3)):
        optimizer = Optimizer(None, name, budget=budget, seed=seed, asynchronous=True, **options)
        while not optimizer.done:
            optimizer.suggest(3 - len(optimizer.pending))
            trial = optimizer.pending[0]
            optimizer.report(trial.id, flattering(**trial.params))
        assert optimizer.result.params["epochs"] == 9


@multi_fidelity
def test_a_finite_space_ends_only_when_each_point_has_its_highest_fidelity(name):
    grid = {"a": {"choices": [0, 1, 2]}, "b": {"choices": [0, 1]}}
    result, calls = recorded(name, 50, variables=grid)
    assert len({*map(repr, calls)}) == len(calls)
    assert sum(call["epochs"] == 27 for call in calls) == 6
    assert result.message == "No point is left to evaluate."


@multi_fidelity
def test_a_journal_pays_nothing_twice_also_with_a_larger_budget(name):
    first, calls = recorded(name, 6, journal="j")
    again, none = recorded(name, 6, journal="j")
    longer, further = recorded(name, 12, journal="j")
    assert (again.fun, none, longer.nfev) == (first.fun, [], 12)
    assert len({*map(repr, calls + further)}) == len(calls + further)


@pytest.mark.parametrize(
    ("name", "low", "budgets"),
    [("gp_de", 1, (2, 3, 5)), ("gp_de", 9, (2, 3, 5, 6, 10)), ("dehb", 1, (10, 15, 20))],
)
def test_a_journal_pays_nothing_twice_when_the_budget_is_raised_again(name, low, budgets):
    options = {"fidelity": {"epochs": {"low": low, "high": 27}}}
    calls = []
    for budget in budgets:
        result, further = recorded(name, budget, journal="j", **options)
        calls += further
    assert len({*map(repr, calls)}) == len(calls)
    fresh, _ = recorded(name, budgets[-1], horizon=budgets[0], **options)
    assert (result.fun, result.objective_calls) == (fresh.fun, fresh.objective_calls)


def test_an_interrupt_during_the_screening_names_no_best_point(capsys):
    calls = itertools.count()

    def interrupted(a, b, epochs):
        if next(calls) == 30:
            raise KeyboardInterrupt
        return a

    with pytest.raises(KeyboardInterrupt):
        recorded("gp_de", 9, interrupted)
    assert "Interrupted. No point has been evaluated at the highest" in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
def test_a_journal_expects_that_a_budgets_last_trial_is_not_on_a_longer_runs_path():
    options = {"fidelity": {"epochs": {"low": 3, "high": 27}}, "journal": "j"}
    for budget in range(7, 16):
        assert recorded("dehb", budget, **options)[0].nfev == budget


@multi_fidelity
def test_a_noisy_result_is_measured_at_the_highest_fidelity(name):
    rng = np.random.default_rng(0)
    result, calls = recorded(
        name, 30, lambda **p: flattering(**p) + rng.normal(0, 0.01), noisy=True
    )
    assert calls[-5:] == [result.params] * 5
    assert result.fun == pytest.approx(flattering(**result.params), abs=0.03)


def test_a_run_that_ends_before_the_highest_fidelity_says_so():
    with pytest.warns(RuntimeWarning, match="No point has been evaluated at the highest"):
        assert recorded("dehb", 9, time_limit=0)[0].fun == np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fidelity": {"epochs": [1, 27]}}, "one name with its range"),
        ({"fidelity": EPOCHS | {"size": {"low": 1, "high": 2}}}, "one name"),
        ({"fidelity": {"epochs": {"low": 0, "high": 9}}}, "0 < low < high"),
        ({"fidelity": {"epochs": {"low": 1, "high": 9, "log": True}}}, "'log'"),
        ({"fidelity": {"a": {"low": 1, "high": 9}}}, "a is both"),
        ({"variables": None}, "needs named `variables`"),
        ({"x0": {"a": 0, "b": 0, "epochs": 3}}, "must have the highest epochs"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        recorded("auto", 5, **options)
