"""What `gp_de` and `dehb` promise, and where `auto` uses a tuner."""

import math
import pickle

import numpy as np
import pytest

from de_core import InputError, Optimizer, get_problem, minimize
from de_core.algorithms.gp_de import GpDe

both = pytest.mark.parametrize("name", ["gp_de", "dehb"])
SPACE = {
    "rate": {"low": 1e-6, "high": 1, "log": True},
    "width": {"low": 16, "high": 256, "step": 16},
    "kind": ["a", "b", "c"],
    "degree": {"low": 2, "high": 5, "integer": True, "when": {"kind": ["b"]}},
}


def loss(rate, width, kind, degree=0):
    of_kind = {"a": 0.5, "b": 0.1 * abs(degree - 3), "c": 1}[kind]
    return (math.log10(rate) + 4) ** 2 / 4 + (width / 96 - 1) ** 2 + of_kind


def recorded(objective=loss, variables=SPACE, **options):
    calls = []

    def record(**point):
        calls.append(point)
        return objective(**point)

    return minimize(record, variables=variables, **{"seed": 0} | options), calls


@both
@pytest.mark.parametrize("budget", [1, 7, 90])
def test_the_budget_is_spent_exactly_on_new_points_inside_the_box(name, budget):
    bounds, points = np.array([(-1, 3), (2, 2), (-1e-3, 0), (50, 1e6)]), []
    objective = lambda x: points.append(x.copy()) or x @ x  # noqa: E731
    result = minimize(objective, bounds, name, budget=budget, seed=0)
    assert result.nfev == len(np.unique(points, axis=0)) == len(points) == budget
    assert ((points >= bounds[:, 0]) & (points <= bounds[:, 1])).all()
    best_so_far = np.minimum.accumulate([x @ x for x in points])
    assert (result.trace.value == best_so_far[result.trace.evaluations - 1]).all()


@both
def test_a_seed_gives_the_same_points_by_ask_and_tell_and_through_a_pickle(name):
    problem = get_problem("yao_f09", 3)
    optimizer = Optimizer(problem, name, budget=60, seed=3, batch=4, pop_size=12)
    while not optimizer.done:
        asked = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(problem(asked))
    direct = minimize(problem, algorithm=name, budget=60, seed=3, batch=4, pop_size=12)
    assert len(asked) == 4
    assert (optimizer.result.trace.value == direct.trace.value).all()


@both
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1.7e308])
def test_failures_never_win_and_are_avoided(name, bad):
    result, calls = recorded(
        lambda **p: bad if p["rate"] > 1e-3 else loss(**p), algorithm=name, budget=200
    )
    assert 0 <= result.fun < 0.3
    assert sum(call["rate"] > 1e-3 for call in calls[100:]) < 35  # half of the space fails


@both
def test_constant_and_hopeless_objectives(name):
    assert recorded(lambda **_: 7.0, algorithm=name, budget=30)[0].fun == 7
    with pytest.warns(RuntimeWarning, match="no finite value in 30"):
        recorded(lambda **_: math.nan, algorithm=name, budget=30)


def test_gp_de_is_far_better_than_random_points_and_may_maximise():
    def median(**options):
        runs = (
            recorded(lambda **p: -loss(**p), seed=s, budget=50, maximize=True, **options)
            for s in range(9)
        )
        return -np.median([result.fun for result, _ in runs])

    assert median(algorithm="gp_de") < 0.1 * median(algorithm="de")


def test_the_order_of_unordered_choices_means_nothing_to_the_model():
    """Evenly spaced positions would make b the nearest to a."""
    from de_core.tuners.gaussian_process import GaussianProcess, predict
    from de_core.tuners.unit_cube import UnitCube, model_inputs

    space = Optimizer(variables={"kind": list("abcd")}, budget=4)._spec.problem.space
    inputs = model_inputs(UnitCube(space), np.array([[0.1], [0.3], [0.6], [1.0]]))
    means, _, _ = predict(
        GaussianProcess(space.variables.unordered), inputs[:1], np.ones(1), inputs[1:]
    )
    assert means[0] == means[1] == means[2]


def test_pending_points_keep_a_batch_apart():
    def spread(seed):
        x0 = np.array([[0.0], [0.15], [0.5], [0.85], [1.0]])
        known = {"x0": x0, "y0": np.cos(9 * x0[:, 0]), "pop_size": 5}
        optimizer = Optimizer([(0, 1)], "gp_de", budget=9, seed=seed, asynchronous=True, **known)
        return np.diff(np.sort([trial.x[0] for trial in optimizer.suggest(3)])).min()

    assert np.median([spread(seed) for seed in range(200)]) > 0.01  # ignoring them gives 0.004


@pytest.mark.parametrize("is_guard", [False, True])
def test_gp_de_finds_an_optimum_on_a_constraint(is_guard):
    def run(seed):
        if is_guard:
            outside = {"type": "ineq", "fun": lambda x: 1e6 * (x[0] + x[1] - 1)}
            objective = lambda x: x @ x  # noqa: E731
        else:
            outside, objective = {"sum": {"low": 1e6}}, lambda x: (x @ x, 1e6 * (x[0] + x[1]))
        return minimize(
            objective, [(-2, 2)] * 3, "gp_de", constraints=outside, budget=60, seed=seed
        )

    assert np.median([run(seed).fun for seed in range(7)]) < 0.52  # the optimum is 0.5


def test_gp_de_sees_through_noise():
    def true_error(seed):
        rng = np.random.default_rng(seed)
        noisy = lambda x: x @ x + rng.normal(0, 0.2)  # noqa: E731
        result = minimize(noisy, [(-2, 3)] * 2, "gp_de", budget=100, noisy=True, seed=seed)
        assert result.fun_stderr > 0
        return result.x @ result.x

    assert np.median([true_error(seed) for seed in range(7)]) < 0.05


@pytest.mark.parametrize("name", ["auto", "gp_de", "dehb"])
def test_an_asynchronous_search_goes_on_from_its_journal(name):
    def opened():
        return Optimizer(
            None, name, variables=SPACE, budget=40, seed=1, asynchronous=True, journal="j"
        )

    first = opened()
    for _ in range(8):
        trials = first.suggest(4)
        first.cancel(trials[0].id)
        for trial in trials[:1:-1]:
            first.report(trial.id, loss(**trial.params))
    second = opened()
    assert [t.params for t in second.pending] == [t.params for t in first.pending] != []
    while trials := second.pending or second.suggest(3):
        second.report(trials[0].id, loss(**trials[0].params))
    assert first.result.nfev == 40


def test_gp_de_stays_near_its_best_points_only_in_the_last_three_tenths():
    def points(budget, seed):
        problem, seen = get_problem("yao_f09", 4), []
        objective = lambda x: seen.append(x.copy()) or problem(x)  # noqa: E731
        result = minimize(objective, [(-3, 5)] * 4, "gp_de", budget=budget, seed=seed)
        return np.array(seen), result.x

    ratios = []
    for seed in range(9):
        (short, best), (long, _) = points(60, seed), points(90, seed)
        assert (short[:42] == long[:42]).all() and (short[42:] != long[42:60]).any()
        late, early = (np.linalg.norm(x[42:60] - best, axis=1).mean() for x in (short, long))
        ratios.append(late / early)
    assert np.median(ratios) < 0.75


def test_past_its_horizon_gp_de_goes_on_with_all_that_it_knows():
    short = recorded(algorithm="gp_de", budget=25, journal="j")[1]
    result, further = recorded(algorithm="gp_de", budget=60, journal="j")
    assert short + further == recorded(algorithm="gp_de", budget=60, horizon=25)[1]
    assert len({*map(repr, short + further)}) == 60 == result.nfev
    assert np.median([loss(**p) for p in further]) < np.median([loss(**p) for p in short[:10]]) / 3


def test_past_its_horizon_a_tuner_plans_for_twice_as_much(monkeypatch):
    given, ask = [], GpDe.ask
    monkeypatch.setattr(GpDe, "ask", lambda *args: given.append(args[1]) or ask(*args))
    recorded(algorithm="gp_de", budget=10, horizon=4)
    assert given == [0, 1 / 4, 2 / 4, 3 / 4, 4 / 8, 5 / 8, 6 / 8, 7 / 8, 8 / 16, 9 / 16]


def test_x0_comes_first_and_exactly():
    guess = {"rate": 0.003, "width": 32, "kind": "a"}
    assert recorded(algorithm="gp_de", budget=5, x0=guess)[1][0] == guess


def test_auto_is_gp_de_at_first_unless_the_user_has_set_its_stages():
    tuned = recorded(algorithm="gp_de", budget=30)[1]
    assert recorded(budget=30)[1] == recorded(budget=60, gp_de_share=0.5)[1][:30] == tuned
    assert recorded(budget=30, gp_de_share=0)[1] != tuned
    assert recorded(budget=30, hop=False)[1] != tuned
    result, calls = recorded(budget=2000)
    assert (calls[:21], len(calls), len({*map(repr, calls)})) == (tuned[:21], 2000, 2000)
    assert result.fun < 1e-12


def test_a_journal_of_an_auto_without_gp_de_goes_on_without_it():
    recorded(budget=30, gp_de_share=0, journal="j")
    result, calls = recorded(budget=30, journal="j")
    assert (calls, result.nfev) == ([], 30)


@both
def test_what_a_tuner_would_ignore_is_refused(name):
    for settings in (
        {"assist": "uniform"},
        {"repair": "periodic"},
        {"batch": 2, "asynchronous": True},
    ):
        with pytest.raises(InputError, match=next(iter(settings))):
            recorded(algorithm=name, budget=5, **settings)
