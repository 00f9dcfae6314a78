"""Single runs, the driver and study=pac_sweep, against the last release"""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.timing import LAST_RELEASE, REPOSITORY, header, require, row, source_of

ROUNDS, DRIVER_ROUNDS, SWEEP_ROUNDS = 41, 4, 2
RUN_PROGRAM = """
import os, sys, time
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # cores may differ in speed
import de_core
PYTHON = dict(fun=lambda x: x @ x, bounds=[(-5, 5)] * 10, budget=30_000)
LIMIT = {"type": "ineq", "fun": lambda x: x[0] - 1}
CALLS = {
    "Python": PYTHON,
    "Python, with a target": PYTHON | dict(target=-1),
    "Python, vectorised": PYTHON | dict(fun=lambda x: (x * x).sum(axis=1), vectorized=True),
    "Python, with a constraint": PYTHON | dict(constraints=LIMIT, budget=5000),
    "Python, a point at a time": PYTHON | dict(updating="immediate", budget=5000),
}
for line in sys.stdin:
    algorithm, name, seed = line.strip().split(";")
    call = CALLS.get(name) or dict(fun=de_core.get_problem(name), budget=150_000)
    start = time.process_time()
    result = de_core.minimize(**call, algorithm=algorithm, seed=int(seed))
    print(time.process_time() - start, result.nfev, result.fun, *result.x, flush=True)
"""
RUNS = [
    *((name, "yao_f05") for name in ("de", "sacdehas", "lshade")),
    *((name, "cec2005_f10") for name in ("de", "sacdehas", "lshade")),
    ("de", "cec2006_g07"),
    *((name, "Python") for name in ("de", "sacdehas", "lshade", "auto")),
    ("de", "Python, with a target"),
    ("de", "Python, vectorised"),
    ("de", "Python, with a constraint"),
    ("de", "Python, a point at a time"),
]
DRIVER_PROGRAM = """
import sys, time
from experiments.cli import main
status = main(sys.argv[1:])
print(status, time.process_time())
"""
OWN = "problem={folder}/model.py:f problem.bounds=[-1,1] problem.dim=10"
DRIVER_STUDIES = {
    "40,000 tiny runs through Ray": "problem=yao_f01 budget=200 runs=40000 cluster=local",
    "3,000 parallel evaluations": f"{OWN} budget=3000 runs=1 problem.parallel=true cluster=local",
    "500 isolated runs": f"{OWN} budget=1000 runs=500 cluster=serial",
}


def _start_side(code: Path) -> subprocess.Popen[str]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", RUN_PROGRAM], cwd=code, text=True, **pipes)


def _run(side: subprocess.Popen[str], *words: object) -> tuple[float, list[str]]:
    print(*words, sep=";", file=side.stdin, flush=True)
    seconds, *result = side.stdout.readline().split()
    return float(seconds), result


def runs(release: Path) -> None:
    header("algorithm", "objective", "CPU time over the release's")
    with ExitStack() as stack:
        sides = [stack.enter_context(_start_side(code)) for code in (REPOSITORY, release)]
        medians = []
        for case in RUNS:
            rounds = [[_run(side, *case, seed) for side in sides] for seed in range(ROUNDS + 1)]
            require(all(now[1] == then[1] for now, then in rounds), f"the results of {case}")
            medians.append(median(now[0] / then[0] for now, then in rounds[1:]))
            row(*case, f"{medians[-1]:.3f}")
        row("all", "geometric mean", f"{geometric_mean(medians):.3f}")


def _study(code: Path, words: str) -> tuple[float, float]:
    """Return the wall seconds of `delab run` in a new folder, and the driver's CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text("def f(x):\n    return x @ x\n")
        arguments = ["run", *words.format(folder=folder).split(), "--results", folder]
        start = time.monotonic()
        program = [sys.executable, "-c", DRIVER_PROGRAM, *arguments]
        done = subprocess.run(program, cwd=code, check=True, capture_output=True, text=True)
        status, cpu_seconds = done.stdout.splitlines()[-1].split()
        require(status == "0", done.stderr)
        return time.monotonic() - start, float(cpu_seconds)


def _compare_studies(title: str, words: str, release: Path, rounds: int) -> None:
    """Run a study with each side in turn, and print the medians with the range of the ratios."""
    pairs = []
    for number in range(rounds):
        order = (release, REPOSITORY) if number % 2 else (REPOSITORY, release)
        times = {code: _study(code, words) for code in order}
        pairs.append((times[REPOSITORY], times[release]))
    cells = []
    for column in (0, 1):
        ratios = [now[column] / then[column] for now, then in pairs]
        cells.append(f"{median(now[column] for now, _ in pairs):.1f}")
        cells.append(f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
    row(title, *cells)


def studies(release: Path) -> None:
    header("study", "wall seconds", "over the release's", "driver's CPU", "over the release's")
    bare = "tracking=none report=false"
    for code in (REPOSITORY, release):  # which compiles
        _study(code, f"study=pac_sweep runs=1 budget=300 cluster=serial {bare}")
        _study(code, f"algorithm=de problem=yao_f01 runs=1 budget=300 cluster=serial {bare}")
    for title, words in DRIVER_STUDIES.items():
        _compare_studies(title, f"algorithm=de {words} {bare}", release, DRIVER_ROUNDS)
    _compare_studies("pac_sweep", "study=pac_sweep", release, SWEEP_ROUNDS)


def main() -> None:
    with source_of(LAST_RELEASE) as release:
        runs(release)
        print()
        studies(release)
