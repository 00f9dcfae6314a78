import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import scipy.optimize

from de_core import InputError, Optimizer, get_problem, minimize
from de_core.optimize.evaluators import process_count

BOUNDS = [(-5, 5)] * 3
RUN = {"algorithm": "jade", "budget": 900, "seed": 0}


def bowl(x, centre=1.0):
    return (x[0] - centre) ** 2 + (x[1] - centre) ** 2 + abs(x[2] - centre)


def test_every_kind_of_objective_and_of_bounds_gives_the_same_run():
    expected = minimize(bowl, BOUNDS, args=(2.0,), **RUN)
    with ThreadPoolExecutor(2) as pool:
        others = [
            minimize(numba.njit(bowl), np.array(BOUNDS), args=(2.0,), **RUN),
            minimize(lambda X, c: bowl(X.T, c), BOUNDS, args=2.0, vectorized=True, **RUN),
            minimize(lambda x: np.array([bowl(x, 2.0)]), scipy.optimize.Bounds([-5] * 3, 5), **RUN),
            minimize(bowl, BOUNDS, args=(2.0,), workers=2, **RUN),
            minimize(bowl, BOUNDS, args=(2.0,), workers=pool.map, **RUN),
        ]
    assert expected.x == pytest.approx([2, 2, 2], abs=0.05)
    assert all((other.x == expected.x).all() and other.nfev == 900 for other in others)


def test_a_numba_function_runs_in_the_compiled_loop(monkeypatch):
    monkeypatch.setattr("de_core.engine.run.Run.tell", None)  # the path through Python
    assert minimize(numba.njit(bowl), BOUNDS, **RUN).fun < 0.01


@pytest.mark.parametrize("compiled", [False, True])
def test_maximize_and_a_target(compiled):
    def hill(x):
        return 7 - x[0] ** 2 - x[1] ** 2 - x[2] ** 2

    result = minimize(
        numba.njit(hill) if compiled else hill, BOUNDS, maximize=True, target=6.99, **RUN
    )
    assert 6.99 <= result.fun == hill(result.x) == result.trace.value[-1]
    assert result.success
    assert result.nfev == result.evaluations_to_target < 900


def test_a_run_stops_at_the_very_evaluation_that_meets_the_target():
    values = []
    result = minimize(lambda x: values.append(bowl(x)) or values[-1], BOUNDS, target=0.1, **RUN)
    assert result.nfev == len(values)
    assert values[-1] <= 0.1 < min(values[:-1])
    noted = minimize(bowl, BOUNDS, target=0.1, stop_at_target=False, **RUN)
    assert (noted.nfev, noted.evaluations_to_target) == (900, result.nfev)
    assert not minimize(bowl, BOUNDS, target=-1, **RUN).success


def test_a_problems_target_is_for_its_error():
    result = minimize(get_problem("cec2005_f01"), algorithm="jade", seed=0, target=1e-8)
    assert 1e-10 < result.error <= 1e-8
    assert minimize(get_problem("cec2011_t02"), **RUN).error is None


def test_x0_is_the_first_member_or_the_whole_population():
    assert minimize(bowl, BOUNDS, x0=[1, 1, 1], **RUN).trace.value[0] == 0
    rows = np.random.default_rng(0).uniform(-5, 5, (7, 3))
    np.testing.assert_array_equal(Optimizer(BOUNDS, "de", x0=rows).ask(), rows)


def test_a_callback_sees_each_generation_and_can_stop_the_run():
    seen = []
    result = minimize(bowl, BOUNDS, callback=lambda p: seen.append(p) or p.nit == 3, **RUN)
    assert [progress.nfev for progress in seen] == [30, 60, 90, 120]
    assert seen[-1].fun == result.fun == min(map(bowl, seen[-1].population))
    assert "callback" in result.message


@pytest.mark.parametrize("objective", [bowl, get_problem("yao_f01", 3)])
def test_a_time_limit_ends_an_endless_run(objective):
    result = minimize(objective, BOUNDS, "de", budget=1e14, time_limit=0.05)
    assert "time limit" in result.message
    assert len(result.trace) < 80


def test_it_is_a_method_of_scipy():
    seen = []
    result = scipy.optimize.minimize(
        bowl,
        [0, 0, 0],
        args=(2.0,),
        method=minimize,
        bounds=BOUNDS,
        callback=seen.append,
        options=RUN,
    )
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert (result.x == minimize(bowl, BOUNDS, args=(2.0,), x0=[0, 0, 0], **RUN).x).all()
    assert (seen[-1] == result.x).all()


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"workers": map}])
def test_the_users_exception_arrives_unchanged(options):
    error = ValueError("mine")

    def failing(x):
        raise error

    with pytest.raises(ValueError, match="mine") as caught:
        minimize(failing, BOUNDS, **RUN, **options)
    assert caught.value is error


def test_an_objective_that_writes_into_its_argument_corrupts_nothing():
    def vandal(x):
        value = (x[0] - 1) ** 2 + (x[1] - 1) ** 2 + abs(x[2] - 1)
        x[:] = 99
        return value

    expected = minimize(bowl, BOUNDS, **RUN).x
    assert (minimize(vandal, BOUNDS, **RUN).x == expected).all()
    assert (minimize(numba.njit(vandal), BOUNDS, **RUN).x == expected).all()


@pytest.mark.parametrize(
    ("objective", "options", "message"),
    [
        (lambda x: x, {}, "real number, not the ndarray"),
        (numba.njit(lambda x: x), {}, "real number, not the ndarray"),
        (lambda x: None, {}, "NoneType"),
        (lambda x: "1.5", {}, "not the str"),
        (lambda x: 1j, {}, "complex"),
        (lambda X: X.sum(), {"vectorized": True}, r"for 30 points it gave shape \(\)"),
        (lambda X: X.sum(axis=0), {"vectorized": True}, r"shape \(3,\)"),
        (bowl, {"bounds": [(0, 1), (2, 1)]}, r"bounds\[1\] is reversed"),
        (bowl, {"bounds": [(0, np.inf)]}, "finite"),
        (bowl, {"bounds": [0, 1]}, "pair per variable"),
        (bowl, {"bounds": None}, "bounds are needed"),
        (bowl, {"algorithm": "jaed"}, "Did you mean 'jade'"),
        (bowl, {"popsize": 9}, "Did you mean 'pop_size'"),
        (
            bowl,
            {"algorithm": "sacdehas", "p_ac": 1.5},
            r"p_ac must be a number in \[0, 1\], not 1.5",
        ),
        (bowl, {"algorithm": "de", "strategy": "rand/2", "pop_size": 5}, "at least 6"),
        (bowl, {"algorithm": "de", "F": np.nan}, "F must be"),
        (bowl, {"budget": 10.5}, "budget must be a whole number"),
        (bowl, {"seed": -1}, "seed must be"),
        (bowl, {"checkpoints": [901]}, "past the budget"),
        (bowl, {"x0": [0, 0, 6]}, "6.0 in variable 2"),
        (bowl, {"bounds": [(0, 1)] * 1000, "pop_size": 10**6}, "the limit is 50,000,000"),
    ],
)
def test_bad_input_is_named(objective, options, message):
    with pytest.raises(InputError, match=message):
        minimize(objective, **{"bounds": BOUNDS} | RUN | options)


def test_ask_and_tell_forgive_mistakes():
    optimizer = Optimizer(BOUNDS, **RUN)
    with pytest.raises(InputError, match="must follow ask"):
        optimizer.tell([1.0])
    optimizer.ask()[:] = 99
    with pytest.raises(InputError, match="for 30 points"):
        optimizer.tell([1.0])
    while not optimizer.done:
        optimizer.tell([bowl(x) for x in optimizer.ask()])
    assert optimizer.result.fun == minimize(bowl, BOUNDS, **RUN).fun
    with pytest.raises(InputError, match="done"):
        optimizer.ask()


def test_an_optimizer_goes_on_in_another_process_that_loads_no_heavy_library(tmp_path):
    optimizer = Optimizer(BOUNDS, budget=3000, seed=0)
    for _ in range(5):
        optimizer.tell(np.abs(optimizer.ask()).sum(axis=1))
    optimizer.ask()
    (tmp_path / "saved").write_bytes(pickle.dumps(optimizer))
    program = """
import pickle, sys
optimizer = pickle.load(open("saved", "rb"))
while not optimizer.done:
    optimizer.tell(abs(optimizer.ask()).sum(axis=1))
print(optimizer.result.x.tolist(), {"ray", "mlflow", "hydra", "pandas"} & set(sys.modules))
"""
    unbroken = minimize(lambda x: np.abs(x).sum(), BOUNDS, budget=3000, seed=0)
    assert (
        subprocess.check_output([sys.executable, "-c", program], text=True)
        == f"{unbroken.x.tolist()} set()\n"
    )


def test_an_ioh_problem_brings_its_bounds_and_optimum():
    problem = pytest.importorskip("ioh").get_problem(1, 1, 3)
    result = minimize(problem, algorithm="jade", budget=5000, seed=0, target=1e-8)
    assert result.success
    assert result.nfev == problem.state.evaluations


class Stray:
    def __init__(self, lower, upper, budget, rng, shift=0.0):
        self.points = rng.uniform(lower, upper, (7, len(lower))) + shift

    def ask(self):
        return self.points

    def tell(self, points, values):
        self.points = points / 2


def test_a_python_class_is_an_algorithm():
    result = minimize(get_problem("yao_f01", 3), algorithm=Stray, budget=500, seed=0)
    assert (result.nfev, result.fun < 1e-30) == (500, True)
    with pytest.raises(InputError, match="outside the bounds"):
        minimize(bowl, BOUNDS, Stray, shift=20)
    with pytest.raises(InputError, match="Did you mean 'shift'"):
        minimize(bowl, BOUNDS, Stray, shfit=20)


def test_all_cores_are_those_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 6})
    assert process_count(-1) == 3


def test_a_callback_that_cannot_be_called_is_refused_before_any_evaluation():
    with pytest.raises(InputError, match="callback must be callable"):
        minimize(lambda x: 1 / 0, [(0, 1)], "de", callback=3)
