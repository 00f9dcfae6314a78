"""`asynchronous`: simulated workers with uneven times, real ones, and resuming from a journal."""

import heapq
import json
import math
import os
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from de_core import InputError, Optimizer, list_algorithms, minimize
from de_core.asynchronous import NAMES

BOUNDS = [(-5, 5)] * 4
SCALES = np.array([1, 10, 100, 1000])


def ellipsoid(x):
    return float(SCALES @ (x - 1) ** 2)


def simulate(optimizer, function, workers=16, stop_after=math.inf):
    """Reports each trial after a log-normal time. Returns the points in the order of their ends."""
    under_way, now, ended = [], 0.0, []
    while not optimizer.done and len(ended) < stop_after:
        for trial in optimizer.suggest(workers - len(under_way)):
            seconds = np.random.default_rng(trial.id).lognormal()
            heapq.heappush(under_way, (now + seconds, trial.id, trial.x))
        if under_way:
            now, id, x = heapq.heappop(under_way)
            optimizer.report(id, function(x))
            ended.append(tuple(x))
    return ended


def asynchronous(name, **options):
    sizes = {"pop_size": 20} if name in ("de", "jade") else {}
    return Optimizer(BOUNDS, name, **{"asynchronous": True, "seed": 0} | sizes | options)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "gp_de"])  # no last digits
def test_it_converges_and_always_has_a_point_for_a_free_worker(name):
    optimizer = asynchronous(name, budget=4000)
    for _ in range(5):  # far more than a population, and before any value
        assert len(optimizer.suggest(100)) == 100
        for trial in optimizer.pending:
            optimizer.cancel(trial.id)
    optimizer = asynchronous(name, budget=4000)
    points = np.array(simulate(optimizer, ellipsoid))
    assert (len(points), optimizer.result.nfev) == (4000, 4000)
    assert optimizer.result.fun == min(map(ellipsoid, points)) < 1e-4
    assert (abs(points) <= 5).all()


@pytest.mark.parametrize("name", NAMES)
def test_it_copes_with_a_guard_a_returned_constraint_an_integer_and_failures(name):
    def design(x):
        assert x[0] + x[1] <= 1 and x[3].is_integer()
        return (math.nan if x[2] < -2 else float(((x - 1.3) ** 2).sum())), x[2]

    guard = NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1)
    constraints = [guard, NonlinearConstraint("height", -np.inf, 0)]
    options = {"constraints": constraints, "integrality": [0, 0, 0, 1], "budget": 3000}
    simulate(optimizer := asynchronous(name, **options), design)
    assert optimizer.result.x == pytest.approx([0.5, 0.5, 0, 1], abs=0.05)
    assert (optimizer.result.nfev, optimizer.result.feasible) == (3000, True)


@pytest.mark.parametrize("repair", [True, False])
def test_the_repair_meets_an_equality(repair):
    sphere = NonlinearConstraint("radius", 1, 1)
    options = {"constraints": sphere, "equality_tol": 1e-9, "constraint_repair": repair}
    simulate(optimizer := asynchronous("lshade", budget=3000, **options), lambda x: (sum(x), x @ x))
    assert optimizer.result.feasible == repair


@pytest.mark.parametrize("name", sorted(set(list_algorithms()) - set(NAMES)))
def test_every_other_algorithm_refuses(name):
    with pytest.raises(InputError, match=f"{name} needs whole generations.*auto, gp_de, dehb, de"):
        minimize(ellipsoid, BOUNDS, name, asynchronous=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batch": 4}, "`batch` of auto"),
        ({"algorithm": "cmaes", "assist": "uniform"}, "`assist` of cmaes"),
        ({"workers": map}, "a map waits"),
        ({"asynchronous": 8}, "must be true or false"),
    ],
)
def test_what_would_be_ignored_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        minimize(ellipsoid, BOUNDS, **{"asynchronous": True} | options)


def summary(result):
    return result.nfev, result.fun, result.population.tolist(), result.trace.value.tolist()


def with_limit(x):
    return ellipsoid(x), x.sum()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("is_hard", [False, True])
def test_a_journal_restores_the_very_state(name, is_hard):
    function, options = ellipsoid, {"budget": 400, "journal": "j"}
    if is_hard:
        function = with_limit
        options |= {"constraints": {"sum": {"high": 2}}, "integrality": [0, 1, 1, 1], "cache": True}
    simulate(first := asynchronous(name, **options), function, stop_after=250)
    Path("copy").write_bytes(Path("j").read_bytes())
    second = asynchronous(name, **options | {"journal": "copy"})
    assert summary(second.result) == summary(first.result)
    for optimizer in (first, second):
        optimizer.suggest(20)
    points = [[(t.id, t.x.tolist()) for t in optimizer.pending] for optimizer in (first, second)]
    assert points[0] == points[1] and len(points[0]) == 35


def uneven(x):
    time.sleep(0.002 * 10 ** (abs(x[0]) * 1e3 % 1))
    with open("calls", "a") as file:
        print(json.dumps(x.tolist()), file=file)
    return ellipsoid(x)


def calls():
    points = [tuple(json.loads(line)) for line in Path("calls").read_text().splitlines()]
    Path("calls").unlink()
    return points


def journaled(lines):
    return [tuple(line["x"]) for line in map(json.loads, lines) if "x" in line]


POOL = {"bounds": BOUNDS, "asynchronous": True, "workers": 4, "budget": 120, "journal": "j"}


def test_a_killed_call_goes_on_with_the_points_that_were_under_way():
    whole = minimize(uneven, algorithm="jade", **POOL)
    lines = Path("j").read_text().splitlines(keepends=True)
    assert sorted(journaled(lines)) == sorted(calls())
    assert [json.loads(line)["evaluation"] for line in lines[2:]] != [*range(1, 121)]
    assert summary(minimize(uneven, algorithm="jade", **POOL)) == summary(whole)
    assert not Path("calls").exists()

    Path("j").write_text("".join(lines[:82]))
    minimize(uneven, algorithm="jade", **POOL)
    asked = json.loads(lines[81])["proposals"]
    under_way = journaled(line for line in lines[82:] if json.loads(line)["evaluation"] <= asked)
    assert under_way and set(under_way) <= set(again := calls()) and len(again) == 40


def test_a_damaged_line_costs_one_evaluation():
    minimize(uneven, **POOL)
    calls()
    lines = Path("j").read_text().splitlines(keepends=True)
    Path("j").write_text("".join([*lines[:20], "damaged\n", *lines[21:]]))
    with pytest.warns(UserWarning, match="line 21"):
        assert minimize(uneven, **POOL).nfev == 120
    assert len(calls()) == 1


def blocked_by_the_first(x):
    """The first call ends only after thirty others, so any barrier would never be passed."""
    try:
        os.close(os.open("first", os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return uneven(x)
    for _ in range(3000):
        if Path("calls").exists() and len(Path("calls").read_text().splitlines()) >= 30:
            return 0.0
        time.sleep(0.01)
    return 1e9


def test_no_worker_waits_for_a_slow_one():
    call = POOL | {"workers": 2, "pop_size": 5, "budget": 40}
    assert minimize(blocked_by_the_first, algorithm="de", **call).fun == 0


def endless_but_for_the_first(x):
    try:
        os.close(os.open("first", os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        time.sleep(10_000)
    return 0.0


def test_the_target_ends_the_evaluations_that_are_under_way():
    assert minimize(endless_but_for_the_first, target=0, **POOL).nfev == 1


def test_a_callback_that_stops_the_run_loses_no_evaluation():
    seen = []
    call = POOL | {"callback": lambda progress: seen.append(progress.nfev) or progress.nit == 2}
    result = minimize(uneven, algorithm="de", pop_size=8, **call)
    assert seen[-1] <= result.nfev == len(calls()) < 32


@pytest.mark.parametrize("workers", [1, 2])
def test_a_time_limit_of_zero_still_gives_a_value(workers):
    assert minimize(uneven, time_limit=0, **POOL | {"workers": workers}).nfev == 1


@pytest.mark.parametrize("name", NAMES)
def test_tol_ends_it(name):
    result = minimize(lambda x: x @ x, [(-5, 5)] * 2, name, asynchronous=True, tol=1e-3, seed=0)
    assert result.nfev < 15_000 and "tol" in result.message and result.fun < 1e-3
