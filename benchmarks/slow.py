"""Slow objectives: busy workers, kills, resuming, and how many CPUs one driver can serve"""

import heapq
import random
import subprocess
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np

import de_core
from benchmarks.many_runs import driver_cpu
from benchmarks.timing import DELAB, command, header, require, row
from de_core.cell_spec import CellSpec, StoredAlgorithm, StoredProblem
from de_core.evaluations import Evaluation
from de_core.spec import RunProtocol
from de_core.worker.job import Job
from de_core.worker.outcome import Outcome
from experiments import load_results
from experiments.execution.run_scheduler import RunScheduler
from tracking.history import RunProgress
from tracking.store import ResultsStore

WORKERS = 8
MODEL = """
import os, time
def f(x, least, most):
    start = time.time()
    time.sleep(least * (most / least) ** (x[0] * 1e6 % 1))  # evenly spread on a log scale
    with open("log", "a") as file:
        file.write(f"{os.getppid()} {start} {time.time()}\\n")
    return float(x @ x)
def fast(x):
    return float(x @ x)
"""
STUDY = "name=s algorithm=de algorithm.pop_size=32 problem.bounds=[-1,1] problem.dim=10"
STUDY += " tracking=none report=false"


def study(least: float, most: float, words: str) -> list[Any]:
    sleeping = f"problem=m.py:f problem.args.least={least} problem.args.most={most}"
    return [DELAB, "run", *f"{STUDY} {sleeping} {words}".split()]


def logged() -> np.ndarray:
    lines = np.loadtxt("log", ndmin=2)
    Path("log").unlink()
    return lines


def busy(least: float, most: float, runs: int, budget: int) -> float:
    """From the moment when the last worker has begun."""
    words = f"problem.parallel=true cluster.workers={WORKERS} runs={runs} budget={budget}"
    command(*study(least, most, words))
    worker, start, end = logged().T
    up = sorted(start[worker == one].min() for one in set(worker))[WORKERS - 1]
    return float((end - np.maximum(start, up)).clip(0).sum() / (WORKERS * (end.max() - up)))


def kills(words: str, count: int) -> tuple[int, bool]:
    """The evaluations that were repeated in all, and whether the result is an unbroken study's."""
    words += " runs=2 budget=320 cluster.workers=2"
    for kill in range(count):
        with subprocess.Popen(study(0.05, 0.05, words), stderr=subprocess.DEVNULL) as process:
            while (
                not Path("log").exists()
                or len(Path("log").read_bytes().splitlines()) < 100 * kill + 50
            ):
                time.sleep(0.05)
            time.sleep(random.random())
            process.kill()
        time.sleep(1)
    command(*study(0.05, 0.05, words))
    repeated = len(logged()) - 640
    command(*study(1e-9, 1e-9, f"{words} --results unbroken"))
    logged()
    results = [load_results("s", folder).value.tolist() for folder in ("results", "unbroken")]
    return repeated, results[0] == results[1]


def resuming(algorithm: str) -> tuple[float, float]:
    """Seconds for `minimize` and for a study, with all but one of 100,001 evaluations stored."""
    call = dict(bounds=[(-1, 1)] * 10, algorithm=algorithm, budget=100_001, journal="j")
    run = [DELAB, "run", *STUDY.split(), f"algorithm={algorithm}", "problem=m.py:fast", "runs=1"]
    run += ["budget=100001", "cluster=serial"]
    command(*run)
    with ResultsStore(Path("results")) as store:
        [cell] = store.study("s").cells
        [stored] = store.runs(cell)
        points = []
        de_core.minimize(
            lambda x: points.append(x.copy()) or x @ x, seed=stored.seed, pop_size=32, **call
        )
        rows = [
            (cell.key, 0, Evaluation(n, x.tobytes(), x @ x, 1.0)) for n, x in enumerate(points[:-1])
        ]
        store.history.save(rows, [RunProgress(cell.key, 0, len(rows), None, b"", 0.0)])
        store._db.execute("DELETE FROM runs")
    Path("j").unlink()
    de_core.minimize(square, seed=0, **call)
    start = time.monotonic()
    de_core.minimize(square, seed=0, **call)
    alone, in_a_study = time.monotonic() - start, command(*run).seconds
    require(not Path("results/.logs").exists(), "every point was as stored")
    return alone, in_a_study


def square(x: np.ndarray) -> float:
    return x @ x


def simulated_share(cpus: int, runs: int, task_cost: float, run_cost: float) -> float:
    """Of the CPUs' time that is spent on runs of half a second, with the real schedule.

    The driver does one thing at a time, and spends all of a task's cost when it returns.
    """
    job = Job(CellSpec(StoredProblem("p", 1, {}), StoredAlgorithm("de", {}), RunProtocol(1, (1,))))
    schedule, outcome = RunScheduler({"": job}, {"": list(range(runs))}, []), Outcome(True, "", 0.5)
    free, flying, now = [0.0] * cpus, list[Any](), 0.0
    while True:
        while len(flying) < 2 * cpus and (task := schedule.take(cpus)):
            end = max(heapq.heappop(free), now) + 0.5 * len(task)
            heapq.heappush(free, end)
            heapq.heappush(flying, (end, task))
        if not flying:
            return 0.5 * runs / (cpus * now)
        end, task = heapq.heappop(flying)
        now = max(now, end) + task_cost + run_cost * len(task)
        for item in task:
            schedule.note_outcome(item, outcome)


def driver_costs() -> tuple[float, float]:
    """Of a task and of a run, in seconds."""
    _, few, many = (driver_cpu(runs, 1) for runs in (10, 1000, 4000))  # the first one imports
    run_cost = (driver_cpu(41_000, 80) - driver_cpu(1000, 80)) / 40_000
    return (many - few) / 3000, run_cost


def scratch(measure: Any, *args: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("m.py").write_text(MODEL)
        return measure(*args)


def main() -> None:
    header(f"on {WORKERS} workers, with 32 members", "busy")
    row("1 run, 0.25 s an evaluation", f"{scratch(busy, 0.25, 0.25, 1, 640):.1%}")
    row("4 runs, 0.064 to 0.64 s", f"{scratch(busy, 0.064, 0.64, 4, 320):.1%}")
    print()
    header("5 kills in 640 evaluations of 0.05 s, on 2 workers", "repeated", "the same result")
    for words in ("problem.parallel=false", "problem.parallel=true"):
        row(words, *scratch(kills, words, 5))
    print()
    header("resuming after 100,000 evaluations", "minimize, s", "the whole command, s")
    for algorithm in ("de", "auto"):
        row(algorithm, *(f"{seconds:.1f}" for seconds in scratch(resuming, algorithm)))
    task_cost, run_cost = driver_costs()
    print(
        f"\nA task costs the driver {task_cost * 1e3:.2f} ms, and a run {run_cost * 1e3:.3f} ms.\n"
    )
    header("CPUs, simulated with 1,000,000 runs of 0.5 s", "busy")
    for cpus in (200, 1000, 2000, 4000):
        row(f"{cpus:,}", f"{simulated_share(cpus, 1_000_000, task_cost, run_cost):.1%}")
