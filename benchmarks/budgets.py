"""The default on BBOB at each budget, and without each stage; its batches; its own time"""

import json
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median
from typing import Any

import numpy as np

import de_core
from benchmarks.timing import REPOSITORY, header, row, side_by_side

BUDGETS = 50, 200, 1000, 10_000  # per variable
INSTANCES = {2: 10, 5: 10, 10: 10, 20: 2, 40: 2}  # for each dimension, from FIRST_INSTANCE on
FIRST_INSTANCE = 201  # the design saw those from 101 to 110
LEFT_OUT = {
    "the scan": {"scan": False},
    "the guided CMA-ES": {"guided_share": 0},
    "L-SHADE": {"lshade_share": 0},
    "RDE26": {"lsrtde_share": 0},
    "the wide CMA-ES": {"wide_share": 0},
    "the narrow Gaussian": {"narrow_share": 0},
    "the descents": {"descend": False},
    "basin hopping": {"hop": False},
}
PROGRAM = """
import json, sys, time
import de_core, ioh, numpy as np
dim, budget, instances, settings = json.loads(sys.argv[1])
targets = np.logspace(2, -8, 51)
for function in range(1, 25):
    for instance in instances:
        problem = ioh.get_problem(function, instance, dim)
        seed = 100 * instance + function
        optimizer = de_core.Optimizer([(-5, 5)] * dim, budget=budget, seed=seed, **settings)
        error, spent, own = np.inf, 0, -time.process_time()
        while spent < budget and error > 1e-8:
            points = optimizer.ask().tolist()
            own += time.process_time()
            values = problem(points)
            own -= time.process_time()
            optimizer.tell(values)
            error, spent = min(error, min(values) - problem.optimum.y), spent + len(values)
        print((error <= targets).mean(), own + time.process_time(), spent)
"""


def runs(dim: int, per_variable: int, count: int, **settings: Any) -> np.ndarray:
    """For each function and instance: the share of targets, own seconds, and evaluations."""
    instances = list(range(FIRST_INSTANCE, FIRST_INSTANCE + count))
    task = json.dumps([dim, per_variable * dim, instances, settings])
    command = [sys.executable, "-c", PROGRAM, task]
    lines = subprocess.check_output(command, cwd=REPOSITORY, text=True)
    return np.loadtxt(lines.splitlines()).reshape(24, count, 3)


def share(found: np.ndarray) -> str:
    return f"{found[..., 0].mean():.3f}"


def by_dimension(pool: ThreadPoolExecutor) -> None:
    header("share of targets", "instances", *(f"{budget:,} D" for budget in BUDGETS))
    cells = {
        (dim, budget): pool.submit(runs, dim, budget, count)
        for dim, count in INSTANCES.items()
        for budget in BUDGETS
    }
    for dim, count in INSTANCES.items():
        row(f"D = {dim}", count, *(share(cells[dim, budget].result()) for budget in BUDGETS))
    print()
    header("D = 10, % of targets", *(f"F{k}" for k in range(1, 25)))
    for budget in BUDGETS:
        by_function = cells[10, budget].result()[..., 0].mean(axis=1)
        row(f"{budget:,} D", *(f"{100 * reached:.0f}" for reached in by_function))
    _, seconds, evaluations = cells[10, 200].result().sum(axis=(0, 1))
    print(f"\nAt D = 10 and 200 D, its own time is {1e3 * seconds / evaluations:.3f} ms a point.")


def _is_a_part(settings: dict[str, Any], per_variable: int) -> bool:
    """Below 2,000 D, the shares of the episodes would choose another schedule."""
    shares = {name for name in settings if name.endswith("_share")}
    return not shares or (shares == {"guided_share"}) == (per_variable < 2000)


def variants(pool: ThreadPoolExecutor) -> None:
    header("D = 10, 5 instances", *(f"{budget:,} D" for budget in BUDGETS[1:]))
    changes = {"the defaults": {}, "batch=32": {"batch": 32}}
    changes |= {f"without {name}": settings for name, settings in LEFT_OUT.items()}
    cells = {
        name: [
            _is_a_part(settings, budget) and pool.submit(runs, 10, budget, 5, **settings)
            for budget in BUDGETS[1:]
        ]
        for name, settings in changes.items()
    }
    for name, found in cells.items():
        row(name, *(share(cell.result()) if cell else "" for cell in found))


def busy_share(per_variable: int, batch: int) -> float:
    """Of 32 threads, on Rosenbrock at D = 10 with a pause of 0.05 s."""
    problem, paused = de_core.get_problem("yao_f05", 10), []
    lock = threading.Lock()

    def slow(x: np.ndarray) -> float:
        start = time.monotonic()
        time.sleep(0.05)
        paused.append(time.monotonic() - start)
        with lock:
            return problem(x)

    bounds = np.column_stack([problem.lower, problem.upper])
    given = {"budget": 10 * per_variable, "seed": 0, "batch": batch}
    de_core.minimize(problem, **given)  # which compiles
    with ThreadPoolExecutor(32) as pool:
        start = time.monotonic()
        de_core.minimize(slow, bounds, workers=pool.map, **given)
        return sum(paused) / (32 * (time.monotonic() - start))


def time_beside_lshade(name: str) -> float:
    problem = de_core.get_problem(name)

    def by(algorithm: str) -> Any:
        return lambda seed: de_core.minimize(problem, None, algorithm, budget=150_000, seed=seed)

    return side_by_side(by("lshade"), by("auto"), 5).ratio


def main() -> None:
    with ThreadPoolExecutor(2) as pool:
        by_dimension(pool)
        print()
        variants(pool)
    print()
    header("32 workers busy", "200 D", "1,000 D", "2,000 D")
    row("batch=1", f"{busy_share(200, 1):.0%}", "", "")
    row("batch=32", *(f"{busy_share(budget, 32):.0%}" for budget in (200, 1000, 2000)))
    print()
    names = [name for name in de_core.list_problems() if name.startswith("cec2011")]
    ratios = [time_beside_lshade(name) for name in names]
    header("CEC2011", *(name.removeprefix("cec2011_") for name in names), "median")
    row("time over L-SHADE's", *(f"{ratio:.2f}" for ratio in [*ratios, median(ratios)]))
