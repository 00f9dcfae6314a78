"""Cost against dimension and population, and memory against the budget"""

import subprocess
import sys

import numpy as np

import de_core
from benchmarks.timing import header, row, side_by_side

PEAK = r"""
import re, sys, de_core
de_core.minimize(de_core.get_problem("yao_f07", 10), algorithm="jade", budget=float(sys.argv[1]))
print(int(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1]) // 1024)
"""


def cost(algorithm: str, dim: int, size: int) -> str:
    """Per evaluation and coordinate, relative to D = 100 with 100 members."""

    def run(dim: int, size: int, seed: int) -> None:
        problem = de_core.get_problem("yao_f09", dim)
        de_core.minimize(problem, algorithm=algorithm, budget=100_000, pop_size=size, seed=seed)

    duel = side_by_side(lambda seed: run(100, 100, seed), lambda seed: run(dim, size, seed), 3)
    return f"{duel.ratio * 100 / dim:.2f}"


def main() -> None:
    shapes = [(10, 100), (1000, 100), (100, 1000), (1000, 1000)]
    header("cost per coordinate, against 100 x 100", *(f"D = {d}, {n} members" for d, n in shapes))
    for algorithm in ("de", "sacdehas", "jade", "lshade"):
        row(algorithm, *(cost(algorithm, *shape) for shape in shapes))
    print()
    de_core.get_problem("yao_f07")(np.zeros(30))  # so that neither process compiles
    for budget in ("1e4", "1e8"):
        peak = subprocess.check_output([sys.executable, "-c", PEAK, budget], text=True).strip()
        print(f"Peak memory with a budget of {budget}: {peak} MB")
