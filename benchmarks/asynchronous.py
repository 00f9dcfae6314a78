"""`asynchronous`: how busy the workers are, and the simulated time to a target"""

import heapq
import math
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ioh
import numpy as np

import de_core
from benchmarks.timing import DELAB, header, row

MODEL = """
import os, random, time
def f(x, least, returns_constraint):
    start = time.time()
    time.sleep(least * 10 ** random.random())
    with open("log", "a") as file:
        file.write(f"{os.getpid()} {start} {time.time()}\\n")
    return (x @ x, x.sum()) if returns_constraint else x @ x
"""
LEAST_SECONDS = {16: 0.5, 64: 2.0}  # by the number of workers, so that two cores can serve them
EVALUATIONS_PER_WORKER = 12


def busy_share(workers: int) -> float:
    """Return the workers' busy share, from when all have begun until the last evaluation begins."""
    process, start, end = np.loadtxt("log", ndmin=2).T
    first_starts = sorted(start[process == one].min() for one in set(process))
    up, last = first_starts[min(workers, len(first_starts)) - 1], start.max()
    seconds = np.minimum(end, last) - np.maximum(start, up)
    return float(seconds.clip(0).sum() / (workers * (last - up)))


def in_minimize(workers: int, is_constrained: bool, **settings: Any) -> None:
    scope: dict[str, Any] = {}
    exec(MODEL, scope)
    de_core.minimize(
        scope["f"],
        [(-1, 1)] * 10,
        args=(LEAST_SECONDS[workers], is_constrained),
        constraints={"sum": {"low": 1}} if is_constrained else None,
        budget=EVALUATIONS_PER_WORKER * workers,
        workers=workers,
        seed=0,
        **settings,
    )


def on_ray(workers: int, is_constrained: bool, **settings: Any) -> None:
    Path("m.py").write_text(MODEL)
    words = "algorithm=auto problem=m.py:f problem.bounds=[-1,1] problem.dim=10 runs=1"
    words += f" problem.args=[{LEAST_SECONDS[workers]},{is_constrained}] problem.parallel=true"
    words += f" budget={2 * EVALUATIONS_PER_WORKER * workers} cluster.workers={workers}"
    words += " tracking=none report=false" + " problem.constraints={sum:{low:1}}" * is_constrained
    words += "".join(f" algorithm.{name}={value}" for name, value in settings.items())
    subprocess.run([DELAB, "run", *words.split()], check=True, capture_output=True)


def busy_workers(counts: tuple[int, ...] = (16, 64), places: Any = (in_minimize, on_ray)) -> None:
    header("times that vary tenfold", "workers", "constraint", "batch", "asynchronous")
    for run in places:
        for workers in counts:
            for is_constrained in (False, True):
                shares = []
                for settings in ({"batch": workers}, {"asynchronous": True}):
                    with tempfile.TemporaryDirectory() as folder, chdir(folder):
                        run(workers, is_constrained, **settings)
                        shares.append(f"{busy_share(workers):.1%}")
                row(run.__name__, workers, "returned" if is_constrained else "none", *shares)


DIM, WORKERS = 10, 32
TARGETS = (10, 1, 0.1, 1e-2, 1e-3, 1e-5, 1e-8)
BUDGET, INSTANCES = 10_000, range(1, 6)
RIVALS_BUDGET, RIVALS_INSTANCES = 1000, range(1, 4)  # their own time limits these


class Searcher(NamedTuple):
    ask: Callable[[int], list[tuple[Any, Any]]]  # up to so many points, each after its handle
    tell: Callable[[Any, float], object]


def delab(budget: int, seed: int, **settings: Any) -> Searcher:
    optimizer = de_core.Optimizer([(-5, 5)] * DIM, budget=budget, seed=seed, **settings)
    return Searcher(lambda count: [(t.id, t.x) for t in optimizer.suggest(count)], optimizer.report)


def optuna_tpe(budget: int, seed: int) -> Searcher:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, constant_liar=True))
    space = {f"x{j}": optuna.distributions.FloatDistribution(-5, 5) for j in range(DIM)}

    def ask(count: int) -> list[tuple[Any, Any]]:
        trials = [study.ask(space) for _ in range(count)]
        return [(trial, [trial.params[name] for name in space]) for trial in trials]

    return Searcher(ask, study.tell)


def nevergrad_default(budget: int, seed: int) -> Searcher:
    import nevergrad

    space = nevergrad.p.Array(shape=(DIM,), lower=-5, upper=5)
    space.random_state.seed(seed)
    optimizer = nevergrad.optimizers.NGOpt(space, budget=budget, num_workers=WORKERS)

    def ask(count: int) -> list[tuple[Any, Any]]:
        return [(point, point.value) for point in [optimizer.ask() for _ in range(count)]]

    return Searcher(ask, optimizer.tell)


def simulate(
    make: Callable[..., Searcher], budget: int, function: int, instance: int
) -> np.ndarray:
    """Return the time and the evaluations at which each target is reached, or inf."""
    problem, rng = ioh.get_problem(function, instance, DIM), np.random.default_rng(instance)
    searcher = make(budget, instance)
    under_way: list[tuple[float, int, Any, Any]] = []
    hits: list[tuple[float, float]] = []
    now, started = 0.0, 0
    for ended in range(1, budget + 1):
        for handle, x in searcher.ask(min(WORKERS - len(under_way), budget - started)):
            started += 1
            heapq.heappush(under_way, (now + rng.lognormal(-0.5, 1), started, handle, x))
        now, _, handle, x = heapq.heappop(under_way)
        searcher.tell(handle, value := problem(x))
        hits += [
            (now, ended) for target in TARGETS[len(hits) :] if value - problem.optimum.y <= target
        ]
        if len(hits) == len(TARGETS):
            break
    return np.array(hits + [(math.inf, math.inf)] * (len(TARGETS) - len(hits)))


def medians(make: Callable[..., Searcher], budget: int, instances: range) -> np.ndarray:
    """Return the median time and evaluations over the instances, for each function and target."""
    with warnings.catch_warnings(action="ignore"):
        runs = [[simulate(make, budget, f, i) for i in instances] for f in range(1, 25)]
    return np.median(runs, axis=1).reshape(-1, 2)


def time_to_target(budget: int, instances: range, **others: Callable[..., Searcher]) -> None:
    ours = medians(partial(delab, asynchronous=True), budget, instances)
    is_reached = np.isfinite(ours[:, 0])
    print(
        f"\nWith {budget:,} evaluations, asynchronous reaches {is_reached.sum()} of 168 targets.\n"
    )
    header("against", "it reaches", "both reach", "its time over ours", "our evaluations over its")
    for name, make in others.items():
        start = time.process_time()
        theirs = medians(make, budget, instances)
        both = is_reached & np.isfinite(theirs[:, 0])
        speed, evaluations = np.exp(np.log(theirs[both] / ours[both]).mean(axis=0))
        reached = np.isfinite(theirs[:, 0]).sum()
        title = f"{name} ({time.process_time() - start:.0f} s of CPU)"
        row(title, reached, both.sum(), f"{speed:.2f}", f"{1 / evaluations:.2f}")


def main() -> None:
    busy_workers()
    batch = partial(delab, batch=WORKERS)
    time_to_target(BUDGET, INSTANCES, batch=batch)
    time_to_target(
        RIVALS_BUDGET, RIVALS_INSTANCES, batch=batch, TPE=optuna_tpe, NGOpt=nevergrad_default
    )
