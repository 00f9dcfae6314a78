"""`noisy`: the reported value is measured afresh. Without it, `auto` warns of noise."""

import math
import warnings

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from de_core import InputError, get_problem, minimize

BOUNDS = [(-5, 5)] * 3


def true(x):
    return 1 + float(((np.array(x) - 1) ** 2).sum())


def with_noise(seed, sign=1):
    rng = np.random.default_rng(seed)
    return lambda x: sign * (true(x) + rng.normal())


@pytest.mark.parametrize("options", [{}, {"algorithm": "jade"}, {"asynchronous": True}])
def test_the_value_is_unbiased_and_its_error_is_right(options):
    results = [
        minimize(with_noise(seed), BOUNDS, budget=300, noisy=True, seed=seed, **options)
        for seed in range(60)
    ]
    scores = np.array([(result.fun - true(result.x)) / result.fun_stderr for result in results])
    assert abs(scores.mean()) < 3.3 / math.sqrt(60)  # each of these fails once in 1,000 if right
    assert 0.7 < scores.std() < 1.4


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("budget", [20, 37, 250, 1500])
def test_the_value_is_the_mean_of_the_last_evaluations_alone(sign, budget):
    calls, f = [], with_noise(0, sign)

    def noted(x):
        calls.append((x.tolist(), f(x)))
        return calls[-1][1]

    result = minimize(noted, BOUNDS, budget=budget, noisy=True, maximize=sign < 0, seed=0)
    assert (result.nfev, len(calls)) == (budget, budget)
    fresh = [value for x, value in calls if x == result.x.tolist()]
    counts = [
        n for n in range(5, len(fresh) + 1) if np.mean(fresh[-n:]) == pytest.approx(result.fun)
    ]
    [count] = counts
    assert count < len(fresh) and all(x == result.x.tolist() for x, _ in calls[-count:])
    assert result.fun_stderr == pytest.approx(np.std(fresh[-count:], ddof=1) / math.sqrt(count))
    assert result.trace.value[-1] == result.fun and (np.diff(sign * result.trace.value) <= 0).all()


@pytest.mark.long
def test_it_returns_a_better_point_than_the_luckiest_draw():
    def errors(**options):
        calls = [dict(fun=with_noise(seed), seed=seed, **options) for seed in range(100)]
        return [true(minimize(**call, bounds=BOUNDS, budget=1500).x) for call in calls]

    with pytest.warns(RuntimeWarning, match="seems to be noisy"):
        without = errors()
    assert mannwhitneyu(errors(noisy=True), without, alternative="less").pvalue < 0.01


def test_in_batches_the_seed_repeats_it_whatever_the_order_of_arrival():
    sizes = []

    def backwards(function, points):
        sizes.append(len(points))
        return map(function, points[::-1])

    call = {"bounds": BOUNDS, "noisy": True, "budget": 1200, "batch": 6, "seed": 0}
    assert minimize(true, **call, workers=backwards).fun == minimize(true, **call).fun
    assert set(sizes[:150]) == {6}


def test_constraints_are_judged_by_their_means_and_failures_are_left_out():
    rng = np.random.default_rng(0)

    def design(x):
        return math.nan if rng.random() < 0.1 else true(x) + rng.normal(), 2 + rng.normal()

    with pytest.warns(RuntimeWarning, match="No feasible point"):
        result = minimize(
            design, BOUNDS, budget=1000, noisy=True, constraints={"load": {"high": 0}}
        )
    assert not result.feasible and result.maxcv == pytest.approx(2, abs=0.5)


def test_a_run_that_is_stopped_before_it_measures_says_so():
    with pytest.warns(RuntimeWarning, match="could not measure"):
        result = minimize(with_noise(0), BOUNDS, noisy=True, callback=lambda _: True)
    assert result.fun_stderr is None


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_journal_with_a_larger_budget_measures_again(counted, asynchronous):
    call = {"bounds": BOUNDS, "noisy": True, "journal": "j", "asynchronous": asynchronous}
    minimize(f := counted(true), budget=100, **call)
    with warnings.catch_warnings(action="error"):
        result = minimize(f, budget=200, **call)
        made = len(f.points)
        assert minimize(f, budget=200, **call).fun == result.fun == true(result.x)
    assert 200 <= len(f.points) == made <= (200 if asynchronous else 212)  # 12 were for measuring


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cache": True}, "only one"), ({"target": 1}, "lucky draw"), ({"budget": 19}, "at least 20")],
)
def test_what_does_not_go_with_it_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        minimize(true, BOUNDS, noisy=True, **options)


@pytest.mark.parametrize("options", [{"integrality": True, "cache": False}, {"asynchronous": True}])
def test_auto_sees_noise_without_its_scan_too(options):
    with pytest.warns(RuntimeWarning, match="two different values at one point"):
        minimize(with_noise(0), BOUNDS, budget=2000, seed=0, **options)


def test_rounding_and_a_benchmarks_own_noise_get_no_warning():
    rng = np.random.default_rng(0)
    rounded = minimize(lambda x: true(x) * (1 + 1e-14 * rng.random()), BOUNDS, budget=2000, seed=0)
    assert not rounded.warnings and not minimize(get_problem("yao_f07", 3), budget=2000).warnings


@pytest.mark.parametrize("seed", range(6))
def test_a_noisy_guard_is_judged_by_all_its_draws(seed):
    rng, draws = np.random.default_rng(seed), []

    def guard(x):
        draws.append((x.tolist(), -x[0] + rng.normal()))
        return draws[-1][1]

    limit = {"type": "ineq", "fun": guard}
    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            lambda x: -x[0], BOUNDS, budget=1000, seed=seed, noisy=True, constraints=limit
        )
    fresh = [value for x, value in draws if x == result.x.tolist()]
    means = [np.mean(fresh[-n:]) for n in range(50, len(fresh) + 1)]
    [[reported]] = result.constraint_values
    assert any(reported == pytest.approx(mean) for mean in means)
    assert result.feasible == (reported >= 0)


def test_if_the_last_evaluations_fail_the_best_draw_is_kept_with_a_warning():
    values, f = [], with_noise(0)

    def expiring(x):
        values.append(f(x) if len(values) < 90 else math.nan)
        return values[-1]

    with pytest.warns(RuntimeWarning, match="could not measure"):
        result = minimize(expiring, BOUNDS, budget=100, noisy=True, seed=0)
    assert (result.fun, result.fun_stderr) == (np.nanmin(values), None)


def test_a_journal_serves_each_budget_that_it_has_seen_and_outlasts_an_edit(counted):
    f, paid, results = counted(with_noise(0)), [], []
    call = {"noisy": True, "seed": 0, "journal": "j"}
    for budget in (100, 320, 100, 320):
        results.append(minimize(f, BOUNDS, budget=budget, **call).fun)
        paid.append(len(f.points))
    assert paid[1:] == [paid[1]] * 3 and results[:2] == results[2:]
    with pytest.warns(UserWarning, match="cannot be checked"):
        assert minimize(lambda x: 1 / 0, BOUNDS, budget=320, **call).fun == results[1]
