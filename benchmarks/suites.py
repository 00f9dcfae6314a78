"""CEC2014, 2017, 2020 and 2022 beside minionpy, at points that a run visits"""

import math
import timeit
from statistics import median
from typing import Any

import minionpy
import numpy as np

import de_core
from benchmarks.problems import compare, visited
from benchmarks.timing import header, row
from de_core.problems.cec.suites import SUITES, Suite


def _repeats(peer: Any, points: list[list[float]]) -> int:
    """Enough for a round of 30 ms. A far shorter one would mostly time the filling of caches."""
    return math.ceil(0.03 / timeit.timeit(lambda: peer(points), number=1))


def ratios_of(suite: Suite, dim: int) -> dict[int, list[float]]:
    """By function, for calls with 1,000 points and with 100."""
    found = {}
    for k in range(1, len(suite.functions) + 1):
        if suite.year == 2020 and (k == 4 or (k, dim) == (6, 15)):
            continue  # minionpy has other functions there
        peer = getattr(minionpy, f"CEC{suite.year}Functions")(k, dim)
        problem = de_core.get_problem(f"cec{suite.year}_f{k:02}", dim)
        generations = visited(problem, 10)
        repeats = _repeats(peer, np.vstack(generations).tolist())
        found[k] = [compare(problem, peer, [np.vstack(generations)] * repeats, 1000)]
        if dim <= 30:
            found[k].append(compare(problem, peer, generations * repeats, 100))
    return found


def _summary(ratios: dict[int, float]) -> list[str]:
    slowest = min(ratios, key=ratios.__getitem__)
    return [f"{ratios[slowest]:.1f} (F{slowest})", f"{median(ratios.values()):.1f}"]


def main() -> None:
    header("problem", "ns per evaluation", "minionpy's", "ratio", "values alike")
    found = {(suite.year, dim): ratios_of(suite, dim) for suite in SUITES for dim in suite.dims}
    print()
    header("times minionpy's speed", "least", "median", "least, 100 points a call", "median")
    for (year, dim), ratios in found.items():
        sizes = (
            dict(zip(ratios, size, strict=True)) for size in zip(*ratios.values(), strict=True)
        )
        row(f"CEC{year}, D = {dim}", *(figure for size in sizes for figure in _summary(size)))
