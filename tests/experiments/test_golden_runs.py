"""Every way of making evaluations keeps its numbers for a seed, an objective's noise included."""

import json
import runpy
from pathlib import Path

import numba
import numpy as np
import pytest

from de_core import Optimizer, get_problem, minimize
from experiments import run_study

GOLDEN = json.loads((Path(__file__).parents[1] / "data" / "golden_runs.json").read_text())
MODEL = """
import numpy as np
def bowl(x): return (x[..., 0] - 0.3) * (x[..., 0] - 0.3) + x[..., 1] * x[..., 1] + x[..., 2]
def gap(x): return x[..., 0] + x[..., 1] - 1.5
def both(x): return bowl(x), gap(x)
def noisy(x): return bowl(x) + np.random.random()
"""
BOUNDS = [[-2, 2], [-2, 2], [1, 9]]
RUN = dict(bounds=BOUNDS, algorithm="jde", pop_size=8, budget=150, seed=3)
KINDS = ["plain", "target", "guarded", "returned"]


@pytest.fixture
def model():
    Path("m.py").write_text(MODEL)
    return runpy.run_path("m.py")


def arguments(kind, model):
    return {
        "plain": dict(fun=model["bowl"]),
        "target": dict(fun=model["bowl"], target=1.4),
        "guarded": dict(
            fun=model["bowl"],
            constraints={"type": "ineq", "fun": model["gap"]},
            integrality=[False, False, True],
        ),
        "returned": dict(
            fun=model["both"],
            constraints={"type": "eq", "fun": "gap"},
            log_scale=[False, False, True],
        ),
    }[kind] | RUN


def check(name, *numbers):
    assert list(numbers) == pytest.approx(GOLDEN[name], rel=1e-12, abs=0)


def check_result(name, result):
    check(name, result.fun, *result.x, result.nfev, result.nit, result.objective_calls)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "way", [{}, {"vectorized": True}, {"workers": 2}, {"workers": map}, {"journal": "j"}], ids=str
)
def test_minimize(model, kind, way):
    check_result(kind, minimize(**arguments(kind, model), **way))


@pytest.mark.parametrize("kind", KINDS)
def test_minimize_that_goes_on_from_a_journal(model, kind):
    minimize(**arguments(kind, model), journal="j")
    lines = Path("j").read_text().splitlines(keepends=True)
    Path("j").write_text("".join(lines[:21] + lines[23:30]))
    check_result(kind, minimize(**arguments(kind, model), journal="j"))


@pytest.mark.parametrize("kind", KINDS)
def test_optimizer(model, kind):
    given = arguments(kind, model)
    function = given.pop("fun")
    optimizer = Optimizer(**given)
    while not optimizer.done:
        optimizer.tell([function(x) for x in optimizer.ask()])
    check_result(kind, optimizer.result)


@pytest.mark.parametrize("journal", [None, "j"])
def test_a_numba_function(model, journal):
    @numba.njit
    def bowl(x):
        return (x[0] - 0.3) * (x[0] - 0.3) + x[1] * x[1] + x[2]

    check_result("plain", minimize(bowl, **RUN, journal=journal))


def test_noise_in_a_pool(model):
    check_result("noise in a pool", minimize(model["noisy"], **RUN, workers=2))


@pytest.mark.parametrize("journal", [None, "j"])
def test_a_noisy_problem_with_a_constraint(journal):
    constraint = {"type": "ineq", "fun": lambda x: x[0] - 0.1}
    call = RUN | dict(fun=get_problem("yao_f07", 3), bounds=None, constraints=constraint)
    if journal:
        minimize(**call, journal=journal, callback=lambda progress: progress.nfev > 50)
    check_result("noisy problem", minimize(**call, journal=journal))


@pytest.mark.parametrize("function", ["noisy", "both"])
@pytest.mark.parametrize("way", ["", "timeout=60", "on_error=skip", "parallel=true"])
def test_a_study(model, function, way):
    problem = {"name": f"m.py:{function}", "bounds": BOUNDS}
    if function == "both":
        problem["equalities"] = ["gap"]
    words = ["cluster=serial", "tracking=none", "report=false", "algorithm.pop_size=8"]
    words += [f"problem.{way}"] if way else []
    table = run_study(*words, algorithm="jde", problem=problem, budget=100, runs=2, seed=3)
    assert np.isfinite(table.value).all()
    check(f"a study of {function} {way}".strip(), *table.value)
