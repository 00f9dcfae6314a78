"""Evaluating the problems, at points that a run visits"""

import random
from typing import Any

import minionpy
import numpy as np
from optproblems import cec2005

import de_core
from benchmarks.timing import header, require, row, side_by_side


def visited(problem: de_core.Problem, batches: int) -> list[Any]:
    """Generations of trials, spread evenly over a run of jDE."""
    optimizer, seen = de_core.Optimizer(problem, "jde", budget=150_000, seed=0), []
    while not optimizer.done:
        seen.append(optimizer.ask())
        optimizer.tell(problem(seen[-1]))
    return seen[len(seen) // (2 * batches) :: len(seen) // batches]


def compare(problem: de_core.Problem, peer: Any, arrays: list[Any], rows: int) -> float:
    """`peer` takes a list of points. Where it is slow, it gets only `rows` of each batch."""
    batches, size = len(arrays), len(arrays[0])
    lists = [points[:rows].tolist() for points in arrays]
    duel = side_by_side(lambda _: list(map(problem, arrays)), lambda _: list(map(peer, lists)), 5)
    ours, theirs = np.array(duel.our_results[0])[:, :rows], np.array(duel.their_results[0])
    # On some trajectories rounding decides the official code's value.
    alike = np.isclose(ours, theirs, rtol=1e-6, equal_nan=True).mean()
    require(alike > 0.95, f"{alike:.0%} of the values of {problem.name} agree")
    times = duel.ours / (size * batches), duel.theirs / (rows * batches)
    ratio = f"{duel.ratio * size / rows:.1f}"
    row(
        f"{problem.name}, D = {problem.dim}",
        *(f"{t * 1e9:,.0f}" for t in times),
        ratio,
        f"{alike:.1%}",
    )
    return duel.ratio * size / rows


def main() -> None:
    header("problem", "ns per evaluation", "minionpy's", "ratio", "values alike")
    for k in (1, 2, 3, 5, 6, 7, 10, 12, 13):
        peer = minionpy.CEC2011Functions({12: 21, 13: 22}.get(k, k))
        problem = de_core.get_problem(f"cec2011_t{k:02}")
        compare(problem, peer.evaluate, visited(problem, 50), 100)
    print()
    header("problem", "ns per evaluation", "optproblems'", "ratio", "values alike")
    random.gauss = lambda *_: 0.0  # its noise
    for dim in (10, 30):
        for k in range(15, 26):
            function = getattr(cec2005, f"F{k}")(dim).objective_function
            problem = de_core.get_problem(f"cec2005_f{k}", dim, noise=False)
            compare(
                problem, lambda points, f=function: list(map(f, points)), visited(problem, 20), 4
            )
