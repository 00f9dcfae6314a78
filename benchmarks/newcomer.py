"""A newcomer's first minutes against the last release, in wall time"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks.timing import LAST_RELEASE, REPOSITORY, header, require, row

MINIMIZE = "import de_core; de_core.minimize(lambda x: x @ x, [(-5, 5)] * 10, budget=10_000)"
STUDY = "name=s problem=f.py:f problem.bounds=[-5,5] problem.dim=10 algorithm=de,jade runs=5"
STUDY += " budget=1000"


def _seconds(command: list[str], folder: Path, **variables: str) -> float:
    """Python may keep its bytecode, as it does by default."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | variables
    start = time.monotonic()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.monotonic() - start


def _clone(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", REPOSITORY, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
    return folder


def demo(code: Path, scratch: Path) -> float:
    """With empty caches, pip's too."""
    clone = _clone(code.name, scratch / "clone")
    caches = {"NUMBA_CACHE_DIR": str(scratch), "PIP_CACHE_DIR": str(scratch / "pip")}
    seconds = _seconds(["make", "demo", f"PYTHON={sys.executable}"], clone, **caches)
    require((clone / "results/quickstart/report.html").exists(), "a report is missing")
    return seconds


def first_minimize(code: Path, scratch: Path) -> float:
    return _seconds([sys.executable, "-c", MINIMIZE], code, NUMBA_CACHE_DIR=str(scratch))


def small_study(code: Path, scratch: Path) -> float:
    """In a new results folder."""
    (scratch / "f.py").write_text("def f(x):\n    return float(x @ x)\n")
    command = [sys.executable, "-m", "experiments", "run", *STUDY.split()]
    seconds = _seconds(command, scratch, PYTHONPATH=str(code))
    for file in ("s/report.html", "mlflow.db"):
        require((scratch / "results" / file).exists(), f"{file} is missing")
    return seconds


def _once(work: Callable[[Path, Path], float], code: Path) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        return work(code, Path(scratch))


def main() -> None:
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=REPOSITORY, text=True).strip()
    header("work, as last committed", "seconds", "the release's", "ratio", "least", "greatest")
    with tempfile.TemporaryDirectory() as folder:
        sides = [_clone(commit, Path(folder, commit)) for commit in (head, LAST_RELEASE)]
        for code in sides:  # which fills the cache
            _once(small_study, code)
        for work, count in ((small_study, 7), (first_minimize, 7), (demo, 2)):
            rounds = [[_once(work, code) for code in sides] for _ in range(count)]
            ratios = [now / then for now, then in rounds]
            times = (f"{median(seconds):.1f}" for seconds in zip(*rounds, strict=True))
            row(work.__name__, *times, *(f"{pick(ratios):.2f}" for pick in (median, min, max)))
