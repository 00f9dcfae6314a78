"""`differential_evolution` against SciPy's: CPU time, and success on BBOB at the defaults"""

from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import ioh
import numpy as np
import scipy.optimize
from numpy.typing import NDArray
from scipy import stats

import delab
from benchmarks.timing import header, row, side_by_side

SIDES = delab.differential_evolution, scipy.optimize.differential_evolution
INSTANCES = {2: 15, 3: 10, 5: 10, 10: 1}  # for each dimension
TARGETS = np.logspace(2, -8, 51)


def sphere(x: NDArray[np.float64]) -> float:
    return x @ x


def sphere_of_columns(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return (x * x).sum(axis=0)


def rosenbrock(x: NDArray[np.float64]) -> float:
    values, total = x.tolist(), 0.0
    for j in range(len(values) - 1):
        total += 100 * (values[j + 1] - values[j] ** 2) ** 2 + (1 - values[j]) ** 2
    return total


def rastrigin(x: NDArray[np.float64]) -> float:
    return 10 * len(x) + (x * x - 10 * np.cos(2 * np.pi * x)).sum()


DEFERRED = {"updating": "deferred"}
CALLS: list[tuple[str, Callable[..., Any], int, dict[str, Any]]] = [
    *(("sphere", sphere, dim, {}) for dim in (2, 5, 10)),
    *(("Rosenbrock, in plain Python", rosenbrock, dim, {}) for dim in (2, 5)),
    *(("Rastrigin, in NumPy", rastrigin, dim, {}) for dim in (2, 5)),
    ("scipy.optimize.rosen", scipy.optimize.rosen, 2, {}),
    ("sphere, maxiter=50", sphere, 30, {"maxiter": 50}),
    *(("sphere, deferred", sphere, dim, DEFERRED) for dim in (2, 10)),
    *(
        ("sphere, vectorized", sphere_of_columns, d, DEFERRED | {"vectorized": True})
        for d in (2, 10)
    ),
]


def speed() -> None:
    """Time whole calls, with their polish. Each side stops by its own convergence."""
    header("call", "D", "delab, ms", "SciPy, ms", "ratio", "generations", "SciPy's")
    for name, function, dim, keywords in CALLS:
        ours, theirs = (partial(side, function, [(-5, 5)] * dim, **keywords) for side in SIDES)
        duel = side_by_side(
            lambda seed, ours=ours: ours(rng=seed).nit,
            lambda seed, theirs=theirs: theirs(rng=seed).nit,
            rounds=15 if dim == 2 else 5 if dim == 5 else 3,
        )
        times = f"{1e3 * duel.ours:.1f}", f"{1e3 * duel.theirs:.1f}", f"{duel.ratio:.1f}"
        row(name, dim, *times, median(duel.our_results), median(duel.their_results))


def bbob_runs(side: Callable[..., Any], dim: int) -> NDArray[np.float64]:
    """Return a row for each function and instance: the error, and the evaluations."""
    rows = []
    for function in range(1, 25):
        for instance in range(1, INSTANCES[dim] + 1):
            problem = ioh.get_problem(function, instance, dim)
            result = side(problem, [(-5, 5)] * dim, rng=100 * instance + function)
            rows.append((result.fun - problem.optimum.y, result.nfev))
    return np.array(rows)


def compare(label: object, ours: NDArray[np.float64], theirs: NDArray[np.float64]) -> None:
    """Print a row of figures for runs that are paired by their problem."""
    shares = [(runs[:, :1] <= TARGETS).mean(axis=1) for runs in (ours, theirs)]
    solved = [runs[:, 0] <= TARGETS[-1] for runs in (ours, theirs)]
    only_ours, only_one = (solved[0] & ~solved[1]).sum(), (solved[0] != solved[1]).sum()
    p = stats.binomtest(only_ours, only_one).pvalue if only_one else 1.0  # McNemar's exact test
    low, high = stats.ttest_rel(*shares).confidence_interval()
    row(
        label,
        len(ours),
        f"{solved[0].sum()} ({solved[1].sum()})",
        f"{p:.2f}",
        f"{shares[0].mean():.3f} ({shares[1].mean():.3f})",
        f"{low:+.3f} to {high:+.3f}",
        f"{ours[:, 1].mean():,.0f} ({theirs[:, 1].mean():,.0f})",
    )


def success() -> None:
    header("D", "runs", "solved (SciPy)", "p", "share of targets", "difference", "evaluations")
    everything = []
    for dim in INSTANCES:
        everything.append([bbob_runs(side, dim) for side in SIDES])
        compare(dim, *everything[-1])
    compare("all", *np.concatenate(everything, axis=1))


def main() -> None:
    speed()
    print()
    success()
