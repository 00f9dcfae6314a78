"""Unconstrained runs and study=pac_sweep, against version 0.1.0"""

import itertools
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.timing import REPOSITORY, first_release, header, require, row

ROUNDS = 41
PROGRAM = """
import os, sys, time
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # cores may differ in speed
import de_core
for line in sys.stdin:
    algorithm, name, seed = line.split()
    if name == "Python":
        problem, bounds, budget = lambda x: x @ x, [(-5, 5)] * 10, 30_000
    else:
        problem, bounds, budget = de_core.get_problem(name, 10), None, 150_000
    start = time.process_time()
    result = de_core.minimize(problem, bounds, algorithm, budget=budget, seed=int(seed))
    print(time.process_time() - start, result.nfev, result.fun, *result.x, flush=True)
"""


def _side(code: Path) -> subprocess.Popen[str]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], cwd=code, text=True, **pipes)


def _run(side: subprocess.Popen[str], *words: object) -> tuple[float, list[str]]:
    print(*words, file=side.stdin, flush=True)
    seconds, *result = side.stdout.readline().split()
    return float(seconds), result


def runs() -> None:
    header("algorithm", "objective, D = 10", "time over that of 0.1.0")
    with ExitStack() as stack:
        folders = REPOSITORY, stack.enter_context(first_release())
        sides, medians = [stack.enter_context(_side(folder)) for folder in folders], []
        for case in itertools.product(
            ("de", "sacdehas", "lshade"), ("yao_f05", "cec2005_f10", "Python")
        ):
            rounds = [[_run(side, *case, seed) for side in sides] for seed in range(ROUNDS + 1)]
            require(all(now[1] == then[1] for now, then in rounds), f"the results of {case}")
            medians.append(median(now[0] / then[0] for now, then in rounds[1:]))
            row(*case, f"{medians[-1]:.3f}")
        row("all", "geometric mean", f"{geometric_mean(medians):.3f}")


def _sweep(code: Path, *overrides: str) -> float:
    with tempfile.TemporaryDirectory() as results:
        words = ["run", "study=pac_sweep", *overrides, "--results", results]
        start = time.monotonic()
        program = [sys.executable, "-m", "experiments", *words]
        subprocess.run(program, cwd=code, check=True, capture_output=True)
        return time.monotonic() - start


def sweep() -> None:
    header("", "seconds", "0.1.0's", "ratio")
    with first_release() as release:
        for code in (REPOSITORY, release):  # which compiles
            _sweep(code, "runs=1", "budget=300", "tracking=none", "report=false", "cluster=serial")
        now, then = _sweep(REPOSITORY), _sweep(release)
    row("pac_sweep", f"{now:.0f}", f"{then:.0f}", f"{now / then:.2f}")


def main() -> None:
    runs()
    print()
    sweep()
