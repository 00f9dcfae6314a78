"""Variants that restate their base, in CPU time over the base's: Rosenbrock, 150,000 evaluations"""

from functools import partial
from typing import Any

import numpy as np

import de_core
from benchmarks.timing import header, require, row, side_by_side

DIMS = (2, 10, 30, 100)


def rand_1(r1: Any, r2: Any, r3: Any, F: float) -> Any:
    return r1 + F * (r2 - r3)


def to_pbest(x: Any, pbest: Any, r1: Any, archived: Any, F: float) -> Any:
    return x + F * (pbest - x) + F * (r1 - archived)


def weighted(x: Any, pbest: Any, r1: Any, archived: Any, F: float, progress: float) -> Any:
    pull = 0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2
    return x + pull * F * (pbest - x) + F * (r1 - archived)


def on_whole_vectors(x: Any, pbest: Any, r1: Any, archived: Any, F: float, rng: Any) -> Any:
    """Return the same as `to_pbest`. Taking `rng` makes it work on arrays, and not on lanes."""
    return x + F * (pbest - x) + F * (r1 - archived)


def binomial(x: Any, mutant: Any, CR: float, rng: Any, dim: int) -> Any:
    takes_mutant = rng.random(dim) < CR
    takes_mutant[rng.integers(0, dim)] = True
    return np.where(takes_mutant, mutant, x)


MUTATIONS = {"de": rand_1, "jde": rand_1, "jade": to_pbest, "shade": to_pbest}
MUTATIONS |= {"lshade": to_pbest, "jso": weighted}


def run(algorithm: Any, dim: int, seed: int) -> float:
    problem = de_core.get_problem("yao_f05", dim)
    return de_core.minimize(problem, algorithm=algorithm, budget=150_000, seed=seed).fun


def compare(title: str, base: str, is_exact: bool, **steps: Any) -> None:
    mine, ratios = de_core.variant(base, **steps), []
    for dim in DIMS:
        duel = side_by_side(partial(run, base, dim), partial(run, mine, dim), rounds=15)
        require(duel.our_results == duel.their_results or not is_exact, f"{title} at D = {dim}")
        ratios.append(f"{duel.ratio:.2f}")
    row(title, *ratios)


def main() -> None:
    header("restated", *(f"D = {dim}" for dim in DIMS))
    for base, mutation in MUTATIONS.items():
        compare(f"the mutation of {base}", base, is_exact=True, mutation=mutation)
    compare("that of lshade, on whole vectors", "lshade", False, mutation=on_whole_vectors)
    compare("the crossover of lshade", "lshade", False, crossover=binomial)
