"""The default against SciPy's default DE at small budgets: mean errors of 10 runs"""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.optimize
from scipy.stats import mannwhitneyu

import de_core
from benchmarks.timing import header, row

RUNS = range(10)
SUITES = {
    "CEC2011": [(name, None) for name in de_core.list_problems() if name.startswith("cec2011")],
    **{f"CEC2005, D = {d}": [(f"cec2005_f{k:02}", d) for k in range(1, 26)] for d in (2, 10, 30)},
}


class _SpentError(Exception):
    pass


def by_scipy(problem: de_core.Problem, budget: int, seed: int) -> float:
    """With its defaults, polish included, and cut off at the budget."""
    values: list[float] = []

    def objective(x: Any) -> float:
        if len(values) == budget:
            raise _SpentError
        value = problem(x)
        values.append(value if np.isfinite(value) else np.inf)  # it would take NaN for the best
        return values[-1]

    with suppress(_SpentError), np.errstate(all="ignore"):
        bounds = list(zip(problem.lower, problem.upper, strict=True))
        scipy.optimize.differential_evolution(objective, bounds, rng=seed)
    return min(values)


def main() -> None:
    header("200 D evaluations", "better/equal/worse mean", "by rank-sum at 5 %", "worse mean on")
    for title, problems in SUITES.items():
        means, tests, lost = Counter[int](), Counter[int](), []
        for name, dim in problems:
            problem = de_core.get_problem(name, dim, seed=0)
            budget, base = 200 * problem.dim, problem.optimum or 0
            ours = [de_core.minimize(problem, budget=budget, seed=seed).fun for seed in RUNS]
            theirs = [by_scipy(problem, budget, seed) for seed in RUNS]
            a, b = (np.round(np.array(values) - base, 8) for values in (ours, theirs))
            side = int(a.mean() > b.mean()) - int(a.mean() < b.mean())
            means[side] += 1
            tests[side if side and mannwhitneyu(a, b).pvalue < 0.05 else 0] += 1
            lost += [name] * (side > 0)
        counts = ("/".join(str(count[s]) for s in (-1, 0, 1)) for count in (means, tests))
        row(title, *counts, ", ".join(lost))
