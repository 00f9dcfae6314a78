"""`auto` with gp_de for up to 500 first evaluations, against without: paired runs won/tied/lost"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import ioh
import numpy as np

import delab
from benchmarks.timing import header, row
from benchmarks.tuner_runs import paired
from de_core.engine.feasibility import feasibility_key

BUDGETS = (50, 200, 1000)
_BBOB = [(function, instance) for function in range(1, 25) for instance in (1, 2)]
_DESIGNS = [
    (name, seed) for name in delab.list_problems() if "engineering" in name for seed in range(8)
]


def on_bbob(dim: int, integers: int, case: tuple[int, int], **options: float) -> float:
    problem = ioh.get_problem(*case, dim)
    flags = np.arange(dim) < integers
    return delab.minimize(
        lambda x: problem(x), [(-5, 5)] * dim, integrality=flags, seed=case[1], **options
    ).fun


def on_design(case: tuple[str, int], **options: float) -> float:
    with warnings.catch_warnings(action="ignore"):
        result = delab.minimize(delab.get_problem(case[0]), seed=case[1], **options)
    return feasibility_key(result.fun, 0.0 if result.feasible else result.maxcv)


def main() -> None:
    groups = {
        f"BBOB, D = {dim}, {integers} integers": (partial(on_bbob, dim, integers), _BBOB)
        for dim, integers in ((3, 0), (10, 0), (4, 2), (10, 5), (30, 15))
    }
    groups["engineering, with constraints"] = on_design, _DESIGNS
    header("problems", *map(str, BUDGETS))
    with ProcessPoolExecutor() as pool:
        for name, (run, cases) in groups.items():
            cells = []
            for budget in BUDGETS:
                sides = (
                    partial(run, budget=budget, gp_de_share=share)
                    for share in (min(500 / budget, 1), 0)
                )
                cells.append(paired(*(list(pool.map(side, cases)) for side in sides)))
            row(name, *cells)
