"""Whole runs through `minimize`, trace on: 100 members, 150,000 evaluations"""

import itertools
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import minionpy
import numba
import numpy as np
import pygmo
import scipy.optimize

import de_core
from benchmarks.timing import header, require, row, side_by_side

SIZE, BUDGET = 100, 150_000
GENERATIONS = BUDGET // SIZE - 1
Outcome = tuple[int, float]  # evaluations, and the best value


@numba.njit(fastmath=True)
def rastrigin(points: Any) -> Any:
    values = np.zeros(len(points))
    for i in range(len(points)):
        for x in points[i]:
            values[i] += x * x - 10 * np.cos(2 * np.pi * x) + 10
    return values


@numba.njit(fastmath=True)
def rosenbrock(points: Any) -> Any:
    values = np.zeros(len(points))
    for i in range(len(points)):
        for j in range(points.shape[1] - 1):
            values[i] += 100 * (points[i, j + 1] - points[i, j] ** 2) ** 2 + (points[i, j] - 1) ** 2
    return values


# Ours, pygmo's, the batch function for the other peers, and pygmo's box, which all sides use.
PROBLEMS = {
    "Rastrigin": ("yao_f09", pygmo.rastrigin, rastrigin, (-5.12, 5.12)),
    "Rosenbrock": ("yao_f05", pygmo.rosenbrock, rosenbrock, (-5.0, 10.0)),
}


def ours(algorithm: str, name: str, dim: int, seed: int) -> Outcome:
    problem, bounds = de_core.get_problem(PROBLEMS[name][0], dim), [PROBLEMS[name][3]] * dim
    repair = {"repair": "redraw"} if algorithm in ("de", "jde") else {}  # as pygmo and SciPy do
    result = de_core.minimize(
        problem, bounds, algorithm, budget=BUDGET, seed=seed, pop_size=SIZE, **repair
    )
    return result.nfev, result.fun


def by_pygmo(kind: str, name: str, dim: int, seed: int) -> Outcome:
    options = {"gen": GENERATIONS, "variant": 7, "ftol": 0, "xtol": 0, "seed": seed}  # rand/1/bin
    algorithm = pygmo.de(F=0.5, CR=0.9, **options) if kind == "de" else pygmo.sade(**options)
    population = pygmo.population(PROBLEMS[name][1](dim), SIZE, seed=seed)
    population = pygmo.algorithm(algorithm).evolve(population)
    return population.problem.get_fevals(), population.champion_f[0]


def by_minionpy(kind: str, name: str, dim: int, seed: int) -> Outcome:
    function, count = PROBLEMS[name][2], 0

    def objective(points: Any) -> list[float]:
        nonlocal count
        count += len(points)
        flat = np.fromiter(itertools.chain.from_iterable(points), float, len(points) * dim)
        return function(flat.reshape(-1, dim)).tolist()

    options = {"population_size": SIZE, "x_tol": -1.0}
    bounds = [PROBLEMS[name][3]] * dim
    minimizer = minionpy.Minimizer(
        objective, bounds, algo=kind, maxevals=BUDGET, seed=seed, options=options
    )
    best = minimizer.optimize().fun
    return count, best


def by_scipy(name: str, dim: int, seed: int) -> Outcome:
    function, box = PROBLEMS[name][2:]
    result = scipy.optimize.differential_evolution(
        lambda columns: function(np.ascontiguousarray(columns.T)),
        [box] * dim,
        strategy="rand1bin",
        mutation=0.5,
        recombination=0.9,
        init=np.random.default_rng(seed).uniform(*box, (SIZE, dim)),
        maxiter=GENERATIONS,
        tol=0,
        atol=-1,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )
    return result.nfev * SIZE, result.fun  # it counts batches


PEERS: list[tuple[str, str, Callable[[str, int, int], Outcome], int]] = [
    ("de", "pygmo de", partial(by_pygmo, "de"), 25),
    ("jde", "pygmo sade", partial(by_pygmo, "sade"), 15),
    ("sacdehas", "pygmo sade", partial(by_pygmo, "sade"), 15),
    ("lshade", "minionpy LSHADE", partial(by_minionpy, "LSHADE"), 5),
    ("jso", "minionpy jSO", partial(by_minionpy, "jSO"), 5),
    ("de", "SciPy", by_scipy, 3),
]


def main() -> None:
    header("ours, peer, problem", "ns per evaluation", "peer's", "ratio", "median result", "peer's")
    for (algorithm, peer, theirs, rounds), name, dim in itertools.product(
        PEERS, PROBLEMS, (10, 30)
    ):
        duel = side_by_side(partial(ours, algorithm, name, dim), partial(theirs, name, dim), rounds)
        counts = [count for count, _ in duel.our_results + duel.their_results]
        require(all(abs(count - BUDGET) <= SIZE for count in counts), f"evaluations {counts}")
        a, b = (
            statistics.median(best for _, best in r) for r in (duel.our_results, duel.their_results)
        )
        if algorithm != "sacdehas":  # which is not the algorithm that its peer runs
            require(max(a, b) < 5 * min(a, b) + 5, f"{algorithm} reached {a}, {peer} {b}")
        times = (f"{seconds / BUDGET * 1e9:,.0f}" for seconds in (duel.ours, duel.theirs))
        row(
            f"{algorithm}, {peer}, {name} {dim}",
            *times,
            f"{duel.ratio:.1f}",
            f"{a:.2g}",
            f"{b:.2g}",
        )
