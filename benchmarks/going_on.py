"""A larger budget after a finished run: the evaluations that are made again"""

import subprocess
import tempfile
from collections import Counter
from contextlib import chdir
from pathlib import Path
from typing import Any

import de_core
from benchmarks.timing import DELAB, header, row

BUDGETS = (100, 120, 200)
MODEL = """
import time
def f(x):
    time.sleep(0.01)
    with open("log", "a") as file:
        print(*x, file=file)
    return (x[0] - 1) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2 + abs(x[2])
"""


def with_journal(algorithm: str, budget: int) -> None:
    scope: dict[str, Any] = {}
    exec(MODEL, scope)
    de_core.minimize(scope["f"], [(-5, 5)] * 3, algorithm, budget=budget, journal="j", seed=0)


def study(algorithm: str, budget: int, *words: str) -> None:
    Path("m.py").write_text(MODEL)
    common = f"algorithm={algorithm} problem=m.py:f problem.bounds=[-5,5] problem.dim=3 runs=1"
    common += f" budget={budget} cluster=serial tracking=none report=false"
    subprocess.run([DELAB, "run", *common.split(), *words], check=True, capture_output=True)


def study_with_horizon(algorithm: str, budget: int) -> None:
    study(algorithm, budget, f"horizon={BUDGETS[0]}")


def main() -> None:
    header(f"budgets of {BUDGETS} in turn", "algorithm", "evaluations in all", "at a stored point")
    for run in (with_journal, study_with_horizon, study):
        for algorithm in ("auto", "de", "lshade"):
            stored: Counter[str] = Counter()
            again = 0
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                for budget in BUDGETS:
                    Path("log").write_text("")
                    run(algorithm, budget)
                    points = Path("log").read_text().splitlines()
                    again += sum(point in stored for point in points)
                    stored.update(points)
            row(run.__name__, algorithm, stored.total(), again)
