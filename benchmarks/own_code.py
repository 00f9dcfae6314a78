"""What it costs to run a user's own code"""

import os
import statistics
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np

import de_core
from benchmarks.timing import DELAB, command, header, require, row, side_by_side
from de_core.worker.problem_loading import LoadedCode
from de_core.worker.work import WholeRun
from experiments import studies
from experiments.planning.config.overrides import parse

RUNS, SIZE, BUDGET = 100, 100, 150_000
BARE = "algorithm=de", "problem.bounds=[-5,5]", "problem.dim=10", "tracking=none", "report=false"
PLAIN = "def f(x):\n    return x @ x\n"
OBJECTIVES = {
    "a plain function": PLAIN,
    "with SciPy and pandas imported": f"import pandas, scipy.optimize\n{PLAIN}",
    "with 80 MB of data": f"import numpy\nDATA = numpy.ones(10**7)\n{PLAIN}",
}
COUNTING = """
import numba
from numba.core import event

class Count(event.Listener):
    def on_start(self, event):
        with open("compiled", "a") as file:
            print(event.data["dispatcher"].__name__, file=file)
    def on_end(self, event):
        pass

event.register("numba:compile", Count())

@numba.njit
def objective(x):
    return (x * x).sum()

@numba.njit
def helper(x):
    return (x * x).sum()

def caller(x):
    return helper(x)
"""


def isolation_cost(source: str) -> tuple[float, float]:
    """Median wall seconds of a run in this process and of the same run isolated, in turns."""
    Path("model.py").write_text(source)
    exec(source, names := {})
    request = studies.request_for(parse([*BARE, "problem=model.py:f", "budget=1000"]), [])
    bare, isolated = [], []
    with request.code.isolation as isolation:
        [job] = studies.checked_plan(request).jobs.values()
        for run in range(RUNS):
            start = time.perf_counter()
            here = job.run(run, LoadedCode(objective=names["f"]))
            middle = time.perf_counter()
            there = isolation.attempt(job, WholeRun(run), None).result
            isolated.append(time.perf_counter() - middle)
            bare.append(middle - start)
            require(there is not None and there.fun == here.fun, "the results differ")
    return statistics.median(bare), statistics.median(isolated)


def cost_of_a_call() -> float:
    """Seconds that an isolated run adds to each call, beside a bare loop over the function."""
    Path("model.py").write_text("def f(x):\n    return 1.0\n")
    exec(Path("model.py").read_text(), names := {})
    function, calls, extra = names["f"], 1_000_000, []
    request = studies.request_for(parse([*BARE, "problem=model.py:f", f"budget={calls}"]), [])
    with request.code.isolation as isolation:
        [job] = studies.checked_plan(request).jobs.values()
        for run in range(7):
            start = time.perf_counter()
            for x in range(calls):
                function(x)
            bare = time.perf_counter() - start
            extra.append(isolation.attempt(job, WholeRun(run), None).seconds - bare)
    return statistics.median(extra) / calls


def python_overhead() -> None:
    def cheap(x: Any) -> float:
        return 1.0

    points = list(np.zeros((SIZE, 10)))
    for algorithm in ("de", "sacdehas", "jade"):
        duel = side_by_side(
            lambda seed, a=algorithm: de_core.minimize(
                cheap, [(0, 1)] * 10, a, budget=BUDGET, seed=seed, pop_size=SIZE
            ),
            lambda seed: [[cheap(x) for x in points] for _ in range(BUDGET // SIZE)],
            rounds=9,
        )
        overhead = (duel.ours - duel.theirs) / BUDGET * 1e6
        print(f"{algorithm} adds {overhead:.2f} µs to each call of a Python objective (D = 10).")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        header("objective", "a run here, ms", "isolated, ms", "added, ms")
        for name, source in OBJECTIVES.items():
            bare, isolated = isolation_cost(source)
            row(name, *(f"{1e3 * seconds:.1f}" for seconds in (bare, isolated, isolated - bare)))
        print(f"\nAn isolated run adds {cost_of_a_call() * 1e6:.2f} µs to each call (D = 10).")
        python_overhead()

        Path("model.py").write_text(COUNTING)
        study = "problem=model.py:objective,model.py:caller", "budget=1000", f"runs={RUNS}"
        workers = min(2, os.cpu_count() or 1)
        command(DELAB, "run", *BARE, *study, f"cluster.workers={workers}")
        compiled = Path("compiled").read_text().split()
        print(
            f"In {RUNS} runs each on {workers} workers, a Numba objective compiled "
            f"{compiled.count('objective')} times, and a Numba function that a Python objective "
            f"calls {compiled.count('helper')} times."
        )
