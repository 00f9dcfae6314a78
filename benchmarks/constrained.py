"""Constraints: successes on CEC2006, rough constraints, and the speed beside pygmo"""

import statistics
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pygmo
from scipy.optimize import NonlinearConstraint, differential_evolution

import de_core
from benchmarks.timing import header, require, row, side_by_side

# g20 has no known feasible point, and no entrant of the contest solved g22.
NAMES = [f"cec2006_g{k:02}" for k in range(1, 25) if k not in (20, 22)]
SEEDS = range(2000, 2025)  # none was used in the design
SCIPY_RUNS, TOLERANCE = 3, 1e-4


def successes(problem: de_core.Problem, algorithm: str) -> list[int]:
    """The evaluations of each run that reached the target within 10,000 D."""
    runs = (de_core.minimize(problem, None, algorithm, seed=s, target=TOLERANCE) for s in SEEDS)
    return [result.nfev for result in runs if result.success]


def scipy_succeeds(problem: de_core.Problem, seed: int) -> bool:
    """With its defaults, equalities as bands, and its polish on top of the budget."""
    [own] = problem.constraints
    band = np.where(own.lb == own.ub, TOLERANCE, 0)
    limits = NonlinearConstraint(lambda x: own.fun(x.T).T, own.lb - band, own.ub + band)
    bounds = np.column_stack([problem.lower, problem.upper])
    options = {"maxiter": 10_000 // 15 - 1, "tol": 0, "atol": 1e-7, "updating": "deferred"}
    with suppress(ValueError):  # its polish may leave the box, and meet a NaN
        x = differential_evolution(
            lambda x: problem(x.T), bounds, constraints=limits, vectorized=True, rng=seed, **options
        ).x
        is_feasible = not own.violation(own.fun(x).tolist(), TOLERANCE)
        return is_feasible and problem(x) - problem.optimum <= TOLERANCE
    return False


def contest() -> None:
    header("successes (median evaluations)", "auto", "lshade", f"SciPy, of {SCIPY_RUNS}")
    totals = np.zeros(3, int)
    for problem in map(de_core.get_problem, NAMES):
        ours = [successes(problem, algorithm) for algorithm in ("auto", "lshade")]
        theirs = sum(scipy_succeeds(problem, seed) for seed in SEEDS[:SCIPY_RUNS])
        texts = (f"{len(found)} ({statistics.median(found or [0]):,.0f})" for found in ours)
        row(problem.name, *texts, theirs)
        totals += [*map(len, ours), theirs]
    row("all", *totals)


def rough() -> None:
    """The squared distance from (1, ..., 1), in or on the unit ball, at D = 6."""
    rng = np.random.default_rng(0)

    def radius(points: Any) -> Any:
        return (points**2).sum(axis=1)

    def noisy(size: float, points: Any) -> Any:
        return radius(points) + size * rng.normal(size=len(points))

    kinds = {
        "inequality, smooth": (radius, 0),
        "inequality, yes or no": (lambda points: 2.0 * (radius(points) > 1), 0),
        "inequality, noise of 1e-6": (partial(noisy, 1e-6), 0),
        "inequality, noise of 1e-2": (partial(noisy, 1e-2), 0),
        "equality, smooth": (radius, 1),
        "equality, printed to 5 decimals": (lambda points: radius(points).round(5), 1),
        "equality, noise of 1e-5": (partial(noisy, 1e-5), 1),
        "equality, noise of 1e-2": (partial(noisy, 1e-2), 1),
    }
    header("median error after 6,000 evaluations", "with the repair", "without")
    for name, (function, least) in kinds.items():
        solve = partial(
            de_core.minimize,
            lambda points: radius(points - 1),
            [(-1.5, 1.5)] * 6,
            budget=6000,
            optimum=(np.sqrt(6) - 1) ** 2,
            vectorized=True,
            constraints=NonlinearConstraint(function, least, 1),
        )
        errors = (
            statistics.median(solve(seed=s, constraint_repair=on).error for s in SEEDS)
            for on in (True, False)
        )
        row(name, *(f"{error:.1e}" for error in errors))


def ours(number: int, seed: int) -> int:
    problem = de_core.get_problem(f"cec2006_g{number:02}")
    return de_core.minimize(problem, None, "de", budget=50_000, seed=seed, pop_size=100).nfev


def by_pygmo(number: int, seed: int) -> int:
    problem = pygmo.problem(pygmo.cec2006(number))
    problem.c_tol = [TOLERANCE] * problem.get_nec() + [0.0] * problem.get_nic()
    inner = pygmo.de(gen=1, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0, seed=seed)
    algorithm = pygmo.algorithm(pygmo.cstrs_self_adaptive(499, inner, seed=seed))
    return algorithm.evolve(pygmo.population(problem, 100, seed=seed)).problem.get_fevals()


def speed() -> None:
    header("de, 50,000 evaluations", "ns each", "pygmo's", "times its speed")
    for number in range(1, 25):
        duel = side_by_side(partial(ours, number), partial(by_pygmo, number), rounds=3)
        our_count, their_count = map(statistics.mean, (duel.our_results, duel.their_results))
        require(their_count > our_count / 2, "evaluations")  # it skips those that it has cached
        each = duel.ours / our_count, duel.theirs / their_count
        row(f"g{number:02}", *(f"{s * 1e9:,.0f}" for s in each), f"{each[1] / each[0]:.1f}")


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        for part in (speed, rough, contest):
            part()
            print()
