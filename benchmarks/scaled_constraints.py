"""`auto` with and without `scale_constraints`: CEC2006, and the same in mixed units"""

import warnings

import numpy as np
from scipy.optimize import NonlinearConstraint

import de_core
from benchmarks.timing import header, row

NAMES = [name for name in de_core.list_problems() if name.startswith("cec2006")]
SEEDS, MIXED_SEEDS, MIXED_BUDGET = range(25), range(10), 2000


def as_published(name: str, budget: int, seed: int, scales: bool) -> float:
    """Return the error of a run, which is inf if it is infeasible."""
    problem = de_core.get_problem(name)
    return de_core.minimize(problem, budget=budget, seed=seed, scale_constraints=scales).error


def in_mixed_units(name: str, budget: int, seed: int, scales: bool) -> float:
    """Return the same, with each inequality multiplied by a factor between 1e-6 and 1e6."""
    problem, rng = de_core.get_problem(name), np.random.default_rng(seed)
    constraints = []
    for original in problem.constraints:
        factors = np.where(
            original.lb == original.ub, 1, 10 ** rng.uniform(-6, 6, len(original.lb))
        )
        constraints.append(
            NonlinearConstraint(
                lambda x, fun=original.fun, factors=factors: factors * fun(x),
                factors * original.lb,
                factors * original.ub,
            )
        )
    bounds = np.column_stack([problem.lower, problem.upper])
    call = {"budget": budget, "seed": seed, "optimum": problem.optimum, "constraints": constraints}
    return de_core.minimize(lambda x: problem(x), bounds, **call, scale_constraints=scales).error


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)  # of runs without a feasible point
    header("constraints", "budget", "feasible: off", "on", "solved to 1e-4: off", "on")
    cases = [(as_published, budget, SEEDS) for budget in (5000, 50_000)]
    for run, budget, seeds in [*cases, (in_mixed_units, MIXED_BUDGET, MIXED_SEEDS)]:
        off, on = (
            np.array([run(name, budget, seed, scales) for name in NAMES for seed in seeds])
            for scales in (False, True)
        )
        shares = [np.isfinite(off), np.isfinite(on), off <= 1e-4, on <= 1e-4]
        row(run.__name__, f"{budget:,}", *(f"{share.mean():.1%}" for share in shares))
