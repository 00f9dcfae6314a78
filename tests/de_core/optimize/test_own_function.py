"""`minimize` with the functions, objects and habits that people bring."""

import inspect
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numba
import numpy as np
import psutil
import pytest
import scipy.optimize

from de_core import InputError, Optimizer, get_problem, minimize
from de_core.optimize.migration_hints import _HINTS
from de_core.optimize.values import as_number, as_values

BOUNDS = [(-5, 5)] * 2
DE = {"algorithm": "de", "pop_size": 20, "seed": 0}


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2


class Tensor:
    """Like PyTorch's with a gradient: NumPy cannot read it."""

    def __init__(self, value, requires_grad=False):
        self.value, self.requires_grad = value, requires_grad

    def detach(self):
        return Tensor(self.value)

    def __float__(self):
        assert not self.requires_grad
        return float(self.value)

    def tolist(self):
        return list(self.value)

    def __array__(self, *args, **keywords):
        raise RuntimeError("it is on another device")


@pytest.mark.parametrize(
    "value",
    [Decimal("1.5"), Fraction(3, 2), np.float32(1.5), [1.5], np.ma.array([1.5]), Tensor(1.5, True)],
)
def test_what_float_takes_is_a_number(value):
    assert as_number(value) == 1.5
    assert as_values([value, 2], 2, "f").tolist() == [1.5, 2]


def test_masked_values_are_nan_and_tensors_are_read_whole():
    masked = np.ma.array([1, 0], mask=[False, True])
    for values in (masked, list(masked), masked.reshape(2, 1), masked.astype(object)):
        np.testing.assert_array_equal(as_values(values, 2, "f"), [1, np.nan])
    assert as_values(Tensor([1, 2], True), 2, "f").tolist() == [1, 2]
    assert as_number(10**400) == np.inf
    for wrong in ((1.0, np.ones(3)), np.complex128(1), np.array("1"), b"1"):
        with pytest.raises(InputError, match="real number"):
            as_number(wrong)


@pytest.mark.parametrize("workers", [1, map, 2])
def test_a_masked_value_never_wins_and_a_reused_array_corrupts_nothing(workers):
    buffer = np.ma.zeros(1)

    def logarithm(x):
        buffer[:] = np.ma.log(x[:1] / 2) ** 2 + 1
        return buffer

    result = minimize(logarithm, [(-1, 5)], budget=600, workers=workers, **DE)
    assert (result.x[0], result.fun) == pytest.approx((2, 1), abs=1e-2)


class Model:
    optimum = 2.5  # a place

    def bounds(self):
        raise AssertionError

    def __call__(self, x):
        return (x[0] - 2.5) ** 2


def test_attributes_are_not_guessed_at():
    with pytest.warns(UserWarning, match="`optimum` is not used"):
        result = minimize(Model(), [(0, 5)], budget=2000, target=1e-8, **DE)
    assert (result.fun <= 1e-8, result.error) == (True, None)
    with pytest.raises(InputError, match="bounds are needed"):
        minimize(Model())
    model = Model()
    model.bounds = [(0, 1)] * 3
    assert len(minimize(model, budget=9, optimum=0, **DE).x) == 3
    assert len(minimize(model, [(0, 1)], budget=9, **DE).x) == 1


def test_a_declared_direction_is_followed_unless_one_is_given():
    ioh = pytest.importorskip("ioh")
    peaks = ioh.get_problem(1101, 1, 1, ioh.ProblemClass.CEC2013)
    result = minimize(peaks, budget=1000, **DE)
    assert result.fun > 195
    assert result.error == pytest.approx(200 - result.fun)
    lowest = minimize(peaks, maximize=False, budget=1000, **DE)
    assert (lowest.fun < 1, lowest.error) == (True, None)
    optimizer = Optimizer(peaks, **DE)
    optimizer.tell(np.arange(len(optimizer.ask())))
    assert optimizer.result.fun == 19
    with pytest.raises(InputError, match="takes integers"):
        minimize(ioh.get_problem(1, 1, 4, ioh.ProblemClass.PBO))


@numba.njit
def compiled_noise():
    return np.random.random()


NOISES = {"numpy": lambda: np.random.random(), "python": lambda: random.random()}
NOISES["numba"] = compiled_noise


@pytest.mark.parametrize("source", NOISES)
def test_workers_draw_different_noise_that_follows_from_the_seed(source):
    def values(workers, seed=0):
        options = DE | {"seed": seed, "budget": 20, "workers": workers}
        return minimize(lambda x: NOISES[source](), BOUNDS, **options).population_values.tolist()

    NOISES[source]()
    assert len(set(values(2))) == 20
    assert values(2) == values(3) != values(2, seed=1)


def test_a_users_own_pool_takes_a_lambda_and_draws_different_noise():
    with multiprocessing.Pool(2) as pool:
        result = minimize(lambda x: np.random.random(), BOUNDS, budget=20, workers=pool.map, **DE)
    assert len(set(result.population_values)) == 20


def test_workers_that_copy_a_generator_are_warned_of():
    generator = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="repeat each other's noise"):
        minimize(lambda x: generator.random(), BOUNDS, budget=20, workers=2, **DE)
    with warnings.catch_warnings(action="error", category=UserWarning):
        minimize(lambda x: np.random.default_rng(0).random(), BOUNDS, budget=20, workers=2, **DE)


def test_a_pool_that_serves_many_calls_warns_once_in_each():
    generator, normal = np.random.default_rng(0), np.random.normal
    with multiprocessing.Pool(2) as pool:
        options = DE | {"budget": 40, "workers": pool.map}
        for _ in range(2):
            with pytest.warns(UserWarning, match="repeat each other's noise") as caught:
                minimize(lambda x: generator.random(), BOUNDS, **options)
            assert len(caught) == 1
        assert len(set(minimize(lambda x: normal(), BOUNDS, **options).population_values)) == 20


def test_stop_iteration_is_not_taken_for_the_end_of_a_map():
    with pytest.raises(StopIteration):
        minimize(lambda x: next(iter([])), BOUNDS, workers=map, **DE)


def test_bounds_may_be_a_table_and_a_guess_a_tensor():
    table = pytest.importorskip("pandas").DataFrame({"low": [1, 2, 3], "high": [1, 2, 3]})
    assert minimize(sum, table, budget=20, **DE).fun == 6
    assert minimize(bowl, BOUNDS, x0=Tensor([1, 1], True), budget=20, **DE).fun == 0


class SolverError(Exception):
    def __init__(self, step, reason):
        super().__init__(f"step {step}: {reason}")
        self.step, self.lock = step, threading.Lock()


def diverge(x):
    raise SolverError(3, "diverged")


def test_an_exception_in_a_worker_arrives_with_its_class_and_its_line():
    with ProcessPoolExecutor(2) as pool:
        for workers in (2, pool.map):
            with pytest.raises(SolverError, match=r"^step 3: diverged$") as caught:
                minimize(diverge, BOUNDS, workers=workers, **DE)
            assert caught.value.step == 3
            assert "in diverge" in str(caught.value.__cause__)


def test_a_lambda_reaches_spawned_workers_and_a_lock_is_explained():
    program = """
import multiprocessing, threading, de_core
multiprocessing.set_start_method("spawn")
options = dict(bounds=[(1, 1)], algorithm="de", budget=4, workers=2)
print(de_core.minimize(lambda x: 7 * x[0], **options).fun)
lock = threading.Lock()
try:
    de_core.minimize(lambda x: lock.locked(), **options)
except de_core.InputError as error:
    print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.startswith("7.0\nthe objective or its args cannot be sent")


def slow(x):
    time.sleep(0.05)
    return bowl(x)


@numba.njit
def slow_compiled(x):
    with numba.objmode():
        time.sleep(0.05)
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2


WAYS = [(slow, 1), (slow, 2), (slow, map), (slow_compiled, 1)]


@pytest.mark.parametrize(("function", "workers"), WAYS)
def test_the_time_limit_acts_within_a_batch(function, workers):
    options = DE | {"pop_size": 400, "workers": workers}
    assert 1 <= minimize(function, BOUNDS, time_limit=0, **options).nfev <= 2
    result = minimize(function, BOUNDS, time_limit=0.3, **options)
    assert 1 <= result.nfev < 20  # more cannot have begun in that time
    assert "time limit" in result.message
    assert result.population_values.tolist() == list(map(bowl, result.population))


@pytest.fixture
def ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda seconds: threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT)).start()
    signal.signal(signal.SIGINT, previous)


@numba.njit
def heavy(x):
    total = 0.0
    for i in range(1_000_000):
        total += np.sin(i * x[0])
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2 + (total > 1e9)


@pytest.mark.parametrize(("function", "workers"), [*WAYS[:3], (heavy, 1)])
def test_ctrl_c_keeps_the_best_so_far(function, workers, ctrl_c, capsys):
    minimize(function, BOUNDS, budget=1, **DE)
    ctrl_c(1.5)
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(function, BOUNDS, workers=workers, **DE | {"pop_size": 10_000})
    result = caught.value.result
    assert 1 <= result.nfev < 10_000
    assert result.fun == bowl(result.x) == min(map(bowl, result.population))
    assert str(result.x.tolist()) in capsys.readouterr().err


def test_ctrl_c_ends_the_workers_programs_and_may_come_before_any_value(ctrl_c, tmp_path):
    def solver(x):
        subprocess.run(["sh", "-c", "echo $$ >> pids; exec sleep 100"], check=True)

    ctrl_c(1.5)
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(solver, BOUNDS, workers=2, **DE)
    assert caught.value.result is None
    pids = [int(pid) for pid in (tmp_path / "pids").read_text().split()]
    left = [process for process in psutil.process_iter() if process.pid in pids]
    assert all(p.status() == psutil.STATUS_ZOMBIE for p in psutil.wait_procs(left, timeout=3)[1])


@pytest.mark.parametrize("algorithm", ["de", "auto"])
@pytest.mark.parametrize("scale", [1, 1e-15])
def test_tol_stops_a_converged_run_at_any_scale(algorithm, scale):
    result = minimize(lambda x: scale * bowl(x), BOUNDS, algorithm, tol=1e-8, seed=0, budget=40_000)
    assert result.nfev < 15_000
    assert result.success
    assert "converged" in result.message
    assert result.population_values.max() <= 1e-8 * min(1, 72 * scale)  # 72 is the worst value


def test_tol_is_relative_too_and_a_plateau_is_no_convergence():
    spread = minimize(lambda x: 1e6 + bowl(x), BOUNDS, tol=1e-8, **DE).population_values
    assert 1e-4 < np.ptp(spread) <= 1.001e-2
    assert minimize(lambda x: 1.0, BOUNDS, tol=1e-8, budget=500, **DE).nfev == 500


def test_disp_shows_progress_and_the_end(capsys):
    result = minimize(bowl, BOUNDS, disp=True, budget=100, **DE)
    first, *_, last = capsys.readouterr().out.splitlines()
    assert first.startswith("20 of 100 evaluations: ")
    assert last.startswith(f"{result.message} The best of 100 evaluations is {result.fun}")
    minimize(bowl, BOUNDS, budget=100, **DE)
    assert not capsys.readouterr().out


def test_the_defaults_population_evolves_and_belongs_to_its_values():
    def rugged(x):
        return x @ x + np.sin(9 * x).sum()

    seen = []
    result = minimize(rugged, BOUNDS, budget=6000, seed=0, callback=seen.append)
    assert len({progress.population.tobytes() for progress in seen}) > 150
    for state in [*seen, result]:
        assert state.population_values.tolist() == list(map(rugged, state.population))
        assert state.population_values.min() == state.fun
    optimizer = Optimizer(BOUNDS, budget=6000, seed=0)
    optimizer.tell(list(map(rugged, optimizer.ask())))
    while not optimizer.done:
        points, state = optimizer.ask(), optimizer.result  # with a batch open
        assert state.population_values.tolist() == list(map(rugged, state.population))
        optimizer.tell(list(map(rugged, points)))


def test_the_population_is_in_the_users_terms():
    hill = minimize(lambda x: -bowl(x), BOUNDS, maximize=True, budget=110, **DE)
    assert hill.population_values.tolist() == [-bowl(x) for x in hill.population]
    problem = get_problem("cec2005_f01", 2)
    biased = minimize(problem, budget=100, **DE)
    assert biased.population_values == pytest.approx(problem(biased.population))


class Own:
    def __init__(self, lower, upper, budget, rng, tol=0.0):
        self.point = lower + tol

    def ask(self):
        return self.point

    def tell(self, points, values):
        pass


def test_an_own_algorithm_keeps_its_setting_named_tol():
    assert minimize(bowl, BOUNDS, Own, tol=6, budget=5).fun == 0


def test_a_few_guesses_join_a_population_of_the_usual_size():
    points = Optimizer(BOUNDS, "de", x0=[[1, 1], [2, 2]]).ask()
    assert (points[:2].tolist(), len(points)) == ([[1, 1], [2, 2]], 100)


def test_scipys_tol_maxiter_and_disp(capsys):
    def through_scipy(tol=None, **options):
        return scipy.optimize.minimize(
            bowl, [0, 0], method=minimize, bounds=BOUNDS, tol=tol, options=DE | options
        )

    result = through_scipy(maxiter=5, disp=True)
    assert (result.nit, result.nfev, result.message) == (5, 120, "Stopped by maxiter.")
    assert "120 evaluations" in capsys.readouterr().out
    assert through_scipy(tol=1e-6).nfev == minimize(bowl, BOUNDS, x0=[0, 0], tol=1e-6, **DE).nfev


@pytest.mark.parametrize(
    ("options", "ours"),
    [
        ({"mutation": 0.7}, "F="),
        ({"recombination": 0.7}, "CR="),
        ({"maxiter": 7}, "budget="),
        ({"rng": 7}, "seed="),
        ({"F": 0.7}, 'algorithm="de"'),
        ({"strategy": "best1bin"}, 'strategy="best/1", crossover="bin"'),
        (
            {"algorithm": "de", "strategy": "currenttobest1exp"},
            '"current-to-best/1", crossover="exp"',
        ),
        ({"algorithm": "de", "variant": "DE/rand/2/bin"}, 'strategy="rand/2"'),
        ({"algorithm": "de", "F": (0.5, 1)}, '"jde"'),
        ({"algorithm": "rand1bin"}, 'algorithm="de", strategy="rand/1"'),
    ],
)
def test_a_peers_keyword_is_answered_with_ours(options, ours):
    with pytest.raises(InputError) as caught:
        minimize(bowl, BOUNDS, **options)
    assert ours in str(caught.value)


def test_each_keyword_of_scipys_de_works_or_is_answered():
    theirs = inspect.signature(scipy.optimize.differential_evolution).parameters.keys()
    assert theirs - inspect.signature(minimize).parameters.keys() - _HINTS.keys() == {"func"}


@pytest.mark.parametrize(
    "bounds", [([-5, -5], [5, 5]), ([0, 1], [2, 3]), np.array([[0, 0], [1, 5]])]
)
def test_bounds_that_look_transposed_get_a_warning(bounds):
    with pytest.warns(UserWarning, match="transposed") as caught:
        minimize(bowl, bounds, budget=5, **DE)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "bounds", [[(0, 1), (2, 3)], [[0, 1], [2, 3]], ([0, 1], [0, 1]), [(1, 1), (2, 5)]]
)
def test_ordinary_bounds_get_none(bounds):
    with warnings.catch_warnings(action="error"):
        minimize(bowl, bounds, budget=5, **DE)


def test_what_is_surely_transposed_is_refused():
    for bounds in (([0] * 3, [1] * 3), ([-1, -2], [1, 2])):
        with pytest.raises(InputError, match="transposed"):
            minimize(bowl, bounds)
    square = DE | {"bounds": [(0, 1)] * 20, "vectorized": True, "budget": 60}
    with pytest.raises(InputError, match="transposed"):
        minimize(lambda X: X.sum(axis=0), **square)
    by_rows = minimize(lambda X: X.max(axis=1), **square)
    assert by_rows.fun == minimize(max, **square | {"vectorized": False}).fun


def test_numbas_debugging_switch_is_named():
    program = "import de_core; de_core.minimize(sum, [(0, 1)], 'de')"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert b"unset NUMBA_DISABLE_JIT" in done.stderr.splitlines()[-1]
